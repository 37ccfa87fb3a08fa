"""TIFF, with a page per slice."""

from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.files.access import admit, check_size
from tomostudy.files.colour import grey
from tomostudy.files.planes import Plane, Request, check_sides

_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "um": 0.001, "micron": 0.001, "\\u00B5m": 0.001}


def read(path: Path, request: Request) -> Plane:
    import tifffile

    size = admit(path)
    with tifffile.TiffFile(path) as file:
        part = file.series[0]
        if len(file.series) > 1:  # pages that were appended one at a time
            part, request = file.series[request.index(len(file.series))], Request(request.purpose)
        page = part.keyframe
        if page.tags.valueof("Orientation", 1) != 1:
            raise InputError("its Orientation tag is not applied. Save it with row 0 on top.")
        check_sides((page.imagelength, page.imagewidth))
        packed = page.compression != 1 or page.bitspersample < 8
        check_size(part.shape, part.dtype.itemsize, None if packed else size)
        known = page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor != 3
        values = part.asarray() if known else _decoded_by_pillow(path, part)
        if "S" in part.axes:
            values = grey(np.moveaxis(values, part.axes.index("S"), -1))
        values = request.plane(values)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and request.purpose != "labels":
            grey(page.colormap.T[values])  # refuses a coloured palette
        return Plane(values, *_spacing(file, page))


def _decoded_by_pillow(path: Path, part: Any) -> Array:
    """For LZW and the like, which tifffile decodes only with an optional library."""
    from PIL import TiffImagePlugin

    pages = []
    with TiffImagePlugin.TiffImageFile(path) as picture:
        for page in part.pages:
            picture.seek(page.index)
            pages.append(np.asarray(picture, dtype=part.dtype))
    return np.reshape(pages, part.shape)


def _spacing(file: Any, page: Any) -> tuple[float, ...]:
    """Pixel sizes in ImageJ's unit or in centimetres. Dots per inch only describe printing."""
    unit = (file.imagej_metadata or {}).get("unit", "cm" if page.resolutionunit == 3 else None)
    if unit not in _MM_PER_UNIT or not all(page.resolution):
        return ()
    return tuple(_MM_PER_UNIT[unit] / per_unit for per_unit in page.resolution)
