"""Methods, priors and rebinning on volumes."""

import itertools

import numpy as np
import pytest
from method_examples import every_method, example, one_tissue
from scipy import ndimage

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon import priors

GRID = ts.Grid(shape=(7, 20, 20), pixel_mm=4, slice_mm=3)
RINGS = ts.Scanner(angles=24, rings=4, ring_mm=6, radius_mm=90)
CAMERA = ts.Camera(angles=32, radius_mm=70, collimator={"fwhm_mm": 3, "slope": 0.03})
pytestmark = pytest.mark.filterwarnings("ignore:.*negative bins")


def cylinder(grid, radius_mm):
    return np.broadcast_to(np.hypot(*grid.coordinates()) < radius_mm, grid.shape)


def model_of(scanner, grid=GRID, **physics):
    mu = 0.005 * cylinder(grid, 32)
    return one_tissue(ts.Projector(scanner, grid), attenuation=mu, **{"efficiency": 50.0} | physics)


@every_method()
@pytest.mark.parametrize(
    "scanner", [RINGS, CAMERA, pytest.param(RINGS.replace(tof_fwhm_ps=150), marks=pytest.mark.slow)]
)
def test_every_method_finds_a_hot_cylinders_level(kind, scanner):
    model = model_of(scanner, background=2.0)
    rebin = {"rebin": "ssrb"} if kind == "fbp" and scanner is not CAMERA else {}
    image = ts.reconstruct(
        model.expected(3 * cylinder(GRID, 32)), model, example(kind, 25, **rebin)
    )
    assert image[2:5][cylinder(GRID, 18)[2:5]].mean() == pytest.approx(3, rel=0.04)


@every_method()
@pytest.mark.slow
def test_every_method_keeps_its_promises_on_a_volume(kind):
    method = example(kind, 4, **({"rebin": "fore"} if kind == "fbp" else {}))
    ts.testing.check_method(method, on="volume", skip=["units", "position", "non-square"])


@pytest.mark.parametrize("timing", [{}, {"tof_fwhm_ps": 150}])
@pytest.mark.parametrize("method", ["fbp", {"kind": "osem", "subsets": 3, "iterations": 2}])
def test_direct_planes_are_reconstructed_as_slices_are(method, timing):
    scanner, rng = ts.Scanner(angles=12, **timing), np.random.default_rng(0)
    deep, flat = (ts.Projector(scanner, grid) for grid in (GRID, GRID.plane))
    gaps = 1.0 * (rng.random(deep.sinogram_shape[-3:]) > 0.1)
    y = rng.poisson(ts.Model(deep, efficiency=gaps).forward(cylinder(GRID, 30)))
    with pytest.warns(match="no efficiency") if method == "fbp" else np.errstate():
        whole = ts.reconstruct(y, ts.Model(deep, efficiency=gaps), method)
        one = ts.reconstruct(y[..., 4, :, :], ts.Model(flat, efficiency=gaps[4]), method)
    assert np.allclose(whole[4], one, rtol=1e-3, atol=1e-4)


def given(prior, grid=GRID):
    model = ts.Model(ts.Projector(ts.Scanner(angles=3), grid), labels=np.zeros(grid.shape))
    return prior.given(np.ones((1, *model.sinogram_shape), "f"), model)


X = np.random.default_rng(0).random(GRID.shape)


def test_a_prior_has_26_neighbours_weighted_by_their_real_distances():
    steps = [s for s in itertools.product((-1, 0, 1), repeat=3) if any(s)]
    weights = 1 / np.linalg.norm(np.multiply(steps, (3, 4, 4)), axis=1)
    padded, wanted = np.pad(X, 1, constant_values=np.nan), np.zeros(X.shape)
    for step, weight in zip(steps, weights / weights.sum(), strict=True):
        there = np.roll(padded, step, (0, 1, 2))[1:-1, 1:-1, 1:-1]
        wanted += weight * np.nan_to_num(np.clip(X - there, -0.2, 0.2))
    found = given(priors.Huber(delta=0.2)).gradient(blocks.pack(X[None]))
    assert np.allclose(found[0], wanted, atol=1e-6)


