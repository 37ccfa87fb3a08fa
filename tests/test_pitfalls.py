"""Faults that users of other tools have reported, over every method that each applies to.

Very few counts, flips, half-pixel shifts and non-square images are checks of `check_method`, which
`test_testing.py` runs on every method.
"""

import numpy as np
import pytest
from method_examples import PARAMETERS, RECONSTRUCTORS, every_method, example, one_tissue
from plain_scanner import assert_close

import tomostudy as ts
from tomostudy.recon import FBP

ANGLES = 14
PROJECTOR = ts.Projector(ts.Scanner(angles=ANGLES, bins=16), ts.Grid(shape=(16, 16), pixel_mm=2))
MODEL = one_tissue(PROJECTOR, background=0.5)


def disc(grid, radius_mm):
    return 1.0 * (np.hypot(*grid.coordinates()) <= radius_mm)


TRUTH = disc(PROJECTOR.grid, 12) + 2 * disc(PROJECTOR.grid, 5)
Y = np.random.default_rng(0).poisson(MODEL.expected(TRUTH), (16, ANGLES, 16))


def study(methods, **keys):
    phantom = {"activity": TRUTH, "labels": TRUTH, "pixel_mm": 2}
    keys = {"replicates": 4, "counts": 1e4, "scanner": PROJECTOR.scanner.model_dump()} | keys
    return ts.Study(phantom=phantom, methods=methods, **keys)


def test_every_registered_method_has_an_example():
    assert PARAMETERS.keys() == RECONSTRUCTORS.keys()


@every_method()
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_no_fixed_epsilon_spoils_a_scaled_phantom(kind, scale):
    """The counts stay the same. Parameters in activity units are scaled with the phantom."""
    powers = {"lower_bound": 1, "sigma_range": 1, "beta": -2}
    given = {k: v * scale ** powers[k] for k, v in PARAMETERS[kind].items() if k in powers}
    model = one_tissue(PROJECTOR, efficiency=1 / scale, background=0.5)
    for y in (Y, Y[0]):
        got = ts.reconstruct(y, model, example(kind, **given))
        assert_close(got / scale, ts.reconstruct(y, MODEL, example(kind)), 1e-3)


