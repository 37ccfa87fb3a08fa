"""Figures of merit against one another, a sweep, the region, the scenario or the iteration."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from tomostudy.metrics.custom import BUILT_IN
from tomostudy.reports import choosing, formats, names
from tomostudy.reports.choosing import Settings
from tomostudy.reports.figures import lettering, panels, scales, style
from tomostudy.reports.figures.legends import Entries
from tomostudy.studies.results import Curve, Key, Setting, comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = (*style.DASHES, (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))
_FILLS = ("full", "none", "left", "right", "bottom", "top")
_LATE = ("iterations", "post_fwhm_mm", "post", "stop")
MOST_CURVES = len(_DASHES)
"""For one method in one panel."""


def _looks(settings: Settings, methods: Sequence[str]) -> Iterator[tuple[Curve, dict[str, Any]]]:
    """A method's curves share its colour and marker, and differ in dashes and fill."""
    for own in choosing.grouped(comparison.curves(settings), lambda c: c.settings[0].method):
        for k, curve in enumerate(choosing.spread(own, MOST_CURVES)):
            look = style.look(curve.settings[0].method, methods)
            yield curve, look | {"linestyle": _DASHES[k], "fillstyle": _FILLS[k]}


def _line(ax: "Axes", x: Sequence[Any], y: Sequence[Any], look: dict[str, Any]) -> Any:
    step = math.ceil(len(x) / 15)
    alone = {"linestyle": "none", "markersize": 5} if len(x) == 1 else {}
    return panels.errorline(ax, x, y, markevery=step, errorevery=step, **look | alone)


def _finish(ax: "Axes", y: Key, settings: Settings) -> None:
    ax.set_ylabel(scales.label(y[1], y[0]))
    if y[1] == "mean_bias":
        ax.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    elif y[1] != "contrast":
        scales.rescale(ax, "y", [s.estimates[y].value for s in choosing.having(settings, y)])


def trade_off(ax: "Axes", methods: Sequence[str], settings: Settings, x: Key, y: Key) -> Entries:
    """One figure against another along each sweep, with the swept values beside the points."""
    from tomostudy.reports.figures.marks import Marks

    entries, ends, inner = {}, [], []
    settings = choosing.having(settings, x, y)
    drawn, scenes = list(_looks(settings, methods)), choosing.by_scene(settings)
    for curve, look in drawn:
        xs, ys = ([s.estimates[key] for s in curve.settings] for key in (x, y))
        first = curve.settings[0]
        model = choosing.modelling(first.scene) if len(scenes) > 1 else None
        name = names.detailed(first, curve.along, names.values(curve.fixed), model)
        entries[name] = _line(ax, xs, ys, look)
        if curve.along:
            marks = [
                (a.value, b.value, formats.short(s.swept[curve.along]), look["color"])
                for a, b, s in zip(xs, ys, curve.settings, strict=True)
            ]
            marks = choosing.spread(marks[:: math.ceil(len(marks) / 15)], 6)
            ends += [marks[0], marks[-1]]
            inner += marks[1:-1] if len(drawn) <= 6 else []
    ax.margins(0.09)
    ax.set_xlabel(scales.label(x[1], x[0]))
    scales.rescale(ax, "x", [s.estimates[x].value for s in settings])
    _finish(ax, y, settings)
    if ends:
        Marks(ax, ends + inner)
    return entries


def sweeps(settings: Settings) -> list[str]:
    """What the methods are swept along, numbers before words. With no sweep, "method"."""
    found = map(_along, sorted(comparison.curves(settings), key=lambda curve: not curve.along))
    return list(dict.fromkeys(filter(None, found))) or ["method"]


def _along(curve: Curve) -> str | None:
    return curve.along or next(iter(curve.fixed), None)


