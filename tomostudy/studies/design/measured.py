"""The table `[data]`: replicates from measured sinograms, as many files or as one that is split."""

import functools
import glob
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, field_validator, model_validator

from tomostudy import files
from tomostudy.core import inputs, limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, under, warn
from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.spec import Spec
from tomostudy.exchange import patterns
from tomostudy.files.access import sides


class Data(Spec):
    """Measured sinograms, in place of simulated ones."""

    files: str | list[str] | None = Field(
        default=None, description="repeated scans: a list, or a pattern with * or {replicate}"
    )
    file: str | None = Field(default=None, description="or one scan, to split by thinning")
    split: int | None = Field(
        default=None, ge=2, le=limits.REPLICATES, description="its parts; default: replicates"
    )
    background: NonNegativeFloat | str = Field(
        default=0.0, description="expected randoms and scatter of one file: a number or a file"
    )
    efficiency: NonNegativeFloat | str | None = Field(
        default=None, description="factors on the expected trues of one file"
    )
    calibrate: bool | None = Field(
        default=None, description="scale them to the phantom's units; default: if there are none"
    )
    truth: bool = Field(default=True, description="false takes the phantom for its regions alone")
    slice: NonNegativeInt | None = Field(default=None, description="one plane of each file")
    variable: str | None = Field(default=None, description="the array in a .mat or .npz file")
    energy_window: int | None = Field(default=None, description="SPECT: counted from 1")

    @field_validator("files", "file", "background", "efficiency", mode="before")
    @classmethod
    def _paths_as_text(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return list(map(str, given))
        return str(given) if isinstance(given, Path) else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.files is None) or (self.split and self.files):
            raise ValueError("give either files, or one file to split")
        return self

    def paths(self) -> list[Path]:
        if not isinstance(pattern := self.files or self.file, str):
            return [inputs.locate(name) for name in pattern or ()]
        if self.file:
            return [inputs.locate(pattern)]
        if patterns.places(pattern, ["replicate"]):
            found: list[Path] = []
            while (
                path := inputs.locate(patterns.filled(pattern, {"replicate": len(found)}))
            ).exists():
                found.append(path)
            missing = path
        else:
            names = glob.glob(str(Path(pattern).expanduser()), root_dir=inputs.locate("."))
            found = [inputs.locate(name) for name in sorted(names, key=patterns.in_order)]
            missing = inputs.locate(pattern)
        if not found:
            raise InputError(f"files: there is no {missing}. Replicates count from 0.")
        return found


@dataclass(frozen=True, eq=False)
class Measured:
    """The scans of one scenario. `efficiency` and `background` are those of one replicate."""

    how: Literal["repeated", "split"]
    paths: tuple[Path, ...]
    parts: int
    """How many replicates there are to be had."""
    first: files.Projections
    options: Mapping[str, Any]
    digests: tuple[str, ...]
    efficiency: Any
    background: Any
    events: float
    """The mean of a replicate's total."""
    calibrates: bool
    has_truth: bool

    @functools.cached_property
    def key(self) -> str:
        own = plain([self.efficiency, self.background])
        return digest(self.how, self.parts, self.digests, own, self.calibrates, self.has_truth)

    @property
    def trues(self) -> float:
        return self.events - np.broadcast_to(self.background, self.first.values.shape).sum()

    @property
    def net(self) -> Array:
        """The first file's counts, less their background."""
        return self.first.values - self.background * (self.parts if self.how == "split" else 1)

    def read(self, replicates: range) -> dict[int, Array]:
        """Those of repeated scans. A split one goes whole, with its setup."""
        found = {}
        for i in replicates if self.how == "repeated" else ():
            found[i] = files.read_projections(self.paths[i], **self.options).values
            if digest(plain(found[i])) != self.digests[i]:
                raise InputError(f"{self.paths[i]} has changed. Load the study, and run it again.")
        return found

    def part(self, replicate: int, seed: int) -> Array:
        """One of `parts` among which each count goes at random, so that all are independent.

        The parts are halved again and again, so one costs few draws and needs no other.
        """
        scan, low, high = self.first, 0, self.parts
        counts = np.rint(_recorded(scan)).astype(np.int64)
        while high - low > 1:
            middle = (low + high) // 2
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(low, high)))
            lower = rng.binomial(counts, (middle - low) / (high - low))
            counts, low, high = (
                (lower, low, middle) if replicate < middle else (counts - lower, middle, high)
            )
        return scan.layout.arranged(counts) if scan.layout and scan.stored is not None else counts


