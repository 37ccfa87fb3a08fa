"""Filtered back projection."""

import itertools
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.lanes import blocks, filters, formulas
from tomostudy.lanes.space import ANGLES, TIMING
from tomostudy.recon import confidence, rebin
from tomostudy.recon.base import Method
from tomostudy.scanner.effects import DEAD, corrected
from tomostudy.scanner.model import Model
from tomostudy.scanner.operator import Operator
from tomostudy.scanner.projector import Projector
from tomostudy.scanner.volumes.rebinning import is_oblique


def is_strips(model: Model) -> bool:
    return isinstance(model.projector, Projector) and model.projector.own_matrix is None


class FBP(Method):
    """Filtered back projection of data corrected for background, efficiency and attenuation.

    With time of flight it is confidence-weighted (Tomitani 1981). For a camera, attenuation is
    corrected to first order (Chang 1978).
    """

    kind: ClassVar[str] = "fbp"
    citation: ClassVar[str] = "Ramachandran and Lakshminarayanan 1971"
    takes_negative_bins: ClassVar[bool] = True

    filter: Literal["ramp", "hann"] = Field(default="ramp", description="its window")
    cutoff: float = Field(default=1.0, gt=0, le=1, description="as a share of Nyquist's frequency")

    def check(self, model: Model) -> None:
        if not is_strips(model):
            raise InputError("FBP inverts strip integrals, so it cannot use your own matrix")
        if is_oblique(model):
            raise InputError(
                'FBP inverts direct planes, and these are oblique. Add rebin = "fore" or "ssrb" '
                "(on the command line, --set rebin=fore)."
            )
        if abs(arc := model.scanner.extent_deg) < 180 - 1e-6:
            raise InputError(
                f"FBP needs 180° or more, and arc_deg is {arc:g}. Use an iterative method."
            )
        if "attenuation" in model.factors and abs(arc) < 360 - 1e-6:
            warn(
                f"Over arc_deg = {arc:g}, FBP lacks the opposite views that Chang's correction "
                "needs, and a uniform object comes out far from uniform. Use 360°, or an iterative "
                "method.",
                "model",
            )
        if TIMING in model.data_space.axes and confidence.wastes_timing(model.projector.flat):
            warn(
                "FBP gains little from timing bins that are as wide as the FWHM, or that do not "
                "cover the pixels in view. Its images are right, but noisier than need be.",
                "model",
            )
        if dead := np.count_nonzero(np.any(_dead(model), axis=0)):
            warn(
                f"{dead} bins have no efficiency, so FBP fills them from their neighbours. That "
                "blurs what they alone saw. An iterative method needs no such guess."
            )

    def predicted_forms(self) -> tuple[str, ...]:
        return ("exact",)

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        y, model = rebin.rebinned("ssrb", y, model)  # for a start, or for direct planes of rings
        line_integrals = corrected(y, model.background, model.efficiency * model.transmission)
        if (dead := _dead(model)).any():
            line_integrals = _filled(line_integrals, dead, model)
        if (weights := view_weights(model)) is not None:
            line_integrals = formulas.multiply(line_integrals, weights)
        model.spend(1)
        yield changs(smearing(model).back(self.filtering(model)(line_integrals)), model)

    def filtering(self, model: Model) -> Callable[[Array], Array]:
        """The filter, for a block of any of the model's views."""
        scale = np.pi / model.scanner.angles / model.grid.pixel_mm**2
        if TIMING in model.data_space.axes:
            key = "confidence", self.filter, self.cutoff
            return model.projector.kept(
                key,
                lambda: confidence.mixing(
                    scale * confidence.taps(model.projector.flat, self.window)
                ),
            )
        taps = scale * self._ramp(model.scanner.bins)
        return lambda block: filters.correlate(block, taps[:, None], block.ndim - 1, reflect=False)

    def window(self, of_nyquist: Array) -> Array:
        share = of_nyquist / self.cutoff
        return (share <= 1) * (0.5 + 0.5 * np.cos(np.pi * share) if self.filter == "hann" else 1)

    def _ramp(self, bins: int) -> Array:
        """It is sampled in space and padded, so that its response at zero frequency is right."""
        size = 2 ** int(np.ceil(np.log2(max(2 * bins, 64))))
        step = np.fft.fftfreq(size, 1 / size)
        ramp = np.where(step % 2 == 1, -1 / (np.pi * np.maximum(np.abs(step), 1)) ** 2, 0)
        ramp[0] = 0.25
        kernel = np.fft.irfft(np.fft.rfft(ramp) * self.window(2 * np.fft.rfftfreq(size)))
        return kernel[np.arange(1 - bins, bins)]


