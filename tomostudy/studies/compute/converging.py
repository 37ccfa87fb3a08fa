"""The traces of `convergence`: distance from the maximum, and what it has cost."""

from typing import Any, TypeGuard

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.fingerprint import digest, plain
from tomostudy.metrics.convergence import Distance
from tomostudy.metrics.subject import Subject
from tomostudy.recon import Method, rebin
from tomostudy.recon.maximum import MOST, maximum
from tomostudy.recon.penalised import Penalised
from tomostudy.recon.running import Tracer, outcomes
from tomostudy.scanner.model import Model
from tomostudy.studies.compute.simulate import Recent

UNSETTLED = (
    f"the maximum was still moving after {MOST:,} iterations, so distances from it are rough."
)

_maxima = Recent(4)


def applies(method: Method) -> TypeGuard[Penalised]:
    """With no penalty the maximum is too ill-conditioned to be reached, or wanted."""
    return isinstance(method, Penalised) and method.beta > 0 and method.prior.provides("energy")


class Convergence:
    """One method's tracers on one block. Methods with the same objective share its maximum."""

    def __init__(
        self,
        method: Penalised,
        y: Array,
        model: Model,
        subject: Subject,
        background: str,
        data: Any,
    ) -> None:
        """`data` tells this block from any other."""
        # A short run builds the subsets and compiles the kernels, which is not to be timed.
        next(
            outcomes(
                [method.model_copy(update={"iterations": 2})], y, model.replicates(slice(None))
            )
        )
        counts, told = rebin.rebinned(rebin.asked(method), y, model.replicates(slice(None)))
        counts = counts if method.takes_negative_bins else np.maximum(counts, 0)
        fit = [type(method.fit(counts)).__name__, getattr(method, "min_variance", None)]
        key = digest(data, rebin.asked(method), plain([method.prior, method.weight(told), fit]))
        best, settled = _maxima.get(key, lambda: maximum(method, counts, told))
        self.remarks = () if settled.all() else (UNSETTLED,)
        masks = subject.drawing.regions
        body = masks.get("object", subject.truth > 0)
        regions = [mask for name, mask in masks.items() if name not in ("object", background)]
        self.distance = Distance(best, body, masks[background], regions)

    def tracers(self) -> dict[str, Tracer]:
        return {
            "distance": lambda x, y, model: self.distance(x),
            "projections": lambda x, y, model: np.full(len(y), model.projections),
            "seconds": lambda x, y, model: np.full(len(y), model.seconds / len(y)),
        }


def background_of(asked: bool | str, subject: Subject) -> str:
    """The region that is named, or else `background`, the first contrast's reference, or any."""
    drawn = subject.drawing
    usual = [
        name
        for name in ("background", *drawn.contrasts.values(), *drawn.regions)
        if name in drawn.regions
    ]
    return asked if isinstance(asked, str) else next(iter(usual), "")
