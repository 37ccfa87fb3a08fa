"""Each compiled kernel against a NumPy or SciPy twin, at every width."""

import numpy as np
import pytest
import scipy.sparse
from plain_scanner import assert_close, sigma
from scipy import ndimage

from tomostudy.lanes import blocks, filters, formulas
from tomostudy.lanes.kernels import coordinate, moments
from tomostudy.lanes.space import Space
from tomostudy.lanes.sparse import BlockMatrix, BundledMatrix, tiles

SHAPE = (7, 11)


@pytest.fixture(params=[1, *blocks.WIDTHS])
def lanes(request):
    return request.param


def block(lanes, seed=0, shape=SHAPE):
    return blocks.pack(np.random.default_rng(seed).normal(size=(lanes, *shape)), aligned=True)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("density", [0.0, 0.02, 0.5])
def test_sparse_product(lanes, squared, density):
    rng, x = np.random.default_rng(0), block(lanes)
    dense = rng.normal(size=(45, 77)) * (rng.random((45, 77)) < density)
    matrix = BlockMatrix(
        scipy.sparse.csr_array(dense), (5, 9), tiles((5, 9), 2, 4), tiles(SHAPE, 3, 4)
    )
    wanted = x.reshape(lanes, -1) @ (dense**2 if squared else dense).T
    assert_close(matrix.times(x, squared), wanted.reshape(lanes, 5, 9))


@pytest.mark.parametrize("density", [0.0, 0.02, 0.5])
@pytest.mark.parametrize("numbers", [1, 9, 500])
def test_bundles_of_any_rows_give_the_product(lanes, density, numbers):
    rng, x = np.random.default_rng(0), block(lanes)
    dense = rng.normal(size=(45, 77)) * (rng.random((45, 77)) < density)
    csr, column_tile = scipy.sparse.csr_array(dense), tiles(SHAPE, 3, 4)
    matrix = BundledMatrix(csr, (5, 9), column_tile, lambda r, _: rng.integers(0, numbers, len(r)))
    assert_close(matrix.times(x), (x.reshape(lanes, -1) @ dense.T).reshape(lanes, 5, 9))


def test_a_tile_may_span_any_number_of_columns():
    shape, rng = (3, 50_000), np.random.default_rng(0)
    csr = scipy.sparse.random_array((6, 150_000), density=1e-3, format="csr", random_state=rng)
    x = block(16, shape=shape)
    got = BlockMatrix(csr, (2, 3), tiles((2, 3), 2, 3), tiles(shape, *shape)).times(x)
    assert_close(got.reshape(16, 6), x.reshape(16, -1) @ csr.T)


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("mode", ["reflect", "constant"])
@pytest.mark.parametrize("length", [1, 5, 31])
def test_correlation(lanes, axis, mode, length):
    x, taps = block(lanes), np.random.default_rng(1).normal(size=length)
    got = filters.correlate(x, taps[:, None], axis, reflect=mode == "reflect")
    assert_close(got, ndimage.correlate1d(x.astype(float), taps, axis, mode=mode))


def test_gaussian_with_a_width_for_each_lane(lanes):
    x, widths = block(lanes), np.linspace(9, 0, lanes)
    wanted = [ndimage.gaussian_filter(a, sigma(w)) for a, w in zip(x, widths, strict=True)]
    assert_close(
        filters.gaussian(x, Space(SHAPE, ("rows", "cols"), (2.0, 2.0)), 2 * widths), wanted
    )
    assert_close(filters.gaussian_matrix(7, 9) @ x[0] @ filters.gaussian_matrix(11, 9).T, wanted[0])


def everything(a, b, c, d):
    """Every operation that a formula may use."""
    some = np.where((a > 0) & (b <= c) | (a < -1), np.exp(-a) / d, np.log(np.abs(b) + 0.1))
    return 2 - np.maximum(some, c) * np.minimum(a, 1) + np.sqrt(np.abs(a - d)) + 1 / (3 + b * b)


def arguments(lanes):
    """A block, an image, a number for each lane and a number; then the same in float64."""
    given = block(lanes), block(1, 1)[0], blocks.per_lane(np.linspace(-1, 1, lanes)), 1.5
    return given, [np.asarray(a, float) for a in given]


def test_pixelwise_and_summed(lanes):
    given, plain = arguments(lanes)
    wanted = everything(*plain)
    assert_close(formulas.summed(everything)(*given), wanted.sum(axis=(1, 2)))
    assert_close(formulas.pixelwise(everything)(*given), wanted)
    assert (given[0] == plain[0]).all()
    assert_close(formulas.pixelwise(everything)(*given, over=given[0]), wanted)


def product_and_sign(a, b):
    return a * b, a >= b


