"""Generalised EM (Hebert and Leahy 1989): EM's E-step, and an M-step that need only climb."""

from collections.abc import Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.em import negligible
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model

_HALVINGS = 8
_ROUNDING = 1e-7
"""The share of β·U that float32 may get wrong."""


def ascend(x: Array, y: Array, model: Model, prior: Prior, beta: Array) -> Iterator[Array]:
    """The M-step raises Q(z) = Σ x·e·log z − s·z − β·U(z), with e = Aᵀ(y/ȳ) (eq. 15).

    It takes a preconditioned gradient step, and halves that until Q has risen. With β = 0 the first
    is MLEM's. A prior with independent pixels has the maximum in closed form.
    """
    tiny, s, each = negligible(x), model.sensitivity, model.image_space.per_lane
    weight, energy = beta.ravel().astype(float), prior.energy(x)
    while prior.provides("_m_step"):
        x = prior._m_step(formulas.multiply(x, model.back_ratio(x, y)), s, beta)
        yield x
    while True:
        e = model.back_ratio(x, y)
        rate = _relative_step(x, e, s, beta, prior.gradient(x), prior.diagonal(x))
        length = np.ones(len(x))
        for _ in range(_HALVINGS):
            trial = _moved(x, rate, each(length), tiny)
            trial_energy = prior.energy(trial)
            rise = _rise(x, e, s, rate, each(length)) - weight * (trial_energy - energy)
            if (risen := rise >= -_ROUNDING * weight * np.abs(energy)).all():
                break
            length = np.where(risen, length, length / 2)
        x, energy = formulas.choose(each(risen), trial, x), np.where(risen, trial_energy, energy)
        yield x


@formulas.pixelwise
def _relative_step(x: Array, e: Array, s: Array, beta: Array, pull: Array, bend: Array) -> Array:
    """As a share of x. It stays above −1 wherever the pixel has counts to explain."""
    push = np.maximum(beta * pull, 0)
    return np.where(s > 0, (e - s - beta * pull) / (s + np.maximum(beta * x * bend, push)), 0)


@formulas.pixelwise
def _moved(x: Array, rate: Array, length: Array, tiny: Array) -> Array:
    new = x * (1 + length * rate)
    return np.where(new < tiny, 0, new)


@formulas.summed
def _rise(x: Array, e: Array, s: Array, rate: Array, length: Array) -> Array:
    """Of Q's first two terms. For a small step, the logarithm's series keeps the digits."""
    t = length * rate
    series = t * (1 - t * (1 / 2 - t * (1 / 3 - t * (1 / 4))))
    return x * (e * np.where(np.abs(t) < 0.02, series, np.log(np.maximum(1 + t, 1e-30))) - s * t)
