"""Seaborn's plots show the stored numbers, and results show as a table in a notebook."""

import functools

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from study_kit import run, study

import tomostudy as ts
from tomostudy import reports

NAME = "<b>$a_1$"


@functools.cache
def swept():
    methods = [
        {"kind": "fbp", "name": NAME},
        {"kind": "mlem", "iterations": [16, 4, 64], "post_fwhm_mm": [0, 12]},
    ]
    keys = {"phantom": {"kind": "nema", "size": 64}, "scanner": {"angles": 32}, "counts": 1e5}
    return run(study(methods=methods, measures={"metrics": ["recovery_max", "ssim"]}, **keys))


def axes():
    return Figure().subplots()


def dots(ax):
    return [c.get_offsets()[:, 1] for c in ax.collections if isinstance(c, PathCollection)]


def test_a_distribution_has_each_replicate_and_leaves_numpy_s_generator_alone():
    state = np.random.get_state()[1].copy()
    fbp, mlem = (setting.values("mean", "lung") for setting in swept().best())
    options = {"metric": "mean", "region": "lung"}
    np.testing.assert_allclose(dots(reports.distribution(swept(), axes(), **options)), [fbp, mlem])
    paired = reports.distribution(swept(), axes(), reference="mlem", **options)
    np.testing.assert_allclose(dots(paired), [fbp - mlem])
    assert paired.get_xticklabels()[0].get_text() == r"<b>\$a_1\$"
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize(("metric", "pick"), [("rms", np.argmin), ("ssim", np.argmax)])
def test_a_heatmap_has_the_summary_s_values_and_marks_the_best(metric, pick):
    ax = reports.heatmap(swept(), axes(), metric=metric)
    rows = swept().summary.query("method == 'mlem' and region == 'image' and metric == @metric")
    table = rows.pivot(index="post_fwhm_mm", columns="iterations", values="value").to_numpy()
    np.testing.assert_allclose(ax.collections[0].get_array().reshape(2, 3), table)
    assert ax.patches[0].get_xy()[::-1] == np.unravel_index(pick(table), table.shape)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["4", "16", "64"]
    with pytest.raises(ts.InputError, match="two swept keys"):
        reports.heatmap(swept(), axes(), post_fwhm_mm=0)


def test_recovery_runs_along_the_spheres_diameters():
    line = reports.recovery(swept(), axes(), method="mlem").containers[0][0]
    sizes = [10, 13, 17, 22, 28, 37]
    values = [swept().best()[1].estimate("recovery_max", f"sphere_{d}mm").value for d in sizes]
    np.testing.assert_allclose(line.get_xydata().T, [sizes, values])


def test_they_join_the_report():
    reports.write(swept())
    drawn = {path.stem for path in (swept().folder / "figures").glob("*.png")}
    assert {"distribution", "paired-distribution", "heatmap-mlem", "recovery"} <= drawn


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    page = swept()._repr_html_()
    assert page.count("<tr>") == 8 and "<b>" not in page and "&lt;b&gt;" in page
    assert f"{swept().settings[0].estimate('rms').value:.4g} ±" in page
