"""Real STIR reconstructs what we write. TOMOSTUDY_STIR names its environment."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from study_kit import run

import tomostudy as ts

STIR = os.environ.get("TOMOSTUDY_STIR", "")
EXAMPLE = Path(__file__).parents[2] / "examples" / "stir"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not STIR, reason="TOMOSTUDY_STIR does not name a folder that holds STIR"),
    pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning"),
]


@pytest.fixture(autouse=True)
def with_stir(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{STIR}/bin")
    monkeypatch.setenv("STIR_CONFIG_DIR", str(next(Path(STIR).glob("share/STIR-*/config"))))


def test_the_example_agrees_with_our_osem():
    results = run(ts.Study.load(EXAMPLE / "study.toml", replicates=4))
    assert results.failures.empty and not [n for n in results.notices if n.kind == "images"]
    ours, theirs = results.one(iterations=4), results.one(subiterations=32)
    for key in (("rms", "image"), ("sd", "image"), ("mean", "background"), ("mean", "sphere_37mm")):
        assert theirs.estimate(*key).value == pytest.approx(ours.estimate(*key).value, rel=0.02)


@pytest.mark.parametrize(
    ("shape", "scanner"),
    [
        ((33, 33), {"bins": 41, "start_deg": 1.5}),
        ((32, 32), {"bins": 40}),
        ((33, 33), {"bins": 41, "tof_fwhm_ps": 200}),
        ((10, 33, 33), {"bins": 41}),
        ((11, 33, 33), {"bins": 41, "rings": 6, "ring_mm": 8, "radius_mm": 150}),
        ((32, 32), {"kind": "spect", "start_deg": 20}),
        ((9, 33, 33), {"kind": "spect", "arc_deg": -180}),
    ],
)
def test_its_image_has_the_right_place_and_units(tmp_path, shape, scanner):
    def axes(grid):
        return [*grid.coordinates(), *([grid.heights()] if grid.is_volume else [])]

    grid = ts.Grid(shape=shape, pixel_mm=4)
    x, y, *_ = places = axes(grid)
    centre = (24, 12, 3)[: len(shape)]
    truth = np.exp(-sum((a - b) ** 2 for a, b in zip(places, centre, strict=True)) / 80)
    mu = np.broadcast_to(0.15 * (np.hypot(x - 8, y + 4) < 52), shape)
    phantom = {"activity": truth, "attenuation": mu, "pixel_mm": 4, "slice": "all" if _ else None}
    keys = {"scanner": {"angles": 48} | scanner, "physics": {"scatter_fraction": 0.2}}
    subject = ts.Study(
        counts=2e6, replicates=2, phantom=phantom, methods={"kind": "mlem", "iterations": 1}, **keys
    )
    ts.simulate(subject, tmp_path, format="interfile", progress=False)
    text = (EXAMPLE / ("spect.par" if "kind" in scanner else "osem.par")).read_text()
    (tmp_path / "osem.par").write_text(text.replace("subsets := 8", "subsets := 1"))
    given = {"SINOGRAM": "sinogram-0001.hs", "SUBITERATIONS": "30"}
    subprocess.run(
        ["OSMAPOSL", "osem.par"],
        cwd=tmp_path,
        env=os.environ | given,
        check=True,
        capture_output=True,
    )
    image = ts.files.read_image(tmp_path / "image_30.hv", slice="all" if _ else None).values
    assert image.sum() == pytest.approx(truth.sum(), rel=0.01)
    found = [(image * mm).sum() / image.sum() for mm in axes(grid.replace(shape=image.shape))]
    assert found == pytest.approx(centre, abs=0.3)
