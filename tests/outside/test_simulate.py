"""`simulate` writes the very replicates of a study, and all that goes with them."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from study_kit import DISCS, SPOTTED, command, study, study_file

import tomostudy as ts
from tomostudy import files

pytestmark = pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")
BODY = {"kind": "nema", "size": 20, "pixel_mm": 16}
MLEM = {"kind": "mlem", "iterations": 1}
GEOMETRIES = {
    "pet": ({}, {"angles": 12, "bins": 29}),
    "even": ({}, {"angles": 11, "bins": 30, "start_deg": 3}),
    "tof": ({}, {"angles": 12, "tof_fwhm_ps": 900}),
    "spect": ({}, {"kind": "spect", "angles": 12, "radius_mm": 300, "arc_deg": -180}),
    "rings": ({"slices": 5}, {"angles": 8, "rings": 3, "ring_mm": 32, "radius_mm": 400}),
    "spect volume": ({"slices": 3}, {"kind": "spect", "angles": 8}),
}


def written(subject, folder, **options):
    return ts.simulate(subject, folder, progress=False, **options)


def rebuilt(folder):
    facts = json.loads((folder / "geometry.json").read_text())
    kind = ts.Camera if facts["modality"] == "spect" else ts.Scanner
    return ts.Projector(kind(**facts["scanner"]), ts.Grid(**facts["grid"])), facts


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_the_mean_data_are_factors_times_forward_plus_background(tmp_path, geometry):
    depth, scanner = GEOMETRIES[geometry]
    physics = {"efficiency_sd": 0.2, "scatter_fraction": 0.3}
    physics |= {} if "spect" in geometry else {"randoms_fraction": 0.5, "attenuation": True}
    subject = study(
        phantom=BODY | depth,
        scanner=scanner,
        physics=physics,
        counts=1e9,
        replicates=2,
        methods=MLEM,
    )
    projector, facts = rebuilt(written(subject, tmp_path))
    truth, factors, background, mean, y = (
        np.load(tmp_path / f"{name}.npy")
        for name in ("truth", "factors", "background", "mean", "sinogram-0001")
    )
    expected = factors * projector.forward(truth) + background
    np.testing.assert_allclose(expected, mean, rtol=1e-4, atol=1e-5 * mean.max())
    assert np.abs((y - mean) / np.sqrt(mean + 1)).max() < 6 and not facts["beyond_the_factors"]
    assert np.load(tmp_path / facts["regions"]["object"]).shape == truth.shape


@pytest.mark.parametrize("format", ["npy", "nifti", "interfile", "mat"])
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_every_format_holds_the_very_replicates(tmp_path, geometry, format):
    depth, scanner = GEOMETRIES[geometry]
    subject = study(phantom=BODY | depth, scanner=scanner, replicates=3, methods=MLEM)
    written(subject, tmp_path, format=format)
    one, whole = subject.replay(2), "all" if depth else None
    (path,) = [p for p in tmp_path.glob("sinogram-0002.*") if p.suffix != ".s"]
    if format == "nifti":
        import nibabel

        values = np.asarray(nibabel.load(path).dataobj).T
    else:
        values = files.read_projections(path, slice=whole, tof=geometry == "tof").values
    np.testing.assert_array_equal(values, one.sinogram)
    (path,) = [p for p in tmp_path.glob("truth.*") if p.suffix != ".v"]
    np.testing.assert_allclose(files.read_image(path, slice=whole).values, one.truth, rtol=1e-6)


def test_matlab_gets_rows_and_columns_first(tmp_path):
    written(study(phantom=BODY | {"slices": 3}, replicates=2), tmp_path, format="mat")
    assert loadmat(tmp_path / "truth.mat")["truth"].shape == (20, 20, 3)
    assert loadmat(tmp_path / "sinogram-0000.mat")["sinogram"].shape == (12, 29, 3)


@pytest.mark.parametrize("depth", [{}, {"slices": 2}])
def test_what_differs_between_replicates_is_numbered(tmp_path, depth):
    physics = {"randoms_fraction": 1, "randoms_handling": "delayed"}
    subject = study(phantom=DISCS | depth, physics=physics, replicates=3, methods="fbp")
    written(subject, tmp_path / "a")
    np.testing.assert_array_equal(
        np.load(tmp_path / "a/background-0002.npy"), subject.replay(2).model.background
    )
    assert (tmp_path / "a/factors.npy").exists() and not (tmp_path / "a/background.npy").exists()
    random = study(phantom={"kind": "random-discs", "size": 16} | depth, replicates=3)
    written(random, tmp_path / "b")
    np.testing.assert_array_equal(np.load(tmp_path / "b/truth-0002.npy"), random.replay(2).truth)
    np.testing.assert_allclose(
        np.load(tmp_path / "b/factors-0002.npy").mean(),
        random.replay(2).model.efficiency.mean(),
        1e-5,
    )


def test_scenarios_get_a_folder_each_and_an_index(tmp_path):
    path = study_file(tmp_path, counts="[1e3, 1e5]", methods='[{kind = "missing.py:net"}]')
    assert command("simulate", path, "--out", tmp_path / "data", "--replicates", 2).status == 0
    assert (tmp_path / "data/index.csv").read_text().splitlines() == [
        "folder,phantom,counts",
        "scenario-0,discs,1000",
        "scenario-1,discs,100000",
    ]
    total = np.load(tmp_path / "data/scenario-1/sinogram-0001.npy").sum()
    assert total == pytest.approx(1e5, rel=0.02)


def test_it_says_where_the_factors_are_not_the_whole_model(tmp_path):
    written(study(physics={"oversample": 2, "detector_fwhm_mm": 6}, replicates=2), tmp_path)
    assert len(rebuilt(tmp_path)[1]["beyond_the_factors"]) == 2


def test_a_second_call_replaces_its_own_files_and_no_others(tmp_path):
    written(study(replicates=4), tmp_path / "data")
    (tmp_path / "data/notes.txt").write_text("mine")
    (tmp_path / "data/truth.mat").write_text("mine")
    written(study(replicates=2, seed=2), tmp_path / "data")
    assert len(list(tmp_path.glob("data/sinogram*"))) == 2
    with pytest.raises(ts.InputError, match=r"truth\.mat is not ours"):
        written(study(replicates=2), tmp_path / "data", format="mat")
    assert {(tmp_path / f"data/{name}").read_text() for name in ("notes.txt", "truth.mat")} == {
        "mine"
    }
    assert len(list(tmp_path.glob("data/sinogram*.npy"))) == 2
    with pytest.raises(ts.InputError, match="not overwritten"):
        written(study(), tmp_path)


def test_a_region_s_name_makes_no_path(tmp_path):
    phantom = DISCS | {"regions": [{"name": "../../up", "diameter_mm": 20}]}
    written(study(phantom=phantom, replicates=2), tmp_path / "deep/data")
    assert rebuilt(tmp_path / "deep/data")[1]["regions"]["../../up"].startswith("regions/region-")
    assert [path.name for path in tmp_path.iterdir()] == ["deep"]


def test_stir_s_limits_are_told(tmp_path):
    with pytest.warns(ts.StudyWarning) as said:
        written(study(scanner={"angles": 12, "bins": 24}), tmp_path / "a", format="interfile")
    assert {"bins odd.", "size odd."} == {str(w.message)[-9:] for w in said}
    with pytest.warns(ts.StudyWarning, match="caps counts"):
        written(study(counts=1e9), tmp_path / "c", format="interfile")
    timed = study(scanner={"angles": 12, "tof_fwhm_ps": 300, "tof_bins": 6})
    with pytest.raises(ts.InputError, match="odd tof_bins"):
        written(timed, tmp_path / "b", format="interfile")
    assert not (tmp_path / "b").exists()


def test_training_data_share_no_noise_or_object_with_the_test(tmp_path):
    subject = study(phantom={"kind": "random-discs", "size": 16}, replicates=70)
    pairs = subject.training_pairs(70)
    written(subject, tmp_path / "test"), written(subject, tmp_path / "train", training=True)
    for name, stack in (("sinogram", pairs.sinograms), ("truth", pairs.truths)):
        test, train = (
            np.array([np.load(path) for path in sorted(tmp_path.glob(f"{part}/{name}-*"))])
            for part in ("test", "train")
        )
        np.testing.assert_allclose(train, stack, rtol=1e-6)
        assert not {a.tobytes() for a in test} & {a.tobytes() for a in train}
    again = ts.reconstruct(pairs.sinograms[66], pairs.models[66], "fbp")
    np.testing.assert_allclose(again, pairs.images[66], atol=1e-4 * again.max())
    np.testing.assert_array_equal(subject.training_pairs(3, first=66).truths, pairs.truths[66:69])


def test_training_noise_is_independent_and_the_scanner_is_the_same():
    subject = study(phantom=SPOTTED, physics={"efficiency_sd": 0.3}, scanner={"angles": 60})
    pairs, test = subject.training_pairs(2), subject.replay(0)
    np.testing.assert_array_equal(pairs.models[0].efficiency, test.model.efficiency)
    mean = test.model.expected(test.truth)
    a, b = (
        ((y - mean) / np.sqrt(mean + 1e-9))[mean > 1] for y in (pairs.sinograms[0], test.sinogram)
    )
    assert abs(np.mean(a * b)) < 4 / np.sqrt(a.size) and np.var(a) == pytest.approx(1, abs=0.2)
    bare = subject.training_pairs(2, without="lesion")
    assert (bare.truths[0] < pairs.truths[0]).any()
