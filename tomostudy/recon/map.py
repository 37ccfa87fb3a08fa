"""Maximum a posteriori reconstruction by solvers that converge, and the priors that each takes."""

import itertools
from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import ours
from tomostudy.lanes.space import ANGLES
from tomostudy.recon import conjugate, coordinate, depierro, gem, svrg, whole
from tomostudy.recon.base import Step
from tomostudy.recon.penalised import Penalised
from tomostudy.recon.priors import Prior
from tomostudy.scanner.model import Model

_NEEDS = dict.fromkeys(("pcg", "svrg", "gem"), "energy")
_NEEDS |= dict.fromkeys(("depierro", "ica", "sage"), "curvature")
_SOURCES = {
    "svrg": "Ehrhardt, Kereta and Schramm 2025",
    "gem": "Hebert and Leahy 1989",
    "sage": "Fessler and Hero 1995",
}


def check_pair(prior: Prior, solver: str, name: str) -> None:
    """Refuse a prior that lacks what `solver` needs. `name` is the user's word for the solver."""
    if prior.provides(_NEEDS[solver]):
        return
    others = [repr(other) for other, need in _NEEDS.items() if prior.provides(need)]
    solvers = (
        f"solver {', '.join(others[:-1])} or {others[-1]} of the method 'map', or "
        if others
        else ""
    )
    raise InputError(
        f"{name} cannot take the prior {kind_of(type(prior))!r}, which has no {_NEEDS[solver]}. "
        f"Use {solvers}the method 'osl'."
    )


class MAP(Penalised):
    """Maximum a posteriori: the non-negative image that maximises log-likelihood − β·U."""

    kind: ClassVar[str] = "map"
    citation: ClassVar[str] = "Leahy and Qi 1998"

    solver: Literal["depierro", "pcg", "svrg", "gem", "ica", "sage"] = Field(
        default="depierro", description="pcg gives the maximum itself, and svrg nears it by subsets"
    )
    subsets: int | None = Field(default=None, ge=1, description="of svrg; default: about 25")

    _added: ClassVar[tuple[str, ...]] = ("subsets",)
    _anneals: ClassVar[bool] = True

    @model_validator(mode="after")
    def _suited(self) -> Self:
        check_pair(self.prior, self.solver, f"solver {self.solver!r}")
        if ours(self, "subsets") and self.solver != "svrg":
            raise InputError(f"subsets: solver {self.solver!r} takes none. Use 'svrg', or 'bsrem'.")
        return self

    def check(self, model: Model) -> None:
        super().check(model)
        if (ours(self, "subsets") or 1) > (angles := model.data_space.length(ANGLES)):
            raise InputError(f"subsets: {self.subsets} is over the {angles} angles. Use fewer.")
        if self.solver in ("ica", "sage"):
            whole.check(model, f"solver {self.solver!r}", "Use 'pcg' or 'depierro'.")

    def _sources(self) -> list[str]:
        return [_SOURCES[self.solver]] if self.solver in _SOURCES else []

    def predicted_forms(self) -> tuple[str, ...]:
        return self._forms(smooth=self.solver == "depierro")

    def iterate(self, y: Array, model: Model) -> Iterator[Array | Step]:
        x, prior, beta = self.first(y, model), self.prior.given(y, model), self.weight(model)
        x = np.maximum(x, 0)  # the user's start may have negative pixels
        if self.solver == "svrg" and isinstance(self.start, str) and self.start == "uniform":
            x = svrg.warmed(x, y, model, self._subsets(model))
            yield x
        for easier, count in prior._stages():
            for made in itertools.islice(self._ascend(x, y, model, easier, beta), count):
                x = made.image if isinstance(made, Step) else made
                yield x
        yield from self._ascend(x, y, model, prior, beta)

    def _ascend(
        self, x: Array, y: Array, model: Model, prior: Prior, beta: Array
    ) -> Iterator[Array | Step]:
        if self.solver == "pcg":
            return conjugate.ascend(x, self.fit(y), model, prior, beta)
        if self.solver == "svrg":
            return svrg.ascend(x, y, model, prior, beta, self._subsets(model))
        if self.solver in ("ica", "sage"):
            self.check(model)  # only now is it known whether replicates differ
            return coordinate.ascend(x, y, model, prior, beta, self.solver == "sage")
        return (gem if self.solver == "gem" else depierro).ascend(x, y, model, prior, beta)

    def _subsets(self, model: Model) -> int:
        return ours(self, "subsets") or svrg.usual_subsets(model.data_space.length(ANGLES))
