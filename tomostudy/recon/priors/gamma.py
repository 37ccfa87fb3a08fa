"""The gamma prior, under which pixels are independent."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import formulas
from tomostudy.recon import given
from tomostudy.recon.priors.base import Prior
from tomostudy.scanner.model import Model

_FLOOR = 1e-6
"""Of the mode. It keeps U finite at zero."""


def _positive(entry: Any) -> Any:
    if entry is None:
        return None
    mode = float(entry) if isinstance(entry, int | float) else given.read(entry)
    if not 0 < np.min(mode) <= np.max(mode) < np.inf:
        raise InputError("must be above 0 everywhere")
    return mode


class Gamma(Prior):
    """U = Σ x/m − 1 − log(x/m): each pixel is gamma, with the mode m and the shape β + 1."""

    kind: ClassVar[str] = "gamma"
    citation: ClassVar[str] = "Lange et al. 1987"
    degree: ClassVar[int] = -1
    reach: ClassVar[int] = 0

    mode: Annotated[Any, PlainValidator(_positive)] = Field(
        default=None, description="a number, an image or a file; default: the data's flat image"
    )

    _mode: Any = PrivateAttr(default=None)
    _inside: Any = PrivateAttr(default=1.0)

    def check(self, model: Model) -> None:
        given.check_shape("mode", self.mode, model)

    def given(self, y: Array, model: Model) -> Self:
        ready = self.model_copy()
        ready._inside = model.support.astype(np.float32)
        if self.mode is None:
            level = model.uniform(y).max(axis=model.image_axes, keepdims=True)
            ready._mode = np.where(level > 0, np.asarray(level), np.float32(1))
        return ready

    def _terms(self) -> tuple[Any, Any]:
        if self.mode is None and self._mode is None:
            raise InputError("the gamma prior has no mode yet. Use prior.given(y, model).")
        return np.float32(self.mode) if self._mode is None else self._mode, self._inside

    def energy(self, x: Array) -> Array:
        return _energy(x, *self._terms(), _FLOOR)

    def gradient(self, x: Array) -> Array:
        return _slope(x, *self._terms(), _FLOOR)

    def diagonal(self, x: Array) -> Array:
        return _bend(x, *self._terms(), _FLOOR)

    def hessian(self, x: Array) -> Any:
        from scipy.sparse import diags_array

        return diags_array(np.ravel(self.diagonal(x)).astype(float)).tocsr()

    def _m_step(self, counts: Array, sensitivity: Array, beta: Array) -> Array:
        mode, inside = self._terms()
        return inside * formulas.divide(counts + beta, sensitivity + beta / mode)


@formulas.summed
def _energy(x: Array, mode: Array, inside: Array, floor: float) -> Array:
    return inside * (x / mode - 1 - np.log(x / mode + floor))


@formulas.pixelwise
def _slope(x: Array, mode: Array, inside: Array, floor: float) -> Array:
    return inside * (1 / mode - 1 / (x + floor * mode))


@formulas.pixelwise
def _bend(x: Array, mode: Array, inside: Array, floor: float) -> Array:
    return inside / (x + floor * mode) / (x + floor * mode)
