"""Strips stored in bundles, against the float64 matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_scanner import assert_close

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.scanner.bundled import FEWEST_VIEWS, Bundled

sides = st.integers(2, 52)


def bundled(shape, angles, bin_mm, start_deg=0):
    scanner = ts.Scanner(angles=angles, bins=40, bin_mm=bin_mm, start_deg=start_deg)
    matrix = ts.Projector(scanner, ts.Grid(shape=shape, pixel_mm=2)).matrix()
    return matrix, Bundled(matrix.T.tocsr(), shape, scanner.theta, 40, 2 / bin_mm)


@given(st.tuples(sides, sides), st.integers(1, 70), st.floats(1, 5), st.integers(-90, 270))
def test_it_is_the_matrix_and_its_transpose(shape, angles, bin_mm, start_deg):
    matrix, rays = bundled(shape, angles, bin_mm, start_deg)
    rng, matrix = np.random.default_rng(angles), matrix.astype(float)
    x, y = rng.random((16, *shape)), rng.random((16, angles, 40))
    assert_close(rays.forward(x).reshape(16, -1), x.reshape(16, -1) @ matrix.T)
    assert_close(rays.back(y).reshape(16, -1), y.reshape(16, -1) @ matrix)
    assert_close(rays.back(y, squared=True).reshape(16, -1), y.reshape(16, -1) @ matrix.power(2))


def test_a_lane_gets_the_same_bits_in_a_block_of_any_width():
    _, rays = bundled((30, 30), 50, 2)
    x = np.random.default_rng(0).random((64, 30, 30))
    results = [rays.back(rays.forward(x[:lanes]))[:16] for lanes in blocks.WIDTHS]
    assert all(np.array_equal(result, results[0]) for result in results[1:])


@pytest.mark.parametrize("start_deg", [0, 30, 100])
@pytest.mark.parametrize("forward", [True, False])
def test_bundles_hold_few_zeros(forward, start_deg):
    """A wrong heading would give the right product, with three zeros for each weight."""
    matrix, rays = bundled((40, 40), FEWEST_VIEWS, 2, start_deg)
    assert rays._layout(forward).nbytes < 10 * matrix.nnz
