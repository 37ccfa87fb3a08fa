"""The weak membrane: a quadratic prior that a line site between two pixels can cut."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.guide import beside
from tomostudy.recon.priors.base import Prior
from tomostudy.recon.priors.local import near
from tomostudy.recon.priors.pairwise import Pairwise

_COOLING = (16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.125)
_COLDEST = 1e-6


class WeakMembrane(Pairwise):
    """φ = (1 − l)·d²/2 + l·δ²/2, with each line site l, which is 0 or 1, at its best.

    Above a temperature of 0, each takes its mean, 1/(1 + exp((1 − d²/δ²)/temperature)).
    """

    kind: ClassVar[str] = "weak-membrane"
    citation: ClassVar[str] = "Gindi et al. 1993"

    delta: float = Field(
        default=0.5, gt=0, description="a larger step is an edge, in activity units"
    )
    temperature: float = Field(default=0.0, ge=0, description="above 0, line sites are soft")
    annealing: int = Field(
        default=0, ge=0, description="iterations of map at each of 8 falling temperatures, first"
    )

    def line_sites(self, image: Array) -> dict[tuple[int, ...], Array]:
        """By step to a neighbour, the site between each pixel and that one: 1 at an edge."""
        image = np.asarray(image, float)
        space = self._space or self._space_of(image[None])
        gaps = {tuple(s.tolist()): image - beside(image, s, np.nan) for s in near(space)["steps"]}
        return {step: np.nan_to_num(self._cut(d)) for step, d in gaps.items()}

    def potentials(self, x: Array) -> Array:
        return self._over(_potential, x, *self._shape())

    def gradient(self, x: Array) -> Array:
        return self._over(_slope, x, *self._shape())

    def diagonal(self, x: Array) -> Array:
        return self._over(_intact, x, *self._shape())

    def second_derivative(self, d: Array) -> Array:
        """At a temperature of 0 the kink at δ is left out."""
        cut, (rate, heat) = self._cut(d), self._shape()
        return (1 - cut) * (1 - (2 * cut * d * d * rate / heat if self.temperature else 0))

    def _stages(self) -> Iterator[tuple[Prior, int]]:
        for heat in _COOLING if self.annealing else ():
            yield (
                self.model_copy(update={"temperature": max(heat, self.temperature)}),
                self.annealing,
            )

    def _shape(self) -> tuple[float, float]:
        return self.delta**-2, max(self.temperature, _COLDEST)

    def _cut(self, d: Array) -> Array:
        rate, heat = self._shape()
        return (1 + np.tanh((d * d * rate - 1) / (2 * heat))) / 2


@formulas.over_neighbours()
def _potential(here: Array, there: Array, rate: float, heat: float) -> Array:
    """The free energy of a site, less that at d = 0."""
    u = (here - there) * (here - there) * rate
    now, rest = np.exp(-np.minimum(np.abs(u - 1) / heat, 60)), np.exp(-np.minimum(1 / heat, 60))
    return (np.minimum(u, 1) - heat * np.log((1 + now) / (1 + rest))) * (0.5 / rate)


@formulas.over_neighbours()
def _slope(here: Array, there: Array, rate: float, heat: float) -> Array:
    d = here - there
    return d / (1 + np.exp(np.maximum(np.minimum((d * d * rate - 1) / heat, 40), -40)))


@formulas.over_neighbours()
def _intact(here: Array, there: Array, rate: float, heat: float) -> Array:
    d = here - there
    return 1 / (1 + np.exp(np.maximum(np.minimum((d * d * rate - 1) / heat, 40), -40)))
