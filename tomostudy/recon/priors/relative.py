"""The relative difference prior, which smooths in proportion to the local activity."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import ours
from tomostudy.lanes import formulas
from tomostudy.recon import given
from tomostudy.recon.em import pilot
from tomostudy.recon.priors.local import Local
from tomostudy.scanner.geometry import off_or
from tomostudy.scanner.model import Model


def _weights(entry: Any) -> Any:
    if isinstance(entry, str | bool | None) and off_or(entry) in (None, "data"):
        return off_or(entry)
    if (image := given.read(entry)).min() < 0:
        raise InputError("must not be negative")
    return image


class RelativeDifference(Local):
    """U = ½ Σ_j Σ_k w_k κ_j κ_k d² / (x_j + x_k + γ·|d| + ε), with d = x_j − x_k."""

    kind: ClassVar[str] = "relative-difference"
    citation: ClassVar[str] = "Nuyts et al. 2002"
    degree: ClassVar[int] = 0

    gamma: float = Field(default=2.0, ge=0, description="higher keeps sharper edges")
    epsilon: float = Field(
        default=0.01, gt=0, description="keeps it smooth where x is zero, in activity units"
    )
    kappa: Annotated[Any, PlainValidator(_weights)] = Field(
        default=None, description="spatial weights: an image, a file, or 'data'"
    )

    _kappa: Array | None = PrivateAttr(default=None)

    def check(self, model: Model) -> None:
        given.check_shape("kappa", ours(self, "kappa"), model)

    def given(self, y: Array, model: Model) -> Self:
        """From the data, κ² = Aᵀ(y/ȳ²·A1): the likelihood's curvature (Tsai et al. 2020)."""
        ready = super().given(y, model)
        if isinstance(ours(self, "kappa"), str):
            counts = y.reshape(-1, *model.sinogram_shape)
            weighed = counts / pilot(counts, model) ** 2 * model.forward(model.support)
            kappa = np.sqrt(np.maximum(model.back(weighed), 0))
            ready._kappa = kappa if len(kappa) > 1 else kappa[0]
        return ready

    def energy(self, x: Array) -> Array:
        return self._space_of(x).total(self._summed(_potential, _weighted_potential, x)) / 2

    def gradient(self, x: Array) -> Array:
        return self._summed(_slope, _weighted_slope, x)

    def diagonal(self, x: Array) -> Array:
        return self._summed(_stiffness, _weighted_stiffness, x)

    def _weights(self) -> Array | None:
        kappa = ours(self, "kappa") if self._kappa is None else self._kappa
        if isinstance(kappa, str):
            raise InputError("kappa = 'data' has no weights yet. Use prior.given(y, model).")
        return None if kappa is None else np.asarray(kappa, np.float32)

    def _summed(self, plain: formulas.Compiled, weighted: formulas.Compiled, x: Array) -> Array:
        if (kappa := self._weights()) is None:
            return self._over(plain, x, self.gamma, self.epsilon)
        return self._over(weighted, x, kappa, self.gamma, self.epsilon)

    def hessian(self, x: Array) -> Any:
        flat, weights = np.ravel(x).astype(float), self._weights()
        kappa = np.ones(flat.size) if weights is None else weights.reshape(-1, flat.size)[0]

        def second(j: Array, k: Array) -> tuple[Array, Array]:
            a, b = 2 * flat[j] + self.epsilon, 2 * flat[k] + self.epsilon
            cube = ((a + b + self.gamma * np.abs(a - b)) / 2) ** 3
            pair = 2 * kappa[j] * kappa[k] / cube
            return pair * b * b, -pair * a * b

        return self._paired(x, second)


@formulas.over_neighbours()
def _potential(here: Array, there: Array, gamma: float, epsilon: float) -> Array:
    d = here - there
    return d * d / (here + there + gamma * np.abs(d) + epsilon)


@formulas.over_neighbours()
def _slope(here: Array, there: Array, gamma: float, epsilon: float) -> Array:
    d = here - there
    share = d / (here + there + gamma * np.abs(d) + epsilon)
    return share * (2 - share - gamma * np.abs(share))


@formulas.over_neighbours()
def _stiffness(here: Array, there: Array, gamma: float, epsilon: float) -> Array:
    """The curvature with the denominator held fixed."""
    return 2 / (here + there + gamma * np.abs(here - there) + epsilon)


@formulas.over_neighbours(2)
def _weighted_potential(
    here: Array, there: Array, kappa: Array, other: Array, gamma: float, epsilon: float
) -> Array:
    d = here - there
    return kappa * other * d * d / (here + there + gamma * np.abs(d) + epsilon)


@formulas.over_neighbours(2)
def _weighted_slope(
    here: Array, there: Array, kappa: Array, other: Array, gamma: float, epsilon: float
) -> Array:
    d = here - there
    share = d / (here + there + gamma * np.abs(d) + epsilon)
    return kappa * other * share * (2 - share - gamma * np.abs(share))


@formulas.over_neighbours(2)
def _weighted_stiffness(
    here: Array, there: Array, kappa: Array, other: Array, gamma: float, epsilon: float
) -> Array:
    return 2 * kappa * other / (here + there + gamma * np.abs(here - there) + epsilon)
