"""Priors on the differences d between neighbours: U = ½ Σ_j Σ_k w_k φ(x_j − x_k).

Every φ tends to d²/2 near zero, so one β smooths small differences alike under all of them.
φ′(d)/d never rises with |d|, which makes it the curvature of a parabola that lies above φ
(Huber 1981).
"""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.priors.local import Local

_over_pairs = formulas.over_neighbours()


class Pairwise(Local):
    def potentials(self, x: Array) -> Array:
        """Σ_k w_k φ(x_j − x_k) at every pixel j."""
        raise NotImplementedError

    def second_derivative(self, d: Array) -> Array:
        """φ″(d)."""
        raise NotImplementedError

    def energy(self, x: Array) -> Array:
        return self._space_of(x).total(self.potentials(x)) / 2

    def curvature(self, x: Array) -> Array | float:
        """(d_j − d_k)² ≤ 2·d_j² + 2·d_k² parts the two pixels of a pair (De Pierro 1995)."""
        return 2 * self.diagonal(x)

    def hessian(self, x: Array) -> Any:
        flat = np.ravel(x).astype(float)

        def second(j: Array, k: Array) -> tuple[Array, Array]:
            bend = self.second_derivative(flat[j] - flat[k])
            return bend, -bend

        return self._paired(x, second)


class Quadratic(Pairwise):
    """U = ¼ Σ_j Σ_k w_k (x_j − x_k)² over the nearest neighbours."""

    kind: ClassVar[str] = "quadratic"
    citation: ClassVar[str] = "Leahy and Qi 1998"
    locally_uniform: ClassVar[bool] = True
    _is_gaussian: ClassVar[bool] = True

    def potentials(self, x: Array) -> Array:
        return self._over(_quadratic, x)

    def gradient(self, x: Array) -> Array:
        return self._over(_difference, x)

    def diagonal(self, x: Array) -> float:
        return 1.0

    def second_derivative(self, d: Array) -> Array:
        return np.ones_like(d)


@_over_pairs
def _quadratic(here: Array, there: Array) -> Array:
    return 0.5 * (here - there) * (here - there)


@_over_pairs
def _difference(here: Array, there: Array) -> Array:
    return here - there


class PGaussian(Pairwise):
    """A power p of the difference, rounded off near zero: φ = δ²/p · ((1 + d²/δ²)^(p/2) − 1)."""

    kind: ClassVar[str] = "p-gaussian"
    citation: ClassVar[str] = "Bouman and Sauer 1996"

    p: float = Field(default=1.5, ge=1, le=2, description="the power; lower keeps sharper edges")
    delta: float = Field(
        default=0.01, gt=0, description="smaller differences are rounded off, in activity units"
    )

    def potentials(self, x: Array) -> Array:
        return self._over(_power, x, self.delta**-2, self.p / 2)

    def gradient(self, x: Array) -> Array:
        return self._over(_power_slope, x, self.delta**-2, self.p / 2)

    def diagonal(self, x: Array) -> Array:
        return self._over(_power_bound, x, self.delta**-2, self.p / 2)

    def second_derivative(self, d: Array) -> Array:
        u = (d / self.delta) ** 2
        return (1 + (self.p - 1) * u) * (1 + u) ** (self.p / 2 - 2)


@_over_pairs
def _power(here: Array, there: Array, rate: float, half: float) -> Array:
    u = (here - there) * (here - there) * rate
    series = u * (1 + (half - 1) / 2 * u * (1 + (half - 2) / 3 * u * (1 + (half - 3) / 4 * u)))
    return np.where(u < 0.02, series, (np.exp(half * np.log(1 + u)) - 1) / half) * (0.5 / rate)


@_over_pairs
def _power_slope(here: Array, there: Array, rate: float, half: float) -> Array:
    d = here - there
    return d * np.exp((half - 1) * np.log(1 + d * d * rate))


@_over_pairs
def _power_bound(here: Array, there: Array, rate: float, half: float) -> Array:
    return np.exp((half - 1) * np.log(1 + (here - there) * (here - there) * rate))


