"""The public plots. Each checks its arguments, chooses settings, and draws on one Axes."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from tomostudy.core.errors import InputError, suggest
from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import Key, Settings
from tomostudy.reports.figures import (
    curves,
    focus,
    images,
    legends,
    lettering,
    panels,
    planes,
    scales,
    spreads,
    style,
)
from tomostudy.reports.figures import profiles as cuts
from tomostudy.reports.figures.sheets import Draw
from tomostudy.studies.results import Results, comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bias_variance(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str = "image",
    bias: str | None = None,
    models: bool = False,
    **labels: Any,
) -> "Axes":
    """Bias against SD along each method's sweep.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A region of the phantom. "image" is the whole grid.
        bias: "bias_corrected" (the default), "bias", or "mean_bias". The last is set against
            `mean_sd`, and is the default where no mean and SD images were kept.
        models: Draw the same events under every `[model]` together.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.

    Example:
        >>> import tomostudy as ts
        >>> study = ts.Study(
        ...     counts=1e5,
        ...     replicates=16,
        ...     phantom={"kind": "discs", "size": 32},
        ...     scanner={"angles": 32},
        ...     methods=["fbp", {"kind": "mlem", "iterations": [10, 30]}],
        ... )
        >>> results = ts.run(study, jobs=1, progress=False)
        >>> ts.reports.bias_variance(results, region="hot").figure.savefig("hot.pdf")
    """
    axes = choosing.bias_axes(choosing.selected(results, labels), region, bias)
    return _trade_off(results, ax, _first(results, labels, *axes), axes, labels if models else None)


def rms_against_sweep(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str = "image",
    metric: str = "rms",
    along: str | None = None,
    **labels: Any,
) -> "Axes":
    """Any metric against a swept parameter. Methods with another sweep are level lines.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A region of the phantom. "image" is the whole grid.
        metric: A name in `summary`, such as "rms" or "contrast".
        along: The swept parameter. By default, the first.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    settings = _first(results, labels, (region, metric))
    known = curves.sweeps(settings)
    along = _among("along", along, list(dict.fromkeys([*known, "method"])))
    return _plot(results, ax, curves.along_sweep, settings, along, (region, metric))


def contrast_noise(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str | None = None,
    noise: str | None = None,
    noise_region: str | None = None,
    models: bool = False,
    **labels: Any,
) -> "Axes":
    """A region's contrast recovery against noise.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A target. By default, the first spot.
        noise: A metric. By default `cv`, or the best that was measured.
        noise_region: Where it is taken. By default, in the target's reference.
        models: Draw the same events under every `[model]` together.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    scenes = choosing.by_scene(choosing.selected(results, labels))
    known = list(dict.fromkeys(r for own in scenes for r in choosing.targets(own[0].scene)))
    region = _among("region", region, known, "Give the phantom a spot or a contrast.")
    settings = _first(results, labels, (region, "contrast"))
    x, y = choosing.contrast_axes(settings, region)
    x = (noise_region or x[0], noise or x[1])
    settings = comparison.having(settings, x[1], x[0])
    return _trade_off(results, ax, settings, (x, y), labels if models else None)


def against_counts(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str = "image",
    metric: str = "rms",
    **labels: Any,
) -> "Axes":
    """A metric against the count level, for each method's setting of least RMS error there.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A region of the phantom. "image" is the whole grid.
        metric: A name in `summary`, such as "rms" or "contrast".
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    settings = comparison.having(choosing.selected(results, labels), metric, region)
    along = choosing.count_label(settings)
    first = choosing.series(settings, along)[0]
    return _plot(results, ax, curves.along_scenes, first, along, (region, metric), without=[along])


