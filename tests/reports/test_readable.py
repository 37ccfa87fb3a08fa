"""What a reader sees: the region is named, labels sit by their points, and legends hide nothing."""

import io
import itertools
import re
from unittest import mock

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from report_studies import corner, crowded, peak, report, rich, run

from tomostudy import reports

matplotlib.use("agg")
CURVES = sorted(set(reports.__all__) - {"write", "export_images", "image"})


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    pyplot.close("all")


def drawn_labels(figure):
    """Draws the figure, and gives the words, colour and box of each coloured text."""
    found, draw = [], Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and str(text.get_color()).startswith("#"):
            found.append((text.get_text(), text.get_color(), text.get_window_extent(renderer)))

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    with mock.patch.object(Text, "draw", spy):
        FigureCanvasAgg(figure).draw()
    return found


def assert_labels_sit_by_their_points(ax, x, y):
    along = {"mlem": ("iterations", "#0072B2"), "osl": ("beta", "#D55E00")}
    labels = drawn_labels(ax.figure)
    points = [
        (
            ax.transData.transform([s.estimates[x].value, s.estimates[y].value]),
            (f"{s.swept[along[s.method][0]]:g}", along[s.method][1]),
        )
        for s in crowded().settings
    ]
    assert len(labels) >= 5
    for words, colour, box in labels:
        middle = (box.min + box.max) / 2
        place, meant = min(points, key=lambda point: np.hypot(*(point[0] - middle)))
        assert (words, colour) == meant
        assert box.padded(8 * ax.figure.dpi / 72).contains(*place)
    assert not any(a[2].overlaps(b[2]) for a, b in itertools.combinations(labels, 2))


BIAS_AXES = ("image", "sd"), ("image", "bias_corrected")


def test_labels_in_the_report_sit_by_their_own_points():
    (ax,) = report(crowded()).figures["bias-variance"].axes
    assert_labels_sit_by_their_points(ax, *BIAS_AXES)


@pytest.mark.parametrize("seed", range(4))
def test_labels_sit_by_their_own_points_at_any_size_and_scale(seed):
    rng = np.random.default_rng(seed)
    figure = Figure(rng.uniform((7, 4), (11, 6)), dpi=rng.integers(72, 200))
    left = reports.bias_variance(crowded(), figure.subplots())
    left.set_xscale(rng.choice(["linear", "log"]))
    figure.set_size_inches(rng.uniform(4, 6, 2))
    assert_labels_sit_by_their_points(left, *BIAS_AXES)
    own = reports.contrast_noise(crowded(), region="cold")
    own.figure.set_figwidth(rng.uniform(3.5, 6))
    assert_labels_sit_by_their_points(own, ("warm", "cv"), ("cold", "contrast"))


def test_a_curve_with_room_has_all_its_labels():
    ax = reports.bias_variance(crowded(), method="mlem", post_fwhm_mm=0)
    assert sorted(int(words) for words, _, _ in drawn_labels(ax.figure)) == [4, 8, 16, 32]
    ax.figure.savefig(io.BytesIO(), format="pdf")
    assert [label.get_visible() for label in ax.texts] == [True] * 4


def assert_legends_are_whole_and_hide_nothing(figure, drawn=False):
    """Data are clipped to their Axes, so a legend that is clear of all Axes is clear of data."""
    if not drawn:
        figure.draw_without_rendering()
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    assert legends or figure.axes[0].get_xlabel() == "Method"
    for box in [legend.get_window_extent() for legend in legends]:
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
        for ax in figure.axes:
            words = [t for t in (ax.title, ax.xaxis.label, ax.yaxis.label) if t.get_text()]
            assert not box.count_overlaps([ax.bbox, *(t.get_window_extent() for t in words)])


@pytest.mark.parametrize("name", CURVES)
def test_no_legend_covers_a_plot(name):
    assert_legends_are_whole_and_hide_nothing(getattr(reports, name)(rich()).figure)


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_no_legend_covers_a_users_axes_or_their_neighbours(layout):
    figure = Figure((9, 7), layout=layout)
    axes = figure.subplots(2, 2).ravel()
    reports.contrast_noise(crowded(), axes[0])
    reports.bias_variance(crowded(), axes[1])
    reports.roc(rich(), axes[2])
    axes[3].plot([0, 1])
    assert_legends_are_whole_and_hide_nothing(figure)


