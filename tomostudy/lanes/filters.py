"""Linear filters on blocks."""

import math

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def correlate(block: Array, taps: Array, axis: int, reflect: bool = True) -> Array:
    """Filter along rows (axis 1) or columns (2), mirroring the edges or else padding with zeros.

    `taps` is centred, and shaped (length, 1) or (length, lanes).
    """
    from tomostudy.lanes.kernels.convolve import along_axis

    block = blocks.pack(block)
    lanes, rows, cols = block.shape
    index, radius = np.arange(block.shape[axis]), len(taps) // 2
    source = np.pad(index, radius, "symmetric") if reflect else np.pad(index + 1, radius) - 1
    spread = np.empty((len(taps), lanes), np.float32)
    spread[...] = taps
    outer, inner = (1, cols) if axis == 1 else (rows, 1)
    out = blocks.empty(lanes, (rows, cols))
    along_axis(lanes)(blocks.table(block), spread, source, outer, inner, blocks.table(out))
    return out


def gaussian_taps(fwhm: float | Array) -> Array:
    """A sampled, normalised Gaussian cut at 4σ as in `scipy.ndimage`: a column for each width."""
    sigma = np.maximum(np.ravel(fwhm).astype(np.float64) / FWHM_PER_SIGMA, 1e-3)
    radius = (4 * sigma + 0.5).astype(int)
    step = np.arange(-radius.max(), radius.max() + 1)[:, None]
    taps = np.exp(-0.5 * (step / sigma) ** 2) * (np.abs(step) <= radius)
    return taps / taps.cumsum(axis=0)[-1]  # in order, so a lane does not depend on the others


def gaussian(block: Array, fwhm: float | Array, axes: tuple[int, ...] = (1, 2)) -> Array:
    """A Gaussian filter of `fwhm` samples, one width or one per lane. It is its own transpose."""
    taps = gaussian_taps(fwhm)
    for axis in axes if len(taps) > 1 else ():
        block = correlate(block, taps, axis)
    return block


def gaussian_matrix(length: int, fwhm: float) -> Array:
    """The same filter along one axis as a dense float64 matrix."""
    taps = gaussian_taps(fwhm)[:, 0]
    source = np.pad(np.arange(length), len(taps) // 2, "symmetric")
    matrix = np.zeros((length, length))
    for k, tap in enumerate(taps):
        matrix[np.arange(length), source[k : k + length]] += tap
    return matrix
