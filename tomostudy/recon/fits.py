"""Log-likelihoods L of a block of sinograms, as functions of the expected counts ȳ."""

from typing import Protocol

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas


class Fit(Protocol):
    """What the solvers ask of a log-likelihood."""

    y: Array

    def value(self, expected: Array) -> Array:
        """L for each replicate."""

    def slope(self, expected: Array) -> Array:
        """∂L/∂ȳ."""

    def along(self, expected: Array, change: Array, step: Array) -> tuple[Array, Array]:
        """For each replicate, dL/dα and −d²L/dα² on the line ȳ + α·change, at α = step."""

    def bends(self, expected: Array) -> tuple[Array, Array]:
        """∂²L/∂ȳ∂y and −∂²L/∂ȳ², for each bin of one sinogram."""

    def gain(self, expected: Array, change: Array, step: Array) -> Array:
        """L(ȳ + step·change) − L(ȳ), without the rounding of a difference of large sums."""


class Poisson:
    """L = Σ y·log ȳ − ȳ (Leahy and Qi 1998, eq. 4)."""

    def __init__(self, y: Array) -> None:
        self.y = y

    def value(self, expected: Array) -> Array:
        """Summed in two parts, so that the one that changes is small and keeps its digits."""
        return _saturated(self.y) - self.shortfall(expected)

    def shortfall(self, expected: Array) -> Array:
        """How far L is below that of ȳ = y: half the deviance."""
        return _deviance(self.y, expected)

    def slope(self, expected: Array) -> Array:
        return _poisson_slope(self.y, expected)

    def along(self, expected: Array, change: Array, step: Array) -> tuple[Array, Array]:
        line = (self.y, expected, change, step)
        return _poisson_rise(*line), _poisson_bend(*line)

    def gain(self, expected: Array, change: Array, step: Array) -> Array:
        return _poisson_gain(self.y, expected, change, step)

    def bends(self, expected: Array) -> tuple[Array, Array]:
        seen = expected > 1e-6 * expected.max()
        pull = np.divide(1, expected, out=np.zeros(expected.shape), where=seen)
        return pull, self.y * pull**2


@formulas.summed
def _saturated(y: Array) -> Array:
    return np.where(y > 0, y * np.log(y) - y, 0)


@formulas.summed
def _deviance(y: Array, expected: Array) -> Array:
    """A count where none is expected costs much, but not infinitely much."""
    return expected - y - np.where(y > 0, y * np.log(np.maximum(expected / y, 1e-30)), 0)


@formulas.pixelwise
def _poisson_slope(y: Array, expected: Array) -> Array:
    return np.where(expected > 0, y / expected, 0) - 1


# On a line, ȳ is held above a millionth of its start: L has a pole where it reaches zero.
@formulas.summed
def _poisson_rise(y: Array, expected: Array, change: Array, step: Array) -> Array:
    there = np.maximum(expected + step * change, 1e-6 * expected)
    return change * (np.where(there > 0, y / there, 0) - 1)


@formulas.summed
def _poisson_bend(y: Array, expected: Array, change: Array, step: Array) -> Array:
    there = np.maximum(expected + step * change, 1e-6 * expected)
    share = change / there
    return np.where((there > 0) & (y > 0), y * share * share, 0)


@formulas.summed
def _poisson_gain(y: Array, expected: Array, change: Array, step: Array) -> Array:
    t = step * change / expected
    series = t * (1 - t * (1 / 2 - t * (1 / 3 - t * (1 / 4))))
    log = np.where(np.abs(t) < 0.02, series, np.where(t > 1e-5 - 1, np.log(1 + t), -1e20))
    return np.where((expected > 0) & (y > 0), y * log, 0) - step * change


class WeightedSquares:
    """L = −½ Σ w·(y − ȳ)² (Leahy and Qi 1998, eq. 5)."""

    def __init__(self, y: Array, weights: Array) -> None:
        self.y, self.weights = y, weights

    def value(self, expected: Array) -> Array:
        return -0.5 * weighted_square(self.weights, self.y, expected)

    def slope(self, expected: Array) -> Array:
        return _weighted_residual(self.weights, self.y, expected)

    def along(self, expected: Array, change: Array, step: Array) -> tuple[Array, Array]:
        bend = weighted_square(self.weights, change, 0.0)
        return formulas.dot(self.slope(expected), change) - step.ravel() * bend, bend

    def gain(self, expected: Array, change: Array, step: Array) -> Array:
        return step.ravel() * self.along(expected, change, step / 2)[0]

    def bends(self, expected: Array) -> tuple[Array, Array]:
        return self.weights, self.weights


@formulas.summed
def weighted_square(weights: Array, a: Array, b: Array) -> Array:
    return weights * (a - b) * (a - b)


@formulas.pixelwise
def _weighted_residual(weights: Array, y: Array, expected: Array) -> Array:
    return weights * (y - expected)