def test_a_legend_stays_in_the_figure_on_axes_placed_by_hand():
    ax = reports.contrast_noise(crowded(), Figure().add_axes((0.12, 0.12, 0.8, 0.8)))
    assert_legends_are_whole_and_hide_nothing(ax.figure)


def test_a_second_plot_on_the_same_axes_takes_no_more_room():
    ax = reports.bias_variance(crowded(), Figure().subplots(), method="mlem")
    before = ax.get_position().bounds
    reports.bias_variance(crowded(), ax, method="osl")
    assert ax.get_position().bounds == pytest.approx(before, abs=0.01)


@pytest.mark.slow
def test_no_legend_covers_a_panel_of_the_report():
    figures = [f for f in report(rich()).figures.values() if not any(a.images for a in f.axes)]
    assert len(figures) > 10
    for figure in figures:
        assert_legends_are_whole_and_hide_nothing(figure, drawn=True)


def words(label):
    return label.replace("\n", " ")


def test_each_axis_of_the_report_names_its_region():
    place = re.compile(r"whole image| in (hot|cold|warm|lesion)|, lesion|at \(8, 8\)")
    for name, figure in report(rich()).figures.items():
        if name == "convergence":
            continue  # its distance is over all regions
        if name.startswith("heatmap"):
            assert place.search(words(figure.axes[-1].get_ylabel()))  # its colour bar
            continue
        for ax in [] if any(ax.images for ax in figure.axes) else figure.axes:
            assert (
                place.search(words(ax.get_ylabel()))
                or ax.get_xlabel() == "Region"
                or re.search(r"y = \S+ mm", words(ax.get_title()))
            ), name


def test_no_power_of_ten_overprints_the_label_of_the_counts():
    for ax in report(rich()).figures["against-counts"].axes:
        assert not ax.xaxis.get_offset_text().get_text()
        assert "50,000" in [tick.get_text() for tick in ax.get_xticklabels()]


def test_each_table_of_figures_names_its_region():
    tables = re.findall(
        r'<figcaption>([^<]*)<a href="tables/([\w-]+)\.csv.*?<thead>(.*?)</thead>',
        report(rich()).page,
        re.DOTALL,
    )
    assert len(tables) > 10
    for caption, name, head in tables:
        bare = re.search(r">(RMS error|SD|Corrected bias|peak|Figure)<", head)
        assert not bare or ">Region<" in head or "that of the whole image" in caption, name


@pytest.mark.parametrize("region", ["image", "hot"])
def test_a_plot_names_its_region(region):
    said = {"image": ", whole image", "hot": " in hot"}[region]
    ax = reports.rms_against_sweep(rich(), Figure().subplots(), metric="peak", region=region)
    assert ax.get_ylabel() == f"peak{said}"
    ax = reports.bias_variance(rich(), Figure().subplots(), region=region)
    assert said in words(ax.get_xlabel()) and said in words(ax.get_ylabel())


@pytest.mark.parametrize("region", ["lesion", "hot", "cold"])
def test_a_users_metric_is_drawn_in_each_target(region):
    ax = report(rich()).figures[f"own-metrics-in-{region}"].axes[0]
    own = rich().select(method="mlem", counts=3e4)
    assert ax.get_ylabel() == f"peak in {region}"
    assert list(ax.containers[0][0].get_ydata()) == [s.estimate("peak", region).value for s in own]


def test_a_users_metric_is_drawn_in_every_region_at_the_best_setting():
    ax = report(rich()).figures["own-metrics-by-region"].axes[0]
    regions = [tick.get_text().replace("whole ", "") for tick in ax.get_xticklabels()]
    assert regions == list(rich().scenes[0].regions)
    best = rich().best()[0]
    assert list(ax.containers[0][0].get_ydata()) == [
        best.estimate("peak", r).value for r in regions
    ]


def test_with_no_target_a_users_metric_is_drawn_in_the_regions_that_there_are():
    results = run(
        replicates=2,
        phantom={"activity": corner(), "labels": (corner() > 2).astype(int), "pixel_mm": 3.0},
        methods=[{"kind": "mlem", "iterations": [2, 4]}],
        measures={"metrics": [peak], "images": False},
    )
    scene, figures = results.scenes[0], report(results).figures
    drawn = {f.axes[0].get_ylabel() for name, f in figures.items() if "own-metrics-in" in name}
    assert not scene.contrasts and len(scene.regions) > 1
    assert drawn == {f"peak in {region}" for region in scene.regions if region != "image"}
