"""The whole system matrix, for the methods that take one pixel or one bin at a time."""

import weakref
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks
from tomostudy.scanner.effects import Factor
from tomostudy.scanner.model import Model
from tomostudy.scanner.projector import Projector

_KEPT: weakref.WeakKeyDictionary[Projector, tuple[Any, Any]] = weakref.WeakKeyDictionary()
"""The last matrix built for each projector, after the physics that it holds."""


def check(model: Model, who: str, mend: str) -> None:
    model.check_matrix(who, mend)
    if (mu := model.factors.get("attenuation")) and mu.differs:
        raise InputError(
            f"{who} needs one matrix for all replicates, and a camera has none when the "
            f"attenuation differs between them. {mend}"
        )
    if any(isinstance(step, Factor) and step.differs for step in model.chain.body):
        raise InputError(
            f"{who} needs one matrix for all replicates, and there is none when detector "
            f"blur follows an attenuation that differs between them. {mend}"
        )


def block(values: Array, like: Array) -> Array:
    same = values.shape == like.shape
    return blocks.pack(values if same else np.broadcast_to(values, like.shape))


def columns(model: Model) -> Any:
    """M transposed, as CSR: the model's matrix without the factors that follow its last blur."""
    factors = [step.shared().tobytes() for step in model.chain.body if isinstance(step, Factor)]
    if mu := model.factors.get("attenuation"):
        factors.append(mu.shared().tobytes())
    physics = (model.detector_fwhm_mm, model.positron_fwhm_mm, factors)
    if _KEPT.get(model.projector, (None,))[0] != physics:
        matrix = model.chain.body_matrix().T.tocsr().astype(np.float32, copy=False)
        _KEPT[model.projector] = physics, matrix
    return _KEPT[model.projector][1]