def image(
    results: Results,
    ax: "Axes | None" = None,
    *,
    kind: str | None = None,
    region: str | None = None,
    plane: str = "transaxial",
    **labels: Any,
) -> "Axes":
    """An image of the setting of least RMS error among those chosen.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        kind: "mean" (the default), "example", "sd", "bias", "predicted_sd" or "truth".
        region: One to outline.
        plane: Of a volume: "transaxial", "coronal" or "sagittal", through `region` or else the
            first target.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    setting = comparison.leader(_first(results, labels))
    scene, kind = setting.scene, kind or images.usual_kind(setting)
    grid, through = scene.setup.grid, focus.voxel(scene, region)
    view = _among("plane", plane, list(planes.VIEWS)[: 3 if through else 1])
    values, outline = setting.image(kind), focus.mask(scene, region) if region else None
    outline = None if outline is None else planes.plane(outline, through, view)
    limits, cmap = images.scale(kind, [values], scene.backdrop)
    name = "" if kind == "truth" else names.detailed(setting, names.values(setting.swept))
    with _canvas(ax) as axes:
        drawn = panels.show_plane(axes, values, grid, view, through, limits=limits, cmap=cmap)
        axes.figure.colorbar(drawn, ax=axes, label=scales.label(kind))
        titles = [name, choosing.title(results, scene)]
        if through:
            titles.append(focus.heights(scene, through)["zyx"[list(planes.VIEWS).index(view)]])
        if outline is not None and not outline.all():
            titles.append(f"{region} is outlined")
            where: Any = {"origin": "upper", "extent": drawn.get_extent()}
            axes.contour(outline, [0.5], colors=style.COLOURS[4], linewidths=0.7, **where)
        axes.set_title(lettering.wrapped("\n".join(titles)))
    return axes


def profiles(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str | None = None,
    kind: str | None = None,
    row: int | None = None,
    column: int | None = None,
    along_z: bool = False,
    **labels: Any,
) -> "Axes":
    """Each method's best image along a line.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: One to pass through.
        kind: As for `image`.
        row: The row to run along, counted from the top.
        column: Or the column, counted from the left.
        along_z: Run along z, in a volume.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    if along_z and (row, column) != (None, None):
        raise InputError("along_z: it runs through a region. Give no row or column.")
    settings = _first(results, labels)
    kind, scene = kind or images.usual_kind(settings[0]), settings[0].scene
    where = cuts.along_z(scene, region) if along_z else cuts.cut(scene, region, row, column)
    note = where.position
    return _plot(results, ax, cuts.simulated, settings, kind, where, note=note)


def traces(
    results: Results, ax: "Axes | None" = None, *, trace: str | None = None, **labels: Any
) -> "Axes":
    """A figure at every iteration: its mean, and a band that holds 95 % of the replicates.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        trace: Its name. By default, the first.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    settings = _first(results, labels)
    trace = _among("trace", trace, curves.trace_names(settings), "Set traces under [measures].")
    return _plot(results, ax, curves.traces, settings, trace)


def roc(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str | None = None,
    observer: str = "cho",
    localised: bool = False,
    **labels: Any,
) -> "Axes":
    """The ROC curves for a spot, at each method's setting of greatest area.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: The spot. By default, the first under `detect`.
        observer: "cho" (channelised Hotelling) or "npw" (non-prewhitening).
        localised: Draw those of the observer that also has to find it.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    metric = f"{'lroc' if localised else 'auc'}_{_among('observer', observer, ['cho', 'npw'])}"
    spots = [spot for spot, _ in choosing.keys(choosing.selected(results, labels), metric)]
    needed = "detect and search_mm" if localised else "detect"
    region = _among("region", region, spots, f"Set {needed} under [measures], or add replicates.")
    settings = _first(results, labels, (region, metric))
    return _plot(results, ax, curves.roc, settings, region, metric)