@every_method()
@pytest.mark.parametrize(
    ("pixel_mm", "bin_mm", "blur", "exposure"),
    [(0.1, 0.1, 0, 1e4), (40, 25, 0, 1), (2, 3, 0, 1e6), (2, 2, 4, 100), (2, 2, 0, 0.3)],
)
def test_a_disc_of_one_comes_back_as_one(kind, pixel_mm, bin_mm, blur, exposure):
    grid = ts.Grid(shape=(32, 32), pixel_mm=pixel_mm)
    projector = ts.Projector(ts.Scanner(angles=24, bin_mm=bin_mm), grid)
    model = one_tissue(projector, efficiency=exposure, detector_fwhm_mm=blur, positron_fwhm_mm=blur)
    width = {"fwhm_mm": pixel_mm} if "fwhm_mm" in PARAMETERS[kind] else {}
    y = model.expected(disc(grid, 13 * pixel_mm))
    image = ts.reconstruct(y, model, example(kind, 50, **width))
    assert np.average(image, weights=disc(grid, 7 * pixel_mm)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("method", [FBP(), FBP(filter="hann"), FBP(cutoff=0.6)])
def test_fbp_has_no_offset_even_when_the_object_fills_the_detector(method):
    grid = ts.Grid(shape=(64, 64))
    projector = ts.Projector(ts.Scanner(angles=96, bins=64), grid)
    image = ts.reconstruct(projector.forward(disc(grid, 30) - disc(grid, 16)), projector, method)
    assert abs(np.average(image, weights=disc(grid, 10))) < 0.005


@pytest.mark.parametrize("side", [15, 16])
@pytest.mark.parametrize("bins", [17, 18])
def test_a_centred_disc_gives_symmetric_views(side, bins):
    projector = ts.Projector(ts.Scanner(angles=7, bins=bins), ts.Grid(shape=(side, side)))
    views = projector.forward(disc(projector.grid, 5))
    assert_close(views[:, ::-1], views)


@every_method("subsets")
def test_any_number_of_subsets_works(kind):
    y = np.stack([MODEL.expected(TRUTH), Y[0], Y[1] > 45, 0 * Y[0]])
    for subsets in range(1, ANGLES + 1):
        images = ts.reconstruct(y, MODEL, example(kind, subsets=subsets))
        assert np.isfinite(images).all()
        assert images[0].sum() == pytest.approx(TRUTH.sum(), rel=0.05)
    with pytest.raises(ts.InputError, match="subsets: 15 is over the 14 angles"):
        ts.reconstruct(y, MODEL, example(kind, subsets=ANGLES + 1))


@every_method("subsets", "beta")
def test_beta_keeps_its_meaning_with_subsets(kind):
    def image(beta, subsets):
        method = example(kind, 210 // subsets, beta=beta, subsets=subsets)
        return ts.reconstruct(MODEL.expected(TRUTH), MODEL, method)

    whole = image(3, 1)
    for subsets in (3, 7):
        betas = (3, 3 / subsets, 3 * subsets)
        gaps = [np.linalg.norm(image(beta, subsets) - whole) for beta in betas]
        assert 3 * gaps[0] < min(gaps[1:])


@every_method("beta")
def test_a_huge_beta_does_not_diverge(kind):
    images = ts.reconstruct(Y, MODEL, example(kind, 100, beta=1e6))
    assert images.min() >= 0 and images.max() < 1e3 * TRUTH.max()


def test_a_held_denominator_stays_within_its_bounds_and_is_reported():
    start = {"iterations": 1, "start": TRUTH + 1}
    free, held = (ts.reconstruct(Y, MODEL, example("osl", beta=b, **start)) for b in (0, 1e6))
    ratio = free[:, PROJECTOR.support] / held[:, PROJECTOR.support]
    assert (ratio.min(), ratio.max()) == pytest.approx((0.1, 10))
    results = ts.run(study([{"kind": "osl", "iterations": 9, "beta": [0.1, 1e4]}]), jobs=1)
    mild, wild = (setting.estimate("clamped").value for setting in results.settings)
    assert mild == 0 and 0.1 < wild <= 1
    assert any(notice.kind == "clamped" for notice in results.notices)


@every_method()
@pytest.mark.parametrize("post_fwhm_mm", [0, 6])
def test_all_methods_share_one_support(kind, post_fwhm_mm):
    images = ts.reconstruct(Y + 20, MODEL, example(kind, 2, post_fwhm_mm=post_fwhm_mm))
    assert (images.any(axis=0) == PROJECTOR.support).all() and not PROJECTOR.support.all()


@every_method()
@pytest.mark.filterwarnings("error")
def test_negative_bins_are_used_or_else_zeroed_with_a_warning(kind):
    method, y = example(kind), Y[0].copy()
    y[3, 5:8] = -4
    zeroed = ts.reconstruct(np.maximum(y, 0), MODEL, method)
    if method.takes_negative_bins:
        assert (ts.reconstruct(y, MODEL, method) != zeroed).any()
    else:
        with pytest.warns(ts.StudyWarning, match=f"^3 negative bins .* for {kind},.*negml, aml"):
            assert (ts.reconstruct(y, MODEL, method) == zeroed).all()


@pytest.mark.slow
def test_every_method_gives_the_same_numbers_with_any_number_of_workers():
    every = study([example(kind, 3) for kind in RECONSTRUCTORS], replicates=70)
    one, two = (ts.run(every, jobs=jobs, progress=False) for jobs in (1, 2))
    assert len(one.methods) == len(RECONSTRUCTORS) and one.failures.empty
    assert one.summary.equals(two.summary)


def gapped(pattern):
    """A disc of 1 with a hot spot, seen by a detector with dead bins."""
    grid = ts.Grid(shape=(32, 32), pixel_mm=6)
    projector = ts.Projector(ts.Scanner(angles=32, bins=32), grid)
    angle, bin_ = np.indices((32, 32))
    dead = {"diagonals": (angle + bin_) % 8 == 0, "views": angle % 8 == 0, "bin": bin_ == 12}[
        pattern
    ]
    return one_tissue(projector, efficiency=5.0 * ~dead, background=2), disc(grid, 80), dead.sum()


@every_method()
@pytest.mark.parametrize("pattern", ["diagonals", "views", "bin"])
@pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")
def test_dead_bins_do_not_lower_the_image(kind, pattern):
    model, truth, _ = gapped(pattern)
    image = ts.reconstruct(model.expected(truth), model, example(kind, 30))
    assert np.average(image, weights=disc(model.grid, 45)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("floor", [1e-20, 1e-4])
def test_fbp_fills_dead_bins_whose_efficiency_was_floored(floor):
    model, truth, count = gapped("diagonals")
    floored = one_tissue(
        model.projector, efficiency=np.maximum(model.efficiency, floor), background=2
    )
    with pytest.warns(ts.StudyWarning, match=f"^{count} bins have no efficiency"):
        image = ts.reconstruct(model.expected(truth), floored, "fbp")
    assert np.average(image, weights=disc(model.grid, 45)) == pytest.approx(1, abs=0.02)


def test_a_prediction_in_doubt_is_a_notice_of_the_stored_results(tmp_path):
    keys = {
        "counts": 2e5,
        "replicates": 16,
        "phantom": {"kind": "discs", "size": 24, "pixel_mm": 10},
    }
    camera = {"kind": "spect", "angles": 24, "radius_mm": 150, "collimator": "lehr"}
    early = {"kind": "map", "solver": "pcg", "iterations": 15, "beta": 0.1}
    with pytest.warns(ts.StudyWarning, match="times the true one"):
        study = ts.Study(**keys, scanner=camera, methods=[early], measures={"predict": True})
        ts.run(study, tmp_path, jobs=1, report=False)
    results = ts.Results.open(tmp_path)
    predicted, found = (results.one().estimate(k, "warm").value for k in ("predicted_sd", "sd"))
    assert predicted > 2 * found
    assert any(n.kind == "analysis" and "times the true one" in str(n) for n in results.notices)


def test_fbp_over_half_an_attenuated_orbit_is_noticed_and_named(tmp_path):
    camera = {"kind": "spect", "angles": 16, "arc_deg": 180}
    keys = {"counts": 1e5, "replicates": 2, "phantom": {"kind": "discs", "size": 16}}
    assert not ts.Study(**keys, scanner=camera, methods=["fbp"]).notices
    with pytest.warns(ts.StudyWarning, match="arc_deg = 180, FBP lacks the opposite views"):
        study = ts.Study(**keys, scanner=camera, physics={"attenuation": True}, methods=["fbp"])
        results = ts.run(study, tmp_path, jobs=1, report=False)
    assert [notice.kind for notice in results.notices] == ["model"]
    assert "(Chang 1978)" in results.methods_paragraph()


def test_a_models_timing_in_nanoseconds_is_noticed():
    keys = {
        "counts": 1e5,
        "phantom": {"kind": "discs", "size": 16},
        "scanner": {"angles": 8, "tof_fwhm_ps": 400},
    }
    with pytest.warns(ts.StudyWarning, match="model.tof_fwhm_ps = 0.4 .* picoseconds"):
        ts.Study(**keys, model={"tof_fwhm_ps": 0.4}, methods=[ts.recon.MLEM(iterations=1)])


def test_fbp_says_that_it_fills_dead_bins_and_predicts_the_noise_of_that():
    model, truth, count = gapped("diagonals")
    mean = model.expected(truth)
    with pytest.warns(ts.StudyWarning, match=f"^{count} bins have no efficiency"):
        images = ts.reconstruct(np.random.default_rng(0).poisson(mean, (640, 32, 32)), model, "fbp")
        predicted = ts.metrics.predicted_sd("fbp", model, truth=truth)
    ratio = images.std(axis=0)[truth > 0] / predicted[truth > 0]
    assert ratio.mean() == pytest.approx(1, abs=0.01) and ratio.std() < 0.04


@every_method("subsets")
def test_too_many_subsets_for_the_counts_are_named(kind, recwarn):
    model = one_tissue(PROJECTOR, efficiency=20 / MODEL.forward(TRUTH).sum())
    y = np.random.default_rng(0).poisson(model.expected(TRUTH))
    image = ts.reconstruct(y, model, example(kind, subsets=ANGLES))
    wiped = np.mean(image[TRUTH > 0] == 0) > 0.9
    assert wiped or kind != "osem"
    assert any("too many subsets" in str(warning.message) for warning in recwarn) == wiped


@pytest.mark.parametrize(
    ("method", "model", "words"),
    [
        (example("map", 30, beta=1e7), MODEL, "flat, which the data are not"),
        (example("mlem", post_fwhm_mm=1), MODEL, "post_fwhm_mm: on pixels of 2 mm"),
        (example("mlem"), one_tissue(PROJECTOR, detector_fwhm_mm=0.4), "0.4 mm does nothing"),
    ],
)
def test_a_slip_outside_a_study_is_warned_of(method, model, words):
    with pytest.warns(ts.StudyWarning, match=words):
        ts.reconstruct(10 * Y, model, method)


def test_a_background_that_rounding_took_below_zero_counts_as_zero():
    background = np.where(Y[0] > 20, 0.5, -5e-28)
    assert one_tissue(PROJECTOR, background=background).background.min() == 0
