"""Coordinate ascent on a Poisson likelihood, with a replicate in each vector lane."""

import functools
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import kernel
from tomostudy.lanes.kernels.vectors import load, multiply_add, splat, store


@functools.cache
def sweep(lanes: int, sage: bool = False) -> Any:
    """The kernel that moves each of `pixels` in turn, changing `x` and `level` in place.

    Pixel j, of column a, climbs f(d) = Σ_i y_i·log(level_i + a_i·d) − cost_j·d − ½·bound_j·d².
    Upward the curvature only falls, so Newton's step n stops short of the peak. Downward it grows
    by at most 1/(1 − m·|d|), where m = max a_i/level_i over bins with counts, so n/(1 + m·|n|)
    does too. Hence f never falls, and no bin with counts loses all its level. The pixel takes the
    share `relaxation` of that step.

    With `sage`, the step maximises a function below f: that of a hidden space in which the pixel
    has the activity 1/m (Fessler and Hero 1995).
    """

    def climb(
        pixels: Array,
        relaxation: float,
        starts: Array,
        bins: Array,
        weights: Array,
        y: Array,
        level: Array,
        cost: Array,
        bound: Array,
        x: Array,
    ) -> None:
        for j in pixels:
            first = second = steepest = splat(0, lanes)
            for e in range(starts[j], starts[j + 1]):
                place = bins[np.uint64(e)] * lanes
                counts, here = load(y, place, lanes), load(level, place, lanes)
                share = np.where((counts > 0) & (here > 0), weights[np.uint64(e)] / here, 0)
                pull = counts * share
                first, second = first + pull, multiply_add(pull, share, second)
                steepest = np.maximum(steepest, share)
            old = load(x, j * lanes, lanes)
            slope = first - load(cost, j * lanes, lanes)
            bend = load(bound, j * lanes, lanes)
            if sage:
                pull = (first - slope) * steepest
                square = (pull - bend) * (pull - bend) + 4 * bend * steepest * first
                damped = 0.5 * (pull + bend + np.sqrt(square))
            else:
                damped = second + bend - steepest * np.minimum(slope, 0)
            move = np.where(damped > 0, slope / damped, np.where(slope < 0, -old, 0))
            new = np.maximum(old + relaxation * move, 0)
            store(x, j * lanes, new)
            move = new - old
            for e in range(starts[j], starts[j + 1]):
                place = bins[np.uint64(e)] * lanes
                moved = multiply_add(weights[np.uint64(e)], move, load(level, place, lanes))
                store(level, place, moved)

    climb.__qualname__ = f"climb_{lanes}_{sage}"
    return kernel(climb)