def along_sweep(
    ax: "Axes", methods: Sequence[str], settings: Settings, along: str, y: Key
) -> Entries:
    """Methods that are not swept along this parameter are level lines, at their best setting.

    Best is by the figure itself if it is an error or an AUC, and otherwise by RMS error.
    """
    settings = choosing.having(settings, y)
    own = [c for c in comparison.curves(settings) if along in (_along(c), "method")]
    swept = [setting for curve in own for setting in curve.settings]
    merit = y if y[1] in ("rms", "nmse", *choosing.AREAS) else choosing.RMS
    entries = {}
    if along == "method":
        swept = choosing.leaders(swept, merit)
        entries = dots(ax, methods, [(s.method, s, s.estimates[y]) for s in swept])
    elif any(curve.along for curve in own):
        swept = [setting for curve in own if curve.along for setting in curve.settings]
        for curve, look in _looks(swept, methods):
            xs = [s.swept[along] for s in curve.settings]
            name = names.detailed(curve.settings[0], names.values(curve.fixed))
            entries[name] = _line(ax, xs, [s.estimates[y] for s in curve.settings], look)
        scales.numbered(ax, [s.swept[along] for s in swept])
    else:
        entries = dots(ax, methods, [(str(s.swept[along]), s, s.estimates[y]) for s in swept])
    _finish(ax, y, swept)
    shown = {setting.method for setting in swept}
    for setting in choosing.leaders([s for s in settings if s.method not in shown], merit):
        colour = style.look(setting.method, methods)["color"]
        entries[names.detailed(setting, "best" if setting.swept else None)] = ax.axhline(
            setting.estimates[y].value, color=colour, linestyle=(0, (1, 2)), linewidth=0.9
        )
    ax.autoscale(axis="y")
    ax.set_xlabel(scales.label(along))
    return entries


def dots(ax: "Axes", methods: Sequence[str], points: Sequence[tuple[str, Setting, Any]]) -> Entries:
    """Estimates over named places, with the methods at one place side by side."""
    named = list(dict.fromkeys(place for place, _, _ in points))
    places = choosing.spread(named, 20)
    if len(places) < len(named):
        ax.set_title(f"{len(places)} of {len(named)}", loc="right", fontsize=6)
    groups = choosing.grouped([p for p in points if p[0] in places], lambda p: p[1].method)
    width = 0.5 / len(groups) if len(points) > len(named) else 0
    entries = {}
    for k, own in enumerate(groups):
        xs = [places.index(place) + width * (k - (len(groups) - 1) / 2) for place, _, _ in own]
        look = style.look(own[0][1].method, methods) | {"linestyle": "none", "markersize": 4.5}
        entries[names.method(own[0][1])] = panels.errorline(ax, xs, [p[2] for p in own], **look)
    name_places(ax, places)
    return entries


def name_places(ax: "Axes", places: Sequence[str]) -> None:
    """Words along x, at 0, 1, 2 and so on."""
    slant: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(places) * max(map(len, places), default=0) > 32
    labels = [lettering.plotted(p if len(p) <= 24 else f"{p[:23]}…") for p in places]
    ax.set_xticks(range(len(places)), labels, **slant if crowded else {})
    ax.set_xlim(-0.5, max(len(places), 1) - 0.5)


def by_region(ax: "Axes", methods: Sequence[str], settings: Settings, metric: str) -> Entries:
    """Each method's best setting, in every region that has this metric."""
    points = [
        (names.WHOLE if region == "image" else region, setting, estimate)
        for setting in choosing.leaders(settings)
        for (region, name), estimate in setting.estimates.items()
        if name == metric
    ]
    ax.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    ax.set(xlabel="Region", ylabel=scales.label(metric))
    return dots(ax, methods, points)


def along_scenes(
    ax: "Axes", methods: Sequence[str], settings: Settings, along: str, y: Key
) -> Entries:
    """Each method's setting of least RMS error in each scenario, against a scenario's label.

    Where each replicate drew its own count level, each replicate is a point.
    """
    entries, xs = {}, []
    best = choosing.having(choosing.leaders(settings), y)
    for own in choosing.grouped(best, lambda s: s.method):
        own.sort(key=lambda s: s.scene.labels[along])
        look, name = style.look(own[0].method, methods), names.method(own[0])
        drawn = along == "counts" and ("image", "true_counts") in own[0].estimates
        if drawn and y in (columns := own[0].rows().columns):
            x = list(columns["image", "true_counts"])
            (entries[name],) = ax.plot(x, columns[y], ls="none", ms=2.5, mew=0, alpha=0.7, **look)
        else:
            x = [s.scene.labels[along] for s in own]
            entries[name] = _line(ax, x, [s.estimates[y] for s in own], look)
        xs += x
    scales.numbered(ax, xs)
    _finish(ax, y, best)
    ax.set_xlabel(scales.label(along))
    return entries


