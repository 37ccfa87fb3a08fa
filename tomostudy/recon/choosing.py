"""β from the data alone: by cross-validation, the L-curve, or approximate maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.core.kinds import kind_of
from tomostudy.lanes import blocks, formulas
from tomostudy.recon import rebin
from tomostudy.recon.em import pilot
from tomostudy.recon.penalised import Penalised
from tomostudy.recon.running import outcomes
from tomostudy.scanner.model import Model

RULES = {
    "gcv": "generalised cross-validation (Craven and Wahba 1979; Girard 1995)",
    "l-curve": "the corner of the L-curve (Hansen 1992)",
    "ml": "approximate maximum likelihood (after Zhou et al. 1997)",
}
_NUDGE = 0.1
"""Of each bin's SD."""


def check(rule: str, candidates: Sequence[Any]) -> None:
    if rule not in RULES:
        raise InputError(f"there is no rule {rule!r}. {suggest(rule, ['truth', *RULES])}")
    first = candidates[0]
    if not isinstance(first, Penalised) or rebin.asked(first) != "none":
        raise InputError(f"{rule} needs a method with a prior and a beta, and no rebin")
    if len({method.beta for method in candidates} - {0}) < max(len(candidates), 3):
        raise InputError(f"{rule} needs three or more different values of beta, all above 0")
    name = kind_of(type(first.prior))
    if rule == "l-curve" and not first.prior.provides("energy"):
        raise InputError(f"l-curve needs the prior's energy, and {name!r} has none. Take gcv.")
    if rule == "ml" and not first.prior._is_gaussian:
        raise InputError(f"ml needs a quadratic prior, and {name!r} is not. Take gcv or l-curve.")


@dataclass(frozen=True)
class Evidence:
    """What the rules know of one β. Each has a number for every replicate."""

    beta: Array
    misfit: Array
    """Σ (y − ȳ)²/v, where v is a smooth estimate of the variance that all β share."""
    bins: Array
    """Σ y/v: how many bins that amounts to."""
    energy: Array
    freedom: Array
    """The trace of ∂ȳ/∂y: how many of them the image has fitted."""


class Judge:
    """For one block of data."""

    def __init__(self, y: Array, model: Model, rules: Sequence[str]) -> None:
        self.y, self.model, self.probes = y, model, bool({"gcv", "ml"} & set(rules))
        counts = np.maximum(y, 0)
        self.weights = 1 / pilot(counts, model)
        self.bins = formulas.dot(counts, self.weights)
        signs = [rng.integers(2, size=model.sinogram_shape) * 2 - 1 for rng in model.random(len(y))]
        self.nudge = blocks.pack(np.array(signs) * np.minimum(_NUDGE * np.sqrt(counts), counts))

    def evidence(self, method: Any, x: Array) -> Evidence:
        """The trace comes from one more reconstruction, of data that are nudged at random."""
        model, missing = self.model.replicates(slice(None)), np.full(len(x), np.nan)
        expected, freedom = model.expected(x), missing
        if self.probes:
            (nudged,) = outcomes([method], self.y + self.nudge, model)
            change = model.forward(nudged.image - x)
            freedom = formulas.dot(self.nudge * self.weights, change) / _NUDGE**2
        prior = method.prior.given(np.maximum(self.y, 0), model)
        return Evidence(
            np.broadcast_to(method.weight(model).ravel(), len(x)),
            formulas.dot((self.y - expected) ** 2, self.weights),
            self.bins,
            prior.energy(x) if prior.provides("energy") else missing,
            freedom,
        )


def chosen(rule: str, found: Sequence[Evidence]) -> Array:
    """For each replicate, the place in `found` of its β."""
    order = np.argsort([each.beta[0] for each in found])
    beta, misfit, bins, energy, freedom = (
        np.array([getattr(found[k], name) for k in order], float)
        for name in ("beta", "misfit", "bins", "energy", "freedom")
    )
    with np.errstate(all="ignore"):
        if rule == "gcv":
            loss = np.where(freedom < bins, misfit / (1 - freedom / bins) ** 2, np.inf)
        elif rule == "ml":  # in Laplace's approximation, the evidence peaks at 2·β·U = trace
            loss = np.abs(np.log(2 * beta * energy / freedom))
        else:
            loss = -_curvature(np.log(misfit), np.log(energy))
    return order[np.nan_to_num(loss, nan=np.inf).argmin(axis=0)]


def _curvature(x: Array, y: Array) -> Array:
    """Of the circle through each point and its two neighbours. A turn to the left is positive."""
    dx, dy = np.diff(x, axis=0), np.diff(y, axis=0)
    sides = np.hypot(dx, dy)
    across = np.hypot(dx[:-1] + dx[1:], dy[:-1] + dy[1:])
    inner = 2 * (dx[:-1] * dy[1:] - dy[:-1] * dx[1:]) / (sides[:-1] * sides[1:] * across)
    return np.pad(inner, ((1, 1), (0, 0)), constant_values=-np.inf)
