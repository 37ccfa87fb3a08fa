"""The parameters that penalised methods share."""

from typing import Any

import numpy as np
from pydantic import Field, field_validator

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.recon.base import Iterative
from tomostudy.recon.priors import PRIORS, Prior, Quadratic
from tomostudy.scanner.model import Model


class WithPrior(Iterative):
    """A method with a `prior`: a name, a table with `kind`, or a `Prior`."""

    prior: Prior = Field(default_factory=Quadratic, description="default: quadratic")

    @field_validator("prior", mode="before")
    @classmethod
    def _prior(cls, entry: Any) -> Prior:
        return PRIORS.build(entry)

    def check(self, model: Model) -> None:
        super().check(model)
        self.prior.check(model)


class WithBeta(Iterative):
    """A method whose penalty has a fixed weight."""

    beta: float = Field(ge=0, description="the weight in log-likelihood − β·U")
    beta_relative: bool = Field(
        default=False, description="multiply β by the mean sensitivity, as papers that set it to 1"
    )

    def weight(self, model: Model) -> Array:
        """The β in force: one number, or one per replicate shaped to broadcast against a block."""
        unit = mean_sensitivity(model) if self.beta_relative else np.float32(1)
        return np.asarray(self.beta * unit)


def mean_sensitivity(model: Model) -> Array:
    mean = formulas.difference(model.sensitivity, 0.0) / model.support.sum()
    return blocks.per_lane(mean) if mean.ndim else np.asarray(mean, np.float32)
