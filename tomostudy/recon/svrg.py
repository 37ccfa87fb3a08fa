"""Preconditioned stochastic variance-reduced gradient (Ehrhardt, Kereta and Schramm 2025).

A subset's gradient is corrected by what it was at a snapshot, so steps need not shrink to converge.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.base import Step
from tomostudy.recon.em import em_update, level, negligible
from tomostudy.recon.fits import Poisson
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model

SUBSETS = 25
_EPOCHS = 2
"""From one snapshot to the next."""

_STEP, _DECAY = 1.5, 0.02
"""α is _STEP/(1 + _DECAY·epoch). At 2 it is faster on many counts, and less sure on few."""
_SAFETY = 1.5
"""On the prior's curvature, in the preconditioner."""

_EPSILON = 1e-2
"""Of the mean activity. It lets a pixel leave zero."""

_ROUNDING = 1e-6
_TOO_LONG = "svrg's last steps lowered the objective and were taken back. Take the solver 'pcg'."


def usual_subsets(angles: int) -> int:
    """About 25, with four angles or more in each. A divisor of the angles makes them equal."""
    wanted = max(min(SUBSETS, angles // 4), 1)
    divisor = min(
        (n for n in range(1, angles + 1) if angles % n == 0), key=lambda n: abs(n - wanted)
    )
    return divisor if abs(divisor - wanted) <= wanted / 3 else wanted


def warmed(x: Array, y: Array, model: Model, subsets: int) -> Array:
    """One pass of OSEM, since a snapshot of a flat image is a poor guide. No pixel goes to 0."""
    flat, tiny = x, negligible(x)
    for data, part in model.split(y, subsets):
        x = np.maximum(em_update(x, data, part, tiny), _EPSILON * flat)
    return x


def ascend(
    x: Array, y: Array, model: Model, prior: Prior, beta: Array, subsets: int
) -> Iterator[Step]:
    """x ← max(0, x + α·P·(M·(∇Lₖ(x) − ∇Lₖ(x̃)) + ∇L(x̃) − β·∇U(x))), with x̃ the snapshot.

    P = x/(s + 1.5·x·β·diag ∇²U). An iterate is an epoch: each subset once, in a shuffled order.
    A replicate whose objective fell goes back to its last snapshot, and has its α halved.
    """
    parts, order = model.split(y, subsets), np.random.default_rng(0)
    epsilon, each = level(model.uniform(y), _EPSILON), model.image_space.per_lane
    caution, last, kept = np.ones(len(x)), np.full(len(x), -np.inf), list[Array]()
    for epoch in itertools.count():
        if epoch % _EPOCHS == 0:
            ratios, likelihood = _snapshot(x, parts)
            penalty = beta.ravel() * prior.energy(x)
            rounding = _ROUNDING * np.nan_to_num(abs(likelihood) + abs(penalty), posinf=0)
            fell = ~(likelihood - penalty >= last - rounding) & (epoch > 0)
            if fell.any():
                pairs = zip(kept, [x, *ratios], strict=True)
                x, *ratios = (formulas.choose(each(fell), old, new) for old, new in pairs)
            caution, last = caution / (1 + fell), np.where(fell, last, likelihood - penalty)
            kept, whole = [x, *ratios], sum(ratios[1:], ratios[0]) - model.sensitivity
        alpha, lifted = each(_STEP * caution / (1 + _DECAY * epoch)), x + epsilon
        for k in order.permutation(subsets):
            data, part = parts[k]
            ratio = part.back_ratio(x, data)
            scale = _preconditioner(
                lifted, model.sensitivity, _SAFETY * beta, _stiffness(prior, x), alpha
            )
            terms = ratios[k], float(subsets), whole, beta, prior.gradient(x), scale
            x = _stepped(x, ratio, *terms, over=ratio)
        yield Step(x, remarks=(_TOO_LONG,) if fell.any() else ())


def _stiffness(prior: Prior, x: Array) -> Array | float:
    """diag ∇²U is half of the separable bound for pairs, and too little for a wider stencil."""
    return prior.curvature(x) / 2 if prior.provides("curvature") else prior.diagonal(x)


def _snapshot(x: Array, parts: list[tuple[Array, Model]]) -> tuple[list[Array], Array]:
    """Each subset's Aₖᵀ(y/ȳ), and the log-likelihood less its greatest possible value."""
    ratios, likelihood = [], np.zeros(len(x))
    for data, part in parts:
        expected = part.expected(x)
        likelihood -= Poisson(data).shortfall(expected)
        ratios.append(part.back(formulas.divide(data, expected, over=expected)))
    return ratios, likelihood


@formulas.pixelwise
def _preconditioner(
    lifted: Array, sensitivity: Array, beta: Array, diagonal: Array, alpha: Array
) -> Array:
    return np.where(sensitivity > 0, alpha * lifted / (sensitivity + lifted * beta * diagonal), 0)


@formulas.pixelwise
def _stepped(
    x: Array,
    ratio: Array,
    before: Array,
    subsets: float,
    whole: Array,
    beta: Array,
    pull: Array,
    scale: Array,
) -> Array:
    return np.maximum(x + scale * (subsets * (ratio - before) + whole - beta * pull), 0)
