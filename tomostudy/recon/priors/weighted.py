"""Quadratic priors in which each pair has a strength: U = ¼ Σ_j Σ_k w_k ω_jk (x_j − x_k)²."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.priors.local import Local
from tomostudy.scanner.model import Model


class _Weighted(Local):
    """ω_jk is a function of a guide image, at j and at k."""

    _is_gaussian: ClassVar[bool] = True

    _guide: Array | None = PrivateAttr(default=None)

    def strength(self, here: Array, there: Array) -> Array:
        """ω, from the guide's values at the two pixels."""
        raise NotImplementedError

    def _guided(self, guide: Array, model: Model) -> Self:
        """`guide` is an image, or one for each replicate."""
        ready, stack = Local.given(self, guide, model), guide.reshape(-1, *model.image_shape)
        ready._guide = blocks.pack(stack) if len(stack) > 1 else stack[0]
        return ready

    @property
    def guide(self) -> Array:
        """An image, or one for each replicate."""
        if self._guide is None:
            raise InputError(
                f"the {self.kind} prior has no weights yet. Use prior.given(y, model)."
            )
        return self._guide

    def energy(self, x: Array) -> Array:
        return self._space_of(x).total(self.potentials(x)) / 4

    def potentials(self, x: Array) -> Array:
        """Σ_k w_k ω_jk (x_j − x_k)² at every pixel j."""
        raise NotImplementedError

    def curvature(self, x: Array) -> Array | float:
        return 2 * self.diagonal(x)

    def hessian(self, x: Array) -> Any:
        """Where replicates have weights of their own, those of the first."""
        flat = self.guide.reshape(-1, self._space_of(x).size)[0].astype(float)

        def second(j: Array, k: Array) -> tuple[Array, Array]:
            strength = self.strength(flat[j], flat[k])
            return strength, -strength

        return self._paired(x, second)


class Anatomical(_Weighted):
    """The quadratic prior, smoothing within each tissue and not across its borders."""

    kind: ClassVar[str] = "anatomical"
    citation: ClassVar[str] = "Leahy and Yan 1991"

    labels: np.ndarray | None = Field(
        default=None, description="an image with a number for each tissue; default: the phantom's"
    )
    across: float = Field(
        default=0.0, ge=0, le=1, description="the strength of a pair that spans two tissues"
    )

    def check(self, model: Model) -> None:
        labels = self._labels(model)
        stack = () if labels is self.labels else model.image_space.leading(labels)
        if labels.shape != (*stack, *model.image_shape):
            raise InputError(f"labels: must be shaped {model.image_shape}, not {labels.shape}")
        if labels.dtype.kind not in "biuf" or not np.isfinite(labels).all():
            raise InputError("labels: must hold a finite number for each pixel")

    def given(self, y: Array, model: Model) -> Self:
        labels = self._labels(model)
        if np.abs(labels).max() >= 2**24:  # float32 would merge them
            labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
        return self._guided(labels.astype(np.float32), model)

    def strength(self, here: Array, there: Array) -> Array:
        return np.where(here == there, 1, self.across)

    def potentials(self, x: Array) -> Array:
        return self._over(_within, x, self.guide, self.across)

    def gradient(self, x: Array) -> Array:
        return self._over(_within_slope, x, self.guide, self.across)

    def diagonal(self, x: Array) -> float:
        return 1.0

    def _labels(self, model: Model) -> Array:
        labels = model.labels if self.labels is None else self.labels
        if labels is None:
            raise InputError(
                "prior: 'anatomical' needs a tissue image, and there is none. Use a phantom that "
                "has labels, or give `labels` to the prior or to the Model."
            )
        return np.asarray(labels)


@formulas.over_neighbours(2)
def _within(here: Array, there: Array, tissue: Array, other: Array, across: float) -> Array:
    square = (here - there) * (here - there)
    return np.where(tissue == other, square, across * square)


@formulas.over_neighbours(2)
def _within_slope(here: Array, there: Array, tissue: Array, other: Array, across: float) -> Array:
    return np.where(tissue == other, here - there, across * (here - there))


class DataWeighted(_Weighted):
    """The quadratic prior with ω_jk = κ_j·κ_k from the data, for nearly uniform resolution."""

    kind: ClassVar[str] = "data-weighted"
    citation: ClassVar[str] = "Fessler and Rogers 1996"
    locally_uniform: ClassVar[bool] = True

    min_variance: float = Field(
        default=1.0, gt=0, description="a bin's variance is its count, or this if that is less"
    )

    _diagonal: Array = PrivateAttr()

    def check(self, model: Model) -> None:
        model.check_squares("the data-weighted prior")

    def given(self, y: Array, model: Model) -> Self:
        """κ_j² = Σ_i A_ij²/y_i over Σ_i G_ij², where G is the bare projector.

        Outside the support, where no data reach, κ is its mean over the support.
        """
        certainty = model.back_squared(1 / np.maximum(y, np.float32(self.min_variance)))
        geometry = Model(model.projector).back_squared(np.ones(model.sinogram_shape))
        kappa = np.sqrt(formulas.divide(certainty, geometry))
        mean = model.image_space.per_lane(model.image_space.total(kappa) / model.support.sum())
        ready = self._guided(np.where(model.support, kappa, mean), model)
        ready._diagonal = ready._over(_product, ready.guide)
        return ready

    def strength(self, here: Array, there: Array) -> Array:
        return here * there

    def potentials(self, x: Array) -> Array:
        return self._over(_scaled, x, self.guide)

    def gradient(self, x: Array) -> Array:
        return self._over(_scaled_slope, x, self.guide)

    def diagonal(self, x: Array) -> Array:
        return self._diagonal


@formulas.over_neighbours(2)
def _scaled(here: Array, there: Array, kappa: Array, other: Array) -> Array:
    return kappa * other * (here - there) * (here - there)


@formulas.over_neighbours(2)
def _scaled_slope(here: Array, there: Array, kappa: Array, other: Array) -> Array:
    return kappa * other * (here - there)


@formulas.over_neighbours()
def _product(kappa: Array, other: Array) -> Array:
    return kappa * other
