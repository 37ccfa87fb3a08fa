"""Preconditioned conjugate gradient with a bent line search (Kaufman 1987; Mumcuoglu et al. 1994).

The direction is bent onto x ≥ 0 before it is projected, at a trial length twice the last step.
Every point between x and the trial is then feasible, and an iteration takes two projections.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.em import negligible
from tomostudy.recon.fits import Fit
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model

_AHEAD = 2.0
"""The trial length, in units of the last step."""

_AFRESH = 500
"""After so many iterations ȳ is projected anew, or its rounding would lead x astray."""

_NEWTON_STEPS = 3
_ROUNDING = 1e-6
"""The share of β·U that float32 may get wrong."""

_FLOOR = 2.0
"""In EM's preconditioner x/s, x is at least this many times the mean activity. Cold pixels would
otherwise crawl, and a preconditioner that changes less keeps the directions conjugate."""


def ascend(
    x: Array, fit: Fit, model: Model, prior: Prior, beta: Array, stiffness: Array | None = None
) -> Iterator[Array]:
    """Maximise Φ = L − β·U over x ≥ 0. No step is taken that lowers Φ by more than rounding.

    The preconditioner is 1/(h + β·diag ∇²U). For h it takes `stiffness`, or else EM's s/x.
    """
    lanes, weight, flat = len(x), beta.ravel().astype(float), model.uniform(fit.y)
    each = model.image_space.per_lane
    inside, tiny = model.support.astype(np.float32), negligible(flat)
    floor = each(_FLOOR * blocks.table(flat).max(axis=0))
    expected, energy = model.expected(x), prior.energy(x)
    bent = last_ascent = np.zeros_like(x)
    last_norm, length, last_length = np.zeros(lanes), np.ones(lanes), np.ones(lanes)
    for iteration in itertools.count(1):
        if iteration % _AFRESH == 0:
            expected = model.expected(x)
        pull = prior.gradient(x)
        ascent = formulas.multiply_add(pull, -beta, model.back(fit.slope(expected)))
        h = _em(x, model.sensitivity, floor) if stiffness is None else stiffness
        steepest = _preconditioned(ascent, x, h, beta, prior.diagonal(x), inside)

        norm = formulas.dot(steepest, ascent)  # Polak and Ribière's rule, restarting when negative
        keep = np.maximum(_ratio(norm - formulas.dot(steepest, last_ascent), last_norm), 0)
        bent = _bent(x, steepest, bent, *map(each, (keep / last_length, length)))
        change = model.forward(bent)

        # Along the line, U is taken as the parabola that has its slopes at two points.
        probe = prior.gradient(formulas.multiply_add(bent, 1 / _AHEAD, x))
        slope = formulas.dot(pull, bent)
        bend = np.maximum(_AHEAD * _rise(probe, pull, bent), 0)
        step = _line_search(fit, expected, change, weight * slope, weight * bend)

        trial = _moved(x, bent, each(step), tiny)
        trial_energy = prior.energy(trial)
        gain = fit.gain(expected, change, blocks.per_lane(step, change)) - weight * (
            trial_energy - energy
        )
        taken = gain >= -_ROUNDING * weight * np.abs(energy)
        x = trial if taken.all() else formulas.choose(each(taken), trial, x)
        energy, step = np.where(taken, trial_energy, energy), step * taken
        expected = formulas.multiply_add(change, blocks.per_lane(step, change), expected)
        yield x

        last_ascent, last_norm, last_length = ascent, norm, length
        length = np.clip(length * np.maximum(_AHEAD * step, 0.25), 1e-6, 1e6)


def _line_search(fit: Fit, expected: Array, change: Array, slope: Array, bend: Array) -> Array:
    """The α in [0, 1] that maximises L(ȳ + α·change) − slope·α − ½·bend·α², by Newton's method."""
    step = np.zeros(len(expected))
    low, high = step, np.full(len(expected), np.inf)
    for _ in range(_NEWTON_STEPS):
        first, second = fit.along(expected, change, blocks.per_lane(step, change))
        first, second = first - slope - bend * step, second + bend
        low, high = np.where(first > 0, step, low), np.where(first > 0, high, step)
        newton = np.clip(step + np.where(second > 0, _ratio(first, second), np.sign(first)), 0, 1)
        step = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return step


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)


@formulas.pixelwise
def _em(x: Array, sensitivity: Array, floor: Array) -> Array:
    return sensitivity / np.maximum(x, floor)


@formulas.pixelwise
def _preconditioned(
    ascent: Array, x: Array, h: Array, beta: Array, diagonal: Array, inside: Array
) -> Array:
    """No pixel heads below zero, so those that the bound holds drop out of the search."""
    scale = h + beta * diagonal
    return np.where((inside > 0) & (scale > 0), np.maximum(ascent / scale, -x), 0)


@formulas.pixelwise
def _bent(x: Array, steepest: Array, last: Array, keep: Array, length: Array) -> Array:
    return np.maximum(length * (steepest + keep * last), -x)


@formulas.summed
def _rise(after: Array, before: Array, direction: Array) -> Array:
    return (after - before) * direction


@formulas.pixelwise
def _moved(x: Array, direction: Array, step: Array, tiny: Array) -> Array:
    new = x + step * direction
    return np.where(new < tiny, 0, new)
