import numpy as np
import pandas as pd
import pytest
from report_studies import rich, run, single

import tomostudy as ts


@pytest.mark.parametrize("format", ["nifti", "interfile", "npy"])
def test_exported_images_read_back_the_same(format, tmp_path):
    paths = ts.reports.export_images(single(), tmp_path, format)
    for path, kind in zip(paths, ("mean", "sd", "bias"), strict=True):
        back = ts.files.read_image(path)
        np.testing.assert_allclose(back.values, single().settings[0].image(kind), rtol=1e-6)
        assert format == "npy" or back.pixel_mm == 3


def test_the_index_names_a_file_for_each_setting():
    results = rich()
    paths = ts.reports.export_images(results, format="npy")
    index = pd.read_csv(results.folder / "images" / "index.csv")
    assert len(set(paths)) == len(index) == 3 * sum(s.n > 0 for s in results.settings)
    (file,) = index.query("counts == 1e5 and filter == 'hann' and image == 'sd'")["file"]
    expected = results.one(counts=1e5, filter="hann").image("sd")
    np.testing.assert_array_equal(np.load(results.folder / "images" / file), expected)


def test_what_cannot_be_exported_is_refused():
    with pytest.raises(ts.InputError, match="Did you mean 'nifti'"):
        ts.reports.export_images(single(), format="nifty")
    bare = run(methods=[{"kind": "fbp"}], measures={"images": False})
    with pytest.raises(ts.InputError, match="images = true"):
        ts.reports.export_images(bare)
