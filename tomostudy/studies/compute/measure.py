"""Reduces one method's images of one block to a record."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.kinds import kind_of
from tomostudy.exchange import images as outside
from tomostudy.lanes import blocks
from tomostudy.metrics.custom import Metric
from tomostudy.metrics.moments import ImageMoments, TraceMoments
from tomostudy.metrics.regions import Columns
from tomostudy.metrics.subject import Subject
from tomostudy.phantoms import Phantom
from tomostudy.studies.compute.made import BlockImages, described
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.store.record import Record, Rows, Sums


@dataclass(frozen=True)
class Replicates:
    """Those of one block, with what they are measured against: one for each, or one for all."""

    first: int
    count: int
    subjects: list[Subject]

    @functools.cached_property
    def truth(self) -> Array:
        return blocks.padded(np.array([subject.truth for subject in self.subjects]))


def record(
    result: BlockImages, data: Replicates, measures: Measures, patches: Array | None = None
) -> Record:
    """A replicate that failed, or whose image is not finite, is listed and enters no sum."""
    images, errors = blocks.pack(result.image), result.errors
    columns = _in_regions(images, data)
    for lane in np.flatnonzero(~np.isfinite(columns["image", "rms"][: data.count])).tolist():
        errors.setdefault(lane, FloatingPointError("the image has NaN or infinite pixels"))
    columns |= _own_metrics(measures.metrics, images, data, errors)
    for name, values in result.values.items():
        columns.setdefault(("image", name), values)

    good = np.array([lane not in errors for lane in range(data.count)])
    lanes = np.flatnonzero(good)
    columns = {key: np.where(good, values[: data.count], np.nan) for key, values in columns.items()}
    failures: list[dict[str, Any]] = []
    for lane in np.flatnonzero(~good).tolist():
        line, trace = described(errors[lane])
        failures.append(
            {"replicate": data.first + lane, "error": line, "traceback": "" if failures else trace}
        )
    if patches is not None:
        patches[~good] = np.nan
    if not len(lanes):
        return Sums(), Rows(data.count, {}, failures)
    sums = Sums(
        ImageMoments.of(images, data.truth, lanes, data.first) if measures.keeps_moments else None,
        np.array(images[lanes[0]]) if measures.images else None,
        {name: TraceMoments.of(rows[:, lanes]) for name, rows in result.traces.items()},
    )
    return sums, Rows(data.count, columns, failures, patches, result.remarks)


def doubts(result: BlockImages, data: Replicates) -> tuple[str, ...]:
    """How the images look wrong against the truth, as those from elsewhere may."""
    good = [
        k
        for k in range(data.count)
        if k not in result.errors and np.isfinite(result.image[k]).all()
    ]
    if not (good and data.subjects[0].has_truth):
        return ()
    truths = [data.subjects[lane % len(data.subjects)].truth for lane in good]
    return tuple(outside.doubts(result.image[good].mean(axis=0), np.mean(truths, axis=0)))


def _in_regions(images: Array, data: Replicates) -> Columns:
    if len(data.subjects) == 1:
        return data.subjects[0].regions.measure(images)
    columns: Columns = {}
    for lane, subject in enumerate(data.subjects):
        for key, value in subject.regions.measure(images[lane : lane + 1]).items():
            columns.setdefault(key, np.full(data.count, np.nan))[lane] = value[0]
    return columns


def _own_metrics(
    metrics: Sequence[Metric], images: Array, data: Replicates, errors: dict[int, BaseException]
) -> Columns:
    columns: Columns = {}
    for lane in [lane for lane in range(data.count) if metrics and lane not in errors]:
        subject, image = data.subjects[lane % len(data.subjects)], images[lane].astype(np.float64)
        try:
            for metric in metrics:
                for name, value in metric._in_regions(image, subject, data.first + lane).items():
                    key = (name, kind_of(type(metric)))
                    columns.setdefault(key, np.full(data.count, np.nan))[lane] = value
        except Exception as error:
            errors[lane] = RuntimeError(f"the metric {kind_of(type(metric))} failed: {error!r}")
            errors[lane].__cause__ = error
    return columns


def cut_patches(images: Array, count: int, phantom: Phantom, measures: Measures) -> Array:
    """(replicates, spots, side, side) around each spot: three diameters of the largest, or more.

    A search adds its radius all round. In a volume they are cut from the slice through the spot.
    """
    from tomostudy.metrics.observers import patch, search_pixels

    places = [phantom.spot(name) for name in measures.detect]
    widest = max(spot.diameter_mm for spot in places) / phantom.grid.pixel_mm
    side = 2 * min(max(math.ceil(1.5 * widest), 7), 32) + 1
    side += 2 * search_pixels(measures.search_mm, phantom.grid.pixel_mm)
    centres = [phantom.grid.pixel_at(spot.x_mm, spot.y_mm, spot.z_mm) for spot in places]
    cuts = [
        patch(images[:count, k[0]] if k else images[:count], (r, c), side) for *k, r, c in centres
    ]
    return np.stack(cuts, 1).astype("f")
