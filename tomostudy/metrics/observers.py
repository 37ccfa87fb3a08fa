"""Model observers that detect a lesion, at a known place or by search, and their ROC analysis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest

FEWEST_REPLICATES = 8
_CHANNELS = 5
_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Detection:
    """The area under the ROC curve, with its standard error (DeLong et al. 1988), from `n` pairs.

    The error is that of the observer as trained, and is zero when no test case is misranked.
    """

    auc: float
    se: float
    n: int
    false_positive: Array = field(repr=False)
    true_positive: Array = field(repr=False)
    present_components: Array = field(repr=False)
    """For each test case with the lesion, the share of those without that it outscores."""
    absent_components: Array = field(repr=False)
    """For each test case without the lesion, the share of those with it that outscore it."""

    def difference(self, other: "Detection") -> tuple[float, float]:
        """This AUC less that of another method on the same replicates, and its paired error."""
        if other.n != self.n:
            raise InputError(f"a paired comparison needs equal cases, not {self.n} and {other.n}")
        return self.auc - other.auc, _delong(
            self.present_components - other.present_components,
            self.absent_components - other.absent_components,
        )


def patch(images: Any, centre: tuple[int, int], side: int) -> Array:
    """A square from each of (n, rows, cols) images, with zeros where it leaves the grid.

    The pixel `centre`, as (row, col), lands at (side // 2, side // 2).
    """
    images = np.asarray(images)
    if images.ndim != 3:
        raise InputError(f"images must be shaped (n, rows, cols), not {images.shape}")
    if side < 1:
        raise InputError(f"side: must be 1 or more, not {side}")
    if not all(0 <= at < length for at, length in zip(centre, images.shape[1:], strict=True)):
        raise InputError(f"centre: {tuple(centre)} is outside the {images.shape[1:]} pixels")
    top, left = (at - side // 2 for at in centre)
    seen = images[:, max(top, 0) : top + side, max(left, 0) : left + side]
    out = np.zeros((len(images), side, side), images.dtype)
    out[:, max(-top, 0) :, max(-left, 0) :][:, : seen.shape[1], : seen.shape[2]] = seen
    return out


def observe(present: Any, absent: Any, *, observer: str, width_pixels: float) -> Detection:
    """Train an observer on the even-numbered replicates, and test it on the odd-numbered ones.

    Args:
        present: Patches with the lesion at their centre, shaped (n, side, side).
        absent: The same without it, with independent noise.
        observer: "cho" (channelised Hotelling) or "npw" (non-prewhitening).
        width_pixels: The lesion's diameter in pixels.

    Returns:
        An object with `auc`, its `se`, and the curve as `false_positive` and `true_positive`.
    """
    cases = _cases(present, absent, observer, width_pixels)
    template = _template(cases[:, ::2], observer, width_pixels)
    # Unlike a matrix product, this sum gives equal patches exactly equal scores.
    return _roc(*(cases[:, 1::2] * template).reshape(2, -1, template.size).sum(axis=2))


def search_pixels(search_mm: float | None, pixel_mm: float) -> int:
    return round((search_mm or 0) / pixel_mm)


def localise(
    present: Any, absent: Any, *, observer: str, width_pixels: float, search_pixels: int
) -> Detection:
    """As `observe`, for an observer that must also find the lesion: the localisation ROC.

    Its template is the patches' middle, less a margin of `search_pixels`. It takes away the mean
    image without the lesion, tries each place within that radius, and reports the best (Gifford et
    al. 2005). A lesion is found when that lies within its radius, or 1.5 pixels if that is more.

    Args:
        present: Patches with the lesion at their centre, shaped (n, side, side).
        absent: The same without it, with independent noise.
        observer: "cho" (channelised Hotelling) or "npw" (non-prewhitening).
        width_pixels: The lesion's diameter in pixels.
        search_pixels: The radius of the search.
    """
    from scipy.signal import fftconvolve

    cases, reach = _cases(present, absent, observer, width_pixels), search_pixels
    if not 1 <= reach < cases.shape[-1] / 2:
        raise InputError(f"search_pixels: must be from 1 to under half the side, not {reach}")
    template = _template(cases[:, ::2, reach:-reach, reach:-reach], observer, width_pixels)
    unexplained = cases[:, 1::2] - cases[1, ::2].mean(axis=0)
    scores = fftconvolve(unexplained, template[None, None, ::-1, ::-1], "valid", axes=(2, 3))
    distances = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    scores, distances = scores[..., distances <= reach], distances[distances <= reach]
    found = distances[scores[0].argmax(axis=1)] <= max(width_pixels / 2, 1.5)
    return _roc(np.where(found, scores[0].max(axis=1), -np.inf), scores[1].max(axis=1))


def _cases(present: Any, absent: Any, observer: str, width_pixels: float) -> Array:
    """Checked, as (present and absent, n, side, side)."""
    if observer not in OBSERVERS:
        raise InputError(f"observer: {observer!r} is unknown. {suggest(str(observer), OBSERVERS)}")
    if not 0 < width_pixels < np.inf:
        raise InputError(f"width_pixels: must be above 0, not {width_pixels}")
    shape = np.shape(present)
    if len(shape) != 3 or shape[1] != shape[2] or np.shape(absent) != shape:
        raise InputError(
            "present and absent must share one shape (n, side, side), "
            f"not {shape} and {np.shape(absent)}"
        )
    if shape[0] < FEWEST_REPLICATES:
        raise InputError(
            f"an observer needs at least {FEWEST_REPLICATES} replicates, half to train on and "
            f"half to test, not {shape[0]}. Raise replicates."
        )
    cases = np.array([present, absent], np.float64)
    if not np.isfinite(cases).all():
        raise InputError("the patches hold NaN or infinite pixels. Leave those replicates out.")
    return cases / (np.abs(cases).max() or 1)


def _template(training: Array, observer: str, width_pixels: float) -> Array:
    side = training.shape[-1]
    training = training.reshape(2, -1, side * side)
    means = training.mean(axis=1, keepdims=True)
    noise = (training - means).reshape(-1, side * side)
    channels = _channels(side, width_pixels)
    return OBSERVERS[observer](means[0, 0] - means[1, 0], noise, channels).reshape(side, side)


def _channels(side: int, width: float) -> Array:
    """Laguerre-Gauss channels (Gallas and Barrett 2003), as orthonormal columns.

    They span exp(−πr²/a²)·L_p(2πr²/a²). The scale a exceeds the lesion, which is seen blurred.
    """
    step = np.arange(side) - side // 2
    phase = (2 * np.pi * (step[:, None] ** 2 + step**2) / (1.5 * max(width, 2)) ** 2).ravel()
    profiles = np.exp(-phase / 2)[:, None] * np.polynomial.laguerre.lagvander(phase, _CHANNELS - 1)
    basis, strength, _ = np.linalg.svd(profiles, full_matrices=False)
    return basis[:, strength > 1e-6 * strength[0]]


def _hotelling(signal: Array, noise: Array, channels: Array) -> Array:
    """K⁻¹·signal within the channels. A slight ridge lets K be singular."""
    outputs = noise @ channels
    scatter = outputs.T @ outputs
    ridge = 1e-9 * np.trace(scatter) + 1e-24
    return channels @ np.linalg.solve(scatter + ridge * np.eye(len(scatter)), signal @ channels)


def _non_prewhitening(signal: Array, noise: Array, channels: Array) -> Array:
    """The mean signal. What lies outside the channels is shrunk by the share that is noise.

    Left whole, the noise of so many estimated pixels would swamp a faint lesion's template.
    """
    rest, stray = (v - v @ channels @ channels.T for v in (signal, noise))
    from_noise = 4 * np.sum(stray**2) / (len(noise) * (len(noise) - 2))
    return signal - rest * (from_noise / max(rest @ rest, from_noise) if from_noise else 0)


OBSERVERS = {"cho": _hotelling, "npw": _non_prewhitening}


def _roc(present: Array, absent: Array) -> Detection:
    """The empirical curve of the scores, and its area. A tie counts as half, and −∞ as a miss."""

    def share_below(scores: Array, at: Array, side: Any) -> Array:
        return np.searchsorted(np.sort(scores), at, side) / len(scores)

    def placed(at: Array, among: Array) -> Array:
        return (share_below(among, at, "left") + share_below(among, at, "right")) / 2

    wins, losses = placed(present, absent), 1 - placed(absent, present)
    cuts = np.append(np.inf, np.unique([present, absent])[::-1])
    cuts = cuts[cuts > -np.inf]
    cuts = cuts[np.linspace(0, len(cuts) - 1, min(len(cuts), _CURVE_POINTS)).round().astype(int)]
    false, true = (1 - share_below(scores, cuts, "left") for scores in (absent, present))
    return Detection(
        float(wins.mean()), _delong(wins, losses), len(wins), false, true, wins, losses
    )


def _delong(present: Array, absent: Array) -> float:
    return float(np.sqrt((present.var(ddof=1) + absent.var(ddof=1)) / len(present)))
