"""From an object to its expected counts, and from those to noisy data.

Simulation is in float64 and stores no matrix, so a fine grid costs little memory.
"""

import functools
from dataclasses import dataclass

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import filters
from tomostudy.lanes.space import ANGLES, TIMING
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.chain import physics_chain
from tomostudy.scanner.compton import SingleScatter
from tomostudy.scanner.effects import Factor, on_detector
from tomostudy.scanner.operator import Operator
from tomostudy.scanner.physics import Physics
from tomostudy.scanner.projector import Projector


@dataclass(frozen=True)
class Response:
    """Sinograms of an object for an exposure of 1: one count for each activity × mm."""

    trues: Array
    scatter: Array
    transmission: Array | float
    """Of each line, as the efficiencies are: with no timing axis."""
    efficiencies: Array | float


def respond(
    activity: Array,
    attenuation: Array | None,
    projector: Projector,
    physics: Physics,
    rng: np.random.Generator,
) -> Response:
    """Apply Leahy and Qi's (1998) eq. 2 to images on the grid that `physics.oversample` asks for.

    `rng` draws the efficiencies, which are log-normal with a mean of 1.
    """
    fine, data = projector.finer(physics.oversample), projector.range
    lines = data.without(TIMING)
    geometry: Operator = fine if projector.own_matrix is None else projector
    surviving: Array | float = 1.0
    if attenuation is not None:
        geometry, surviving = geometry.attenuated(Factor(attenuation, fine.domain))
    transmission = lines.averaged(surviving) if isinstance(surviving, np.ndarray) else surviving
    blurs = physics.positron_fwhm_mm, physics.detector_fwhm_mm
    chain = physics_chain(geometry, Factor(surviving, fine.range), *blurs, on_support=False)
    trues = data.averaged(chain.precise(activity))

    efficiencies: Array | float = 1.0
    if physics.efficiency_sd:  # a camera takes its bins with it as it turns
        own = lines.without(ANGLES) if isinstance(projector.scanner, Camera) else lines
        variance = np.log1p(physics.efficiency_sd**2)
        drawn = rng.lognormal(-variance / 2, np.sqrt(variance), own.shape)
        efficiencies = np.broadcast_to(drawn, lines.shape)
    scatter = np.zeros(trues.shape)
    if physics.scatter_fraction:
        scatter = on_detector(physics.scatter_fwhm_mm, projector).precise(trues)
        if physics.scatter_model == "compton" and attenuation is not None:
            source, mu = (projector.domain.averaged(image) for image in (activity, attenuation))
            model = SingleScatter(projector.scanner, projector.grid, mu, physics.threshold_kev, 2)
            scatter = in_time(model(source), scatter)
        scatter *= efficiencies
        scatter *= physics.scatter_fraction * np.sum(trues * efficiencies) / scatter.sum()
    return Response(trues * efficiencies, scatter, transmission, efficiencies)


def in_time(lines: Array, like: Array) -> Array:
    """Each line's value, shared among any timing bins as `like` is, or evenly where that is 0."""
    if lines.shape == like.shape:
        return lines
    profile = like + 1e-9 * like.max() + 1e-30
    return lines * profile / profile.sum(axis=0)


@dataclass(frozen=True)
class Acquisition:
    """Expected counts in each bin, and the way that randoms and scatter are estimated."""

    trues: Array
    scatter: Array
    randoms: float
    physics: Physics
    window_k: float = 0.0
    """What the lower energy window is multiplied by. At 0, it is not used."""
    timed: bool = False
    """Whether the first axis is that of timing bins."""

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array | float]:
        """Noisy data, and the part of their background that stands for randoms or for a window.

        Prompts are drawn first, so every handling sees the same prompts and the same estimate.
        """
        prompts = rng.poisson(self._prompts)
        if self.window_k:
            return self._windowed(prompts, rng.poisson(self._window))
        if self.physics.randoms_handling == "known":
            return prompts, self.randoms
        return self._handled(prompts, rng.poisson(self.randoms, prompts.shape))

    def mean(self) -> tuple[Array, Array | float]:
        """What `draw` gives on average."""
        if self.window_k:
            return self._windowed(self._prompts, self._window)
        return self._handled(self._prompts, np.full(self.trues.shape, self.randoms))

    def variance(self) -> Array | None:
        """Of each bin of the data, or None where the noise is not the data's alone or not white."""
        if self.window_k:
            return (
                self._prompts + self.window_k**2 * self._window if self.physics.subtracts else None
            )
        if self.physics.randoms_handling in ("precorrected", "shifted-poisson"):
            return self._prompts + self.randoms
        known = self.physics.randoms_handling == "known" or not self.randoms
        return self._prompts if known else None

    @functools.cached_property
    def _prompts(self) -> Array:
        return self.trues + self.scatter + self.randoms

    @property
    def _window(self) -> Array:
        """The lower window holds scatter alone, in the photopeak's shape (Jaszczak et al. 1984)."""
        return self.scatter / self.physics.window_k

    def _windowed(self, prompts: Array, window: Array) -> tuple[Array, Array | float]:
        if self.physics.scatter_handling.endswith("smoothed"):
            across = [self.physics.window_fwhm_bins] * (window.ndim - 1)
            window = filters.precise_gaussian(window, (0, *across))
        estimate = self.window_k * window
        return (prompts - estimate, 0.0) if self.physics.subtracts else (prompts, estimate)

    def _handled(self, prompts: Array, delayeds: Array) -> tuple[Array, Array | float]:
        handling = self.physics.randoms_handling
        if handling.endswith("smoothed"):  # within each plane, and level over any timing bins
            lines = delayeds.mean(axis=0) if self.timed else delayeds
            widths = (0, *[self.physics.randoms_fwhm_bins] * 2)[-lines.ndim :]
            smooth = filters.precise_gaussian(lines, widths)
            delayeds = np.broadcast_to(smooth, delayeds.shape)
        if handling == "shifted-poisson":
            return prompts - delayeds + 2 * self.randoms, 2 * self.randoms
        return (prompts - delayeds, 0.0) if "precorrected" in handling else (prompts, delayeds)
