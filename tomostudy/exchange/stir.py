"""Data and images in STIR's Interfile, laid out so that its image lies where ours does.

Its conventions are those that `files.interfile` reads. It measures paths in pixels, not mm.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.interfile.pet import HALF_BINS, MM_PER_PS
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.geometry import Grid

Lines = dict[str, Any]
_MOST_GAIN = 2000


def check(scanner: Any, own_matrix: bool) -> None:
    if own_matrix:
        raise InputError("format: Interfile cannot describe your own matrix. Choose another.")
    if isinstance(scanner, Camera):
        return
    if scanner.tof_bins and scanner.tof_bins % 2 == 0:
        raise InputError(f"format: STIR needs odd tof_bins, and there are {scanner.tof_bins}.")
    if scanner.rings and scanner.radius_mm <= scanner.bins * scanner.bin_mm / 2:
        raise InputError("format: STIR needs all bins to lie inside the rings. Take fewer bins.")


def cautions(scanner: Any, grid: Grid) -> Iterator[str]:
    if isinstance(scanner, Camera):
        return
    if grid.shape[-2] != grid.shape[-1]:
        yield (
            "STIR reconstructs only the circle that fits in the grid, and piles what lies outside "
            "it onto its rim. Make the grid square."
        )
    if scanner.bins % 2 == 0:
        yield (
            f"STIR puts the axis on a bin, and it lies between our {scanner.bins}. So the counts "
            "are shared out into bins half as wide, which blurs them a little. Make bins odd."
        )
    if any(side % 2 == 0 for side in grid.shape[-2:]):
        yield (
            "STIR puts the axis on a pixel, and it lies between ours. So stir-start has an odd "
            "size, and STIR's pixels lie on our corners. To compare the images, make size odd."
        )
    if scanner.rings and not _is_whole(scanner.ring_mm / grid.spacing_mm[0]):
        yield "STIR needs ring_mm to be a whole number of slices. Make slice_mm half of it."


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=1e-4)


def write_image(path: Path, values: Array, scanner: Any, grid: Grid) -> None:
    volume = values.reshape(-1, *values.shape[-2:])
    lines = _study(scanner, "Image") | {"process status": "Reconstructed"}
    lines["number of dimensions"] = 3
    steps = (grid.pixel_mm, grid.pixel_mm, grid.slice_mm or grid.pixel_mm)
    for axis, (label, count, mm) in enumerate(
        zip("xyz", volume.shape[::-1], steps, strict=True), 1
    ):
        lines[f"matrix axis label [{axis}]"] = label
        lines[f"!matrix size [{axis}]"] = count
        lines[f"scaling factor (mm/pixel) [{axis}]"] = mm
        if not isinstance(scanner, Camera):  # for which STIR centres the image by itself
            first = 0 if label == "z" else (1 - count) / 2 * mm
            lines[f"first pixel offset (mm) [{axis}]"] = first
    _write(path, ".v", volume, lines)


def write_start(path: Path, scanner: Any, grid: Grid) -> None:
    """Ones where every view sees, on the nearest grid that STIR's projector takes."""
    if not isinstance(scanner, Camera):
        grid = grid.replace(shape=(*grid.shape[:-2], *(side | 1 for side in grid.shape[-2:])))
    write_image(path, scanner.support(grid), scanner, grid)


def write_data(path: Path, values: Array, scanner: Any, grid: Grid) -> None:
    _write(path, ".s", _stored(values, scanner), _data_lines(scanner, grid))


def write_correction(path: Path, background: Any, factors: Any, scanner: Any, grid: Grid) -> None:
    """STIR's mean is (projection + additive)/normalisation. With no `background`, the last."""
    shape = scanner.space.shape
    gain = _stored(np.broadcast_to(factors * grid.pixel_mm, shape), scanner)
    if gain.max() > _MOST_GAIN:
        warn(
            "STIR caps counts over projection at 10,000, and these factors come near that, so its "
            "image will read low. Raise the phantom's scale, which lowers them."
        )
    top = 1.0 if background is None else _stored(np.broadcast_to(background, shape), scanner)
    _write(path, ".s", top / np.maximum(gain, 1e-12 * gain.max()), _data_lines(scanner, grid))


def _stored(values: Array, scanner: Any) -> Array:
    """PET's as (timing bins, segments' planes, views, bins). STIR's views turn the other way."""
    if isinstance(scanner, Camera):
        return values
    ours = values.reshape(scanner.tof_bins or 1, -1, *values.shape[-2:])
    opposed = ours[::-1, :, :0:-1, ::-1]  # half a turn mirrors t and u, and swaps the rings
    if scanner.rings:
        a, b = scanner.ring_pairs.T
        ours = ours[:, np.lexsort((np.minimum(a, b), a - b))]
        opposed = opposed[:, np.lexsort((np.minimum(a, b), b - a))]
    views = np.concatenate([ours[:, :, :1], opposed], axis=2)
    if scanner.bins % 2:
        return views
    halves = np.zeros((*views.shape[:-1], 2 * scanner.bins + 1), views.dtype)
    halves[..., 1::2] = views / 2
    halves[..., :-1:2] += views / 4
    halves[..., 2::2] += views / 4
    return halves