def roc(ax: "Axes", methods: Sequence[str], settings: Settings, spot: str, metric: str) -> Entries:
    """Each method's setting of greatest AUC."""
    entries, (curve, _, observer) = {}, metric.partition("_")
    if curve == "auc":
        ax.plot([0, 1], [0, 1], color="0.75", linewidth=0.6)
    for setting in choosing.leaders(settings, (spot, metric)):
        found = (setting.detections if curve == "auc" else setting.localisations)()[spot, observer]
        area = "AUC" if curve == "auc" else "area"
        name = names.detailed(setting, f"{area} {formats.with_error(found.auc, found.se)}")
        look = style.look(setting.method, methods)
        (entries[name],) = ax.plot(found.false_positive, found.true_positive, markevery=0.2, **look)
    ax.set_xlabel("False-positive fraction")
    found_as = "True-positive fraction" if curve == "auc" else "Fraction found in place"
    ax.set_ylabel(lettering.wrapped(f"{found_as}, {spot}"))
    ax.set_ylim(-0.04, 1.04)
    return entries


def _traced(curve: Curve) -> Setting:
    """The longest run of a sweep over iterations holds the others."""
    last = curve.along == "iterations"
    return curve.settings[-1] if last else comparison.leader(curve.settings)


def trace_names(settings: Settings) -> list[str]:
    """Those that are not zero throughout, with the share of clamped updates last."""
    found = dict.fromkeys(n for c in comparison.curves(settings) for n in _traced(c).nonzero_traces)
    return sorted(found, key=lambda name: name == "clamped")


def traces(ax: "Axes", methods: Sequence[str], settings: Settings, name: str) -> Entries:
    entries, means = {}, []
    for curve, look in _looks(settings, methods):
        setting = _traced(curve)
        if (frame := setting.traces().get(name)) is not None:
            best = None if curve.along in (None, "iterations") else f"best {curve.along}"
            label = names.detailed(setting, best, names.values(curve.fixed))
            entries[label] = panels.band(ax, frame, **look)
            means += list(frame["mean"].dropna())
    ax.locator_params(axis="x", integer=True)
    scales.rescale(ax, "y", means)
    ax.set(xlabel="Iteration", ylabel=scales.label(name, "image" if name in BUILT_IN else None))
    return entries


def convergence(ax: "Axes", methods: Sequence[str], settings: Settings, cost: str) -> Entries:
    """The longest run of each objective and solver."""
    entries = {}
    runs = choosing.grouped(
        choosing.having(settings, ("image", "converged")),
        lambda s: repr([s.method, *(item for item in s.swept.items() if item[0] not in _LATE)]),
    )
    for own in choosing.grouped(runs, lambda run: run[0].method):
        for k, run in enumerate(choosing.spread(own, MOST_CURVES)):
            setting = max(run, key=lambda s: s.details.parameters.get("iterations", 0))
            if "distance" in (traced := setting.traces()):
                look = style.look(setting.method, methods)
                look |= {"linestyle": _DASHES[k], "fillstyle": _FILLS[k], "markevery": 0.2}
                name = names.detailed(
                    setting,
                    names.values({k: v for k, v in setting.swept.items() if k not in _LATE}),
                )
                (entries[name],) = ax.plot(traced[cost]["mean"], traced["distance"]["mean"], **look)
    ax.axhline(1, color="0.6", linewidth=0.6, zorder=0)
    ax.set(xscale="log", yscale="log", xlabel=scales.label(cost), ylabel=scales.label("distance"))
    return entries


def against_bound(ax: "Axes", methods: Sequence[str], settings: Settings, region: str) -> Entries:
    axes = (region, "bias_gradient"), (region, "point_sd")
    entries = trade_off(ax, methods, settings, *axes)
    limit, (left, right), top = (
        choosing.having(settings, *axes)[0].bounds()[region],
        ax.get_xlim(),
        ax.get_ylim()[1],
    )
    (entries["uniform Cramér-Rao bound"],) = ax.plot(
        limit.delta, limit.sd, color="0.2", linewidth=0.9
    )
    ax.fill_between(limit.delta, limit.sd, color="0.88", zorder=0)
    ax.set(yscale="linear", xscale="linear", xlim=(max(left, 0), max(right, 1.02)), ylim=(0, top))
    return entries
