"""Dense float64 system matrices that share no code with the package."""

import functools

import numpy as np
from scipy.ndimage import gaussian_filter1d


def _clipped(polygon, depth):
    """The part of a convex polygon where depth(point) ≥ 0 (Sutherland and Hodgman 1974)."""
    kept = []
    for p, q in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        a, b = depth(p), depth(q)
        if a >= 0:
            kept.append(p)
        if a * b < 0:
            kept.append(p + (q - p) * a / (a - b))
    return kept


def _area_below(square, normal, t):
    """Points are complex numbers."""
    part = _clipped(square, lambda p: t - (p * normal.conjugate()).real)
    pairs = zip(part, part[1:] + part[:1], strict=True)
    return abs(sum((p.conjugate() * q).imag for p, q in pairs)) / 2


@functools.cache
def strip_matrix(shape, pixel_mm, angles, bins, bin_mm):
    """Each pixel's overlap with each strip, by polygon clipping, over the strip's width."""
    rows, cols = shape
    edges = ((np.arange(bins + 1) - bins / 2) * bin_mm).tolist()
    matrix = np.zeros((angles, bins, rows, cols))
    for k, row, col in np.ndindex(angles, rows, cols):
        centre = complex(col - (cols - 1) / 2, (rows - 1) / 2 - row)
        square = [(centre + c / 2) * pixel_mm for c in (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)]
        normal = complex(np.exp(1j * np.pi * k / angles))
        matrix[k, :, row, col] = np.diff([_area_below(square, normal, t) for t in edges])
    return np.where(matrix > 1e-12, matrix, 0).reshape(angles * bins, -1) / bin_mm


def strips_of(projector):
    grid, scanner = projector.grid, projector.scanner
    return strip_matrix(grid.shape, grid.pixel_mm, scanner.angles, scanner.bins, scanner.bin_mm)


def sigma(fwhm):
    return fwhm / np.sqrt(8 * np.log(2))


def _gaussian(length, fwhm):
    return gaussian_filter1d(np.eye(length), sigma(fwhm), axis=0) if fwhm else np.eye(length)


def system_matrix(
    projector, efficiency=1.0, transmission=1.0, detector_fwhm_mm=0.0, positron_fwhm_mm=0.0
):
    """Leahy and Qi 1998, eq. 2, with empty columns outside the support."""
    (angles, bins), grid = projector.sinogram_shape, projector.grid

    def column(factor):
        return np.broadcast_to(factor, (angles, bins)).reshape(-1, 1)

    spread = np.kron(*(_gaussian(n, positron_fwhm_mm / grid.pixel_mm) for n in grid.shape))
    blur = np.kron(np.eye(angles), _gaussian(bins, detector_fwhm_mm / projector.scanner.bin_mm))
    attenuated = column(transmission) * strips_of(projector)
    return column(efficiency) * (blur @ attenuated @ spread) * projector.support.ravel()


def assert_close(got, wanted, tolerance=1e-5):
    """The same shape, and no error above `tolerance` times the largest value."""
    assert np.shape(got) == np.shape(wanted)
    atol = tolerance * np.abs(wanted).max(initial=0)
    np.testing.assert_allclose(got, wanted, rtol=0, atol=atol, equal_nan=False)
