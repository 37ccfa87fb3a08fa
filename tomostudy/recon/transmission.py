"""An attenuation map from a transmission scan, by penalised maximum likelihood."""

from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks, formulas
from tomostudy.lanes.space import ANGLES
from tomostudy.recon.priors import Huber
from tomostudy.scanner.model import Model

_EDGE_PER_MM = 0.001
"""A greater step is kept as an edge. Water is 0.0096."""

_PASSES = ((8, 10), (2, 6))
"""Subsets and iterations: many at first for speed, and then few, to settle."""


def attenuation_map(counts: Array, blank: Any, projector: Any, beta: float) -> Array:
    """The μ ≥ 0, in 1/mm, that maximises Σ y·log ȳ − ȳ − β·U with ȳ = blank·exp(−∫μ), for a block.

    It takes ordered subsets of separable paraboloids (Erdoğan and Fessler 1999) and Huber's prior.
    `beta` is a share of the likelihood's mean curvature, so it means the same at any counts.
    """
    model = Model(projector)
    blank = blocks.pack(np.broadcast_to(blank, counts.shape))
    curvature = model.back(np.maximum(counts, 0) * model.forward(model.support))
    weight = model.image_space.per_lane(beta * formulas.total(curvature) / model.support.sum())
    prior, mu = Huber(delta=_EDGE_PER_MM).given(counts, model), np.zeros_like(curvature)
    for subsets, iterations in _PASSES:
        subsets = min(subsets, max(model.data_space.length(ANGLES) // 6, 1))
        parts = list(zip(model.split(counts, subsets), model.split(blank, subsets), strict=True))
        for (data, part), (full, _) in parts * iterations:
            slope = subsets * part.back(_excess(data, full, part.forward(mu)))
            terms = curvature, weight, prior.gradient(mu), prior.curvature(mu)
            mu = _stepped(mu, slope, *terms, model.support)
    return mu


@formulas.pixelwise
def _excess(counts: Array, blank: Array, integral: Array) -> Array:
    return blank * np.exp(-integral) - counts


@formulas.pixelwise
def _stepped(
    mu: Array, slope: Array, curvature: Array, beta: Array, pull: Array, bend: Array, inside: Array
) -> Array:
    scale = curvature + beta * bend
    return np.where(scale > 0, inside * np.maximum(mu + (slope - beta * pull) / scale, 0), 0)
