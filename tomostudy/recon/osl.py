"""One-step-late MAP, and inter-iteration filtering, which is its form with a bilateral filter."""

import itertools
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.base import Step
from tomostudy.recon.em import negligible
from tomostudy.recon.iterative import OrderedSubsets
from tomostudy.recon.penalised import Penalised, WithBeta
from tomostudy.scanner.model import Model


class _OneStepLate(WithBeta, OrderedSubsets):
    def gradient(self, y: Array, model: Model) -> Callable[[Array], Array]:
        raise NotImplementedError

    def iterate(self, y: Array, model: Model) -> Iterator[Step]:
        """x ← x · Aᵀ(y/ȳ) / (s + β∇U). A subset takes its share of the penalty, so β holds."""
        x, parts = self.first(y, model), model.split(y, self.subsets)
        gradient, tiny = self.gradient(y, model), negligible(x)
        strength = formulas.divide(self.weight(model), model.sensitivity)
        held, updates, pixels = np.zeros(len(y)), 0, model.support.sum()
        while True:
            for data, part in parts:
                slope, ratio = gradient(x), part.back_ratio(x, data)
                x, clamped = one_step_late(
                    x, ratio, part.sensitivity, strength, slope, tiny, over=ratio
                )
                del slope  # the next one takes its memory, which is still in the cache
                held, updates = held + clamped, updates + pixels
            yield Step(x, {"clamped": held / updates})


@formulas.counting
def one_step_late(
    x: Array, ratio: Array, s: Array, strength: Array, slope: Array, tiny: Array
) -> tuple[Array, Array]:
    """The denominator is held within 0.1 to 10 times s: past that, the update diverges."""
    factor = 1 + strength * slope
    new = np.where(s > 0, x * (ratio / (s * np.minimum(np.maximum(factor, 0.1), 10))), x)
    return np.where(new < tiny, 0, new), (factor < 0.1) | (factor > 10)


class OSL(_OneStepLate, Penalised):
    """One-step-late MAP, with any prior."""

    kind: ClassVar[str] = "osl"
    citation: ClassVar[str] = "Green 1990"
    smooth_updates: ClassVar[bool] = True

    def gradient(self, y: Array, model: Model) -> Callable[[Array], Array]:
        return self.prior.given(y, model).gradient


class IIF(_OneStepLate):
    """Inter-iteration filtering MAP: one step late, with x less its bilateral filtering as ∇U."""

    kind: ClassVar[str] = "iif"
    citation: ClassVar[str] = "Zhou et al. 2007"

    sigma_range: float = Field(gt=0, description="scale of similar values, in activity units")
    radius: int = Field(default=1, ge=1, le=10, description="the window is 2·radius + 1 wide")
    gamma: float = Field(default=0.5, gt=0, lt=1, description="sets σ_D² = −2·radius²/ln γ")

    def gradient(self, y: Array, model: Model) -> Callable[[Array], Array]:
        """x − Hx (eqs. 20 to 25 and 28; the paper's eq. 18 has the opposite sign)."""
        reach = range(-self.radius, self.radius + 1)
        steps = np.array(
            [s for s in itertools.product(reach, repeat=len(model.image_shape)) if any(s)]
        )
        variance = -2 * self.radius**2 / np.log(self.gamma)
        spacing = np.array([mm or 1.0 for mm in model.image_space.spacing_mm])
        closeness = np.exp(-((steps * (spacing / spacing[-1])) ** 2).sum(axis=1) / (2 * variance))
        return lambda x: _bilateral(x, -1 / self.sigma_range, steps=steps, weights=closeness)


@formulas.against_neighbours
def _bilateral(gap: Array, rate: float) -> Array:
    return np.exp(np.abs(gap) * rate)
