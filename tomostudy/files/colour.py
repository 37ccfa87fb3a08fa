"""Grey pictures that were saved with colour channels."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError


def grey(pixels: Array) -> Array:
    """The one channel of (rows, cols, channels), of which a second or a fourth is opacity."""
    if pixels.shape[-1] in (2, 4):
        if np.any(pixels[..., -1] != pixels[..., -1].max()):
            raise InputError("it is partly transparent. Save it in greyscale, with no alpha.")
        pixels = pixels[..., :-1]
    if np.any(pixels != pixels[..., :1]):
        raise InputError("it is in colour, so a pixel has no single value. Save it in greyscale.")
    return pixels[..., 0]
