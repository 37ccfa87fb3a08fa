"""Operators one after another, and the order that physics puts them in."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.lanes.space import PLANES, SLICES
from tomostudy.scanner.effects import Blur, Factor, Mask, on_detector
from tomostudy.scanner.operator import Operator
from tomostudy.scanner.rays import Rays


class Chain(Operator):
    """Named steps, applied in the order given. The factors at its end take one pass together."""

    def __init__(self, **steps: Operator) -> None:
        self.steps: dict[str, Any] = steps
        self.body = list(steps.values())
        """The steps up to the last one that is no factor."""
        self.domain, self.range = self.body[0].domain, self.body[-1].range
        self._factors = []
        while len(self.body) > 1 and isinstance(last := self.body[-1], Factor):
            self._factors.append(last)
            self.body.pop()

    @functools.cached_property
    def gain(self) -> Factor:
        """The product of the factors after the body."""
        return functools.reduce(Factor.__mul__, self._factors, Factor(np.float32(1), self.range))

    def forward(self, x: Array, plus: Any = 0.0) -> Array:
        """A·x + `plus`."""
        for step in self.body[:-1]:
            x = step.forward(x)
        return self.body[-1].forward_scaled(x, self.gain.values, plus)

    def back(self, y: Array) -> Array:
        y = self.body[-1].back_scaled(y, self.gain.values)
        for step in self.body[-2::-1]:
            y = step.back(y)
        return y

    def back_ratio(self, x: Array, y: Array, plus: Any) -> Array:
        """Aᵀ(y/(A·x + `plus`)), with one pass over the data between the two projections."""
        lines = x
        for step in self.body:
            lines = step.forward(lines)
        over = None if lines is x else lines
        ratio = blocks.pack(_scaled_ratio(y, lines, self.gain.values, plus, over=over))
        for step in reversed(self.body):
            ratio = step.back(ratio)
        return ratio

    def back_squared(self, y: Array) -> Array:
        """Squares pass through factors, but of two other steps it takes their product's matrix."""
        y = self.gain.back_squared(y)
        return self.body[0].back_squared(y) if len(self.body) == 1 else self._stored.back(y, True)

    def precise(self, x: Array) -> Array:
        for step in self.steps.values():
            x = step.precise(x)
        return x

    def subset(self, index: int, count: int) -> "Chain":
        return Chain(**{name: step.subset(index, count) for name, step in self.steps.items()})

    def replicates(self, which: int | slice) -> "Chain":
        return Chain(**{name: step.replicates(which) for name, step in self.steps.items()})

    def matrix(self) -> Any:
        return self.gain.matrix() @ self.body_matrix()

    def body_matrix(self) -> Any:
        """Steps within one space are multiplied first, since their matrices are small."""
        runs = itertools.groupby(self.body, lambda step: (step.domain, step.range))
        return _product(_product(step.matrix() for step in run) for _, run in runs)

    @functools.cached_property
    def _stored(self) -> Rays:
        return Rays(self.body_matrix().T.tocsr(), self.domain.shape, self.range.shape)


@formulas.pixelwise
def _scaled_ratio(y: Array, lines: Array, gain: Array, plus: Array) -> Array:
    expected = lines * gain + plus
    return np.where(expected > 0, y / expected, 0) * gain


def _product(matrices: Iterable[Any]) -> Any:
    return functools.reduce(lambda earlier, later: later @ earlier, matrices)


def physics_chain(
    geometry: Operator,
    transmission: Factor,
    positron_fwhm_mm: float,
    detector_fwhm_mm: float,
    on_support: bool,
    **after: Operator,
) -> Chain:
    """Positron range, geometry, attenuation, detector blur, and then `after`.

    This is eq. 2 of Leahy and Qi (1998), for the model and for the simulation alike.
    """
    steps: dict[str, Operator] = {}
    if positron_fwhm_mm:  # they carry activity past the support's edge, where some angles see it
        if on_support:
            steps["support"] = Mask(geometry.support.astype(np.float32), geometry.domain)
        steps["positrons"] = Blur(positron_fwhm_mm, geometry.domain)
    steps["geometry"] = geometry.on_support() if on_support and not steps else geometry
    steps["transmission"] = transmission
    if detector_fwhm_mm:
        steps["detector"] = on_detector(detector_fwhm_mm, geometry, ["bins", SLICES, PLANES])
    return Chain(**steps, **after)
