"""The parameters and the objective that penalised methods share."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes import blocks
from tomostudy.recon.fits import Fit, Poisson
from tomostudy.recon.iterative import Iterative
from tomostudy.recon.priors import PRIORS, Prior, Quadratic
from tomostudy.scanner import stacks
from tomostudy.scanner.model import Model

_CONVERGED = 100
"""The updates from which a penalised EM method is taken to be at its fixed point."""


class WithPrior(Iterative):
    """A method with a `prior`: a name, a table with `kind`, or a `Prior`."""

    prior: Prior = Field(default_factory=Quadratic, description="default: quadratic")

    _anneals: ClassVar[bool] = False

    @field_validator("prior", mode="before")
    @classmethod
    def _prior(cls, entry: Any) -> Prior:
        return PRIORS.build(entry)

    def check(self, model: Model) -> None:
        super().check(model)
        self.prior.check(model)
        if not self._anneals and any(self.prior._stages()):
            raise InputError("prior: annealing: only the method 'map' anneals. Leave it out.")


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


class Penalised(WithBeta, WithPrior):
    """A method that seeks the maximum of log-likelihood − β·U."""

    def fit(self, y: Array) -> Fit:
        """The log-likelihood of these data."""
        return Poisson(y)

    def predicted_forms(self) -> tuple[str, ...]:
        return self._forms(self.smooth_updates)

    def _forms(self, smooth: bool) -> tuple[str, ...]:
        if not self.prior.provides("hessian"):
            return ()
        settled: tuple[str, ...] = ("fixed-point", "fourier") if self.beta else ()
        if self.prior.locally_uniform:
            settled = settled[::-1]
        if not smooth:  # a line search is not, but it settles soon
            return settled
        early = self.iterations * (getattr(self, "subsets", None) or 1) < _CONVERGED
        return ("propagated", *settled) if early else (*settled, "propagated")

    def objective(self, x: Array, y: Array, model: Model) -> Array:
        """Log-likelihood − β·U for each replicate, or NaN if the prior has no energy.

        Its projections are not counted as the method's.
        """
        if not self.prior.provides("energy"):
            return np.full(len(x), np.nan)
        spent = model.projections
        energy = self._energy(x, y, model)
        model.spend(spent - model.projections)
        return self.fit(y).value(model.foresee(x)) - self.weight(model).ravel() * energy

    def _energy(self, x: Array, y: Array, model: Model) -> Array:
        """A prior that reads the data keeps its weights in a block, so stacks go by blocks."""
        if len(x) == blocks.width_for(min(len(x), blocks.FULL)) or len(y) != len(x):
            return self.prior.given(y, model).energy(x)
        energy = np.empty(len(x))
        for run in stacks.runs(len(x), model.image_space.lanes):
            prior = self.prior.given(blocks.padded(y[run]), model.replicates(run))
            energy[run] = prior.energy(blocks.padded(x[run]))[: run.stop - run.start]
        return energy


def mean_sensitivity(model: Model) -> Array:
    mean = model.image_space.total(model.sensitivity) / model.support.sum()
    return model.image_space.per_lane(mean) if mean.ndim else np.asarray(mean, np.float32)
