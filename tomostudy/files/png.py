"""PNG. Its resolution is that of a screen or a printer, so it gives no pixel size."""

from pathlib import Path

import numpy as np

from tomostudy.core.errors import InputError
from tomostudy.files.access import admit
from tomostudy.files.colour import grey
from tomostudy.files.planes import Plane, Request, check_sides


def read(path: Path, request: Request) -> Plane:
    from PIL import PngImagePlugin

    admit(path)
    with PngImagePlugin.PngImageFile(path) as picture:
        check_sides(picture.size)
        if len(picture.getbands()) > 1 and ";16" in str(picture.tile):
            raise InputError("16-bit colour would be cut to 8 bits. Save it in greyscale.")
        picture.seek(request.index(getattr(picture, "n_frames", 1)))
        indexed = picture.mode == "P" and request.purpose != "labels"
        values = np.asarray(picture.convert("RGBA") if indexed else picture)
    return Plane(grey(values) if values.ndim == 3 else values)
