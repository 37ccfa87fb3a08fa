"""Studies with time of flight and with a camera: everything runs on both, or is refused by name."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from method_examples import RECONSTRUCTORS
from plain_scanner import assert_close

import tomostudy as ts
from tomostudy.recon.priors import PRIORS

SPOT = {"name": "lesion", "x_mm": 8, "y_mm": 40, "diameter_mm": 30, "contrast": 0.5}
PHANTOM = {"kind": "discs", "size": 16, "spots": [SPOT]}
SCANNERS = {
    "tof": {"angles": 16, "tof_fwhm_ps": 600},
    "spect": {"kind": "spect", "angles": 24, "radius_mm": 160, "collimator": "megp"},
}
both = pytest.mark.parametrize("kind", SCANNERS)
NEEDED = {"iterations": 4, "subsets": 4, "beta": 0.1, "fwhm_mm": 20, "psi": 4, "sigma_range": 1}


def study(kind, methods=("fbp",), scanner=None, physics=None, **keys):
    return ts.Study(
        **{"replicates": 16, "counts": 2e5, "phantom": PHANTOM} | keys,
        scanner=SCANNERS[kind] | (scanner or {}),
        physics={"attenuation": True} | (physics or {}),
        methods=list(methods),
    )


def run(made, folder=None):
    results = ts.run(made, folder, jobs=1, report=False)
    assert results.failures.empty, results.failures.iloc[0]["traceback"]
    return results


SOLVERS = ("depierro", "pcg", "svrg", "gem", "ica", "sage")


def entry(kind, **keys):
    fields = RECONSTRUCTORS[kind].model_fields
    given = NEEDED | {"lower_bound": -1}
    return {"kind": kind} | {k: given[k] for k, f in fields.items() if f.is_required()} | keys


@both
def test_every_method_and_prior_finds_the_level_through_all_the_physics(kind):
    methods = [entry(name) for name in RECONSTRUCTORS if name != "art"]
    methods.append(entry("art", relaxation=0.02))
    methods += [entry("osl", prior=name, name=f"osl {name}") for name in PRIORS.members]
    methods += [entry("map", solver=name, name=name) for name in SOLVERS]
    methods = [m | {"iterations": 25} if "iterations" in m else m for m in methods]
    methods.append(entry("mlem", iterations=200, stop="j", name="stopped"))
    physics = {"scatter_fraction": 0.3, "efficiency_sd": 0.2, "detector_fwhm_mm": 20}
    if kind == "tof":
        physics |= {"randoms_fraction": 0.5, "positron_fwhm_mm": 20}
    for setting in run(study(kind, methods, physics=physics)).settings:
        truth = setting.scene.truth.mean()
        assert setting.estimate("mean").value == pytest.approx(truth, rel=0.1), setting.method
        assert setting.estimate("nmse").value < 0.2, setting.method


@pytest.mark.parametrize("handling", ["known", "delayed", "smoothed", "precorrected"])
def test_without_timing_the_model_gets_the_very_same_events(handling):
    physics = {"randoms_fraction": 0.5, "scatter_fraction": 0.3, "randoms_handling": handling}
    made = study("tof", physics=physics, model={"tof": [True, False]})
    timed, summed = (made.replay(3, model_tof=flag) for flag in (True, False))
    assert timed.sinogram.shape == (9, 16, 23) and (timed.sinogram.sum(0) == summed.sinogram).all()
    background = np.broadcast_to(timed.model.background, timed.sinogram.shape)
    assert_close(background.sum(axis=0), summed.model.background)
    assert_close(timed.model.forward(timed.truth).sum(axis=0), summed.model.forward(timed.truth))
    assert timed.model.forward(timed.truth).sum() == pytest.approx(2e5, rel=1e-4)


def test_randoms_are_flat_over_the_timing_bins_and_scatter_sums_to_that_without_them():
    def background(physics, ps):
        one = study("tof", scanner={"tof_fwhm_ps": ps}, physics=physics).replay(0, setting=0)
        return np.broadcast_to(one.model.background, one.sinogram.shape)

    assert_close(background({"randoms_fraction": 2}, 600), np.full((9, 16, 23), 4e5 / 9 / 16 / 23))
    scatter = background({"scatter_fraction": 0.4}, 600)
    assert_close(scatter.sum(axis=0), background({"scatter_fraction": 0.4}, "none"))
    assert scatter[4].sum() > 5 * scatter[0].sum()


def test_better_timing_lowers_the_noise_and_a_wrong_kernel_adds_bias():
    results = run(study("tof", scanner={"tof_fwhm_ps": ["none", 600, 300]}))
    noise = [setting.estimate("sd", "warm").value for setting in results.settings]
    assert noise[0] > noise[1] > 1.15 * noise[2]
    wrong = study("tof", [entry("mlem", iterations=40)], model={"tof_fwhm_ps": [300, 600, 1200]})
    narrow, right, wide = (s.estimate("bias").value for s in run(wrong).settings)
    assert min(narrow, wide) > 1.2 * right


def test_the_gain_of_timing_is_a_paired_difference_in_tables_and_plots(tmp_path):
    methods = [entry("mlem", iterations=[3, 6]), "fbp"]
    results = run(study("tof", methods, model={"tof": [True, False]}, counts=[1e4, 1e5]), tmp_path)
    table = results.between_models("rms")
    assert len(table) == 6 and not table["model_tof"].any()
    (row,) = table.query("counts == 1e5 and iterations == 6").itertuples()
    timed, summed = (s.values("rms") for s in results.select(counts=1e5, iterations=6))
    assert row.difference == pytest.approx(np.mean(summed - timed))
    assert row.se == pytest.approx(np.std(summed - timed, ddof=1) / 4)
    assert (row.verdict, row.reference[-16:]) == ("worse", "model_tof = True")
    assert len(results.between_models(best=True)) == 4
    ax = ts.reports.bias_variance(results, Figure().subplots(), models=True, counts=1e5)
    assert [t.get_text()[-5:] for t in ax.get_legend().get_texts()] == [" true", "false"] * 2
    assert "Between models" in ts.reports.write(results).read_text("utf-8")


def test_attenuation_and_the_collimator_each_switch_off_in_the_model_alone():
    model = {"attenuation": [True, False], "collimator": [True, False]}
    wide = {"collimator": {"fwhm_mm": 20, "slope": 0.1}}
    results = run(made := study("spect", [entry("mlem", iterations=40)], wide, model=model))
    assert len({made.replay(1, setting=k).sinogram.tobytes() for k in range(4)}) == 1
    full, blurred, dim, _ = results.settings
    assert abs(full.estimate("mean_bias", "warm").value) < 0.03
    assert dim.estimate("mean", "warm").value < 0.5 * full.estimate("mean", "warm").value
    assert blurred.estimate("contrast", "hot").value < full.estimate("contrast", "hot").value - 0.1


@pytest.mark.parametrize(("kev", "per_mm"), [(None, 0.0154), (70, 0.0193), (364, 0.0110)])
def test_water_attenuates_at_the_energy_of_the_study(kev, per_mm):
    model = study("spect", physics={"energy_kev": kev}).replay(0, setting=0).model
    assert model.factors["attenuation"].values.max() == pytest.approx(per_mm, rel=0.01)
    assert model.scanner.energy_kev == (kev or 140)


def test_a_lower_window_estimates_the_scatter_with_its_own_noise():
    ways = ["known", "dual-window", "dual-window-smoothed", "dual-window-subtracted"]
    made = study("spect", physics={"scatter_fraction": 0.5, "scatter_handling": ways})
    known, noisy, smoothed, subtracted = (made.replay(2, setting=k) for k in range(4))
    assert (known.sinogram == noisy.sinogram).all()
    assert (subtracted.sinogram == noisy.sinogram - noisy.model.background).all()
    mean = known.model.background
    z, calm = ((one.model.background - mean) / np.sqrt(0.5 * mean) for one in (noisy, smoothed))
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.12)
    assert calm[mean > mean.max() / 2].std() < 0.8
    wrong = made.replace(model={"window_k": 0.6}).replay(2, setting=1)
    assert_close(wrong.model.background, 1.2 * noisy.model.background)


@both
def test_the_predicted_sd_agrees_with_simulation_and_resolution_and_detection_run(kind):
    methods = [
        "fbp",
        entry("mlem", iterations=8),
        entry("map", solver="pcg", beta=30, iterations=40),
    ]
    forms = ["exact", "propagated", "fixed-point", "fourier"]
    measures = {"predict": forms, "resolution_at_mm": [[8, 8]], "detect": "lesion"}
    results = run(study(kind, methods, replicates=128, measures=measures | {"traces": ["j"]}))
    for setting in results.settings:
        inside, simulated = setting.scene.truth > 0, setting.image("sd")
        forms = {"predicted_sd": 0.06} | (
            {"predicted_sd_fourier": 0.2} if setting.method == "map" else {}
        )
        for form, margin in forms.items():
            ratio = setting.image(form)[inside] / simulated[inside]
            assert np.median(ratio) == pytest.approx(1, abs=margin)
        assert 12 < setting.estimate("resolution_mm", "point 8 8").value < 40
        assert setting.estimate("auc_npw", "lesion").value > 0.8


@both
def test_random_objects_and_count_levels_keep_their_own_models(kind):
    def drawn(grid, rng):
        body = np.hypot(*grid.coordinates()) < rng.uniform(60, 110)
        return ts.phantoms.Drawing(1.0 * body, attenuation=rng.uniform(0.013, 0.02) * body)

    keys = {
        "phantom": {"kind": drawn, "size": 16, "pixel_mm": 16},
        "counts": {"between": [1e5, 1e6]},
    }
    made = study(kind, [entry("osem")], physics={"efficiency_sd": 0.1}, replicates=18, **keys)
    (setting,) = run(made).settings
    assert abs(setting.values("mean_bias") / setting.values("mean")).max() < 0.08
    for k in (5, 17):
        assert made.replay(k, setting=0).image.mean() == pytest.approx(setting.values("mean")[k])


@both
def test_a_study_grows_to_the_numbers_of_a_fresh_one_and_opens_again(kind, tmp_path):
    made = study(kind, [entry("osem")], physics={"oversample": 2}, replicates=40)
    run(made.replace(replicates=20), tmp_path)
    grown, fresh = run(made, tmp_path), run(made)
    assert grown.summary["value"].to_numpy() == pytest.approx(fresh.summary["value"], rel=1e-9)
    paragraph = ts.Results.open(tmp_path).methods_paragraph()
    assert {"tof": "600 ps FWHM in 9 bins of 45 mm", "spect": "360° at a radius of 160 mm"}[
        kind
    ] in paragraph


def normalised(sinogram, model):
    return model.back(sinogram / sinogram.sum(axis=(-2, -1), keepdims=True))


def residual_norm(y, model, start):
    while True:
        residual = np.where(y > 0, y - model.expected(start), 0)
        yield start + model.back(residual / np.linalg.norm(residual, axis=(-2, -1), keepdims=True))


def by_subsets(y, model, start):
    _, part = model.split(y, 2)[0]
    yield part.back(
        np.ones_like(part.forward(start)) / np.sum(part.forward(start), (1, 2))[:, None, None]
    )


@pytest.mark.parametrize("function", [normalised, residual_norm, by_subsets])
def test_a_method_that_sums_over_two_axes_of_timed_data_stops_the_run(function, tmp_path):
    method = {"kind": function} | ({} if function is normalised else {"iterations": 2})
    with pytest.raises(ts.InputError, match=f"{function.__name__}: .*tof_bins, angles, bins"):
        ts.run(study("tof", [method]), tmp_path, jobs=1)
    with pytest.raises(AssertionError, match=r"model\.data_axes"):
        ts.testing.check_method(function, on="tof")


def test_a_method_that_takes_its_axes_from_the_model_runs_with_timing():
    def mine(y, model, start):
        assert y.sum(axis=model.data_axes) == pytest.approx(model.data_space.total(y))
        while True:
            start = start * model.back(y / np.maximum(model.expected(start), 1e-20))
            yield (start := start / np.maximum(model.sensitivity, 1e-20))

    class Inherited(ts.recon.OSEM):
        pass

    methods = [entry("mlem"), {"kind": mine, "iterations": 4}, Inherited(iterations=4, subsets=1)]
    ours, *others = run(study("tof", methods)).settings
    for other in others:
        assert_close(other.image("mean"), ours.image("mean"))


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("spect", {"scanner": {"radius_mm": 15}}, "scanner: radius_mm: the orbit lies inside"),
        ("spect", {"scanner": {"tof_fwhm_ps": 400}}, 'tof_fwhm_ps: this key needs kind = "pet"'),
        ("spect", {"scanner": {"arc_deg": 90}}, "FBP needs 180°"),
        ("spect", {"scanner": {"kind": "ct"}}, "scanner: kind: "),
        ("spect", {"physics": {"energy_kev": 2000}}, "physics: energy_kev: "),
        ("spect", {"physics": {"randoms_fraction": 1}}, "physics: randoms_fraction: "),
        ("spect", {"physics": {"positron_fwhm_mm": 1}}, "physics: positron_fwhm_mm: "),
        ("spect", {"model": {"tof": False}}, "model: tof: a camera has none"),
        ("tof", {"scanner": {"tof_bins": 2}}, "scanner: tof_bins: .* miss part of the object"),
        ("tof", {"scanner": {"collimator": "lehr"}}, 'collimator: this key needs kind = "spect"'),
        ("tof", {"scanner": {"radius_mm": 41.2}}, "scanner: radius_mm: "),
        ("tof", {"scanner": {"matrix": np.ones((16 * 23, 256))}}, "scanner: matrix: "),
        ("tof", {"physics": {"energy_kev": 140}}, "physics: energy_kev: PET has 511"),
        ("tof", {"physics": {"scatter_handling": "dual-window"}}, "physics: scatter_handling: "),
        ("tof", {"model": {"tof_fwhm_ps": -5}}, "model: tof_fwhm_ps: "),
        ("tof", {"model": {"collimator": False}}, "model: collimator: PET has none"),
    ],
)
def test_what_has_no_meaning_is_refused_by_its_key_before_any_work(kind, keys, message):
    with pytest.raises(ts.InputError, match=message):
        study(kind, **keys)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("tof", {"scanner": {"tof_fwhm_ps": "none"}, "model": {"tof": False}}, "changes nothing"),
        ("spect", {"scanner": {"collimator": "none"}, "model": {"collimator": False}}, "nothing"),
        ("spect", {"physics": {"scatter_handling": "dual-window"}}, "no scatter_fraction"),
        (
            "spect",
            {
                "phantom": PHANTOM
                | {
                    "discs": [
                        {
                            "name": "a",
                            "diameter_mm": 200,
                            "activity": 1,
                            "attenuation_per_cm": 0.096,
                        }
                    ]
                }
            },
            "water's at 511 keV",
        ),
    ],
)
def test_a_likely_slip_gets_a_notice(kind, keys, message):
    with pytest.warns(ts.StudyWarning, match=message):
        study(kind, **keys)