class Huber(Pairwise):
    """Quadratic up to a difference of δ and linear beyond: φ = d²/2, then δ·|d| − δ²/2."""

    kind: ClassVar[str] = "huber"
    citation: ClassVar[str] = "Huber 1981"

    delta: float = Field(default=0.1, gt=0, description="where it turns linear, in activity units")

    def potentials(self, x: Array) -> Array:
        return self._over(_huber, x, self.delta)

    def gradient(self, x: Array) -> Array:
        return self._over(_huber_slope, x, self.delta)

    def diagonal(self, x: Array) -> Array:
        return self._over(_huber_bound, x, self.delta)

    def second_derivative(self, d: Array) -> Array:
        return (np.abs(d) <= self.delta).astype(float)


@_over_pairs
def _huber(here: Array, there: Array, delta: float) -> Array:
    size = np.abs(here - there)
    inner = np.minimum(size, delta)
    return inner * (size - 0.5 * inner)


@_over_pairs
def _huber_slope(here: Array, there: Array, delta: float) -> Array:
    return np.minimum(np.maximum(here - there, -delta), delta)


@_over_pairs
def _huber_bound(here: Array, there: Array, delta: float) -> Array:
    return delta / np.maximum(np.abs(here - there), delta)


class LogCosh(Pairwise):
    """A smooth turn from quadratic to linear: φ = δ²·log cosh(d/δ)."""

    kind: ClassVar[str] = "log-cosh"
    citation: ClassVar[str] = "Green 1990"

    delta: float = Field(default=0.1, gt=0, description="where it turns linear, in activity units")

    def potentials(self, x: Array) -> Array:
        return self._over(_log_cosh, x, 1 / self.delta)

    def gradient(self, x: Array) -> Array:
        return self._over(_log_cosh_slope, x, 1 / self.delta)

    def diagonal(self, x: Array) -> Array:
        return self._over(_log_cosh_bound, x, 1 / self.delta)

    def second_derivative(self, d: Array) -> Array:
        return 1 - np.tanh(d / self.delta) ** 2


# Near zero the closed forms cancel in float32, so their series stand in.
@_over_pairs
def _log_cosh(here: Array, there: Array, rate: float) -> Array:
    t = np.abs(here - there) * rate
    u = t * t
    series = u * (1 / 2 - u * (1 / 12 - u * (1 / 45 - u * (17 / 2520))))
    return np.where(t < 0.2, series, t + np.log(0.5 + 0.5 * np.exp(-2 * t))) / (rate * rate)


@_over_pairs
def _log_cosh_slope(here: Array, there: Array, rate: float) -> Array:
    t = np.abs(here - there) * rate
    u, e = t * t, np.exp(-2 * t)
    series = 1 - u * (1 / 3 - u * (2 / 15 - u * (17 / 315)))
    return (here - there) * np.where(t < 0.2, series, (1 - e) / (t + t * e))


@_over_pairs
def _log_cosh_bound(here: Array, there: Array, rate: float) -> Array:
    """min(1, 1/t), which is at least tanh(t)/t and much cheaper."""
    return 1 / np.maximum(np.abs(here - there) * rate, 1)


class GemanMcClure(Pairwise):
    """Levels off beyond δ, so it is not convex: φ = (d²/2) / (1 + d²/δ²)."""

    kind: ClassVar[str] = "geman-mcclure"
    citation: ClassVar[str] = "Geman and McClure 1985"

    delta: float = Field(default=1.0, gt=0, description="where it levels off, in activity units")

    def potentials(self, x: Array) -> Array:
        return self._over(_levelled, x, self.delta**-2)

    def gradient(self, x: Array) -> Array:
        return self._over(_levelled_slope, x, self.delta**-2)

    def diagonal(self, x: Array) -> Array:
        return self._over(_levelled_bound, x, self.delta**-2)

    def second_derivative(self, d: Array) -> Array:
        u = (d / self.delta) ** 2
        return (1 - 3 * u) / (1 + u) ** 3


@_over_pairs
def _levelled(here: Array, there: Array, rate: float) -> Array:
    square = (here - there) * (here - there)
    return 0.5 * square / (1 + square * rate)


@_over_pairs
def _levelled_slope(here: Array, there: Array, rate: float) -> Array:
    fall = 1 / (1 + (here - there) * (here - there) * rate)
    return (here - there) * fall * fall


@_over_pairs
def _levelled_bound(here: Array, there: Array, rate: float) -> Array:
    fall = 1 / (1 + (here - there) * (here - there) * rate)
    return fall * fall
