"""Another program's sinogram, with negative bins, through the command line."""

import numpy as np
from scipy.ndimage import gaussian_filter
from typer.testing import CliRunner

import tomostudy as ts
from tomostudy.cli import app


def test_three_methods_agree_on_a_plane_from_stir(samples, tmp_path, recwarn):
    scan, images = samples / "smalllong.hs", {}
    for kind in ("fbp", "mlem", "negml"):
        out = tmp_path / f"{kind}.npy"
        words = ["reconstruct", str(scan), "--slice", "13", "--method", kind, "--out", str(out)]
        assert CliRunner().invoke(app, words).exit_code == 0
        assert out.with_suffix(".png").is_file()
        images[kind] = np.load(out)
    y = ts.files.read_sinogram(scan, slice=13).values
    projector = ts.Projector(ts.Scanner(angles=64, bins=75), ts.Grid(shape=(75, 75), pixel_mm=3))
    for kind, image in images.items():
        total = np.maximum(y, 0).sum() if kind == "mlem" else y.sum()
        assert abs(projector.forward(image).sum() / total - 1) < 0.05
        assert (image.min() < 0) == (kind != "mlem")
    assert np.corrcoef([gaussian_filter(x, 2).ravel() for x in images.values()]).min() > 0.95
