"""Quadratic priors in which each pair has a strength: U = ¼ Σ_j Σ_k w_k ω_jk (x_j − x_k)²."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.priors import pairs
from tomostudy.recon.priors.base import Prior
from tomostudy.scanner.model import Model


class _Weighted(Prior):
    """ω_jk is a function of a guide image, at j and at k."""

    _guide: Array | None = PrivateAttr(default=None)

    def strength(self, here: Array, there: Array) -> Array:
        """ω, from the guide's values at the two pixels."""
        raise NotImplementedError

    def guided(self, guide: Array) -> Self:
        ready = self.model_copy()
        stacked = guide.ndim == 3 and len(guide) > 1
        ready._guide = blocks.pack(guide) if stacked else guide.reshape(guide.shape[-2:])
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
        return formulas.dot(self.potentials(x), 0.25)

    def potentials(self, x: Array) -> Array:
        """Σ_k w_k ω_jk (x_j − x_k)² at every pixel j."""
        raise NotImplementedError

    def curvature(self, x: Array) -> Array | float:
        return 2 * self.diagonal(x)

    def hessian(self, x: Array) -> Any:
        """Where replicates have weights of their own, those of the first."""
        flat = np.ravel(self.guide[0] if self.guide.ndim == 3 else self.guide).astype(float)

        def second(j: Array, k: Array) -> tuple[Array, Array]:
            strength = self.strength(flat[j], flat[k])
            return strength, -strength

        return pairs.hessian(x.shape, second)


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
        if labels.shape[-2:] != model.image_shape or (labels is self.labels and labels.ndim != 2):
            raise InputError(f"labels: must be shaped {model.image_shape}, not {labels.shape}")
        if labels.dtype.kind not in "biuf" or not np.isfinite(labels).all():
            raise InputError("labels: must hold a finite number for each pixel")

    def given(self, y: Array, model: Model) -> Self:
        labels = self._labels(model)
        if np.abs(labels).max() >= 2**24:  # float32 would merge them
            labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
        return self.guided(labels.astype(np.float32))

    def strength(self, here: Array, there: Array) -> Array:
        return np.where(here == there, 1, self.across)

    def potentials(self, x: Array) -> Array:
        return _within(x, self.guide, self.across)

    def gradient(self, x: Array) -> Array:
        return _within_slope(x, self.guide, self.across)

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

    min_variance: float = Field(
        default=1.0, gt=0, description="a bin's variance is its count, or this if that is less"
    )

    _diagonal: Array = PrivateAttr()

    def given(self, y: Array, model: Model) -> Self:
        """κ_j² = Σ_i A_ij²/y_i over Σ_i G_ij², where G is the bare projector.

        Outside the support, where no data reach, κ is its mean over the support.
        """
        certainty = model.back_squared(1 / np.maximum(y, np.float32(self.min_variance)))
        geometry = Model(model.projector).back_squared(np.ones(model.sinogram_shape))
        kappa = np.sqrt(formulas.divide(certainty, geometry))
        mean = np.asarray(formulas.difference(kappa, 0.0) / model.support.sum(), np.float32)
        ready = self.guided(formulas.choose(model.support, kappa, mean[..., None, None]))
        ready._diagonal = _product(ready.guide)
        return ready

    def strength(self, here: Array, there: Array) -> Array:
        return here * there

    def potentials(self, x: Array) -> Array:
        return _scaled(x, self.guide)

    def gradient(self, x: Array) -> Array:
        return _scaled_slope(x, self.guide)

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
