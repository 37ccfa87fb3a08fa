"""From the directions in a header to the radiological view of an axial slice."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import sides
from tomostudy.files.planes import Plane, Request, check_sides

TILT_DEGREES = 1.0
"""Slices tilted by less than this count as axial."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the voxels of two or three stored axes lie, in mm in the left-posterior-superior frame.

    `steps` has a row per axis, and `origin` is the first voxel's centre. Unless `oriented`, only
    the steps' lengths are stated, and unless `sized`, only their directions.
    """

    steps: Array
    origin: Array | None = None
    oriented: bool = True
    sized: bool = True


def as_volume(array: Any) -> Any:
    """An array, or a proxy for one, with exactly three axes."""
    if any(n != 1 for n in array.shape[3:]):
        raise InputError(f"it holds several frames ({sides(array.shape)}). Export one of them.")
    return array.reshape((*array.shape, 1, 1)[:3])


def axial_plane(path: Path, volume: Any, geometry: Geometry, request: Request) -> Plane:
    """The wanted slice, or all, of a volume whose first axis is the one that is stored fastest."""
    stated, steps = geometry.steps[:3, :3], np.zeros((3, 3))
    steps[: len(stated), : stated.shape[1]] = stated
    if len(stated) < 3:
        steps[2] = np.cross(steps[0], steps[1])
    axes, signs = [0, 1, 2], [1, 1, 1]
    if request.purpose != "sinogram":
        if geometry.oriented:
            axes, signs = patient_axes(steps)
        else:
            warn_unoriented(path)
    shape, (across, down, through) = volume.shape, axes
    if shape[through] > 1 and 1 in shape:
        raise InputError("its one slice is coronal or sagittal. Export an axial slice.")
    check_sides((shape[down], shape[across]))

    where: list[Any] = [slice(None)] * 3
    if request.whole or (request.timed and request.slice is None and shape[through] > 1):
        values = np.asarray(volume).transpose(axes[::-1])[:: signs[2], :: signs[1], :: signs[0]]
    else:
        where[through] = range(shape[through])[:: signs[2]][request.index(shape[through])]
        values = np.asarray(volume[tuple(where)])
        values = (values.T if across < down else values)[:: signs[1], :: signs[0]]
    if not geometry.sized:
        return Plane(values)

    # A header may hold float32, in which 3.129 is 3.1289999.
    width, height, depth = (float(f"{np.linalg.norm(steps[axis]):.7g}") for axis in axes)
    centre = None
    if geometry.oriented and geometry.origin is not None:
        middle = (np.array(shape) - 1) / 2
        middle[through] = middle[through] if values.ndim == 3 else where[through]
        origin = geometry.origin[:3]
        centre = from_patient_frame(origin + (middle @ steps)[: len(origin)])
    thick = shape[through] > 1 or (request.whole and len(stated) == 3)
    return Plane(values, width, height, depth if thick else None, centre)


def from_patient_frame(point: Iterable[float]) -> tuple[float, ...]:
    """A point with y to the patient's back, as one with y up."""
    left, back, *height = (float(mm) for mm in point)
    return (left, 0 - back, *height)


def warn_unoriented(path: Path) -> None:
    warn(f"{path.name} states no orientation, so it is read as stored, first row on top.")


def patient_axes(directions: Array) -> tuple[list[int], list[int]]:
    """Which stored axes run to the patient's left, back and head, and with which signs.

    `directions` has a row per stored axis, in DICOM's left-posterior-superior frame. In the view
    from the feet, columns run to the patient's left and rows run to the back.
    """
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not (np.isfinite(lengths).all() and lengths.all()):
        raise InputError("the orientation in its header is not valid. Export it again.")
    cosines = directions / lengths
    tilt = np.degrees(np.arccos(min(np.abs(cosines).max(axis=0).min(), 1.0)))
    if tilt > TILT_DEGREES:
        raise InputError(
            f"its slices are oblique, {tilt:.1f}° off the patient's axes. Resample the volume to "
            "axial slices, or save the wanted slice as .npy."
        )
    axes = [int(axis) for axis in np.abs(cosines).argmax(axis=0)]
    return axes, [int(np.sign(cosines[axis, k])) for k, axis in enumerate(axes)]
