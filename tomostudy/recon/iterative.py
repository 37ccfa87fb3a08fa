"""Iterative methods: their length, their start, and ordered subsets."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks, formulas
from tomostudy.lanes.space import ANGLES
from tomostudy.recon.base import Method
from tomostudy.recon.fbp import FBP, is_strips
from tomostudy.recon.stopping import RULES, Rule
from tomostudy.scanner.model import Model


class Iterative(Method):
    """A method whose `iterate` goes on for ever. Iterate n must not depend on `iterations`."""

    iterations: int = Field(ge=1, le=limits.ITERATIONS, description="passes over all the data")
    start: Literal["uniform", "backprojection", "fbp"] | np.ndarray = Field(
        default="uniform", description="uniform, backprojection, fbp, or an image"
    )
    stop: Rule | None = Field(default=None, description="a rule to stop earlier, such as 'j'")

    smooth_updates: ClassVar[bool] = False
    """Whether every iterate is a smooth function of the data."""

    @field_validator("stop", mode="before")
    @classmethod
    def _rule(cls, entry: Any) -> Rule | None:
        never = entry is None or (isinstance(entry, str) and entry.lower() == "none")
        return None if never else RULES.build(entry)

    def check(self, model: Model) -> None:
        if isinstance(self.start, str):
            if self.start == "fbp" and not is_strips(model):
                raise InputError("start: FBP cannot use your own matrix. Choose another start.")
            if self.start == "fbp" and abs(model.scanner.extent_deg) < 180:
                raise InputError(
                    "start: FBP needs an arc_deg of 180 or more. Choose another start."
                )
        elif self.start.shape != model.image_shape:
            raise InputError(f"start: must be shaped {model.image_shape}, not {self.start.shape}")
        elif self.start.dtype.kind not in "biuf" or not np.isfinite(self.start).all():
            raise InputError("start: must hold finite real numbers")

    def steps(self) -> int:
        return self.iterations

    def late_parameters(self) -> set[str]:
        return super().late_parameters() | {"iterations", "stop"}

    def predicted_forms(self) -> tuple[str, ...]:
        return ("propagated",) if self.smooth_updates else ()

    def first(self, y: Array, model: Model) -> Array:
        """The image that `start` asks for."""
        flat = model.uniform(y)
        if isinstance(self.start, np.ndarray):
            flat[...] = self.start * model.support
            return flat
        if self.start == "uniform":
            return flat
        if self.start == "fbp":
            return _at_least(next(FBP(filter="hann").iterate(y, model)), flat)
        smear = formulas.divide(model.back(y), model.sensitivity)
        gain = formulas.divide(*(formulas.dot(x, model.sensitivity) for x in (flat, smear)))
        return _at_least(smear * blocks.per_lane(gain, smear), flat)


class OrderedSubsets(Iterative):
    """An iterative method that may update once for each interleaved subset of the angles."""

    subsets: int = Field(default=1, ge=1, description="any number up to the angles")

    def check(self, model: Model) -> None:
        super().check(model)
        if self.subsets > (angles := model.data_space.length(ANGLES)):
            raise InputError(f"subsets: {self.subsets} is over the {angles} angles. Use fewer.")


@formulas.pixelwise
def _at_least(x: Array, flat: Array) -> Array:
    """A multiplicative update cannot leave zero, so a start stays above it."""
    return np.where(flat > 0, np.maximum(x, 0.01 * flat), 0)
