"""Kaczmarz's projections, one row of a matrix at a time, with a replicate in each vector lane."""

import functools
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import kernel
from tomostudy.lanes.kernels.vectors import load, multiply_add, splat, store


@functools.cache
def sweep(lanes: int) -> Any:
    """The kernel that moves `x`, in place, by step_i·seen_i·(goal_i − a_i·x)·a_i for each row i.

    No pixel goes below `floor`.
    """

    def project(
        rows: Array,
        steps: Array,
        floor: float,
        starts: Array,
        pixels: Array,
        weights: Array,
        goal: Array,
        seen: Array,
        x: Array,
    ) -> None:
        least = splat(floor, lanes)
        for i in rows:
            total = splat(0, lanes)
            for e in range(starts[i], starts[i + 1]):
                here = load(x, pixels[np.uint64(e)] * lanes, lanes)
                total = multiply_add(weights[np.uint64(e)], here, total)
            move = (load(goal, i * lanes, lanes) - total) * load(seen, i * lanes, lanes) * steps[i]
            for e in range(starts[i], starts[i + 1]):
                place = pixels[np.uint64(e)] * lanes
                moved = multiply_add(weights[np.uint64(e)], move, load(x, place, lanes))
                store(x, place, np.maximum(moved, least))

    project.__qualname__ = f"project_{lanes}"
    return kernel(project)
