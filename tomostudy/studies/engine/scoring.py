"""Measures images that have no simulation behind them, into a folder like any study's."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy import files
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening, under, warn
from tomostudy.core.fingerprint import digest, plain
from tomostudy.exchange import images
from tomostudy.exchange.series import Series
from tomostudy.files.access import sides
from tomostudy.lanes import blocks
from tomostudy.metrics.subject import Subject
from tomostudy.phantoms import Drawing, Region
from tomostudy.phantoms.drawing import checked, numbers, whole_numbers
from tomostudy.phantoms.labels import tissues
from tomostudy.scanner.geometry import Grid
from tomostudy.studies import store
from tomostudy.studies.compute import measure
from tomostudy.studies.compute.made import BlockImages
from tomostudy.studies.design.measures import Measures, check_metrics
from tomostudy.studies.engine import describe
from tomostudy.studies.store import keys
from tomostudy.studies.store.manifest import Manifest


@dataclass(frozen=True)
class Request:
    """What `score` was given, beside the images."""

    name: str
    truth: Any
    labels: Any
    label_names: Mapping[int, str]
    regions: Any
    contrasts: Mapping[str, str]
    pixel_mm: float | None
    slice_mm: float | None
    variable: str | None
    measures: Measures


class Scoring:
    """Every image has been read and checked once this is built."""

    def __init__(self, series: Mapping[str, Series], request: Request) -> None:
        self.series, self.request = series, request
        self._heard: dict[str, dict[str, str]] = {}
        """By method, the readers' warnings, of which there may be one for each file."""
        with listening() as self.said:
            for text in {text: None for own in series.values() for text in own.cautions}:
                warn(text)
            self.count = _equal_counts(series)
            given = {key: _image(key, getattr(request, key)) for key in ("truth", "labels")}
            self.grid = _grid(series, request, [image for image in given.values() if image])
            self.hashes, means = self._read_once()
            mean = np.mean(list(means.values()), axis=0)
            truth, labels = (_on(self.grid, key, image) for key, image in given.items())
            self.subject = _subject(self.grid, truth, mean, labels, request)
            check_metrics(request.measures.metrics, self.subject.masks, truth is not None)
            first, *others = means
            for name in others if truth is None else ():
                for text in images.doubts(means[name], means[first], first):
                    warn(f"Of the images of {name}: {text}", "images")

    def write(self, folder: Path) -> None:
        """Into a folder that the caller has claimed."""
        shelf, subject, measures = store.Store(folder), self.subject, self.request.measures
        pictures = describe.pictures(subject, np.ones(self.grid.shape, bool))
        setup = digest(plain([pictures, self.grid, subject.has_truth]))
        shelf.put(setup, pictures, compress=True)
        stored = {n: digest(setup, h, keys.of_measures(measures)) for n, h in self.hashes.items()}
        shelf.begin(self._manifest(setup, stored))
        for key, name in {key: name for name, key in stored.items()}.items():
            file = None
            for first, stack in self._blocks(name):
                result = BlockImages(blocks.pack(stack))
                replicates = measure.Replicates(first, len(stack), [subject])
                result.remarks = () if first else measure.doubts(result, replicates)
                record = measure.record(result, replicates, measures)
                file = shelf.extend(key, file, record, self.count)

    def _blocks(self, name: str) -> Iterator[tuple[int, Array]]:
        members, width = self.series[name].members, self.grid.space.lanes
        for first in range(0, self.count, width):
            replicates = range(first, min(first + width, self.count))
            with under(name), listening(quietly=True) as said:
                stack = np.array([self._member(members[i], i) for i in replicates], np.float32)
            self._heard.setdefault(name, {}).update(said)
            yield first, stack

    def _member(self, member: Any, replicate: int) -> Array:
        if isinstance(member, str | Path):
            return images.read(member, self.grid, self.request.variable, placed=False)
        return numbers(member, f"image {replicate}", self.grid.shape)

    def _read_once(self) -> tuple[dict[str, str], dict[str, Array]]:
        """Each method's hash, and its mean image."""
        hashes, means = {}, {name: np.zeros(self.grid.shape) for name in self.series}
        for name in self.series:
            seen = []
            for _, stack in self._blocks(name):
                seen += [hashlib.sha256(image).hexdigest() for image in stack]
                means[name] += stack.sum(axis=0, dtype=np.float64) / self.count
            for text in list(self._heard[name])[:2]:
                warn(f"{name}: {text}", "images")
            if len(set(seen)) < len(seen):
                warn(f"{name}: some of its images are the very same, so its noise reads low.")
            hashes[name] = digest(seen)
        return hashes, means

    def _manifest(self, setup: str, stored: Mapping[str, str]) -> dict[str, Any]:
        labels = {"phantom": "supplied", "counts": None}
        described = {"phantom": {"kind": "supplied"}, "random": False, "citations": []}
        described |= {"grid": plain(self.grid), "scanner": None, "physics": {}, "model": {}}
        method = {"summary": "", "citations": [], "parameters": {}, "swept": [], "best": {}}
        entries = {
            "name": self.request.name,
            "description": "",
            "seed": 0,
            "replicates": self.count,
            "reference": None,
            "versions": describe.versions(),
            "inputs": {},
            "source": None,
            "notices": list(self.said),
            "notice_kinds": self.said,
            "measures": describe.measures(self.request.measures),
            "setups": {setup: described | {"has_truth": self.subject.has_truth}},
            "scenarios": [{"setup": setup, "labels": labels, "counts": (0, 0)}],
            "methods": [method | {"name": name, "target_fwhm_mm": None} for name in stored],
            "settings": [
                {"scenario": 0, "method": k, "labels": labels | {"method": name}}
                | {"key": key, "analysis": ""}
                for k, (name, key) in enumerate(stored.items())
            ],
        }
        return Manifest.model_validate(entries).model_dump()


