"""The model that a reconstructor sees: ȳ = A·x + background (Leahy and Qi 1998, eqs. 1 and 2).

A = efficiency · detector blur · attenuation · geometry · positron range, on the support alone.
"""

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, filters, formulas
from tomostudy.scanner import stacks
from tomostudy.scanner.projector import Projector
from tomostudy.scanner.rays import Rays

_FLAT = ((), (1, 1))
_PER_BIN = ("efficiency", "transmission", "background")


@dataclass
class _Tally:
    projections: float = 0.0


class Model:
    """A projector with its physics, for one sinogram or a block of them.

    `efficiency` turns activity × mm into counts, `transmission` is exp(−∫μ), and `background` is
    the expected additive counts. Each is a number, a sinogram, or a stack with one for each
    replicate. `labels` is a tissue image for anatomical priors.
    """

    efficiency: Array
    transmission: Array
    background: Array

    def __init__(
        self,
        projector: Projector,
        *,
        efficiency: Any = 1.0,
        transmission: Any = 1.0,
        background: Any = 0.0,
        detector_fwhm_mm: float = 0.0,
        positron_fwhm_mm: float = 0.0,
        labels: Array | None = None,
    ) -> None:
        self.projector = projector
        self.grid, self.scanner, self.support = projector.grid, projector.scanner, projector.support
        self.image_shape, self.sinogram_shape = projector.image_shape, projector.sinogram_shape
        for name, values in zip(_PER_BIN, (efficiency, transmission, background), strict=True):
            setattr(self, name, self._per_bin(values, name))
        self._check_depths()
        if not (0 <= detector_fwhm_mm < np.inf and 0 <= positron_fwhm_mm < np.inf):
            raise InputError("detector_fwhm_mm and positron_fwhm_mm must be finite, and 0 or more")
        self.detector_fwhm_mm, self.positron_fwhm_mm = detector_fwhm_mm, positron_fwhm_mm
        self.labels = labels
        self.angles = np.arange(self.scanner.angles)
        """The indices of the angles that this model holds."""
        self.seeds: Sequence[Any] = ()
        """For each replicate of the block, the key of its own random numbers."""
        self._subset = (0, 1)
        self._tally = _Tally()
        self._foreseen: tuple[Array, Array] | None = None

    def forward(self, x: Any) -> Array:
        """A·x: the expected true counts."""
        return self._apply(lambda model, block: model._forward(block, 0.0), x, self._depth)

    def expected(self, x: Any) -> Array:
        """A·x + background."""
        known, self._foreseen = self._foreseen, None
        if known and np.shape(x) == known[0].shape and not formulas.distance(x, known[0]).any():
            self._tally.projections += 1
            return known[1]
        depth = len(self.background) if self.background.ndim == 3 else self._depth
        return self._apply(lambda model, block: model._forward(block, model.background), x, depth)

    def back(self, y: Any) -> Array:
        """Aᵀ·y."""
        return self._apply(Model._back, y, self._depth, to_image=True)

    def back_squared(self, y: Any) -> Array:
        """Σ_i A_ij²·y_i, which is the variance of Aᵀ·y when y holds the variances of the bins."""
        return self._apply(Model._back_squared, y, self._depth, to_image=True)

    @functools.cached_property
    def sensitivity(self) -> Array:
        """Aᵀ·1: an image, or one for each replicate where their models differ."""
        spent, lanes = self._tally.projections, self._depth
        ones = np.ones((lanes, *self.sinogram_shape) if lanes else self.sinogram_shape, np.float32)
        image = self.back(ones)
        self._tally.projections = spent
        return image

    def uniform(self, y: Array) -> Array:
        """The flat image whose projections hold the data's total less the background.

        Where noise leaves nothing over, one standard deviation of the total stands in.
        """
        net = formulas.difference(y, self.background)
        net = np.where(net > 0, net, np.sqrt(formulas.distance(y, 0.0)))
        level = net / formulas.difference(self.sensitivity, 0.0)
        if np.ndim(y) == 2:
            return np.float32(level) * self.support
        x = blocks.empty(len(y), self.image_shape)
        x[...] = self.support
        return formulas.multiply(x, blocks.per_lane(level))

    def split(self, y: Array, subsets: int) -> list[tuple[Array, Self]]:
        """The data and the model of each subset. Subset k holds angles k, k + subsets, ..."""
        if not 1 <= subsets <= self.scanner.angles:
            raise InputError(
                f"subsets: must be 1 to the {self.scanner.angles} angles, not {subsets}"
            )
        if subsets == 1:
            return [(y, self)]
        parts = []
        for k in range(subsets):
            rows = (..., slice(k, None, subsets), slice(None))
            part = self._changed(lambda a, rows=rows: a if a.shape[-2:] in _FLAT else a[rows])
            part.angles, part._subset = self.angles[k::subsets], (k, subsets)
            part.sinogram_shape = (len(part.angles), self.scanner.bins)
            parts.append((_laid_out(y[rows]), part))
        return parts

    def replicates(self, which: int | slice) -> Self:
        """A copy, with no shared state, for one replicate of a stack or for a stretch of them."""

        def pick(values: Array) -> Array:
            if values.ndim < 3:
                return values.copy()
            return _padded(values[which]) if isinstance(which, slice) else values[which].copy()

        part = self._changed(pick)
        part.seeds = self.seeds[which] if isinstance(which, slice) else self.seeds[which:][:1]
        part.labels = None if self.labels is None else pick(self.labels)
        part._tally = _Tally()
        return part

    def with_background(self, background: Any) -> Self:
        other = self._changed(lambda values: values)
        other.background = self._per_bin(background, "background")
        other._check_depths()
        return other

    def random(self, lanes: int = 1) -> list[np.random.Generator]:
        """A generator for each lane that depends on its replicate alone."""
        seeds = list(self.seeds) or [0]
        return [np.random.default_rng(seeds[min(k, len(seeds) - 1)]) for k in range(lanes)]

    def matrix(self) -> Any:
        """A as a scipy CSR array, shaped (angles·bins, rows·cols)."""
        return (_diagonal(self._gain, self.sinogram_shape) @ self._unscaled_matrix()).tocsr()

    def operator(self) -> Any:
        """A as a scipy `LinearOperator` on flattened images."""
        from scipy.sparse.linalg import LinearOperator

        if self._depth:
            _shared(self.efficiency * self.transmission)
            return self.replicates(0).operator()

        def forward(x: Array) -> Array:
            return self.forward(x.T.reshape(-1, *self.image_shape)).reshape(-1, shape[0]).T

        def back(y: Array) -> Array:
            return self.back(y.T.reshape(-1, *self.sinogram_shape)).reshape(-1, shape[1]).T

        shape = (int(np.prod(self.sinogram_shape)), int(np.prod(self.image_shape)))
        return LinearOperator(shape, forward, back, forward, np.float32, back)

    def foresee(self, x: Array) -> Array:
        """`expected(x)` for an onlooker: kept for the method's next call, and not counted."""
        spent = self._tally.projections
        expected = self.expected(x)
        self._foreseen, self._tally.projections = (blocks.copy(x), expected), spent
        return expected

    @property
    def projections(self) -> float:
        """The forward and back projections spent so far, in passes over all the data."""
        return self._tally.projections

    def spend(self, projections: float) -> None:
        """Count projections that a method makes by its own means."""
        self._tally.projections += projections

    @property
    def blurs(self) -> bool:
        return bool(self.detector_fwhm_mm or self.positron_fwhm_mm)

    def _forward(self, x: Array, background: Any) -> Array:
        self._tally.projections += len(self.angles) / self.scanner.angles
        if self.positron_fwhm_mm:
            x = self._spread(formulas.choose(self._inside, x, 0.0))
        y = self._rays.forward(x)
        if self.detector_fwhm_mm:
            y = self._blur(formulas.multiply(y, self.transmission))
        return formulas.multiply_add(y, self._gain, background, over=y)

    def _back(self, y: Array) -> Array:
        self._tally.projections += len(self.angles) / self.scanner.angles
        y = formulas.multiply(y, self._gain)
        if self.detector_fwhm_mm:
            y = formulas.multiply(self._blur(y), self.transmission)
        x = self._rays.back(y)
        return formulas.multiply(self._spread(x), self._inside) if self.positron_fwhm_mm else x

    def _back_squared(self, y: Array) -> Array:
        self._tally.projections += len(self.angles) / self.scanner.angles
        rays = self._blurred_rays if self.blurs else self._rays
        return rays.back(formulas.multiply(y, self._gain_squared), squared=True)

    def _spread(self, x: Array) -> Array:
        return filters.gaussian(x, self.positron_fwhm_mm / self.grid.pixel_mm)

    def _blur(self, y: Array) -> Array:
        return filters.gaussian(y, self.detector_fwhm_mm / self.scanner.bin_mm, axes=(2,))

    @functools.cached_property
    def _rays(self) -> Rays:
        """Positrons carry activity past the support's edge, where some angles still see it."""
        index, subsets = self._subset
        return self.projector.rays(subsets, masked=not self.positron_fwhm_mm)[index]

    @functools.cached_property
    def _depth(self) -> int:
        """How many replicates have an A of their own: 0 where all share one."""
        return max(len(a) if a.ndim == 3 else 0 for a in (self.efficiency, self.transmission))

    @functools.cached_property
    def _inside(self) -> Array:
        return self.support.astype(np.float32)

    @functools.cached_property
    def _gain(self) -> Array:
        """All the factors that come after the last blur."""
        gain = self.efficiency * (1 if self.detector_fwhm_mm else self.transmission)
        return _laid_out(np.asarray(gain))

    @functools.cached_property
    def _gain_squared(self) -> Array:
        return _laid_out(np.asarray(self._gain * self._gain))

    @functools.cached_property
    def _blurred_rays(self) -> Rays:
        return Rays(self._unscaled_matrix().T.tocsr(), self.image_shape, self.sinogram_shape)

    def _unscaled_matrix(self) -> Any:
        from scipy.sparse import csr_array, eye_array, kron

        def gaussian(length: int, fwhm: float) -> Any:
            return csr_array(filters.gaussian_matrix(length, fwhm).astype(np.float32))

        matrix = self.projector.transposed(self.angles, masked=not self.positron_fwhm_mm).T
        if self.positron_fwhm_mm:
            fwhm = self.positron_fwhm_mm / self.grid.pixel_mm
            spread = kron(*(gaussian(length, fwhm) for length in self.image_shape), "csr")
            matrix = matrix @ (spread @ _diagonal(self._inside, self.image_shape))
        if self.detector_fwhm_mm:
            blur = gaussian(self.scanner.bins, self.detector_fwhm_mm / self.scanner.bin_mm)
            views = kron(eye_array(len(self.angles), dtype=np.float32), blur, "csr")
            matrix = views @ _diagonal(self.transmission, self.sinogram_shape) @ matrix
        return matrix

    def _apply(
        self,
        step: Callable[["Model", Array], Array],
        values: Any,
        depth: int,
        to_image: bool = False,
    ) -> Array:
        """`step` on each block of `values`. It differs between `depth` replicates, or none."""
        given, made = (self.image_shape, self.sinogram_shape)[:: -1 if to_image else 1]
        array = stacks.checked(values, given, "a sinogram" if to_image else "an image")
        if depth > 1 and array.ndim == 2:
            array = np.broadcast_to(array, (depth, *given))
        if depth > 1 and array.size != depth * given[0] * given[1]:
            raise InputError(
                f"this model holds {depth} replicates: give it one array, or one for each, "
                f"not the shape {array.shape}"
            )
        if depth <= 1 or depth in blocks.WIDTHS:
            return stacks.through(functools.partial(step, self), array, made)
        stack, parts = array.reshape(depth, *given), []
        for run in stacks.runs(depth):
            part = self.replicates(run)
            part._tally = self._tally
            parts.append(stacks.through(functools.partial(step, part), stack[run], made))
        return np.concatenate(parts).reshape(*array.shape[:-2], *made)

    def _check_depths(self) -> None:
        depths = {name: len(a) for name in _PER_BIN if (a := getattr(self, name)).ndim == 3}
        if len(set(depths.values())) > 1:
            found = ", ".join(f"{name} has {depth}" for name, depth in depths.items())
            raise InputError(f"stacks must have one member for each replicate, but {found}")

    def _changed(self, change: Any) -> Self:
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(Model, name, None), functools.cached_property):
                delattr(other, name)
        for name in _PER_BIN:
            setattr(other, name, _laid_out(change(getattr(self, name))))
        other._foreseen = None
        return other

    def _per_bin(self, values: Any, name: str) -> Array:
        array = np.asarray(0.0 if values is None else values)
        shape: Any = array.shape[-2:] if array.shape[-2:] in _FLAT else self.sinogram_shape
        array = stacks.checked(array, shape, name).astype(np.float32)
        if not (np.isfinite(array).all() and (array >= 0).all()):
            raise InputError(f"{name} must be finite and not negative")
        if name != "background" and not array.any():
            raise InputError(f"{name} is zero everywhere, so nothing is detected")
        return array.reshape(-1, *array.shape[-2:]) if array.ndim > 3 else array


def _padded(stack: Array) -> Array:
    """A stack of any type, with its last member repeated up to the width of a block."""
    return stack[np.minimum(np.arange(blocks.width_for(len(stack))), len(stack) - 1)]


def _laid_out(values: Array) -> Array:
    if values.ndim == 3 and len(values) in blocks.WIDTHS:
        return blocks.pack(values)
    return values.reshape(()) if values.shape == (1, 1) else values.copy()


def _shared(values: Array) -> Array:
    if values.ndim == 3 and (values != values[0]).any():
        raise InputError(
            "the replicates of this block have different models, so they share no matrix. "
            "Take model.replicates(i) for each."
        )
    return values[0] if values.ndim == 3 else values


def _diagonal(values: Array, shape: tuple[int, int]) -> Any:
    from scipy.sparse import diags_array

    return diags_array(np.broadcast_to(_shared(values), shape).ravel())