@pytest.mark.parametrize("kind", priors.PRIORS.members)
def test_the_compiled_prior_is_its_float64_form_and_one_slice_is_the_slice(kind):
    prior = priors.PRIORS.build(kind)
    found, wanted = (given(prior).gradient(x) for x in (blocks.pack(X[None]), X[None]))
    assert np.allclose(found, wanted, atol=2e-3 if kind == "tv" else 1e-4, rtol=1e-3)
    thin = given(prior, GRID.replace(shape=(1, 20, 20))).gradient(X[None, :1])
    assert np.allclose(thin[0], given(prior, GRID.plane).gradient(X[:1]), atol=1e-5)


def test_total_variation_is_the_curvature_of_a_sphere():
    grid = ts.Grid(shape=(21, 31, 31), pixel_mm=2, slice_mm=3)
    (x, y), z = grid.coordinates(), grid.heights()
    r = np.sqrt(x**2 + y**2 + z**2)
    found, shell = given(priors.TV(), grid).gradient(r[None])[0], (r > 15) & (r < 25)
    assert np.allclose(found[shell], -2 / (r[shell] / 2), rtol=0.03)


def test_a_post_filter_is_as_wide_along_z():
    model = ts.Model(ts.Projector(ts.Scanner(angles=6, bins=40), GRID))

    def image(sinogram, model):
        return X

    found = ts.reconstruct(model.expected(X), model, {"kind": image, "post_fwhm_mm": 7})
    assert np.allclose(found, ndimage.gaussian_filter(X, 7 / 2.35482 / np.r_[3, 4, 4]), atol=1e-5)


@pytest.fixture(scope="module")
def steep():
    """A small hot ball 60 mm from the axis, between rings whose lines climb by up to 0.25."""
    grid = ts.Grid(shape=(31, 48, 48), pixel_mm=4, slice_mm=2.5)
    scanner = ts.Scanner(angles=48, bins=52, rings=16, ring_mm=5, radius_mm=150)
    (x, y), z = grid.coordinates(), grid.heights()
    ball = np.exp(-((x - 42) ** 2 + (y + 42) ** 2) / 32 - (z - 5) ** 2 / 18)
    gain = np.random.default_rng(0).uniform(0.5, 1.5, (256, 48, 52))
    return grid, ball, model_of(scanner, grid, efficiency=gain, background=0.3)


def test_fourier_rebinning_keeps_what_single_slice_rebinning_smears(steep):
    grid, ball, model = steep
    widths = {}
    for how in ("ssrb", "fore"):
        image = ts.reconstruct(model.expected(ball), model, ts.recon.FBP(rebin=how))
        assert np.unravel_index(image.argmax(), grid.shape) == grid.pixel_at(42, -42, 5)
        widths[how] = ts.metrics.response_fwhm(image, grid, (42, -42, 5))[2]
    assert image.sum() == pytest.approx(ball.sum(), rel=0.03)
    tube = 2.3548 * np.sqrt(9 + 5**2 / 12)  # the ball, seen through a direct plane
    assert widths["fore"] == pytest.approx(tube, rel=0.15) and widths["ssrb"] > 1.3 * tube


@pytest.mark.parametrize("how", ["ssrb", "fore"])
@pytest.mark.parametrize(("slices", "slice_mm"), [(7, 3), (4, 6), (5, 4.1), (31, 1)])
def test_rebinning_keeps_the_level_on_any_slices_and_across_gaps(how, slices, slice_mm):
    grid = GRID.replace(shape=(slices, 20, 20), slice_mm=slice_mm)
    gain = 50.0 * (np.random.default_rng(0).random((16, 24, 29)) > 0.05)
    model = model_of(RINGS, grid, efficiency=gain, background=1.0)
    method = ts.recon.OSEM(subsets=4, iterations=10, rebin=how)
    image = ts.reconstruct(model.expected(3 * cylinder(grid, 32)), model, method)
    inner = cylinder(grid, 18) & (abs(grid.heights()) < 5)
    assert image[inner].mean() == pytest.approx(3, rel=0.02)
    assert (image[cylinder(grid, 18) & model.support] > 1.5).all()
    assert not image[abs(grid.heights().ravel()) > 12 + slice_mm / 2].any()


