import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from report_studies import DISCS, LESION, corner, rich, run, single

import tomostudy as ts
from tomostudy import reports
from tomostudy.reports.figures import images, panels, style

matplotlib.use("agg")
PLOTS = sorted(set(reports.__all__) - {"write", "export_images"})


@pytest.fixture
def ax():
    return style.figure().subplots()


def summary(metric, region="image", **labels):
    table = rich().summary
    for key, value in (labels | {"metric": metric, "region": region}).items():
        table = table[table[key] == value]
    return table


def legend(ax):
    return [label.get_text() for label in ax.get_legend().get_texts()]


def assert_drawn(container, x, y):
    """The points are the summary's values, and the upright bars its errors."""
    line, _, bars = container
    np.testing.assert_allclose(line.get_xydata().T, [x, y["value"]])
    halves = [(top[1] - bottom[1]) / 2 for bottom, top in bars[-1].get_segments()]
    np.testing.assert_allclose(halves, y["se"])


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_needs_no_arguments_and_makes_a_pyplot_figure(name):
    before = dict(matplotlib.rcParams)
    ax = getattr(reports, name)(rich())
    assert pyplot.gcf() is ax.figure
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    assert name in ("against_counts", "heatmap") or "counts = 30,000" in ax.get_title()
    assert dict(matplotlib.rcParams) == before
    pyplot.close(ax.figure)


@pytest.mark.parametrize("bias", [None, "bias"])
def test_bias_variance_draws_the_summary(ax, bias):
    labels = {"method": "mlem", "counts": 1e5}
    assert reports.bias_variance(rich(), ax, region="hot", bias=bias, **labels) is ax
    x, y = (summary(metric, "hot", **labels) for metric in ("sd", bias or "bias_corrected"))
    assert_drawn(ax.containers[0], x["value"], y)
    assert {label.get_text(): label.xy for label in ax.texts} == {
        str(n): tuple(point) for n, *point in zip((2, 4, 8), x["value"], y["value"], strict=True)
    }


def test_a_sweep_is_drawn_with_other_methods_as_levels(ax):
    reports.rms_against_sweep(rich(), ax, along="beta")
    own = summary("rms", method="osl", counts=3e4, iterations=8)
    assert_drawn(ax.containers[1], [0, 1, 10], own)
    levels = [line.get_ydata()[0] for line in ax.lines[-3:]]
    best = [summary("rms", method=m, counts=3e4)["value"].min() for m in ("mlem", "fbp", "opt")]
    assert levels == pytest.approx(best)
    assert legend(ax)[-1] == "opt (uses the truth)"


def test_a_sweep_of_words_and_a_metric_of_ones_own(ax):
    reports.rms_against_sweep(rich(), ax, metric="peak", along="filter")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["ramp", "hann"]
    assert_drawn(ax.containers[0], [0, 1], summary("peak", method="fbp", counts=3e4))


def test_contrast_is_drawn_against_the_noise_of_its_reference(ax):
    reports.contrast_noise(rich(), ax)
    labels = {"method": "mlem", "counts": 3e4}
    noise = summary("cv", "lesion_surround", **labels)["value"]
    assert_drawn(ax.containers[0], noise, summary("contrast", "lesion", **labels))


def test_against_counts_draws_the_summary(ax):
    reports.against_counts(rich(), ax, metric="sd", method="mlem", iterations=4)
    assert_drawn(ax.containers[0], [3e4, 1e5], summary("sd", method="mlem", iterations=4))


def test_a_trace_has_a_95_percent_band(ax):
    reports.traces(rich(), ax, method="mlem")
    trace = rich().one(method="mlem", counts=3e4, iterations=8).traces()["rms"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), trace["mean"])
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 8, 1]) == pytest.approx(2 * 1.96 * trace["sd"].iloc[-1])


def test_the_area_under_the_drawn_roc_curve_is_the_auc(ax):
    faint = DISCS | {"spots": [LESION | {"contrast": 0.02}]}
    methods = [{"kind": "mlem", "iterations": [2, 8]}]
    results = run(phantom=faint, methods=methods, measures={"detect": "lesion"})
    reports.roc(results, ax, observer="npw")
    x, y = ax.lines[-1].get_xydata().T
    area = abs(np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2))
    assert 0.5 < area < 1
    assert area == pytest.approx(
        max(s.estimate("auc_npw", "lesion").value for s in results.settings)
    )


