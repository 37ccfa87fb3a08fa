"""The model that a reconstructor sees: ȳ = A·x + background (Leahy and Qi 1998, eqs. 1 and 2).

A = efficiency · detector blur · attenuation · geometry · positron range, on the support alone.
For a camera, attenuation depends on depth, and is a part of the geometry.
"""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.lanes import blocks, formulas
from tomostudy.lanes.space import ANGLES, Space
from tomostudy.scanner import stacks
from tomostudy.scanner.chain import Chain, physics_chain
from tomostudy.scanner.effects import Factor


@dataclass
class _Tally:
    projections: float = 0.0
    seconds: float = 0.0


def _values_of(name: str) -> Any:
    """A member of `Model` that holds the values of one of its factors."""

    def put(model: "Model", values: Any) -> None:
        factor = Factor.checked(values, model.data_space, name)
        if name == "background":
            model._use(model.chain, factor)
        else:
            model._use(Chain(**model.chain.steps | {name: factor}), model.factors["background"])

    return property(lambda model: model.factors[name].values, put)


def _or_with_gradients(projection: Callable[[Any, Any], Array]) -> Callable[[Any, Any], Array]:
    """A PyTorch tensor that needs a gradient stays one."""

    @functools.wraps(projection)
    def project(model: "Model", *values: Any, **named: Any) -> Array:
        if not any(getattr(value, "requires_grad", False) for value in values):
            return projection(model, *values, **named)
        from tomostudy.scanner.autograd import Differentiable

        return getattr(Differentiable(model), projection.__name__)(*values)

    return project


def _checked_map(attenuation: Any, space: Space) -> Factor:
    mu = Factor.checked(space.checked(attenuation, "attenuation"), space, "attenuation")
    if mu.values.any() and (usual := np.percentile(mu.values[mu.values > 0], 75)) > 0.06:
        warn(
            f"attenuation is about {usual:.2g}, and is taken in 1/mm, where water is 0.0096 at "
            "511 keV and 0.015 at 140 keV. If it is in 1/cm, divide it by 10.",
            "units",
        )
    return mu