@pytest.mark.parametrize("how", ["ssrb", "fore"])
@pytest.mark.parametrize("method", [ts.recon.FBP(), ts.recon.OSEM(subsets=4, iterations=10)])
def test_rebinning_keeps_the_level_in_the_end_slices_which_the_tubes_overhang(how, method):
    model = model_of(RINGS)
    image = ts.reconstruct(model.expected(cylinder(GRID, 32)), model, method.replace(rebin=how))
    assert image[:, cylinder(GRID, 18)[0]].mean(axis=1) == pytest.approx(np.ones(7), abs=0.03)


def test_rebinning_says_where_it_misleads():
    y, method = np.ones(model_of(RINGS).sinogram_shape), ts.recon.MLEM(iterations=1, rebin="fore")
    with pytest.warns(ts.StudyWarning, match="rings reach beyond the volume"):
        ts.reconstruct(y, model_of(RINGS, GRID.replace(shape=(4, 20, 20))), method)
    with pytest.warns(ts.StudyWarning, match="not Poisson"):
        ts.reconstruct(y, model_of(RINGS), method.replace(stop="j"))


def test_fourier_rebinning_says_when_it_makes_negative_bins():
    model = model_of(RINGS, efficiency=0.01)
    y = np.random.default_rng(0).poisson(model.expected(cylinder(GRID, 32)))
    with pytest.warns(ts.StudyWarning, match="negative bins were set to zero"):
        ts.reconstruct(y, model, ts.recon.MLEM(iterations=1, rebin="fore"))


def test_a_users_own_rebin_stays_theirs():
    def mine(sinogram, model, rebin=2):
        return np.full(model.image_shape, rebin * len(sinogram))

    class Mine(ts.recon.Method):
        rebin: str = "ssrb"

        def iterate(self, y, model):
            yield np.full((len(y), *model.image_shape), y.shape[1])

    model = model_of(RINGS)
    y = np.ones(model.sinogram_shape)
    assert ts.reconstruct(y, model, {"kind": mine, "rebin": 3}).max() == 3 * 16
    assert ts.reconstruct(y, model, Mine()).max() == 16


def test_code_for_a_slice_is_stopped_on_a_volume():
    def scaled(y, model, axes="slice"):
        x = model.back(y)
        yield x / x.max(axis=model.image_axes if axes == "all" else (-2, -1), keepdims=True)

    model = model_of(RINGS)
    y = np.ones(model.sinogram_shape)
    assert ts.reconstruct(y, model, {"kind": scaled, "iterations": 1, "axes": "all"}).max() == 1
    with pytest.raises(ts.InputError, match=r"this is a volume.*model\.image_axes"):
        ts.reconstruct(y, model, {"kind": scaled, "iterations": 1})


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ({"kind": "fbp"}, {}, 'oblique. Add rebin = "fore"'),
        ({"kind": "fbp", "rebin": "fore"}, {"tof_fwhm_ps": 300}, "without timing bins"),
        ({"kind": "map", "solver": "ica", "beta": 1, "iterations": 1}, {}, "'ica' needs the whole"),
        ({"kind": "sato-pml", "iterations": 1}, {}, "with a blur in the model, sato-pml"),
    ],
)
def test_what_a_large_volume_cannot_have_is_refused_at_once(method, changes, words):
    scanner = ts.Scanner(angles=96, rings=16, ring_mm=5, radius_mm=400, **changes)
    projector = ts.Projector(scanner, ts.Grid(shape=(31, 128, 128), pixel_mm=4, slice_mm=2.5))
    with pytest.raises(ts.InputError, match=words):
        ts.reconstruct(None, ts.Model(projector, detector_fwhm_mm=5), method)