def test_predicted_sd_is_drawn_beside_the_simulated(ax):
    labels = {"method": "fbp", "filter": "hann", "counts": 1e5}
    reports.predicted_sd(rich(), ax, row=5, **labels)
    for line, kind in zip(ax.lines, ("sd", "predicted_sd"), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), rich().one(**labels).image(kind)[5])


def test_a_method_keeps_its_look_whatever_is_chosen():
    looks = []
    for labels, place in (({}, -2), ({"method": "osl"}, -1)):
        ax = reports.bias_variance(rich(), style.figure().subplots(), **labels)
        line = ax.containers[place][0]
        looks.append((line.get_color(), line.get_marker()))
    assert looks[0] == looks[1] != (style.COLOURS[0], style.MARKERS[0])


def test_an_image_is_not_flipped(ax):
    reports.image(single(), ax)
    canvas = matplotlib.backends.backend_agg.FigureCanvasAgg(ax.figure)
    canvas.draw()
    screen = np.asarray(canvas.buffer_rgba())[::-1, :, 0]

    def grey(x_mm, y_mm):
        x, y = ax.transData.transform((x_mm, y_mm)).astype(int)
        return int(screen[y, x])

    assert not ax.xaxis_inverted() and not ax.yaxis_inverted()
    assert grey(-13, 7) > 2 * max(grey(13, 7), grey(-13, -7), grey(13, -7))


def test_a_column_profile_has_the_top_at_positive_y(ax):
    reports.profiles(single(), ax, column=5)
    y_mm, values = ax.lines[0].get_xydata().T
    assert list(y_mm[values > 2e-6]) == [4.5, 7.5]


def test_huge_pixels_do_not_set_a_scale():
    def spiky(sinogram, model):
        image = corner()
        image[6, 10] = 1e9
        return image

    phantom = {"activity": corner(), "pixel_mm": 3.0}
    methods = [{"kind": "fbp"}, {"kind": "mlem", "iterations": 5}, {"kind": spiky}]
    results = run(replicates=2, phantom=phantom, methods=methods)
    figure = images.gallery(images.statistics, results.settings)
    drawn = [image for ax in figure.axes for image in ax.images]
    assert {image.get_clim() for image in drawn if image.cmap.name == "gray"} == {(0, 4.4)}
    ((low, high),) = {image.get_clim() for image in drawn if image.cmap.name == panels.DIVERGING}
    assert -low == high < 20


@pytest.mark.parametrize(
    ("study", "plot", "keys", "message"),
    [
        (rich, "bias_variance", {"region": "lesoin"}, "Did you mean 'lesion'"),
        (rich, "bias_variance", {"countz": 1}, "Did you mean 'counts'"),
        (rich, "bias_variance", {"counts": 7}, "0 settings have counts = 7"),
        (rich, "bias_variance", {"method": "broken"}, "no results to draw"),
        (rich, "rms_against_sweep", {"along": "bta"}, "Did you mean 'beta'"),
        (rich, "profiles", {"row": 16}, "from 0 to 15"),
        (rich, "profiles", {"kind": "maen"}, "Did you mean 'mean'"),
        (single, "roc", {}, "Set detect"),
        (single, "traces", {}, "Set traces"),
        (single, "predicted_sd", {}, "Set predict"),
        (single, "contrast_noise", {}, "a spot or a contrast"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_figure(study, plot, keys, message):
    before = pyplot.get_fignums()
    with pytest.raises(ts.InputError, match=message):
        getattr(reports, plot)(study(), **keys)
    assert pyplot.get_fignums() == before


def test_importing_reports_loads_neither_matplotlib_nor_pandas():
    code = "import sys, tomostudy.reports.document, tomostudy.reports.figures\n"
    code += "print({'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_small_hot_lesion_does_not_darken_the_rest():
    truth = np.ones((32, 32))
    truth[5, 5] = 100
    (low, high), _ = images.scale("mean", [], truth)
    assert low == 0 and 1 < high < 2


@pytest.mark.parametrize("draw", [panels.show, panels.profile])
def test_a_volume_is_refused_and_not_taken_for_colours_or_a_bundle_of_lines(ax, draw):
    with pytest.raises(ts.InputError, match=r"shape \(5, 4, 3\)"):
        draw(ax, np.ones((5, 4, 3)))
    assert not ax.has_data()
