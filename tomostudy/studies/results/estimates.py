"""From what is stored of one setting to its figures of merit."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.metrics.custom import BUILT_IN
from tomostudy.metrics.estimate import GROUPS, Estimate
from tomostudy.metrics.moments import ImageMoments
from tomostudy.studies.results.scene import Scene
from tomostudy.studies.store.manifest import StoredMeasures
from tomostudy.studies.store.record import Rows

if TYPE_CHECKING:
    from tomostudy.metrics.observers import Detection

Estimates = dict[tuple[str, str], Estimate]
"""By region and metric."""
T = TypeVar("T")

_ERRORS = ("rms", "nmse", "bias", "bias_corrected", "mean_bias", "contrast", "nema_contrast")


def simulated(rows: Rows, moments: ImageMoments | None, scene: Scene) -> Estimates:
    """Where every replicate failed there is still one figure, so that a table shows n = 0."""
    found = {key: Estimate.mean(values) for key, values in rows.columns.items()}
    for (region, metric), values in rows.columns.items():
        if metric == "mean_bias":
            found[region, "mean_sd"] = Estimate.sd(values)
    truth = None if scene.setup.random else scene.backdrop
    for region, mask in scene.regions.items():
        if moments and (region == "image" or truth is not None):
            figures = moments.figures(mask, truth, rows.columns[region, "rms"])
            found |= {(region, metric): value for metric, value in figures.items()}
    if rows.count and not rows.columns:
        found[_always(scene)] = Estimate.mean(np.full(rows.count, np.nan))
    return meaningful(found, scene)


def _always(scene: Scene) -> tuple[str, str]:
    return "image", "rms" if scene.has_truth else "mean"


def meaningful(table: dict[tuple[str, str], T], scene: Scene) -> dict[tuple[str, str], T]:
    """With no truth, sums are taken about a stand-in, and errors from it say nothing."""
    return table if scene.has_truth else {k: v for k, v in table.items() if k[1] not in _ERRORS}


def noise_free(
    predictions: Mapping[str, Array],
    widths: Iterable[tuple[Sequence[float], Array]],
    scene: Scene,
) -> Estimates:
    """From predicted SD images, and each point's FWHMs. These have no Monte-Carlo error."""
    values = {
        (region, name): math.sqrt(np.mean(image[mask].astype(float) ** 2))
        for region, mask in scene.regions.items()
        for name, image in predictions.items()
    }
    for place, fwhm in widths:
        name = point(place)
        values[name, "resolution_mm"] = fwhm[:2].mean()
        if len(fwhm) > 2:
            values[name, "resolution_z_mm"] = fwhm[2]
    return {key: Estimate(float(v), 0.0, 0, np.zeros(GROUPS)) for key, v in values.items()}


def point(place: Sequence[float]) -> str:
    """Its name as a region."""
    return " ".join(["point", *(f"{mm:g}" for mm in place)])


def against_bound(
    place: Sequence[float], norm: Array, curve: Array, sd: float, n: int
) -> Estimates:
    """One pixel's bias gradient and SD, and the least SD that this gradient allows.

    The SD's error is that of normal theory. None of these can be paired.
    """
    from tomostudy.metrics.bound import Bound

    low, least, high = (Bound(*curve).at(norm[0] + side * norm[1]) for side in (1, 0, -1))
    values = {
        "bias_gradient": (norm[0], norm[1]),
        "point_sd": (sd, sd / math.sqrt(2 * (n - 1))),
        "sd_bound": (least, np.nanmax([high - least, least - low, 0])),
    }
    found = {}
    for name, (value, se) in values.items():
        found[point(place), name] = Estimate(float(value), float(se), n, np.zeros(0))
    return found


def detections(
    patches: Array | None, measures: StoredMeasures, scene: Scene, searching: bool = False
) -> dict[tuple[str, str], "Detection"]:
    if patches is None or (searching and not measures.search_mm):
        return {}
    from tomostudy.metrics import observers

    patches = patches[np.isfinite(patches).reshape(len(patches), -1).all(axis=1)]
    widths = {
        spot["name"]: spot["diameter_mm"] / scene.pixel_mm for spot in scene.setup.phantom["spots"]
    }
    reach = observers.search_pixels(measures.search_mm, scene.pixel_mm)
    score: Any = functools.partial(observers.localise, search_pixels=reach)
    if not searching:
        middle = slice(reach, -reach or None)
        patches, score = patches[..., middle, middle], observers.observe
    spots = measures.detect if len(patches) >= observers.FEWEST_REPLICATES else []
    return {
        (spot, name): score(
            patches[:, k, 0], patches[:, k, 1], observer=name, width_pixels=widths[spot]
        )
        for k, spot in enumerate(spots)
        for name in observers.OBSERVERS
    }


def areas(found: Mapping[tuple[str, str], "Detection"], curve: str) -> Estimates:
    """The areas under the ROC curves, with DeLong's components as each test pair's share."""
    return {
        (spot, f"{curve}_{observer}"): Estimate(
            d.auc, d.se, d.n, (d.present_components + d.absent_components - 2 * d.auc) / d.n
        )
        for (spot, observer), d in found.items()
    }


def ordered(found: Estimates, scene: Scene) -> Estimates:
    """In the order of the summary, without those that have no meaning."""
    regions = list(dict.fromkeys([*scene.regions, *(region for region, _ in found)]))
    ranks = {metric: k for k, metric in enumerate(BUILT_IN)}
    order = sorted(found, key=lambda k: (regions.index(k[0]), ranks.get(k[1], len(ranks)), k[1]))
    return {k: found[k] for k in order if math.isfinite(found[k].value) or k == _always(scene)}
