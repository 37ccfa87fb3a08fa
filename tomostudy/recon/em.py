"""Expectation maximisation: MLEM, its ordered-subsets form, and EM with smoothing."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, filters, formulas
from tomostudy.recon.iterative import Iterative, OrderedSubsets
from tomostudy.scanner.model import Model


def em_update(x: Array, y: Array, model: Model, tiny: Array) -> Array:
    """x · Aᵀ(y/ȳ) / Aᵀ1. Pixels that fall below `tiny` become zero."""
    ratio = model.back_ratio(x, y)
    return scaled(x, ratio, model.sensitivity, tiny, over=ratio)


@formulas.pixelwise
def scaled(x: Array, numerator: Array, denominator: Array, tiny: Array) -> Array:
    new = np.where(denominator > 0, x * (numerator / denominator), x)
    return np.where(new < tiny, 0, new)


def negligible(x: Array) -> Array:
    """A level far below the image's own. Empty pixels would decay past it to slow denormals."""
    return level(x, 1e-12)


def level(x: Array, share: float) -> Array:
    """This share of each replicate's mean."""
    return blocks.per_lane(share * formulas.total(np.abs(x)) / x[0].size, x)


def pilot(y: Array, model: Model) -> Array:
    """A smooth estimate of the mean data, from six updates. It is above zero everywhere."""
    x = model.uniform(y)
    for _ in range(6):
        x = em_update(x, y, model, negligible(x))
    expected = model.expected(x)
    mean = formulas.total(expected) / model.data_space.size
    return np.maximum(expected, blocks.per_lane(np.where(mean > 0, 0.02 * mean, 1), y))


class MLEM(Iterative):
    """Maximum-likelihood expectation maximisation."""

    kind: ClassVar[str] = "mlem"
    citation: ClassVar[str] = "Shepp and Vardi 1982"
    smooth_updates: ClassVar[bool] = True

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        x = self.first(y, model)
        tiny = negligible(x)
        while True:
            x = em_update(x, y, model, tiny)
            yield x


class OSEM(OrderedSubsets):
    """Expectation maximisation with ordered subsets.

    Example:
        >>> import tomostudy as ts
        >>> ts.recon.OSEM(iterations=4, subsets=8).replace(post_fwhm_mm=5).subsets
        8
    """

    kind: ClassVar[str] = "osem"
    citation: ClassVar[str] = "Hudson and Larkin 1994"
    smooth_updates: ClassVar[bool] = True

    subsets: int = Field(ge=1, description="any number up to the angles")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        x, parts = self.first(y, model), model.split(y, self.subsets)
        tiny = negligible(x)
        while True:
            for data, part in parts:
                x = em_update(x, data, part, tiny)
            yield x


class EMS(OrderedSubsets):
    """Expectation maximisation with a Gaussian filter after every update."""

    kind: ClassVar[str] = "ems"
    citation: ClassVar[str] = "Silverman et al. 1990"
    smooth_updates: ClassVar[bool] = True

    gaussian_widths: ClassVar[tuple[str, ...]] = ("fwhm_mm", "post_fwhm_mm")

    fwhm_mm: float = Field(ge=0, description="width of the filter")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        x, parts = self.first(y, model), model.split(y, self.subsets)
        tiny = negligible(x)
        while True:
            for data, part in parts:
                x = smoothed(em_update(x, data, part, tiny), self.fwhm_mm, model)
            yield x


def smoothed(x: Array, fwhm_mm: float | Array, model: Model) -> Array:
    """x under a Gaussian filter, of one width or one for each replicate, kept to the support."""
    blurred = filters.gaussian(x, model.image_space, fwhm_mm)
    return formulas.choose(model.support, blurred, 0.0, over=None if blurred is x else blurred)
