"""Checks on what the measures that need no replicates are given."""

from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.recon.base import Method
from tomostudy.recon.functions import METHODS
from tomostudy.scanner import stacks
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector


def prepared(method: Any, model: Projector | Model) -> tuple[Method, Model]:
    """The method, checked against a private copy of a model that all replicates share."""
    if not isinstance(model, Projector | Model):
        raise InputError(f"model must be a Projector or a Model, not {type(model).__name__}")
    model = model if isinstance(model, Model) else Model(model)
    for name in ("efficiency", "transmission", "background", "labels"):
        values = getattr(model, name)
        if np.ndim(values) == 3 and (values != values[0]).any():
            raise InputError(f"{name} differs between replicates. Pass model.replicates(i).")
    method, model = METHODS.build(method), model.replicates(0)
    method.check(model)
    return method, model


def single(values: Any, shape: tuple[int, int], name: str) -> Array:
    """One finite image or sinogram, in float64."""
    array = stacks.checked(values, shape, name)
    if array.size != shape[0] * shape[1]:
        raise InputError(f"{name} must be one array shaped {shape}, not a stack of {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values")
    return array.reshape(shape).astype(np.float64)


def data_for(model: Model, truth: Any, sinogram: Any) -> Array:
    """`sinogram` if there is one, or else the counts expected of `truth`."""
    if truth is not None:
        truth = single(truth, model.image_shape, "truth")
    elif sinogram is None:
        raise InputError("give truth, or one measured sinogram, or both")
    data = model.expected(truth) if sinogram is None else sinogram
    return single(data, model.sinogram_shape, "sinogram")
