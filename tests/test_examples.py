"""Everything in `examples/` runs, and its methods keep the contract."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tomostudy as ts

EXAMPLES = Path(__file__).parent.parent / "examples"
SKIMAGE = f"{EXAMPLES}/scikit_image.py:skimage_fbp"


def test_the_new_method_is_short_and_keeps_the_contract():
    assert len((EXAMPLES / "isra.py").read_text("utf-8").splitlines()) < 20
    ts.testing.check_method(f"{EXAMPLES}/isra.py:isra", power=1.5)


def test_scikit_image_keeps_the_contract():
    ts.testing.check_method(SKIMAGE, window="hann")


@pytest.mark.parametrize("shape", [(40, 40), (41, 41), (40, 45)])
@pytest.mark.parametrize(("bins", "bin_mm"), [(64, 2.0), (65, 2.0), (90, 1.5)])
def test_scikit_image_comes_back_unflipped_centred_and_in_activity_units(shape, bins, bin_mm):
    grid = ts.Grid(shape=shape, pixel_mm=2)
    x, y = grid.coordinates()
    truth = 5 * np.exp(-((x - 12) ** 2 + (y - 7) ** 2) / 150)
    projector = ts.Projector(ts.Scanner(angles=60, bins=bins, bin_mm=bin_mm), grid)
    model = ts.Model(projector, efficiency=7, transmission=0.5, background=3)
    image = ts.reconstruct(model.expected(truth), model, SKIMAGE)
    assert np.abs(image - truth).max() < 0.15  # half a pixel's shift alone would give 0.35


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_study_files_run(path):
    small = {"phantom": {"kind": "hoffman", "size": 32}}
    if path.stem == "nema-3d":
        scanner = {"angles": 24, "rings": 4, "ring_mm": 20, "radius_mm": 400}
        small = {"phantom": {"kind": "nema", "size": 40, "slices": 9}, "scanner": scanner}
    study = ts.Study.load(path, replicates=2, **small)
    results = ts.run(study, jobs=1, progress=False)
    assert results.complete and results.failures.empty
    assert all(setting.estimate("nmse").value < 0.5 for setting in results.best())


@pytest.mark.slow
def test_the_script_runs_to_its_report(tmp_path):
    script = EXAMPLES / "own_everything.py"
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "sirt" in done.stdout and "worst_error" in (tmp_path / "summary.csv").read_text("utf-8")
    assert (tmp_path / "report.html").is_file()


@pytest.mark.slow
def test_the_denoiser_lowers_the_error_and_loses_the_lesion(tmp_path):
    pytest.importorskip("torch")
    home = shutil.copytree(EXAMPLES / "denoiser", tmp_path / "denoiser")
    done = subprocess.run(
        [sys.executable, home / "train.py", tmp_path / "out"], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    results = ts.Results.open(tmp_path / "out")
    for key, verdict in ((("rms", "image"), "better"), (("contrast", "lesion"), "worse")):
        assert results.differences("osem", *key).iloc[-1].verdict == verdict
