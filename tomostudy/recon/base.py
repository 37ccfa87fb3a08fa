"""What a reconstructor is: checked parameters, and a generator of iterates on a block."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.stopping import RULES, Rule
from tomostudy.scanner.model import Model


@dataclass(frozen=True)
class Step:
    """An iterate, with numbers to trace beside it: for each name, one value per replicate."""

    image: Array
    traces: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[int, BaseException] = field(default_factory=dict)
    """By lane, what went wrong for replicates that have no image."""


class Method(Spec):
    """A reconstructor. One that is not `Iterative` yields a single image."""

    post_fwhm_mm: float = Field(default=0.0, ge=0, description="Gaussian filter on the result")

    takes_negative_bins: ClassVar[bool] = False
    """Whether the data may hold negative bins. Otherwise they are set to zero, with a warning."""

    def iterate(self, y: Array, model: Model) -> Iterator[Array | Step]:
        """Yield images (replicates, rows, cols) for the sinograms y (replicates, angles, bins)."""
        raise NotImplementedError(f"{type(self).__name__} must define iterate(self, y, model)")

    def check(self, model: Model) -> None:
        """Raise `InputError`, before any work, if these parameters cannot suit this model."""

    def steps(self) -> int:
        """How many iterates are taken."""
        return 1

    def late_parameters(self) -> set[str]:
        """Those that leave the iterates unchanged, so that a sweep over them costs one run."""
        return {"post_fwhm_mm"}


class Iterative(Method):
    """A method whose `iterate` goes on for ever. Iterate n must not depend on `iterations`."""

    iterations: int = Field(ge=1, le=limits.ITERATIONS, description="passes over all the data")
    start: Literal["uniform", "backprojection", "fbp"] | np.ndarray = Field(
        default="uniform", description="uniform, backprojection, fbp, or an image"
    )
    stop: Rule | None = Field(default=None, description="a rule to stop earlier, such as 'j'")

    @field_validator("stop", mode="before")
    @classmethod
    def _rule(cls, entry: Any) -> Rule | None:
        never = entry is None or (isinstance(entry, str) and entry.lower() == "none")
        return None if never else RULES.build(entry)

    def check(self, model: Model) -> None:
        if isinstance(self.start, str):
            if self.start == "fbp" and model.projector.own_matrix is not None:
                raise InputError("start: FBP cannot use your own matrix. Choose another start.")
        elif self.start.shape != model.image_shape:
            raise InputError(f"start: must be shaped {model.image_shape}, not {self.start.shape}")
        elif self.start.dtype.kind not in "biuf" or not np.isfinite(self.start).all():
            raise InputError("start: must hold finite real numbers")

    def steps(self) -> int:
        return self.iterations

    def late_parameters(self) -> set[str]:
        return {"post_fwhm_mm", "iterations", "stop"}

    def first(self, y: Array, model: Model) -> Array:
        """The image that `start` asks for."""
        flat = model.uniform(y)
        if isinstance(self.start, np.ndarray):
            flat[...] = self.start * model.support
            return flat
        if self.start == "uniform":
            return flat
        if self.start == "fbp":
            from tomostudy.recon.fbp import FBP

            return _at_least(next(FBP(filter="hann").iterate(y, model)), flat)
        smear = formulas.divide(model.back(y), model.sensitivity)
        gain = formulas.divide(*(formulas.dot(x, model.sensitivity) for x in (flat, smear)))
        return _at_least(formulas.multiply(smear, blocks.per_lane(gain)), flat)


class OrderedSubsets(Iterative):
    """An iterative method that may update once for each interleaved subset of the angles."""

    subsets: int = Field(default=1, ge=1, description="any number up to the angles")

    def check(self, model: Model) -> None:
        super().check(model)
        if self.subsets > model.scanner.angles:
            raise InputError(
                f"subsets: {self.subsets} is over the {model.scanner.angles} angles. Use fewer."
            )


@formulas.pixelwise
def _at_least(x: Array, flat: Array) -> Array:
    """A multiplicative update cannot leave zero, so a start stays above it."""
    return np.where(flat > 0, np.maximum(x, 0.01 * flat), 0)
