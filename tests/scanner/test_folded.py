"""One sinogram alone, with the symmetries in the lanes, against the float64 matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tomostudy as ts
from tomostudy.scanner.folded import Folded, symmetries


@given(st.integers(3, 12), st.booleans(), st.integers(1, 12), st.integers(0, 3), st.booleans())
def test_it_is_the_matrix_and_its_transpose(side, square, angles, spare, cropped):
    grid = ts.Grid(shape=(side, side + (not square)), pixel_mm=2)
    scanner = ts.Scanner(angles=angles, bins=2 * side + spare)
    rng, pixels = np.random.default_rng(side), np.ones(grid.shape, bool)
    pixels[0, 1] = not cropped
    matrix = ts.Projector(scanner, grid).matrix().multiply(pixels.ravel()).tocsr()
    theta = np.arange(angles) * np.pi / angles
    folded = Folded(matrix.T.tocsr().astype(np.float32), pixels, theta, scanner.bins)
    x, y = rng.random(grid.shape), rng.random((angles, scanner.bins))
    dense = matrix.toarray().astype(float)
    np.testing.assert_allclose(folded.forward(x).ravel(), dense @ x.ravel(), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(folded.back(y).ravel(), dense.T @ y.ravel(), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "angles", "count"), [((6, 6), 8, 8), ((6, 6), 7, 4), ((6, 5), 8, 4)]
)
def test_every_symmetry_is_found(shape, angles, count):
    theta = np.arange(angles) * np.pi / angles
    assert len(list(symmetries(np.ones(shape, bool), theta, 9))) == count