def distribution(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str | None = None,
    metric: str | None = None,
    paired: bool = False,
    reference: str | None = None,
    **labels: Any,
) -> "Axes":
    """Each replicate's value of a metric, at each method's best setting.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A region of the phantom. "image" is the whole grid.
        metric: One that a single image has. By default, the RMS error.
        paired: Draw each value less the reference's on the same replicate.
        reference: A method's name. By default the study's `reference`, or else the first.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    key = _key(results, labels, region, metric)
    settings = _first(results, labels, key)
    if not (paired or reference):
        return _plot(results, ax, spreads.values, settings, key)
    methods = list(dict.fromkeys(setting.method for setting in settings))
    if len(methods) < 2:
        raise InputError("paired: differences need two methods that have this figure")
    usual = results.design.reference if results.design.reference in methods else None
    reference = _among("reference", reference or usual, methods)
    return _plot(results, ax, spreads.differences, settings, key, reference)


def heatmap(
    results: Results,
    ax: "Axes | None" = None,
    *,
    x: str | None = None,
    y: str | None = None,
    region: str | None = None,
    metric: str | None = None,
    **labels: Any,
) -> "Axes":
    """A metric over two swept keys of one method or its scenarios, with the best outlined.

    By default it is the first method that has two, and those with the most values. Where further
    keys are swept, a method's are at their best and a scenario's at their first.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        x: The key along x.
        y: The key along y.
        region: A region of the phantom. "image" is the whole grid.
        metric: A name in `summary`, such as "rms" or "contrast".
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    key = _key(results, labels, region, metric)
    settings = comparison.having(choosing.selected(results, labels), key[1], key[0])
    methods = choosing.grouped(settings, lambda setting: setting.method)
    fitting = [own for own in methods if {x, y} - {None} <= set(spreads.swept(own))]
    own = max(fitting or methods, key=lambda own: min(len(spreads.swept(own)), 2))
    if len(known := spreads.swept(own)) < 2:
        raise InputError("a heatmap needs two swept keys, of one method or of its scenarios")
    x = _among("x", x, [name for name in known if name != y])
    y = _among("y", y, [name for name in known if name != x])
    own = choosing.grouped(own, lambda s: choosing.title(results, s.scene, [x, y]))[0]
    return _plot(results, ax, spreads.heatmap, own, key, x, y, without=[x, y], note=own[0].method)


def recovery(
    results: Results, ax: "Axes | None" = None, *, metric: str | None = None, **labels: Any
) -> "Axes":
    """Recovery against the diameter of like spheres or spots, at each method's best setting.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        metric: By default the first `recovery_…` that was measured, or else the contrast.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    known = spreads.recoveries(choosing.selected(results, labels))
    metric = metric or _among("metric", None, known, "Give the phantom spheres or spots.")
    scenes = choosing.by_scene(choosing.selected(results, labels))
    if not (found := [own for own in scenes if spreads.spheres(own, metric)]):
        raise InputError(f"metric: no sphere or spot has {metric!r}. {suggest(metric, known)}")
    return _plot(results, ax, spreads.recovery, found[0], metric)


def convergence(
    results: Results, ax: "Axes | None" = None, *, cost: str = "projections", **labels: Any
) -> "Axes":
    """Distance from the maximum against the cost so far.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        cost: "projections" or "seconds".
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    if not choosing.having(choosing.selected(results, labels), ("image", "converged")):
        raise InputError("these settings have no distance. Set convergence under [measures].")
    cost = _among("cost", cost, ["projections", "seconds"])
    return _plot(
        results, ax, curves.convergence, _first(results, labels, ("image", "converged")), cost
    )