def _data_lines(scanner: Any, grid: Grid) -> Lines:
    own = _camera if isinstance(scanner, Camera) else _ring
    return _study(scanner, "Emission") | own(scanner, grid)


def _study(scanner: Any, content: str) -> Lines:
    if isinstance(scanner, Camera):
        return {"!imaging modality": "nucmed", "!type of data": "Tomographic"}
    return {"!imaging modality": "PT", "!type of data": "PET", "!PET data type": content}


def _camera(camera: Any, grid: Grid) -> Lines:
    lines = {
        "!matrix size [1]": camera.bins,
        "!scaling factor (mm/pixel) [1]": camera.bin_mm,
        "!matrix size [2]": grid.shape[0] if grid.is_volume else 1,
        "!scaling factor (mm/pixel) [2]": grid.slice_mm or grid.pixel_mm,
        "!number of projections": camera.angles,
        "!extent of rotation": abs(camera.arc_deg),
        "!process status": "acquired",
        "!direction of rotation": "CCW" if camera.arc_deg > 0 else "CW",
        "start angle": (camera.start_deg - 180) % 360,
    }
    if camera.orbit_mm:
        return lines | {"orbit": "non-circular", "radii": camera.orbit_mm}
    return lines | {"orbit": "circular", "radius": camera.radius_mm or _clear_mm(camera, grid)}


def _ring(ring: Any, grid: Grid) -> Lines:
    rings = ring.rings or (grid.shape[0] if grid.is_volume else 1)
    differences = list(range(-ring.steepest, ring.steepest + 1))
    split = ring.bins % 2 == 0
    bins, bin_mm = (2 * ring.bins + 1, ring.bin_mm / 2) if split else (ring.bins, ring.bin_mm)
    radius_mm = ring.radius_mm if ring.rings else max(ring.radius_mm or 0, _clear_mm(ring, grid))
    axes = {
        "tangential coordinate": bins,
        "view": ring.angles,
        "axial coordinate": [rings - abs(difference) for difference in differences],
        "segment": len(differences),
    } | ({"timing positions": ring.tof_bins} if ring.tof_bins else {})
    lines: Lines = {"data description": HALF_BINS} if split else {}
    lines |= {"applied corrections": ["arc correction"], "number of dimensions": len(axes)}
    for axis, (label, size) in enumerate(axes.items(), 1):
        lines |= {f"matrix axis label [{axis}]": label, f"!matrix size [{axis}]": size}
    lines |= {f"{end} ring difference per segment": differences for end in ("minimum", "maximum")}
    timing = {}
    if ring.tof_bins:
        lines["TOF mashing factor"] = 1
        timing = {
            "Maximum number of (unmashed) TOF time bins": ring.tof_bins,
            "Size of unmashed TOF time bins (ps)": ring.tof_bin_mm / MM_PER_PS,
            "TOF timing resolution (ps)": ring.tof_fwhm_ps,
        }
    return lines | {
        "Scanner parameters": "",
        "Scanner type": "unknown",
        "Number of rings": rings,
        "Number of detectors per ring": 2 * ring.angles,
        "Inner ring diameter (cm)": radius_mm / 5,
        "Average depth of interaction (cm)": 0,
        "Distance between rings (cm)": (ring.ring_mm or grid.slice_mm or grid.pixel_mm) / 10,
        "Default bin size (cm)": bin_mm / 10,
        "View offset (degrees)": 0 - ring.start_deg,
        "Maximum number of non-arc-corrected bins": bins,
        "Default number of arc-corrected bins": bins,
        **timing,
        "End scanner parameters": "",
        "effective central bin size (cm)": bin_mm / 10,
    }


def _clear_mm(scanner: Any, grid: Grid) -> float:
    """A radius that no bin or pixel reaches, where the study needs none and STIR does."""
    return max(scanner.bins * scanner.bin_mm, max(grid.shape[-2:]) * grid.pixel_mm)


def _write(path: Path, data_suffix: str, values: Array, lines: Lines) -> None:
    def shown(value: Any) -> str:
        if isinstance(value, list | tuple):
            return "{" + ", ".join(map(shown, value)) + "}"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    data = path.with_suffix(data_suffix)
    head = {
        "!INTERFILE": "",
        "name of data file": data.name,
        "imagedata byte order": "LITTLEENDIAN",
        "!number format": "float",
        "!number of bytes per pixel": 4,
    }
    whole = head | lines | {"!END OF INTERFILE": ""}
    values.astype("<f4").tofile(data)
    path.write_text("".join(f"{key} := {shown(value)}\n" for key, value in whole.items()), "utf-8")
