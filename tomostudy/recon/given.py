"""An image as a parameter: an array, or a file that is read when the study is."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.scanner.model import Model


def read(source: Any) -> Array:
    if isinstance(source, str | Path):
        from tomostudy import files

        values = files.read_image(source, slice="all").values
        return values[0] if len(values) == 1 else values
    array = np.asarray(source)
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not np.isfinite(array).all():
        raise InputError("should be a file, or an image of finite numbers")
    return array


Image = Annotated[np.ndarray, PlainValidator(read)]


def check_shape(key: str, image: Any, model: Model) -> None:
    if isinstance(image, np.ndarray) and image.shape != model.image_shape:
        raise InputError(f"{key}: must be shaped {model.image_shape}, not {image.shape}")
