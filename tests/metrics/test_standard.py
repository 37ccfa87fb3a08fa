"""The metrics that a study can name, and what a user's metric can ask for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from study_kit import SPOTTED, run, study

import tomostudy as ts
from tomostudy.core import plugins

pytestmark = pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")


@given(st.integers(0, 999), st.sampled_from([(20, 27), (12, 14, 13)]), st.floats(1e-3, 1e3))
def test_ssim_and_psnr_are_scikit_image_s(seed, shape, scale):
    rng = np.random.default_rng(seed)
    truth = scale * (1 + rng.random(shape))
    images = (truth + 0.2 * scale * rng.normal(size=(2, *shape))).astype("f")
    keys = {"truth": truth, "regions": {"some": truth > 1.5 * scale}, "pixel_mm": 1}
    found = ts.score(images, metrics=["ssim", "psnr"], **keys).settings[0]
    wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False, "full": True}
    x, extent = images[1].astype(float), np.ptp(truth)
    mean, each = structural_similarity(truth, x, data_range=extent, **wang)
    assert found.values("ssim")[1] == pytest.approx(mean, abs=1e-9)
    assert found.values("ssim", "some")[1] == pytest.approx(each[truth > 1.5 * scale].mean())
    assert found.values("psnr")[1] == pytest.approx(
        peak_signal_noise_ratio(truth, x, data_range=extent)
    )


@pytest.mark.parametrize("depth", [{}, {"slices": 9, "slice_mm": 3}])
def test_the_rest_follow_their_definitions(depth):
    names = ["max", "peak", "cnr", *(f"recovery_{k}" for k in ("mean", "max", "peak", "a50"))]
    phantom = {"kind": "nema", "size": 80, "background": 2, "ratio": 5, "scale": 3} | depth
    subject = study(
        phantom=phantom,
        physics={"oversample": 2},
        scanner={"angles": 48},
        counts=1e6,
        replicates=2,
        measures={"metrics": names, "images": "all"},
    )
    setting = run(subject).settings[0]
    x, regions, grid = (
        setting.image(1).astype(float),
        setting.scene.regions,
        setting.scene.setup.grid,
    )
    mask, around = regions["sphere_22mm"], x[regions["background"]]
    places = np.moveaxis(np.indices(x.shape), 0, -1) * grid.spacing_mm
    peak = max(x[np.linalg.norm(places - at, axis=-1) <= 6].mean() for at in places[mask])
    top = x[mask].max()
    a50 = x[mask][x[mask] > around.mean() + (top - around.mean()) / 2].mean()
    cnr = (x[mask].mean() - around.mean()) / around.std(ddof=1)
    expected = [top, peak, cnr, *np.divide([x[mask].mean(), top, peak, a50], 30)]
    assert [setting.values(name, "sphere_22mm")[1] for name in names] == pytest.approx(expected)
    assert ("lung", "recovery_mean") not in setting.estimates


def test_higher_is_better_for_these():
    methods = [{"kind": "mlem", "iterations": [1, 20]}, {"kind": "fbp", "post_fwhm_mm": 40}]
    results = run(study(methods=methods, counts=1e6, measures={"metrics": ["psnr", "ssim"]}))
    for metric in ("psnr", "ssim"):
        assert results.best(metric)[0].swept == {"iterations": 20}
        assert list(results.differences("mlem", metric, best=True).verdict) == ["worse"]


def test_a_metric_is_given_what_it_asks_for_in_the_regions_that_it_names():
    def asking(image, truth, region, grid, region_name, replicate, power=1.0):
        return grid.pixel_mm**power + 100 * replicate + 0.01 * len(region_name)

    class Asking(ts.Metric):
        def measure(self, image, truth, region, replicate):
            return replicate

    metrics = [{"kind": asking, "power": 2, "regions": ["hot"]}, Asking(regions=["image"])]
    setting = run(study(measures={"metrics": metrics}, replicates=70), jobs=2).settings[0]
    np.testing.assert_allclose(setting.values("asking", "hot"), 16.03 + 100 * np.arange(70))
    np.testing.assert_array_equal(setting.values("Asking"), np.arange(70))
    assert len([key for key in setting.estimates if key[1].lower() == "asking"]) == 2
    with pytest.raises(ts.InputError, match=r"no region 'hott'. Did you mean 'hot'"):
        study(measures={"metrics": {"kind": "max", "regions": ["hott"]}})


def test_a_user_s_own_parameters_and_names_stay_theirs(monkeypatch):
    def peak(image, truth, region, grid, replicate=5, regions=7):
        return grid + replicate + regions

    results = run(study(measures={"metrics": {"kind": peak, "grid": 3}}))
    assert results.settings[0].estimate("peak", "hot").value == 15
    monkeypatch.setattr(plugins, "entry_points", lambda group: {"max": "numpy:where"})
    monkeypatch.setattr(plugins, "load", lambda place: peak)
    assert study(measures={"metrics": "max"}).measures.metrics[0].kind == "peak"


def test_a_metric_with_no_value_anywhere_is_named():
    results = run(
        study(phantom={"activity": np.eye(8), "pixel_mm": 4}, measures={"metrics": "cnr"})
    )
    assert any("cnr has no value" in notice.text for notice in results.notices)


def test_localisation_has_the_area_that_theory_gives():
    """A point in white noise: the right place must beat the rest, here and in the twin."""
    n, reach, height, side = 6000, 4, 3.0, 13
    present, absent = np.random.default_rng(0).normal(size=(2, n, side, side))
    present[:, 6, 6] += height
    found = ts.metrics.localise(
        present, absent, observer="npw", width_pixels=1, search_pixels=reach
    )
    places, near = 49, 9  # within 4 and 1.5 pixels

    def wins(s):
        own, noise = stats.norm(height), stats.norm()
        best_near = own.pdf(s) * noise.cdf(s) + (near - 1) * own.cdf(s) * noise.pdf(s)
        return best_near * noise.cdf(s) ** (2 * places - 2)

    assert found.auc == pytest.approx(integrate.quad(wins, -5, 12)[0], abs=3 * found.se)
    assert np.trapezoid(found.true_positive, found.false_positive) == pytest.approx(
        found.auc, abs=0.005
    )
    assert found.false_positive[-1] == 1 and found.true_positive[-1] < 1


def test_a_search_is_harder_and_leaves_the_known_place_as_it_was():
    keys = {"phantom": SPOTTED, "replicates": 128, "counts": 3e4}
    known, search = (
        run(study(**keys, measures={"detect": "lesion", "search_mm": mm})).settings[0]
        for mm in (None, 20)
    )
    auc = known.estimate("auc_npw", "lesion").value
    assert search.estimate("auc_npw", "lesion").value == auc
    assert 0 < search.estimate("lroc_npw", "lesion").value < auc
    with pytest.raises(ts.InputError, match="it needs detect"):
        study(measures={"search_mm": 20})
