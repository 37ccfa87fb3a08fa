"""Smooth curves for anatomy: the pixels inside one, and their distance from it."""

import numpy as np
from numpy.typing import ArrayLike

from tomostudy.core.arrays import Array
from tomostudy.scanner.geometry import Grid


def curve(points: ArrayLike, closed: bool = False, steps: int = 4) -> Array:
    """The Catmull-Rom spline through x₀, y₀, x₁, y₁, …, as a line of short segments, (n, 2)."""
    p = np.reshape(points, (-1, 2)).astype(float)
    p = np.concatenate([p[-1:], p, p[:2]] if closed else [p[:1], p, p[-1:]])
    a, b, c, d = p[:-3, None], p[1:-2, None], p[2:-1, None], p[3:, None]
    t = np.arange(steps)[:, None] / steps
    arcs = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return np.concatenate([arcs.reshape(-1, 2), p[-2:-1]])


def inside(grid: Grid, loop: Array) -> Array:
    """The pixels that have an odd number of a closed line's crossings to their left."""
    x, y = grid.coordinates()
    (x0, y0), (x1, y1) = loop[:-1].T, loop[1:].T
    row, edge = np.nonzero((y0 <= y) != (y1 <= y))
    crossing = x0[edge] + (y[row, 0] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
    flips = np.zeros((y.size, x.size + 1), bool)
    np.logical_xor.at(flips, (row, np.searchsorted(x[0], crossing)), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]


def distance(grid: Grid, lines: list[Array], reach: float) -> Array:
    """Each pixel's distance from the nearest line, or `reach` if that is less."""
    x, y = grid.coordinates()
    squared = np.full(grid.shape, float(reach) ** 2)
    # A few segments at a time, and only the pixels within their reach.
    for piece in (line[i : i + 9] for line in lines for i in range(0, len(line) - 1, 8)):
        (left, bottom), (right, top) = piece.min(axis=0) - reach, piece.max(axis=0) + reach
        rows = slice(*np.searchsorted(-y[:, 0], [-top, -bottom]))
        cols = slice(*np.searchsorted(x[0], [left, right]))
        x0, y0 = piece[:-1].T[:, :, None, None]
        dx, dy = np.diff(piece, axis=0).T[:, :, None, None]
        u, v = x[:, cols] - x0, y[rows] - y0
        along = np.clip((u * dx + v * dy) / (dx**2 + dy**2), 0, 1)
        nearest = ((u - along * dx) ** 2 + (v - along * dy) ** 2).min(axis=0)
        np.minimum(squared[rows, cols], nearest, out=squared[rows, cols])
    return np.sqrt(squared)


def depth(grid: Grid, loop: Array, reach: float) -> Array:
    """The distance from a closed line, positive inside it and negative outside, up to `reach`."""
    return np.where(inside(grid, loop), 1, -1) * distance(grid, [loop], reach)


def mirrored(half: ArrayLike) -> Array:
    """The symmetric closed curve whose right half runs through these points, from x = 0 to 0."""
    right = np.reshape(half, (-1, 2))
    return curve(np.concatenate([right, right[-2:0:-1] * [-1, 1]]), closed=True)
