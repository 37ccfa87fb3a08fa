"""The maximum of a penalised method's objective, as a reference for how near it has come."""

import itertools

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon import conjugate
from tomostudy.recon.penalised import Penalised
from tomostudy.scanner.model import Model

_EVERY, MOST = 50, 5000
_SETTLED = 2e-5
"""The relative change over `_EVERY` iterations at which an image has arrived."""


def maximum(method: Penalised, y: Array, model: Model) -> tuple[Array, Array]:
    """By conjugate gradient, for a block. Also whether each replicate's image has settled."""
    prior, x = method.prior.given(y, model), model.uniform(y)
    climb = conjugate.ascend(x, method.fit(y), model, prior, method.weight(model))
    settled = np.zeros(len(y), bool)
    for later in itertools.islice(climb, _EVERY - 1, MOST, _EVERY):
        still = formulas.squared_distance(later, x) <= _SETTLED**2 * formulas.dot(x, x)
        x, settled = formulas.choose(model.image_space.per_lane(settled), x, later), settled | still
        if settled.all():
            break
    return x, settled
