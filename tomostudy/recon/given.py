"""An image as a parameter: an array, or a file that is read when the study is."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec
from tomostudy.scanner.model import Model


class _Filed(np.ndarray):
    """Values that remember what their file's header stated, until they are checked."""

    header: Any = None


def read(source: Any) -> Array:
    if isinstance(source, str | Path):
        from tomostudy import files

        image = files.read_image(source, slice="all")
        values = (image.values[0] if len(image.values) == 1 else image.values).view(_Filed)
        values.header = image
        return values
    if isinstance(source, _Filed):
        return source
    array = np.asarray(source)
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not np.isfinite(array).all():
        raise InputError("should be a file, or an image of finite numbers")
    return array


Image = Annotated[np.ndarray, PlainValidator(read)]


def check_shape(key: str, image: Any, model: Model) -> None:
    if isinstance(image, np.ndarray) and image.shape != model.image_shape:
        raise InputError(f"{key}: must be shaped {model.image_shape}, not {image.shape}")
    if header := getattr(image, "header", None):
        for what in ("pixel", "slice"):
            stated, step = (getattr(each, f"{what}_mm") for each in (header, model.grid))
            if stated and step and not math.isclose(stated, step, rel_tol=1e-3):
                raise InputError(
                    f"{key}: its {what}s are {stated:g} mm, but the image's are {step:g} mm. "
                    "Resample it, or save it as .npy if its header is wrong."
                )


def headers(spec: Spec) -> Iterator[tuple[str, Any]]:
    """The `files.Image` of each parameter that was read from a file, however deep it lies."""
    for key, value in spec:
        if isinstance(value, Spec):
            yield from ((f"{key}: {inner}", header) for inner, header in headers(value))
        elif isinstance(value, _Filed) and value.header:
            yield key, value.header
