"""Float64 sums over a block: across each region's pixels, and across replicates."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.kernels.jit import kernel


@kernel
def over_regions(x: Array, truth: Array, starts: Array, pixels: Array) -> Array:
    """(regions, 3, lanes): the sums of x, x² and (x − t)² over each region's pixels."""
    sums = np.zeros((len(starts) - 1, 3, x.shape[1]))
    for region in range(len(starts) - 1):
        first, second, error = sums[region, 0], sums[region, 1], sums[region, 2]
        for pixel in pixels[starts[region] : starts[region + 1]]:
            row, true = x[pixel], truth[pixel]
            for lane in range(len(row)):
                value = np.float64(row[lane])
                first[lane] += value
                second[lane] += value * value
                error[lane] += (value - true) * (value - true)
    return sums


@kernel
def over_replicates(
    x: Array, truth: Array, lanes: Array, groups: Array, sums: Array, squares: Array
) -> None:
    """Add the errors of `lanes`, and their squares, to each pixel's sums for their groups.

    `truth` is (pixels, 1) or (pixels, lanes). Squares are summed over all groups.
    """
    each = 1 if truth.shape[1] > 1 else 0
    for pixel in range(len(x)):
        total = 0.0
        for k in range(len(lanes)):
            error = np.float64(x[pixel, lanes[k]]) - truth[pixel, lanes[k] * each]
            sums[pixel, groups[k]] += error
            total += error * error
        squares[pixel] += total
