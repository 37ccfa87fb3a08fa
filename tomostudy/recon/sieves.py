"""EM on the coefficients α of an image x = K·α, and the method of sieves."""

from collections.abc import Callable, Iterator
from typing import ClassVar

from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.recon.em import negligible, scaled, smoothed
from tomostudy.recon.iterative import OrderedSubsets
from tomostudy.recon.whole import block
from tomostudy.scanner.model import Model

Linear = Callable[[Array], Array]


def em_in_basis(
    alpha: Array, parts: list[tuple[Array, Model]], spread: Linear, gather: Linear
) -> Iterator[Array]:
    """α ← α·KᵀAᵀ(y/ȳ)/KᵀAᵀ1, where `spread` is K and `gather` is Kᵀ. It yields K·α."""
    sensitivities = [gather(block(part.sensitivity, alpha)) for _, part in parts]
    tiny, x = negligible(alpha), spread(alpha)
    while True:
        for (data, part), sensitivity in zip(parts, sensitivities, strict=True):
            ratio = gather(part.back_ratio(x, data))
            alpha = scaled(alpha, ratio, sensitivity, tiny, over=ratio)
            x = spread(alpha)
        yield x


class Sieves(OrderedSubsets):
    """Maximum likelihood among the images that are a non-negative one under a Gaussian."""

    kind: ClassVar[str] = "sieves"
    citation: ClassVar[str] = "Snyder and Miller 1985"
    gaussian_widths: ClassVar[tuple[str, ...]] = ("fwhm_mm", "post_fwhm_mm")

    fwhm_mm: float = Field(ge=0, description="width of the sieve's kernel")

    def iterate(self, y: Array, model: Model) -> Iterator[Array]:
        def sieve(values: Array) -> Array:
            return smoothed(values, self.fwhm_mm, model)

        return em_in_basis(self.first(y, model), model.split(y, self.subsets), sieve, sieve)
