"""The strip projector against ASTRA, polygon clipping and closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_scanner import assert_close, strips_of

import tomostudy as ts
from tomostudy.scanner import strips


def projector(shape, pixel_mm, angles, bins=None, bin_mm=None):
    scanner = ts.Scanner(angles=angles, bins=bins, bin_mm=bin_mm)
    return ts.Projector(scanner, ts.Grid(shape=shape, pixel_mm=pixel_mm))


def projectors(most):
    size, length = st.integers(1, most), st.sampled_from([0.3, 1.0, 1.7, 2.0, 5.0])
    return st.builds(projector, st.tuples(size, size), length, size, size, length)


def test_it_matches_astra(samples):
    sample = np.load(samples / "astra_strip_64.npz")
    image, wanted = sample["image"], sample["sinogram"]
    ours = projector(image.shape, 1.0, *wanted.shape)
    assert ours.scanner.theta == pytest.approx(sample["angles"], abs=1e-6)
    for got in (ours.forward(image), strips.project(image, ours.scanner, ours.grid)):
        assert np.linalg.norm(got - wanted) < 1e-4 * np.linalg.norm(wanted)


@given(projectors(8))
def test_every_form_holds_the_areas_of_clipped_polygons(p):
    wanted = strips_of(p)
    pixels, bins = np.eye(wanted.shape[1]), np.eye(len(wanted))
    assert_close(p.matrix().toarray(), wanted)
    assert_close(p.forward(pixels.reshape(-1, *p.image_shape)).reshape(len(pixels), -1), wanted.T)
    assert_close(p.back(bins.reshape(-1, *p.sinogram_shape)).reshape(len(bins), -1), wanted)
    x = np.random.default_rng(0).normal(size=p.image_shape)
    assert_close(strips.project(x, p.scanner, p.grid).ravel(), wanted @ x.ravel(), 1e-9)


@given(projectors(45), st.sampled_from([1, 16, 32, 64]))
def test_back_is_the_transpose_of_forward(p, lanes):
    rng = np.random.default_rng(0)
    x, y = rng.random((lanes, *p.image_shape)), rng.random((lanes, *p.sinogram_shape))
    assert_close((p.forward(x) * y).sum(axis=(1, 2)), (x * p.back(y)).sum(axis=(1, 2)))


@given(projectors(12))
def test_the_support_is_the_pixels_whose_centres_every_angle_sees(p):
    (x, y), theta = p.grid.coordinates(), p.scanner.theta[:, None, None]
    reach = np.abs(x * np.cos(theta) + y * np.sin(theta)).max(axis=0)
    assert (p.support == (reach <= p.scanner.bins * p.scanner.bin_mm / 2 + 1e-9)).all()


def test_the_first_view_rises_with_x_and_the_middle_one_with_y():
    image = np.zeros((5, 5))
    image[1, 4] = 3  # x = 4 mm, y = 2 mm
    assert_close(projector((5, 5), 2.0, 2, 5).forward(image), [[0, 0, 0, 0, 6], [0, 0, 0, 6, 0]])


def test_the_default_detector_sees_all_activity_in_every_view():
    p = projector((20, 31), 1.5, 17, bin_mm=2.2)
    assert p.support.all()
    assert p.forward(np.ones((20, 31))).sum(axis=1) * 2.2 == pytest.approx(20 * 31 * 1.5**2)


def test_a_grid_of_over_65536_pixels_matches_its_sparse_matrix():
    p, rng = projector((270, 300), 1.0, 3), np.random.default_rng(0)
    x, y = rng.random(p.image_shape), rng.random(p.sinogram_shape)
    assert_close(p.forward(x).ravel(), p.matrix() @ x.ravel())
    assert_close(p.back(y).ravel(), p.matrix().T @ y.ravel())


@pytest.mark.parametrize(
    "leading", [(), (0,), (1,), (2,), (3,), (17,), (64,), (65,), (66,), (131,), (2, 3), (2, 0, 1)]
)
def test_stacks_may_have_any_size_and_leading_axes(leading):
    p, rng = projector((5, 6), 2.0, 4, 7), np.random.default_rng(0)
    x, y = rng.random((*leading, 30)), rng.random((*leading, 28))
    assert_close(p.forward(x.reshape(*leading, 5, 6)), (x @ strips_of(p).T).reshape(*leading, 4, 7))
    assert_close(p.back(y.reshape(*leading, 4, 7)), (y @ strips_of(p)).reshape(*leading, 5, 6))


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i2", np.float16, np.float32, ">f8"])
@pytest.mark.parametrize("lanes", [1, 16])
def test_inputs_may_be_strided_read_only_and_of_any_real_type(dtype, lanes):
    p = projector((5, 6), 2.0, 4, 7)
    x = np.random.default_rng(0).integers(0, 2, (5, 6, lanes)).astype(dtype).transpose(2, 0, 1)
    x.flags.writeable = False
    for view in (x, x[::-1, ::-1]):
        assert_close(p.forward(view).reshape(lanes, -1), view.reshape(lanes, -1) @ strips_of(p).T)


def test_a_pickled_projector_leaves_its_matrices_behind():
    p, x = projector((30, 30), 1.0, 30), np.array([np.eye(30)] * 3)
    wanted, sent = p.forward(x), pickle.dumps(p)
    assert len(sent) < p.nbytes / 100
    assert (pickle.loads(sent).forward(x) == wanted).all()


@pytest.mark.parametrize(
    ("image", "words"),
    [(np.ones((6, 5)), "transposed"), (np.ones(30), "shape"), (1j * np.ones((5, 6)), "real")],
)
def test_unfit_images_are_refused(image, words):
    with pytest.raises(ts.InputError, match=words):
        projector((5, 6), 2.0, 4).forward(image)