def bound(
    results: Results, ax: "Axes | None" = None, *, region: str | None = None, **labels: Any
) -> "Axes":
    """A pixel's SD against its bias gradient along each sweep, over the Cramér-Rao bound.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: A point of `bound_at_mm`, such as "point 4 4".
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    points = [name for name, _ in choosing.keys(choosing.selected(results, labels), "point_sd")]
    region = _among("region", region, points, "Set bound_at_mm under [measures].")
    return _plot(
        results, ax, curves.against_bound, _first(results, labels, (region, "point_sd")), region
    )


def predicted_sd(
    results: Results,
    ax: "Axes | None" = None,
    *,
    region: str | None = None,
    row: int | None = None,
    column: int | None = None,
    **labels: Any,
) -> "Axes":
    """Predicted beside simulated SD along a row or column, by default through `region`.

    Args:
        results: As from `run`, `score` or `Results.open`.
        ax: The Matplotlib Axes to draw on. By default a new pyplot figure is made.
        region: One to pass through.
        row: The row to run along, counted from the top.
        column: Or the column, counted from the left.
        **labels: Choose settings as `Results.select` does, as in `counts=1e6`.

    Returns:
        The Axes.
    """
    if not choosing.having(choosing.selected(results, labels), ("image", "predicted_sd")):
        raise InputError("these settings have no predicted SD. Set predict under [measures].")
    settings = _first(results, labels, ("image", "predicted_sd"))
    where = cuts.cut(settings[0].scene, region, row, column)
    note = where.position
    return _plot(results, ax, cuts.predicted, settings, where, note=note)


def _first(results: Results, labels: dict[str, Any], *keys: Key) -> Settings:
    """The chosen settings of the first scenario that has these figures."""
    settings = choosing.selected(results, labels)
    for region, metric in keys:
        settings = comparison.having(settings, metric, region)
    return choosing.by_scene(settings)[0]


def _key(results: Results, labels: dict[str, Any], region: str | None, metric: str | None) -> Key:
    """A metric with no region is taken over the whole image, or else where it is first found."""
    settings = choosing.selected(results, labels)
    usual = choosing.usual(settings)
    if metric is None or region:
        return region or usual[0], metric or usual[1]
    targets, found = choosing.targets(settings[0].scene), choosing.keys(settings, metric)
    places = [("image", metric), *((target, metric) for target in targets), *found]
    return next((key for key in places if key in found), places[0])


def _among(key: str, value: str | None, known: list[str], mend: str = "") -> str:
    if not known:
        raise InputError(f"{key}: these results have none to draw. {mend}")
    if value is not None and value not in known:
        raise InputError(f"{key}: cannot draw {value!r}. {suggest(str(value), known)}")
    return known[0] if value is None else value


def _trade_off(
    results: Results,
    ax: "Axes | None",
    settings: Settings,
    axes: tuple[Key, Key],
    labels: dict[str, Any] | None,
) -> "Axes":
    """With `labels`, all that have them and the events of `settings` are drawn."""
    groups = [] if labels is None else comparison.same_events(choosing.selected(results, labels))
    for group in groups:
        if settings[0] in group:
            return _plot(results, ax, curves.trade_off, group, *axes, without=comparison.MODELLING)
    return _plot(results, ax, curves.trade_off, settings, *axes)


@contextlib.contextmanager
def _canvas(ax: "Axes | None") -> Iterator["Axes"]:
    """The user's Axes in the user's style, or a new pyplot figure in ours."""
    if ax is not None:
        yield ax
        return
    from matplotlib import pyplot

    # Outside the style, whose end would undo the settings of a notebook's backend.
    figure = pyplot.figure(figsize=(style.COLUMN, 2.9), dpi=150, layout="constrained")
    try:
        with style.styled():
            axes = figure.subplots()
            axes.tick_params(labelsize=7)
            yield axes
    except BaseException:
        pyplot.close(figure)
        raise


def _plot(
    results: Results,
    ax: "Axes | None",
    draw: Draw,
    settings: Settings,
    *arguments: Any,
    without: Sequence[str] = (),
    note: str = "",
) -> "Axes":
    with _canvas(ax) as axes:
        entries = draw(axes, results.methods, settings, *arguments)
        title = names.joined(choosing.title(results, settings[0].scene, without), note)
        axes.set_title(lettering.wrapped(title))
        if entries and ax is None:
            figure: Any = axes.figure
            figure.set_figheight(figure.get_figheight() + legends.below(axes, entries))
        elif entries:
            legends.below(axes, entries, most=0.3)
    return axes
