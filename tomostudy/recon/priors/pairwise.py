"""Priors on the differences between neighbouring pixels."""

from typing import ClassVar

from tomostudy.core.arrays import Array
from tomostudy.lanes import formulas
from tomostudy.recon.priors.base import Prior


class Quadratic(Prior):
    """U = ¼ Σ_j Σ_k w_k (x_j − x_k)² over eight neighbours."""

    kind: ClassVar[str] = "quadratic"

    def gradient(self, x: Array) -> Array:
        return _difference(x)


@formulas.over_neighbours()
def _difference(here: Array, there: Array) -> Array:
    return here - there
