"""Activity and label images, in and out."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.files.access import opened, sides
from tomostudy.files.formats import WRITERS, check_length, read_plane, suffix_among
from tomostudy.files.planes import Request, Slice

IMAGE_SUFFIXES = tuple(WRITERS)
"""The endings that `write_image` takes."""


@dataclass(frozen=True, eq=False)
class Image:
    """An image, and what its file states.

    Args:
        values: Float64, shaped ([slices,] rows, cols), with row 0 on top.
        pixel_mm: A pixel's width, or None.
        centre_mm: Where the header puts the image's middle: x to the right, y up and, if it is
            known, z.
        unit: That of the values, in the header's words.
        slice_mm: The step between the file's slices.
    """

    values: Array
    pixel_mm: float | None
    centre_mm: tuple[float, ...] | None = None
    unit: str | None = None
    slice_mm: float | None = None


def read_image(
    path: str | Path,
    *,
    slice: Slice = None,
    variable: str | None = None,
    pixel_mm: float | None = None,
) -> Image:
    """An `Image` from a file or a DICOM folder.

    Args:
        path: The file. In a study it is relative to the study file.
        slice: The plane, counted from 0, or "all" for a volume.
        variable: The array in a .mat or .npz file.
        pixel_mm: Overrides the header's pixel size.

    Example:
        >>> import numpy as np
        >>> from tomostudy import files
        >>> files.write_image("image.nii", np.ones((3, 8, 8)), pixel_mm=2, slice_mm=3)
        >>> volume = files.read_image("image.nii", slice="all")
        >>> volume.values.shape, volume.pixel_mm, volume.slice_mm
        ((3, 8, 8), 2.0, 3.0)
    """
    with opened(path) as file:
        return _read(file, Request("image", slice, variable), pixel_mm)


def read_labels(
    path: str | Path,
    *,
    slice: Slice = None,
    variable: str | None = None,
    pixel_mm: float | None = None,
) -> Image:
    """As `read_image`, for an image of whole numbers.

    Args:
        path: The file. In a study it is relative to the study file.
        slice: The plane, counted from 0, or "all" for a volume.
        variable: The array in a .mat or .npz file.
        pixel_mm: Overrides the header's pixel size.
    """
    with opened(path) as file:
        image = _read(file, Request("labels", slice, variable), pixel_mm)
        labels = np.rint(image.values)
        # A header's scale factor can leave a label a rounding error off.
        broken = np.abs(image.values - labels) > 1e-3
        if broken.any():
            raise InputError(
                f"labels must be whole numbers, and it has {image.values[broken][0]:g}. Give the "
                "label image, resampled by nearest neighbour if at all."
            )
        return replace(image, values=labels)


def write_image(
    path: str | Path, values: Array, pixel_mm: float, slice_mm: float | None = None
) -> None:
    """Write an image or a volume.

    Args:
        path: Its ending, one of `IMAGE_SUFFIXES`, names the format.
        values: Shaped ([slices,] rows, cols), with row 0 on top.
        pixel_mm: A pixel's width.
        slice_mm: By default, the same.
    """
    path, values = Path(path), np.asarray(values, dtype=np.float64)
    suffix = suffix_among(path, WRITERS)
    if not suffix:
        raise InputError(f"{path}: end the name with one of: {', '.join(WRITERS)}.")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"{path}: the image is {sides(values.shape)}. Give one 2-D image or one volume."
        )
    check_length(pixel_mm, f"{path}: pixel_mm")
    slice_mm = check_length(slice_mm, f"{path}: slice_mm") or float(pixel_mm)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[suffix](path, values, float(pixel_mm), slice_mm)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). Choose another path.") from error


def _read(path: Path, request: Request, pixel_mm: float | None) -> Image:
    plane = read_plane(path, request)
    step = abs(plane.slice_mm or 0)
    rest = plane.centre_mm, plane.unit, step if 0 < step < math.inf else None
    if pixel_mm is not None:
        return Image(plane.values, check_length(pixel_mm, "pixel_mm"), *rest)
    width = check_length(plane.width_mm, "the header's pixel width")
    height = check_length(plane.height_mm, "the header's pixel height")
    if width and height and not math.isclose(width, height, rel_tol=1e-3):
        raise InputError(
            f"its pixels are not square: {width:g} mm wide and {height:g} mm high. Resample the "
            "image, or set pixel_mm to take them as square."
        )
    return Image(plane.values, width or height, *rest)