class Model:
    """A projector with its physics, for one sinogram or a block of them.

    The first three factors are each a number, a sinogram, or a stack with one for each replicate.

    Args:
        projector: The geometry.
        efficiency: Turns activity × mm into counts.
        transmission: exp(−∫μ) along each line.
        background: The expected randoms and scatter, in counts.
        attenuation: A map of μ in 1/mm, or a stack of them. For PET it multiplies `transmission`,
            and for a camera it acts by depth.
        detector_fwhm_mm: A Gaussian blur along each view.
        positron_fwhm_mm: A Gaussian blur of the activity.
        labels: A tissue image, for anatomical priors and a simulated MR.

    Example:
        >>> import tomostudy as ts
        >>> phantom = ts.phantoms.Discs(size=32, pixel_mm=4)
        >>> projector = ts.Projector(ts.Scanner(angles=24, bins=46), phantom.grid)
        >>> model = ts.Model(projector, efficiency=2.0, background=0.5)
        >>> mean = model.expected(phantom.build().activity)
        >>> mean.shape, float(mean.min())
        ((24, 46), 0.5)
    """

    efficiency: Array = _values_of("efficiency")
    transmission: Array = _values_of("transmission")
    background: Array = _values_of("background")

    def __init__(
        self,
        projector: Any,
        *,
        efficiency: Any = 1.0,
        transmission: Any = 1.0,
        background: Any = 0.0,
        attenuation: Any = None,
        detector_fwhm_mm: float = 0.0,
        positron_fwhm_mm: float = 0.0,
        labels: Array | None = None,
    ) -> None:
        if not (0 <= detector_fwhm_mm < np.inf and 0 <= positron_fwhm_mm < np.inf):
            raise InputError("detector_fwhm_mm and positron_fwhm_mm must be finite, and 0 or more")
        self.projector, self.support, self.labels = projector, projector.support, labels
        self.grid: Any = getattr(projector, "grid", None)
        self.scanner: Any = getattr(projector, "scanner", None)
        self.detector_fwhm_mm, self.positron_fwhm_mm = detector_fwhm_mm, positron_fwhm_mm
        self.seeds: Sequence[Any] = ()
        """For each replicate of the block, the key of its own random numbers."""
        self.numbers: Sequence[int] = ()
        """And its number in the study."""
        self.lesions: Array | None = None
        self.mr_levels: Mapping[int, float] = {}
        """What a simulated MR shows: the spots, and each tissue's brightness where it is known."""
        self._foreseen: tuple[Array, Array] | None = None
        self._tally = _Tally()
        self.data_type: type[Array] = np.ndarray
        self.image_type: type[Array] = np.ndarray
        """What data and images are handed out as."""
        gain = Factor.checked(efficiency, projector.range, "efficiency")
        surviving = Factor.checked(transmission, projector.range, "transmission")
        geometry = projector
        if attenuation is not None:
            geometry, lines = projector.attenuated(_checked_map(attenuation, projector.domain))
            surviving *= Factor.checked(lines, projector.range, "attenuation")
        for name, factor in (("efficiency", gain), ("transmission", surviving)):
            if not factor.values.any():
                raise InputError(f"{name} is zero everywhere, so nothing is detected")
        blurs = positron_fwhm_mm, detector_fwhm_mm
        chain = physics_chain(geometry, surviving, *blurs, on_support=True, efficiency=gain)
        self._use(chain, Factor.checked(background, projector.range, "background"))

    @_or_with_gradients
    def forward(self, x: Any) -> Array:
        """A·x: the expected true counts.

        Args:
            x: An image shaped ([slices,] rows, cols) in activity units, or a stack of them.
        """
        return self._apply(lambda model, block: model.chain.forward(block), x, self._depth)

    @_or_with_gradients
    def expected(self, x: Any) -> Array:
        """A·x + background.

        Args:
            x: An image shaped ([slices,] rows, cols) in activity units, or a stack of them.
        """
        known, self._foreseen = self._foreseen, None
        if known and np.shape(x) == known[0].shape and np.array_equal(x, known[0]):
            self._tally.projections += 1
            return known[1]
        depth = self.factors["background"].depth or self._depth
        return self._apply(lambda model, x: model.chain.forward(x, model.background), x, depth)

    @_or_with_gradients
    def back(self, y: Any) -> Array:
        """Aᵀ·y.

        Args:
            y: Data shaped `sinogram_shape`, or a stack of them.
        """
        return self._apply(lambda model, y: model.chain.back(y), y, self._depth, to_image=True)

    def back_ratio(self, x: Array, y: Array) -> Array:
        """Aᵀ(y/ȳ) with ȳ = `expected(x)`, which EM multiplies by. Bins with no ȳ are left out.

        Args:
            x: An image shaped ([slices,] rows, cols) in activity units, or a stack of them.
            y: Counts shaped `sinogram_shape`, one for each image.
        """
        if not self._is_one_block(x, y):
            if any(getattr(value, "requires_grad", False) for value in (x, y)):
                raise InputError("back_ratio carries no gradient. Use expected and back.")
            y, expected = self.data_space.checked(y, "y"), self.expected(x)
            lengths = {self.data_space.leading(values) for values in (y, expected)} - {(), (1,)}
            if len(lengths) > 1:
                raise InputError(f"y must have one member for each image, not the shape {y.shape}")
            return self.back(formulas.divide(y, expected, over=expected))
        self._tally.projections += 2 * self.data_space.size / self.projector.range.size
        return self.chain.back_ratio(blocks.pack(x), y, self.background)

    def back_squared(self, y: Any) -> Array:
        """Σ_i A_ij²·y_i, which is the variance of Aᵀ·y when y holds the variances of the bins.

        Args:
            y: Data shaped `sinogram_shape`, or a stack of them.
        """
        return self._apply(lambda m, y: m.chain.back_squared(y), y, self._depth, to_image=True)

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

        Args:
            y: Data shaped `sinogram_shape`, or a stack of them.
        """
        data, image = self.data_space, self.image_space
        net = data.total(y - self.background)
        level = np.where(net > 0, net, np.sqrt(data.total(np.abs(y)))) / image.total(
            self.sensitivity
        )
        if not data.leading(np.asarray(y)):
            return np.float32(level) * self.support
        x = blocks.empty(len(y), self.image_shape).view(self.image_type)
        return np.multiply(self.support, image.per_lane(level), out=x)

    def split(self, y: Array, subsets: int) -> list[tuple[Array, Self]]:
        """The data and the model of each subset. Subset k holds angles k, k + subsets, ...

        Args:
            y: Data shaped `sinogram_shape`, or a stack of them.
            subsets: From 1 to the number of angles.
        """
        if not 1 <= subsets <= (angles := self.data_space.length(ANGLES)):
            raise InputError(f"subsets: must be 1 to the {angles} angles, not {subsets}")
        if subsets == 1:
            return [(y, self)]
        parts = []
        for k in range(subsets):
            data, background = y[self.data_space.views(k, subsets)], self.factors["background"]
            is_block = len(self.data_space.leading(y)) == 1 and len(y) in blocks.WIDTHS
            part = self._with(self.chain.subset(k, subsets), background.subset(k, subsets))
            parts.append(((blocks.pack(data) if is_block else data.copy()).view(type(y)), part))
        return parts

    def replicates(self, which: int | slice) -> Self:
        """A copy, with no shared state, for one replicate of a stack or for a stretch of them.

        Args:
            which: An index or a slice.
        """
        part = self._with(
            self.chain.replicates(which), self.factors["background"].replicates(which)
        )
        taken = which if isinstance(which, slice) else slice(which, which + 1 or None)
        part.seeds, part.numbers = self.seeds[taken], self.numbers[taken]
        if self.labels is not None:
            varies = bool(self.image_space.leading(self.labels))
            part.labels = Factor(self.labels, self.image_space, varies).replicates(which).values
        part._tally = _Tally()
        return part

    def with_background(self, background: Any) -> Self:
        """A copy with another background.

        Args:
            background: In counts: a number, a sinogram or a stack.
        """
        return self._with(self.chain, Factor.checked(background, self.data_space, "background"))

    def random(self, lanes: int = 1) -> list[np.random.Generator]:
        """A generator for each lane that depends on its replicate alone.

        Args:
            lanes: How many, which is `len(y)` for a block.
        """
        seeds = list(self.seeds) or [0]
        return [np.random.default_rng(seeds[min(k, len(seeds) - 1)]) for k in range(lanes)]

    def matrix(self) -> Any:
        """A as a scipy CSR array, with a row for each bin and a column for each pixel."""
        return self.chain.matrix().tocsr()

    def check_matrix(self, who: str, mend: str) -> None:
        """Refuse, before any work, what needs `matrix` where that of a volume is too large.

        Args:
            who: What needs it, for the message.
            mend: What to do instead.
        """
        blurs = [self.detector_fwhm_mm / (self.data_space.spacing_mm[-1] or 1)] * 2
        blurs += [self.positron_fwhm_mm / (self.image_space.spacing_mm[-1] or 1)] * 2
        if self.image_space.is_volume:
            entries = getattr(self.projector, "matrix_entries", 0) * np.prod(
                1 + 1.7 * np.array(blurs)
            )
            if entries > limits.VOLUME_MATRIX:
                raise InputError(
                    f"{who} needs the whole matrix, which for this volume has about {entries:.1e} "
                    f"entries, over the limit of {limits.VOLUME_MATRIX:.0e}. {mend}"
                )

    def check_squares(self, who: str) -> None:
        """The same for what needs `back_squared`, which takes the matrix only under a blur.

        Args:
            who: What needs it, for the message.
        """
        if len(self.chain.body) > 1:
            mend = "Set detector_fwhm_mm and positron_fwhm_mm to 0 in the model, or take another."
            self.check_matrix(f"with a blur in the model, {who}", mend)

    def operator(self) -> Any:
        """A as a scipy `LinearOperator` on flattened images."""
        from scipy.sparse.linalg import LinearOperator

        if self._depth:
            for name in self.factors.keys() - {"background"}:
                self.factors[name].shared()
            return self.replicates(0).operator()

        def forward(x: Array) -> Array:
            return self.forward(x.T.reshape(-1, *self.image_shape)).reshape(-1, shape[0]).T

        def back(y: Array) -> Array:
            return self.back(y.T.reshape(-1, *self.sinogram_shape)).reshape(-1, shape[1]).T

        shape = (self.data_space.size, self.image_space.size)
        return LinearOperator(shape, forward, back, forward, np.float32, back)

    def foresee(self, x: Array) -> Array:
        """`expected(x)` for an onlooker: kept for the method's next call, and not counted.

        Args:
            x: An image shaped ([slices,] rows, cols) in activity units, or a stack of them.
        """
        spent = self._tally.projections
        expected = self.expected(x)
        self._foreseen, self._tally.projections = (blocks.copy(x), expected), spent
        return expected

    @property
    def projections(self) -> float:
        """The forward and back projections spent so far, in passes over all the data."""
        return self._tally.projections

    @property
    def seconds(self) -> float:
        """The time that the method has taken so far, for the whole block."""
        return self._tally.seconds

    def spend(self, projections: float, seconds: float = 0.0) -> None:
        """Count projections that a method makes by its own means.

        Args:
            projections: Each is one forward or back projection of all the data.
            seconds: Time to add too.
        """
        self._tally.projections += projections
        self._tally.seconds += seconds

    def _use(self, chain: Chain, background: Factor) -> None:
        self.chain, self.image_space, self.data_space = chain, chain.domain, chain.range
        self.image_shape, self.sinogram_shape = chain.domain.shape, chain.range.shape
        self.data_axes = tuple(range(-len(self.sinogram_shape), 0))
        self.image_axes = tuple(range(-len(self.image_shape), 0))
        self.factors = {name: chain.steps[name] for name in ("efficiency", "transmission")}
        if mu := getattr(chain.steps["geometry"], "mu", None):
            self.factors["attenuation"] = mu
        self._depth = max(factor.depth for factor in self.factors.values())
        """How many replicates have an A of their own: 0 where all share one."""
        self.factors["background"] = background
        self._foreseen = None
        vars(self).pop("sensitivity", None)
        depths = {name: factor.depth for name, factor in self.factors.items() if factor.varies}
        if len(set(depths.values())) > 1:
            found = ", ".join(f"{name} has {depth}" for name, depth in depths.items())
            raise InputError(f"stacks must have one member for each replicate, but {found}")

    def _with(self, chain: Chain, background: Factor) -> Self:
        other = copy.copy(self)
        other._use(chain, background)
        return other

    def _is_one_block(self, x: Array, y: Array) -> bool:
        """Whether the chain can take these as they are, with nothing to split, mark or recall."""
        if not (type(x) is type(y) is self.image_type is self.data_type is np.ndarray):
            return False
        lanes = x.shape[:1]
        return (
            (x.shape, y.shape) == (lanes + self.image_shape, lanes + self.sinogram_shape)
            and x.dtype == y.dtype == np.float32
            and len(x) in blocks.WIDTHS
            and len(x) <= self.image_space.lanes
            and (self.factors["background"].depth or self._depth) in (0, len(x))
            and self._foreseen is None
            and type(self) is Model  # a subclass may project in its own way
        )

    def _apply(
        self,
        step: Callable[["Model", Array], Array],
        values: Any,
        depth: int,
        to_image: bool = False,
    ) -> Array:
        """`step` on each block of `values`. It differs between `depth` replicates, or none."""
        given, made = (self.image_space, self.data_space)[:: -1 if to_image else 1]
        array = given.checked(values, "a sinogram" if to_image else "an image")
        if depth > 1 and not given.leading(array):
            array = np.broadcast_to(array, (depth, *given.shape))
        if depth > 1 and array.size != depth * given.size:
            raise InputError(
                f"this model holds {depth} replicates: give it one array, or one for each, "
                f"not the shape {array.shape}"
            )

        def through(model: Model, stack: Array) -> Array:
            self._tally.projections += self.data_space.size / self.projector.range.size
            found = stacks.through(functools.partial(step, model), stack, given, made)
            return found.view(self.image_type if to_image else self.data_type)

        if depth <= 1 or (depth in blocks.WIDTHS and given.lanes > 1):
            return through(self, array)
        stack = array.reshape(depth, *given.shape)
        parts = [
            through(self.replicates(run), stack[run]) for run in stacks.runs(depth, given.lanes)
        ]
        return np.concatenate(parts).reshape(*given.leading(array), *made.shape)
