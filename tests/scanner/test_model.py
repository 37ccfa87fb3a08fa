"""Every composition of the model against a dense float64 matrix."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from plain_scanner import assert_close, system_matrix

import tomostudy as ts
from tomostudy.lanes import blocks

IMAGE, SINOGRAM = (7, 10), (7, 8)
SCANNER, GRID = ts.Scanner(angles=7, bins=8, bin_mm=2.3), ts.Grid(shape=IMAGE, pixel_mm=2.0)
PROJECTOR = ts.Projector(SCANNER, GRID)


def random(*shape):
    return np.random.default_rng(shape).uniform(0.2, 1, shape)


EFFECTS = {
    "efficiency": 3 * random(*SINOGRAM),
    "transmission": random(*SINOGRAM)[::-1],
    "detector_fwhm_mm": 5.0,
    "positron_fwhm_mm": 3.0,
}
COMPOSITIONS = [names for n in range(5) for names in itertools.combinations(EFFECTS, n)]


def assert_acts_as(model, matrices, background, lanes):
    """`matrices` is one dense matrix, or one for each replicate."""
    x, y = random(lanes, *IMAGE), random(lanes, *model.sinogram_shape)
    forward = (matrices @ x.reshape(lanes, -1, 1)).reshape(y.shape)
    assert_close(model.forward(x), forward)
    assert_close(model.expected(x), forward + background)
    assert_close(model.back(y), (y.reshape(lanes, 1, -1) @ matrices).reshape(x.shape))
    ratio = np.divide(y, mean := forward + background, out=np.zeros_like(y), where=mean > 0)
    wanted = (ratio.reshape(lanes, 1, -1) @ matrices).reshape(x.shape)
    assert_close(model.back_ratio(x, y), wanted)
    squared = y.reshape(lanes, 1, -1) @ matrices**2
    assert_close(model.back_squared(y), squared.reshape(x.shape))
    assert_close(model.sensitivity, matrices.sum(axis=-2).reshape(*matrices.shape[:-2], *IMAGE))
    assert_close((model.forward(x) * y).sum(axis=(1, 2)), (x * model.back(y)).sum(axis=(1, 2)))


@pytest.mark.parametrize("names", COMPOSITIONS, ids="+".join)
def test_a_composed_model_and_its_subsets_act_as_the_dense_matrix(names):
    effects, background = {name: EFFECTS[name] for name in names}, random(*SINOGRAM)
    model = ts.Model(PROJECTOR, background=background, **effects)
    dense = system_matrix(PROJECTOR, **effects)
    assert not model.support.all()
    for lanes in (1, 16, 37):
        assert_acts_as(model, dense, background, lanes)
    assert_close(model.matrix().toarray(), dense)
    y = blocks.pack(random(16, *SINOGRAM))
    for k, (data, part) in enumerate(model.split(y, 3)):
        rows = dense.reshape(*SINOGRAM, -1)[k::3].reshape(-1, dense.shape[1])
        assert (data == y[:, k::3]).all()
        assert_acts_as(part, rows, background[k::3], 16)
        assert_close(part.matrix().toarray(), rows)


def test_the_operator_takes_vectors_and_matrices_both_ways():
    operator, dense = ts.Model(PROJECTOR, **EFFECTS).operator(), system_matrix(PROJECTOR, **EFFECTS)
    for columns in ((), (1,), (5,)):
        x, y = random(dense.shape[1], *columns), random(len(dense), *columns)
        assert_close(operator @ x, dense @ x)
        assert_close(operator.T @ y, dense.T @ y)


@pytest.mark.parametrize("count", [1, 2, 5, 16, 64, 70])
@pytest.mark.parametrize("shape", [(1, 1), SINOGRAM])
def test_each_replicate_may_have_its_own_model(count, shape):
    efficiency, transmission = random(count, *shape), random(count, *SINOGRAM)[:, ::-1]
    background = 2 * random(count, *shape)[::-1]
    model = ts.Model(
        PROJECTOR, efficiency=efficiency, transmission=transmission, background=background
    )
    pairs = zip(efficiency, transmission, strict=True)
    dense = np.array([system_matrix(PROJECTOR, *pair) for pair in pairs])
    assert_acts_as(model, dense, background, count)
    x = random(*IMAGE)
    assert_close(model.forward(x).reshape(count, -1), dense @ x.ravel())
    for last in (count - 1, np.int64(count - 1), -1):
        assert_close(model.replicates(last).matrix().toarray(), dense[-1])
    _, part = model.split(random(count, *SINOGRAM), 2)[1]
    rows = dense.reshape(count, *SINOGRAM, -1)[:, 1::2].reshape(count, 3 * 8, -1)
    assert_acts_as(part, rows, np.broadcast_to(background, (count, *SINOGRAM))[:, 1::2], count)


def test_blur_follows_each_replicates_own_attenuation():
    transmission = random(3, *SINOGRAM)
    model = ts.Model(PROJECTOR, transmission=transmission, detector_fwhm_mm=5)
    dense = np.array([system_matrix(PROJECTOR, 1, each, 5) for each in transmission])
    x, y = random(3, *IMAGE), random(3, *SINOGRAM)
    assert_close(model.forward(x).reshape(3, -1, 1), dense @ x.reshape(3, -1, 1))
    assert_close(model.back(y).reshape(3, 1, -1), y.reshape(3, 1, -1) @ dense)
    with pytest.raises(ts.InputError, match="share no matrix"):
        model.back_squared(y)


def test_backgrounds_alone_may_differ():
    background, x = random(5, *SINOGRAM), random(*IMAGE)
    model, dense = ts.Model(PROJECTOR, background=background), system_matrix(PROJECTOR)
    assert_acts_as(model, dense, background, 5)
    assert_close(model.forward(x).ravel(), dense @ x.ravel())
    assert_close(model.expected(x), model.forward(x) + background)


def test_models_that_differ_share_no_matrix_and_need_an_image_each():
    model = ts.Model(PROJECTOR, efficiency=random(16, 1, 1))
    for form in (model.matrix, model.operator):
        with pytest.raises(ts.InputError, match="share no matrix"):
            form()
    with pytest.raises(ts.InputError, match="16 replicates"):
        model.forward(random(5, *IMAGE))
    with pytest.raises(ts.InputError, match="efficiency has 16, background has 3"):
        model.with_background(random(3, 1, 1))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_matrix, scipy.sparse.csc_array])
def test_a_users_own_matrix_replaces_the_strips(form):
    own = random(56, 70) * (random(70, 56).T > 0.7)
    own[:, 3] = own[5] = 0
    model = ts.Model(ts.Projector(SCANNER, GRID, matrix=form(own)), efficiency=2, background=1)
    assert np.flatnonzero(~model.support).tolist() == [3]
    assert_acts_as(model, 2 * own, 1, 16)
    _, part = model.split(random(*SINOGRAM), 3)[2]
    assert_acts_as(part, 2 * own.reshape(*SINOGRAM, -1)[2::3].reshape(-1, 70), 1, 1)
    for method in (ts.recon.FBP(), ts.recon.MLEM(iterations=1, start="fbp")):
        with pytest.raises(ts.InputError, match="your own matrix"):
            ts.reconstruct(random(*SINOGRAM), model, method)


@pytest.mark.parametrize("shape", [SINOGRAM, (3, *SINOGRAM), (16, *SINOGRAM)])
def test_the_uniform_image_holds_the_total_less_the_background(shape):
    model, y = ts.Model(PROJECTOR, background=0.1, **EFFECTS), random(*shape).astype("f")
    x = model.uniform(y)
    assert_close(model.expected(x).sum(axis=(-2, -1)), y.sum(axis=(-2, -1)))
    assert (np.ptp(x[..., model.support], axis=-1) == 0).all() and not x[..., ~model.support].any()
    assert (model.with_background(5).uniform(y)[..., model.support] > 0).all()


def test_a_foreseen_projection_is_reused_only_for_the_same_image():
    model, x = ts.Model(PROJECTOR), blocks.pack(random(16, *IMAGE))
    before = model.foresee(x).copy()
    assert model.projections == 0
    x *= 2
    assert_close(model.expected(x), 2 * before)
    seen = model.foresee(x)
    assert model.expected(x) is seen and model.projections == 2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"efficiency": 0}, "efficiency is zero everywhere"),
        ({"background": -1}, "background must be finite and not negative"),
        ({"transmission": np.nan}, "transmission must be finite"),
        ({"background": np.ones((8, 7))}, "transposed"),
        ({"background": "high"}, "background must hold real numbers"),
        ({"detector_fwhm_mm": -1}, "detector_fwhm_mm"),
        ({"positron_fwhm_mm": np.inf}, "positron_fwhm_mm"),
    ],
)
def test_unfit_physics_is_refused(given, words):
    with pytest.raises(ts.InputError, match=words):
        ts.Model(PROJECTOR, **given)


@pytest.mark.parametrize("varies", [False, True])
def test_the_ratio_in_one_pass_has_the_bits_and_the_cost_of_its_three_steps(varies):
    transmission = random(16, *SINOGRAM) if varies else random(*SINOGRAM)
    model = ts.Model(PROJECTOR, transmission=transmission, background=0.5, detector_fwhm_mm=4)
    x, y = blocks.pack(random(16, *IMAGE)), blocks.pack(random(16, *SINOGRAM))
    found = model.back_ratio(x, y)
    assert model.projections == 2
    np.testing.assert_array_equal(found, model.back(y / model.expected(x)))


@pytest.mark.parametrize(
    ("y", "said"), [(random(3, *SINOGRAM), "one member"), (1j * random(16, *SINOGRAM), "real")]
)
def test_the_ratio_refuses_counts_that_do_not_fit(y, said):
    with pytest.raises(ts.InputError, match=said):
        ts.Model(PROJECTOR).back_ratio(blocks.pack(random(16, *IMAGE)), y)