def test_counting(lanes):
    a, b = block(lanes), block(lanes, 1)
    values, counts = formulas.counting(product_and_sign)(a, b)
    assert_close(values, a * b)
    assert (counts == (a >= b).sum(axis=(1, 2))).all()


@formulas.pixelwise
def _exp(a):
    return np.exp(a)


@formulas.pixelwise
def _log(a):
    return np.log(a)


def test_exp_and_log_hold_from_tiny_to_huge():
    x = blocks.pack(np.linspace(-60, 80, 16 * 77).reshape(16, *SHAPE))
    np.testing.assert_allclose(_exp(x), np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(_log(np.exp(x)), x, rtol=1e-5, atol=1e-6)
    assert 1e-38 < _exp(x - 1e4).max() < 1e-25  # negligible, and no denormal


def test_sums_keep_their_accuracy_over_many_pixels(lanes):
    x = blocks.pack(np.full((lanes, 256, 256), 0.1))
    assert formulas.total(x) == pytest.approx(6553.6, rel=1e-6)


def neighbours(x, steps):
    """x as seen at each step, with NaN off the grid."""
    padded = np.pad(x.astype(float), [(0, 0), (9, 9), (9, 9)], constant_values=np.nan)
    return np.array([np.roll(padded, (-r, -c), (1, 2))[:, 9:-9, 9:-9] for r, c in steps])


def lopsided(here, there, factor):
    return factor * here - there * there


def similarity(gap, rate):
    return np.exp(rate * np.abs(gap))


@pytest.mark.parametrize("shape", [SHAPE, (1, 3)])
@pytest.mark.parametrize(
    "steps", [formulas.neighbours((1, 1))["steps"], np.array([(0, 2), (-3, 1), (8, 0)])]
)
def test_loops_over_neighbours(lanes, shape, steps):
    x, weights = block(lanes, shape=shape), np.linspace(0.5, 1, len(steps))
    there, w = neighbours(x, steps), weights[:, None, None, None]
    got = formulas.over_neighbours()(lopsided)(x, 3.0, steps=steps, weights=weights)
    assert_close(got, np.nansum(w * lopsided(x, there, 3), axis=0))
    w = w * similarity(x - there, -2)
    mean = (x + np.nansum(w * there, axis=0)) / (1 + np.nansum(w, axis=0))
    got = formulas.against_neighbours(similarity)(x, -2.0, steps=steps, weights=weights)
    assert_close(got, x - mean)


def numbered(a, b, c, d, e, f, g, h, i):
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i


def test_window(lanes):
    x, weights = block(lanes), np.arange(1, 10).reshape(1, 3, 3)
    assert_close(formulas.over_window(numbered)(x), ndimage.correlate(x, weights, mode="nearest"))


@pytest.mark.parametrize("shared", [True, False])
def test_moments(lanes, shared):
    x, rng = blocks.table(block(lanes)), np.random.default_rng(1)
    truth, pixels = rng.random((77, 1 if shared else lanes)), rng.permutation(77)
    got = moments.over_regions(x, truth[:, 0].copy(), np.array([0, 10, 77]), pixels)
    terms = np.array([x, x.astype(float) ** 2, (x - truth[:, :1]) ** 2])
    assert_close(got, [terms[:, part].sum(axis=1) for part in np.split(pixels, [10])], 1e-12)
    used, sums, squares = np.arange(0, lanes, 2), np.zeros((77, 3)), np.zeros(77)
    moments.over_replicates(x, truth, used, used % 3, sums, squares)
    errors = (x - truth)[:, used]
    assert_close(sums, errors @ np.eye(3)[used % 3], 1e-12)
    assert_close(squares, (errors**2).sum(axis=1), 1e-12)


def test_coordinate_sweep(lanes):
    rng = np.random.default_rng(0)
    dense = rng.random((20, 6)) * (rng.random((20, 6)) < 0.6)
    x, bound = rng.random((2, 6, lanes))
    level, cost = dense @ x + 0.1, np.tile(dense.sum(axis=0)[:, None], lanes)
    y, order, columns = rng.poisson(level), rng.permutation(6), scipy.sparse.csc_array(dense)
    tables = [blocks.table(blocks.pack(a.T[:, None])) for a in (y, level, cost, bound, x)]
    matrix = columns.indptr, columns.indices, columns.data.astype("f")
    coordinate.sweep(lanes)(order, np.float32(0.8), *matrix, *tables)
    for j in order:
        share = dense[:, [j]] / level * (y > 0)
        slope = (y * share).sum(axis=0) - cost[j]
        newton = slope / ((y * share**2).sum(axis=0) + bound[j])
        step = np.where(newton > 0, newton, newton / (1 - share.max(axis=0) * newton))
        move = np.maximum(0.8 * step, -x[j])
        x[j], level = x[j] + move, level + dense[:, [j]] * move
    assert_close(tables[-1], x)
    assert_close(tables[1], level)
