"""The relative difference prior against STIR's own. TOMOSTUDY_STIR names its environment."""

import itertools
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import tomostudy as ts

STIR = os.environ.get("TOMOSTUDY_STIR", "")


@pytest.mark.slow
@pytest.mark.skipif(not STIR, reason="TOMOSTUDY_STIR does not name a folder that holds STIR")
@pytest.mark.parametrize(
    ("shape", "slice_mm", "factor"),
    [((9, 11), None, 6.83), ((5, 9, 11), 4, 19.1), ((5, 9, 11), 2, 23.3)],
)
def test_value_and_gradient_are_stir_s_over_the_stated_factor(tmp_path, shape, slice_mm, factor):
    grid = ts.Grid(shape=shape, pixel_mm=4, slice_mm=slice_mm)
    x, kappa = np.random.default_rng(0).random((2, *shape))
    paths = [tmp_path / f"{name}.hv" for name in ("x", "kappa", "gradient")]
    for path, values in zip(paths, (x, kappa), strict=False):
        ts.files.write_image(path, values, 4, slice_mm)
    config = {"STIR_CONFIG_DIR": str(next(Path(STIR).glob("share/STIR-*/config")))}
    call = [Path(STIR, "bin", "python"), Path(__file__).with_name("stir_prior.py"), *paths]
    said = subprocess.run(call, env=os.environ | config, check=True, capture_output=True).stdout
    steps = [step for step in itertools.product((-1, 0, 1), repeat=x.ndim) if any(step)]
    exact = np.sum(4 / np.linalg.norm(np.multiply(steps, grid.spacing_mm), axis=1))
    model = ts.Model(ts.Projector(ts.Scanner(angles=2), grid))
    prior = ts.recon.priors.RelativeDifference(kappa=kappa).given(None, model)
    assert exact == pytest.approx(factor, rel=3e-3)
    assert exact * prior.energy(x[None])[0] == pytest.approx(float(said.split()[-1]), rel=1e-5)
    theirs = ts.files.read_image(paths[2], slice="all").values.reshape(shape)
    np.testing.assert_allclose(exact * prior.gradient(x[None])[0], theirs, atol=1e-5)