def _equal_counts(series: Mapping[str, Series]) -> int:
    if not series:
        raise InputError("images: there are none")
    counts = {name: len(own.members) for name, own in series.items()}
    for name, own in series.items():
        if len(own.shape) not in (2, 3) or counts[name] < 2:
            raise InputError(
                f"{name}: it is {sides((counts[name], *own.shape))}. Give two or more images of "
                "one object, as (replicates, [slices,] rows, cols)."
            )
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"images are paired by their order, but {listed}. Give equally many.")
    return max(counts.values())


def _image(key: str, given: Any) -> files.Image | None:
    if given is None:
        return None
    if not isinstance(given, str | Path):
        return files.Image(numbers(given, key), None)
    with under(key):
        return (files.read_labels if key == "labels" else files.read_image)(given, slice="all")


def _on(grid: Grid, key: str, image: files.Image | None) -> Array | None:
    if image is None:
        return None
    if image.values.shape not in (grid.shape, (1, *grid.shape)):
        shape = sides(image.values.shape).removeprefix("1×")
        raise InputError(f"{key}: it is {shape}, and the images are {sides(grid.shape)}")
    return image.values.reshape(grid.shape)


def _grid(series: Mapping[str, Series], request: Request, others: Sequence[files.Image]) -> Grid:
    shape = next(iter(series.values())).shape
    headers = [own.steps for own in series.values()] + [(i.pixel_mm, i.slice_mm) for i in others]
    steps: dict[str, Any] = {}
    for key, stated in zip(
        ("pixel_mm", "slice_mm")[: len(shape) - 1], zip(*headers, strict=True), strict=False
    ):
        known = [mm for mm in stated if mm]
        steps[key] = getattr(request, key)
        if steps[key] is None and known:
            if not math.isclose(min(known), max(known), rel_tol=1e-3):
                raise InputError(
                    f"{key}: the headers state from {min(known):g} to {max(known):g} mm. Resample "
                    f"the files, or give {key} to lay them over each other as they are."
                )
            steps[key] = known[0]
        elif steps[key] is None:
            steps[key] = steps.get("pixel_mm") or 1.0
            warn(f"{key}: nothing states it, so {steps[key]:g} mm is taken. Give it.")
    return Grid(shape=shape, **steps)


def _subject(
    grid: Grid, truth: Array | None, mean: Array, labels: Array | None, request: Request
) -> Subject:
    regions: dict[str, Array] = {}
    if labels is not None:
        named = tissues(whole_numbers(labels, "labels"), dict(request.label_names))
        regions = {name: np.isin(labels, members) for name, members in named.items()}
    own = request.regions or {}
    if not isinstance(own, Mapping):
        shapes = [Region.parse(entry, "regions") for entry in own]
        own = {shape.name: shape.mask(grid) for shape in shapes}
    if twice := regions.keys() & own.keys():
        raise InputError(f"regions: {min(twice)!r} is a label's name too. Choose another.")
    picture = mean if truth is None else truth
    if not picture.max() > 0:
        raise InputError(f"{'the images have' if truth is None else 'the truth has'} no activity")
    drawn = Drawing(np.maximum(picture, 0), None, regions | dict(own), dict(request.contrasts))
    drawing = checked(drawn, grid.shape)
    for target, reference in drawing.contrasts.items():
        if truth is not None and not drawing.has_contrast(target, reference):
            raise InputError(f"contrasts: {target!r} has no true contrast to {reference!r}")
    return Subject(grid, picture, drawing, truth is not None)
