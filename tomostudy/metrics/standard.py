"""The figures that a study measures when they are named under `metrics`."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.metrics.custom import METRICS, Metric, chosen_masks
from tomostudy.metrics.subject import Subject

InRegion = Callable[[str, Array], Any]
"""From a region's name and mask, its value."""

_SIGMA, _REACH = 1.5, 5
"""Of SSIM's window, in pixels."""


class Standard(Metric):
    """One of ours. What all regions share is worked out once for an image."""

    def _of(self, image: Array, subject: Subject) -> InRegion:
        raise NotImplementedError

    def _in_regions(self, image: Array, subject: Subject, replicate: int) -> dict[str, float]:
        with np.errstate(all="ignore"):
            value = self._of(image, subject)
            found = {name: value(name, mask) for name, mask in chosen_masks(self, subject).items()}
        return {name: float(number) for name, number in found.items() if number is not None}


class Max(Standard):
    """The greatest pixel."""

    kind: ClassVar[str] = "max"

    def _of(self, image: Array, subject: Subject) -> InRegion:
        return lambda name, mask: image[mask].max()


class Peak(Standard):
    """The greatest mean over a sphere, or a disc in a slice, that is centred in the region."""

    kind: ClassVar[str] = "peak"

    diameter_mm: float = Field(default=12.0, gt=0, le=100, description="12 mm hold about 1 ml")

    def _of(self, image: Array, subject: Subject) -> InRegion:
        from scipy.signal import convolve

        radius = self.diameter_mm / 2 * (1 + 1e-9)
        sides = zip(subject.grid.spacing_mm, image.shape, strict=True)
        reaches = [(mm, min(int(radius / mm), count)) for mm, count in sides]
        offsets = np.ix_(*(mm * np.arange(-most, most + 1) for mm, most in reaches))
        ball = np.asarray(sum(mm**2 for mm in offsets) <= radius**2, float)
        means = convolve(image, ball, "same") / convolve(np.ones(image.shape), ball, "same")
        return lambda name, mask: means[mask].max()


class Recovery(Standard):
    """A value over the region's nominal activity."""

    _needs_truth: ClassVar[bool] = True

    def _value(self, image: Array, subject: Subject) -> InRegion:
        raise NotImplementedError

    def _of(self, image: Array, subject: Subject) -> InRegion:
        value = self._value(image, subject)

        def recovered(name: str, mask: Array) -> float | None:
            if not subject.nominal.get(name) or (found := value(name, mask)) is None:
                return None
            return found / subject.nominal[name]

        return recovered


class RecoveryMean(Recovery):
    """The region's mean over its nominal activity."""

    kind: ClassVar[str] = "recovery_mean"

    def _value(self, image: Array, subject: Subject) -> InRegion:
        return lambda name, mask: image[mask].mean()


class RecoveryMax(Recovery, Max):
    """The greatest pixel over the nominal activity."""

    kind: ClassVar[str] = "recovery_max"

    def _value(self, image: Array, subject: Subject) -> InRegion:
        return Max._of(self, image, subject)


class RecoveryPeak(Recovery, Peak):
    """The peak over the nominal activity."""

    kind: ClassVar[str] = "recovery_peak"

    def _value(self, image: Array, subject: Subject) -> InRegion:
        return Peak._of(self, image, subject)


class RecoveryA50(Recovery):
    """The mean of the pixels above halfway from background to maximum, over the nominal one."""

    kind: ClassVar[str] = "recovery_a50"
    citation: ClassVar[str] = "Boellaard et al. 2004"

    def _value(self, image: Array, subject: Subject) -> InRegion:
        def above_half(name: str, mask: Array) -> float | None:
            reference = subject.drawing.contrasts.get(name)
            if reference is None or subject.nominal[name] <= subject.nominal[reference]:
                return None
            pixels, background = image[mask], image[subject.masks[reference]].mean()
            # Where noise leaves no pixel above the background, the greatest one stands.
            return pixels[pixels >= min((background + pixels.max()) / 2, pixels.max())].mean()

        return above_half


class CNR(Standard):
    """Target less reference, over the SD across the reference's pixels."""

    kind: ClassVar[str] = "cnr"

    def _of(self, image: Array, subject: Subject) -> InRegion:
        def ratio(name: str, mask: Array) -> float | None:
            if (reference := subject.drawing.contrasts.get(name)) is None:
                return None
            around = image[subject.masks[reference]]
            if around.size < 2:
                return None
            return (image[mask].mean() - around.mean()) / around.std(ddof=1)

        return ratio


class PSNR(Standard):
    """Peak signal-to-noise ratio in dB, with the range of the whole truth."""

    kind: ClassVar[str] = "psnr"
    _needs_truth: ClassVar[bool] = True

    def _of(self, image: Array, subject: Subject) -> InRegion:
        squares, extent = (image - subject.truth) ** 2, np.ptp(subject.truth)
        return lambda name, mask: 10 * np.log10(extent**2 / squares[mask].mean())


class SSIM(Standard):
    """Structural similarity, with the range of the whole truth."""

    kind: ClassVar[str] = "ssim"
    citation: ClassVar[str] = "Wang et al. 2004"
    _needs_truth: ClassVar[bool] = True

    def _of(self, image: Array, subject: Subject) -> InRegion:
        from scipy.ndimage import gaussian_filter

        x, t = image, subject.truth
        mx, mt, xx, tt, xt = (
            gaussian_filter(values, _SIGMA, radius=_REACH) for values in (x, t, x * x, t * t, x * t)
        )
        c1, c2 = ((k * np.ptp(t)) ** 2 for k in (0.01, 0.03))
        alike = (2 * mx * mt + c1) / (mx**2 + mt**2 + c1)
        alike *= (2 * (xt - mx * mt) + c2) / (xx - mx**2 + tt - mt**2 + c2)
        whole = tuple(slice(_REACH, -_REACH) if n > 2 * _REACH else slice(None) for n in t.shape)
        return lambda name, mask: alike[whole].mean() if name == "image" else alike[mask].mean()


METRICS.register(
    Max, Peak, RecoveryMean, RecoveryMax, RecoveryPeak, RecoveryA50, CNR, PSNR, SSIM, yielding=True
)