def smearing(model: Model) -> Operator:
    """What FBP projects back through: no collimator, and no attenuation."""
    projector = model.projector
    if getattr(model.scanner, "collimator", None):
        projector = projector.kept("lines", lambda: Projector(model.scanner.lines(), model.grid))
    return projector.on_support()


def view_weights(model: Model) -> Array | None:
    """Over an arc between 180° and 360°, a view that has an opposite counts half as much."""
    arc, angles = abs(model.scanner.extent_deg), model.scanner.angles
    if arc in (180, 360):
        return None
    edges = np.arange(angles + 1) * arc / angles
    alone = np.diff(np.clip(edges, arc - 180, 180)) * angles / arc
    weights = (1 + alone) / 2 * arc / 180
    weights = weights.reshape(-1, *(1 for _ in model.sinogram_shape[1:]))  # a camera's come first
    return np.broadcast_to(weights, model.sinogram_shape).astype(np.float32)


def changs(image: Array, model: Model) -> Array:
    """Divided by the share of each pixel's photons that reach the camera, over all its views."""
    if "attenuation" not in model.factors:
        return image
    weights = view_weights(model)
    geometry = model.chain.steps["geometry"]
    each = None if weights is None else weights.reshape(len(weights), -1)[:, 0]
    return formulas.divide(image, geometry.mean_surviving(each))


def has_gaps(model: Model) -> bool:
    return bool(_dead(model).any())


def _by_plane(block: Array, model: Model) -> Array:
    """A view shaped (replicates, planes, timing bins, angles, bins)."""
    space = model.data_space
    block = np.moveaxis(block, 1 + space.axes.index(ANGLES), -2)
    block = block if TIMING in space.axes else block[:, None]
    return block.swapaxes(1, 2) if space.is_volume else block[:, None]


def _dead(model: Model) -> Array:
    """The lines that detect nothing, or next to it: (1 or replicates, planes, angles, bins)."""
    efficiency, shape = np.asarray(model.efficiency), model.sinogram_shape
    usual = efficiency.mean(axis=tuple(range(-min(efficiency.ndim, 2), 0)), keepdims=True)
    dead = (efficiency * model.transmission == 0) | (efficiency < DEAD * usual)
    dead = np.broadcast_to(dead, (len(dead) if model.data_space.leading(dead) else 1, *shape))
    return _by_plane(dead, model).max(axis=2)


def _filled(block: Array, dead: Array, model: Model) -> Array:
    """Straight lines across each gap of a view, and across the views that are dead as a whole."""
    block, (angles, bins) = blocks.copy(block), map(np.arange, dead.shape[-2:])
    planes, arc_deg = itertools.chain(*_by_plane(block, model)), model.scanner.extent_deg
    for sinograms, gaps in zip(planes, itertools.cycle(itertools.chain(*dead))):
        live = np.flatnonzero(~gaps.all(axis=1))
        for sinogram, k in itertools.product(sinograms, live[gaps[live].any(axis=1)]):
            sinogram[k] = np.interp(bins, bins[~gaps[k]], sinogram[k, ~gaps[k]])
        if 0 < len(live) < len(angles):
            turn, places = sinograms[:, live], live
            if abs(arc_deg) == 180:  # half a turn on, a view is its own mirror image
                turn = np.concatenate([turn, turn[::-1, :, ::-1]], axis=1)
                places = np.concatenate([live, live + len(angles)])
            period = len(angles) * 360 / abs(arc_deg)
            for k, b in itertools.product(range(len(sinograms)), bins):
                sinograms[k, :, b] = np.interp(angles, places, turn[k, :, b], period=period)
    return block
