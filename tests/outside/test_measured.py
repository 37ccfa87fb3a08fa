"""`[data]`: replicates from measured sinograms."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from study_kit import DISCS, run, study

import tomostudy as ts
from tomostudy.studies import engine

MLEM = {"kind": "mlem", "iterations": 10}
SCANNER = {"angles": 12, "bin_mm": 4}
pytestmark = pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def of(data, **keys):
    return ts.Study(**{"data": data, "phantom": DISCS, "scanner": SCANNER, "methods": MLEM} | keys)


def scan(counts=1e6):
    one = study(counts=counts).replay(0)
    np.save("scan.npy", one.sinogram)
    return one


@pytest.mark.parametrize(
    ("format", "depth", "scanner"),
    [
        ("npy", {}, SCANNER),
        ("npy", {}, SCANNER | {"tof_fwhm_ps": 200}),
        ("nifti", {}, SCANNER | {"tof_fwhm_ps": 200}),
        ("npy", {"slices": 3}, SCANNER | {"kind": "spect"}),
        ("interfile", {}, SCANNER | {"kind": "spect", "start_deg": 15}),
        ("interfile", {"slices": 3}, SCANNER | {"rings": 2, "ring_mm": 8, "radius_mm": 99}),
    ],
)
def test_simulated_files_give_the_simulated_study(format, depth, scanner):
    physics = {"scatter_fraction": 0.3, "efficiency_sd": 0.1}
    keys = {"phantom": DISCS | depth, "methods": MLEM}
    subject = study(**keys, scanner=scanner, physics=physics, replicates=5)
    ts.simulate(subject, "data", format=format, progress=False)
    end = {"npy": ".npy", "nifti": ".nii", "interfile": ".hs"}[format]
    data = {"files": f"data/sinogram-*{end}", "efficiency": f"data/factors{end}"}
    data["background"] = f"data/background{end}"
    measured = run(of(data, **keys, scanner=None if end == ".hs" else scanner), jobs=2)
    np.testing.assert_allclose(
        measured.settings[0].values("rms"), run(subject).settings[0].values("rms"), rtol=1e-4
    )
    assert not [notice for notice in measured.notices if notice.kind == "units"]
    said = measured.methods_paragraph()
    assert "repeated scans" in said and "a supplied background and efficiency" in said
    assert not {"Poisson", "simulated", "simulation", "Monte-Carlo"} & set(said.split())


@given(st.integers(2, 13), st.integers(0, 99))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=8)
def test_the_parts_add_up_to_the_scan(parts, seed):
    whole = scan(1e3).sinogram
    subject = of({"file": "scan.npy"}, replicates=parts, seed=seed)
    np.testing.assert_array_equal(sum(subject.replay(i).sinogram for i in range(parts)), whole)


def test_the_parts_are_independent_poisson_data():
    mean = 600.0
    np.save("scan.npy", np.random.default_rng(0).poisson(mean, (200, 23)))
    subject = of({"file": "scan.npy"}, replicates=6, scanner={"bin_mm": 4})
    parts = np.array([subject.replay(i).sinogram.ravel() for i in range(6)])
    error = 4 / np.sqrt(parts.shape[1])
    np.testing.assert_allclose(parts.mean(axis=1), mean / 6, atol=10 * error)
    np.testing.assert_allclose(np.cov(parts) / (mean / 6), np.eye(6), atol=1.5 * error)


def test_a_split_scan_has_the_noise_of_a_simulation_at_that_level():
    scan(64e4)
    results = run(of({"file": "scan.npy", "split": [64, 256]}, replicates=64))
    for parts in (64, 256):
        split = results.one(split=parts)
        simulated = run(study(counts=64e4 / parts, replicates=64, methods=MLEM)).settings[0]
        for key in (("sd", "image"), ("mean", "warm")):
            assert split.estimate(*key).value == pytest.approx(simulated.estimate(*key).value, 0.04)
    assert "thinning (seed 0) into 64 or 256 independent parts" in results.methods_paragraph()
    assert engine.forecast(of({"file": "scan.npy"}, replicates=4)).blocks == 1


def test_counts_without_arc_correction_are_split_as_they_were_recorded():
    ts.simulate(
        study(scanner={"angles": 40, "bins": 23}), "data", format="interfile", progress=False
    )
    header = Path("data/sinogram-0000.hs")
    header.write_text(header.read_text().replace("{arc correction}", "{None}"))
    whole = ts.files.read_projections(header).values
    subject = of({"file": header}, replicates=3, scanner=None)
    assert (whole != np.rint(whole)).any()
    np.testing.assert_allclose(sum(subject.replay(i).sinogram for i in range(3)), whole, atol=1e-4)


def test_with_no_truth_the_report_has_no_error():
    scan()
    subject = of(
        {"file": "scan.npy", "truth": False}, replicates=8, methods=MLEM | {"iterations": [5, 9]}
    )
    results = run(subject, "out", report=True)
    assert "sd" in set(results.summary.metric) and "rms" not in set(results.summary.metric)
    assert "RMS error" not in Path("out/report.html").read_text("utf-8")


def test_a_changed_scan_is_noticed_and_a_flipped_phantom_is_warned_of():
    np.save("scan.npy", scan().sinogram[:, ::-1])
    flipped = run(of({"file": "scan.npy"}, replicates=4), "out")
    assert any("flipped" in notice.text for notice in flipped.notices)
    scan()
    assert not run(of({"file": "scan.npy"}, replicates=4), "out").notices


@pytest.mark.parametrize(
    ("data", "keys", "words"),
    [
        ({"file": "half.npy"}, {}, "fractions"),
        ({"files": ["scan.npy", "scan.npy"]}, {}, "same counts"),
        ({"files": ["scan.npy", "small.npy"]}, {}, "small.npy .* another geometry"),
        ({"files": ["scan.npy", "half.npy"]}, {"replicates": 3}, "gives 2 replicates"),
        ({"files": "none-{replicate}.npy"}, {}, "there is no"),
        ({"file": "scan.npy", "background": "small.npy"}, {}, "background: small.npy is"),
        ({"file": "scan.npy"}, {"counts": 1e5}, "have their own"),
        ({"file": "scan.npy"}, {"physics": {"randoms_fraction": 1}}, "nothing is simulated"),
        ({"file": "scan.npy"}, {"measures": {"predict": True}}, "need simulated data"),
        ({"file": "scan.npy"}, {"scanner": {"angles": 9}}, "Make them agree"),
        ({"file": "scan.npy"}, {"phantom": None}, "truth = false"),
    ],
)
def test_mistakes_are_named(data, keys, words):
    y = scan().sinogram
    np.save("half.npy", y / 2), np.save("small.npy", y[:6])
    with pytest.raises(ts.InputError, match=words):
        of(data, **keys)


def test_scans_that_decay_are_warned_of():
    mean = scan().sinogram
    for i in range(4):
        np.save(f"frame{i}.npy", np.random.default_rng(i).poisson(mean * 0.99**i))
    assert "differ beyond chance" in of({"files": "frame*.npy"}).notices[0]
