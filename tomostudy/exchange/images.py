"""Images that were made elsewhere: reading one onto a grid, and how it sits on the truth."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tomostudy import files
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import sides
from tomostudy.scanner.geometry import Grid

_SCALES = (0.9, 1.1)
_SHIFT_PIXELS = 0.35


def read(path: str | Path, grid: Grid, variable: str | None = None, placed: bool = True) -> Array:
    """Float32 values on `grid`. What its header says otherwise is warned of.

    It is not `placed` where the header's origin says nothing, as in STIR's SPECT.
    """
    image = files.read_image(path, slice="all", variable=variable)
    values = image.values if grid.is_volume or len(image.values) > 1 else image.values[0]
    if values.shape != grid.shape:
        swapped = sorted(values.shape) == sorted(grid.shape)
        mend = "Its axes look swapped." if swapped else "Reconstruct it on that grid."
        raise InputError(f"{path}: it is {sides(values.shape)}, not {sides(grid.shape)}. {mend}")
    if np.abs(values).max() > np.finfo(np.float32).max:
        raise InputError(f"{path}: its values reach {np.abs(values).max():.3g}. It has diverged.")
    steps = {"pixels": (image.pixel_mm, grid.pixel_mm), "slices": (image.slice_mm, grid.slice_mm)}
    for name, (theirs, ours) in steps.items():
        if theirs and ours and not math.isclose(theirs, ours, rel_tol=1e-3):
            warn(f"the headers state {name} of {theirs:g} mm, and they are taken as {ours:g} mm.")
    # A centre far away only says that the writer has another origin.
    off_mm = math.hypot(*(image.centre_mm or (0, 0))[:2])
    if placed and 0.1 < off_mm / grid.pixel_mm < 3:
        warn(
            f"the headers put the images {off_mm:.3g} mm off the axis, and they are taken as on it."
        )
    return values.astype(np.float32)


def doubts(image: Array, truth: Array, whose: str = "the truth") -> list[str]:
    """How an image, best a mean of several, looks wrong against the truth."""
    from scipy.ndimage import gaussian_filter

    if not (truth.sum() > 0 and image.any()):
        return [] if image.any() else ["they are zero throughout."]
    found, gain = [], image.sum(dtype=np.float64) / truth.sum()
    if not _SCALES[0] < gain < _SCALES[1]:
        found.append(f"they look scaled: their total is {gain:.3g} times that of {whose}.")
    if gain <= 0:
        return found
    x = image / gain
    if turn := _turn(x, truth):
        return [*found, f"they look {turn} against {whose}."]
    x, t = gaussian_filter(x, 2.0), gaussian_filter(truth, 2.0)
    slopes = [np.gradient(t, axis=axis) for axis in (-1, -2) if t.shape[axis] > 1]
    terms = np.column_stack([part.ravel() for part in (*slopes, t)])
    if (shift := math.hypot(*np.linalg.lstsq(terms, x.ravel())[0][:-1])) > _SHIFT_PIXELS:
        found.append(f"they look shifted, by {shift:.1f} pixels or more.")
    return found


def _turn(x: Array, truth: Array) -> str:
    """The turn of the truth that fits best, if it fits clearly better than none.

    Only the part of the truth that a turn changes is weighed, so blur does not hide a lone lesion.
    """
    best, name = 0.0, ""
    for words, turned in _turns(truth):
        change = turned - truth
        power, lead = np.vdot(change, change), np.vdot(x, change)
        if lead > max(best, power / 40) and power > 1e-9 * np.vdot(truth, truth):
            noise = (x - turned)[turned > 0].std() * math.sqrt(power)
            if lead > 2 * noise:
                best, name = lead * (1 + 1e-9), words
    return name


def _turns(truth: Array) -> Iterator[tuple[str, Array]]:
    """The simplest first."""
    flips = {"left to right": -1, "top to bottom": -2, "along z": -3}
    names = list(flips)[: truth.ndim]
    swaps = {"": truth}
    for a, b in itertools.combinations(range(-truth.ndim, 0), 2):
        if truth.shape[a] == truth.shape[b]:
            swaps["transposed" if a == -2 else f"to have axes {a + 3} and {b + 3} swapped"] = (
                truth.swapaxes(a, b)
            )
    for count in range(len(names) + 1):
        for chosen, (swap, base) in itertools.product(
            itertools.combinations(names, count), swaps.items()
        ):
            flipped = f"flipped {' and '.join(chosen)}" if chosen else ""
            words = ", and ".join(filter(None, (swap, flipped)))
            yield words, np.flip(base, tuple(flips[name] for name in chosen))
