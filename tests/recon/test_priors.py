"""Priors against finite differences and plain float64 versions."""

import numpy as np
import pytest
from scipy import ndimage

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon.priors import PRIORS, Anatomical, DataWeighted, Quadratic

SHAPE = (7, 10)
WITH_ENERGY = [kind for kind, cls in PRIORS.members.items() if cls.provides("energy")]
WITH_CURVATURE = [kind for kind, cls in PRIORS.members.items() if cls.provides("curvature")]
KERNEL = np.array([[0.5**0.5, 1, 0.5**0.5], [1, 0, 1], [0.5**0.5, 1, 0.5**0.5]]) / (4 + 8**0.5)
LABELS = np.random.default_rng(1).integers(0, 3, SHAPE)
PROJECTOR = ts.Projector(ts.Scanner(angles=6, bins=8), ts.Grid(shape=SHAPE, pixel_mm=2.0))
MODEL = ts.Model(PROJECTOR, efficiency=0.7, labels=LABELS)
COUNTS = np.random.default_rng(2).poisson(4, (64, 6, 8)).astype(np.float32)


def ready(entry, y=COUNTS[0]):
    return PRIORS.build(entry).given(y, MODEL)


def images(count):
    """Differences from a thousandth to several units, so every branch of a potential is met."""
    generator = np.random.default_rng(0)
    scale = np.geomspace(1e-3, 5, SHAPE[1])
    return 1 + scale * generator.random((count, *SHAPE))


def nudged(x, size=1e-6):
    steps = size * np.eye(x.size).reshape(-1, *x.shape)
    return x + steps, x - steps, 2 * size


@pytest.mark.parametrize("kind", WITH_ENERGY)
def test_gradient_and_hessian_match_finite_differences(kind):
    prior, x = ready(kind), images(1)[0]
    up, down, span = nudged(x)
    slopes = (prior.energy(up) - prior.energy(down)) / span
    np.testing.assert_allclose(prior.gradient(x).ravel(), slopes, rtol=1e-5, atol=1e-6)
    bends = (prior.gradient(up) - prior.gradient(down)).reshape(x.size, -1) / span
    np.testing.assert_allclose(prior.hessian(x).toarray(), bends, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("lanes", [1, 16, 64])
@pytest.mark.parametrize("kind", PRIORS.members)
def test_blocks_match_numpy_in_float64(kind, lanes):
    x = blocks.pack(images(lanes))
    prior = ready(kind, blocks.pack(COUNTS[:lanes]))
    assert prior.gradient(x).dtype == np.float32
    for name in ("gradient", "energy", "diagonal"):
        if prior.provides(name):
            got, wanted = (getattr(prior, name)(each) for each in (x, x.astype(float)))
            np.testing.assert_allclose(got, wanted, rtol=2e-5, atol=2e-6 * np.abs(wanted).max())


@pytest.mark.parametrize("kind", WITH_CURVATURE)
def test_curvature_and_diagonal_bound_the_energy(kind):
    prior, x = ready(kind), images(1)[0]
    rows, cols = np.indices(SHAPE)
    period = prior.reach + 1
    sizes = np.r_[-1, 1][:, None] * np.geomspace(1e-3, 10, 9)
    patterns = [(-1.0) ** rows, (-1.0) ** (rows + cols), x - x.mean()]
    for bound, shapes in [
        (prior.curvature(x), patterns),
        (prior.diagonal(x), [p * (rows % period == 1) * (cols % period == 1) for p in patterns]),
    ]:
        d = np.array([size * shape for size in sizes.ravel() for shape in shapes])
        above = prior.energy(x) + np.sum(prior.gradient(x) * d + bound * d * d / 2, axis=(1, 2))
        assert (prior.energy(x + d) <= above + 1e-6 * np.abs(above)).all()


@pytest.mark.parametrize("kind", ["p-gaussian", "huber", "log-cosh", "geman-mcclure"])
def test_potentials_are_quadratic_far_below_delta_even_in_float32(kind):
    x, prior = blocks.pack(images(16)), ready({"kind": kind, "delta": 1e4})
    np.testing.assert_allclose(prior.energy(x), Quadratic().energy(x), rtol=1e-5)
    np.testing.assert_allclose(prior.gradient(x), Quadratic().gradient(x), atol=1e-5)


def test_median_matches_scipy():
    x = blocks.pack(np.round(images(16), 2))  # with ties
    for image, got in zip(x, ready("median").gradient(x), strict=True):
        medians = np.pad(ndimage.median_filter(image, 3, mode="nearest"), 1, constant_values=np.nan)
        windows = np.lib.stride_tricks.sliding_window_view(medians, (3, 3))
        wanted = np.nansum(KERNEL * np.sign(image[..., None, None] - windows), axis=(2, 3)) / 2
        np.testing.assert_allclose(got, wanted, atol=1e-6)


def test_tv_is_one_over_the_radius_on_a_cone_and_negative_on_a_funnel():
    radius = np.hypot(*(np.indices((41, 41)) - np.array([20.3, 19.6])[:, None, None]))
    ring = (radius > 6) & (radius < 18)
    slope = ready("tv").gradient(blocks.pack(np.array([30 - radius, 3 * radius] * 8)))
    np.testing.assert_allclose(slope[0][ring], 1 / radius[ring], rtol=0.02)
    np.testing.assert_allclose(slope[1][ring], -1 / radius[ring], rtol=0.02)


def test_anatomical_leaves_borders_alone_and_prefers_its_own_labels():
    assert ready("anatomical").energy(LABELS * 3.0) == 0
    halves = np.indices(SHAPE)[1] // 5
    own = Anatomical(labels=halves + 2**40, across=0.25).given(COUNTS[0], MODEL)
    assert own.energy(halves * 1.0) == pytest.approx(0.25 * Quadratic().energy(halves * 1.0))


def test_anatomical_takes_labels_for_each_replicate():
    labels = np.random.default_rng(3).integers(0, 3, (16, *SHAPE))
    prior = Anatomical().given(blocks.pack(COUNTS[:16]), ts.Model(PROJECTOR, labels=labels))
    assert not prior.energy(blocks.pack(labels)).any()
    assert prior.energy(blocks.pack(labels[::-1])).all()


@pytest.mark.parametrize(
    ("labels", "words"),
    [(None, "needs a tissue image"), (LABELS.T, "must be shaped"), (LABELS * np.nan, "finite")],
)
def test_anatomical_refuses_missing_or_unfit_labels(labels, words):
    method = ts.recon.OSL(iterations=1, beta=1, prior=Anatomical(labels=labels))
    with pytest.raises(ts.InputError, match=words):
        ts.reconstruct(COUNTS[0], PROJECTOR, method)


def test_weighted_priors_say_that_they_need_the_data_first():
    with pytest.raises(ts.InputError, match="given"):
        DataWeighted().gradient(images(1))


def test_data_weighted_takes_kappa_from_each_replicates_own_counts():
    inside = PROJECTOR.support.ravel()
    squares = PROJECTOR.matrix().toarray()[:, inside].astype(float) ** 2
    certainty = 0.7**2 / np.maximum(COUNTS[:16].reshape(16, -1), 2)
    prior = DataWeighted(min_variance=2).given(blocks.pack(COUNTS[:16]), MODEL)
    wanted = np.sqrt(certainty @ squares / squares.sum(axis=0))
    np.testing.assert_allclose(prior.guide.reshape(16, -1)[:, inside], wanted, rtol=1e-5)