def _recorded(scan: files.Projections) -> Array:
    """The counts before any were shared out into equal bins."""
    return scan.values if scan.stored is None else scan.stored


def measured(data: Data, replicates: int | None, volume: bool, timed: bool) -> Measured:
    """Every file is read and checked. `timed` says that an array's first axis is timing."""
    paths = data.paths()
    plane = "all" if volume else data.slice
    if volume and data.slice is not None:
        raise InputError("slice: the phantom is a volume, so the scans are read whole")
    shared = {"slice": plane, "energy_window": data.energy_window, "tof": timed}
    options: dict[str, Any] = shared | {"variable": data.variable}
    first, digests, totals = (
        files.read_projections(paths[0], **options),
        dict[str, str](),
        list[float](),
    )
    for path in paths:
        scan = first if not digests else files.read_projections(path, **options)
        if (scan.values.shape, scan.geometry) != (first.values.shape, first.geometry):
            raise InputError(
                f"{path} ({sides(scan.values.shape)}) has another geometry than {paths[0].name} "
                f"({sides(first.values.shape)}). Leave it out."
            )
        if (mark := digest(plain(scan.values))) in digests:
            raise InputError(f"{path} holds the same counts as {digests[mark]}. Leave one out.")
        digests[mark] = path.name
        totals.append(scan.values.sum())
    parts = (data.split or replicates or 64) if data.file else len(paths)
    if parts < max(replicates or 0, 2):
        raise InputError(f"it gives {parts} replicates, and the study needs {replicates or 2}")
    _mind_totals(paths, np.array(totals), np.abs(first.values).sum())
    counts = _recorded(first)
    if data.file and (counts.min() < 0 or np.abs(counts - np.rint(counts)).max() > 1e-3):
        raise InputError(
            f"file: {data.file} holds fractions or negative values, and only counts as they were "
            "recorded can be split. Give the prompts, and the corrections as background and "
            "efficiency."
        )
    share = 1 / parts if data.file else 1.0
    with under("efficiency"):
        efficiency = _per_bin(1.0 if data.efficiency is None else data.efficiency, first, shared)
    with under("background"):
        background = _per_bin(data.background, first, shared)
        if first.tof_bins and np.ndim(background) == first.values.ndim - 1:
            raise InputError("it has no timing bins. Spread it over those of the counts.")
    found = Measured(
        "split" if data.file else "repeated",
        tuple(paths),
        parts,
        first if data.file else replace(first, stored=None),
        options,
        tuple(digests),
        share * efficiency,
        share * background,
        share * float(np.mean(totals)),
        data.efficiency is None if data.calibrate is None else data.calibrate,
        data.truth,
    )
    if not found.trues > 0:
        raise InputError("the scans hold no more counts than the background. Check both.")
    return found


def _mind_totals(paths: list[Path], totals: Array, variance: float) -> None:
    """Decay, or a file that is no scan, would pass for noise."""
    if np.abs(totals - np.median(totals)).max() > 6 * np.sqrt(2 * variance):
        low, high = totals.argmin(), totals.argmax()
        warn(
            f"data: the totals differ beyond chance, from {totals[low]:,.0f} in {paths[low].name} "
            f"to {totals[high]:,.0f} in {paths[high].name}. That counts as noise in every figure. "
            "Take scans with equal expected counts, or split one.",
            "units",
        )


def _per_bin(given: float | str, scan: files.Projections, options: Mapping[str, Any]) -> Any:
    """Added up and shared out as the counts were."""
    if not isinstance(given, str):
        return given * scan.efficiency
    other = files.read_projections(given, **options)
    shape = scan.values.shape
    if other.values.shape not in (shape, shape[bool(scan.tof_bins) :]):
        raise InputError(f"{given} is {sides(other.values.shape)}, and the counts {sides(shape)}")
    if bool(other.layout) != bool(scan.layout) or other.start_deg != scan.start_deg:
        raise InputError(f"{given} may lie otherwise than the counts. Store both in the same way.")
    if other.values.min() < -1e-6 * other.values.max():
        raise InputError(f"{given} has negative values. Set them to 0.")
    return np.maximum(other.values, 0)
