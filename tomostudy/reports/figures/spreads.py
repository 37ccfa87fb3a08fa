"""Seaborn's figures: replicates' values, a metric over two sweeps, and recovery by size."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.metrics.estimate import Estimate
from tomostudy.reports import choosing, formats, names
from tomostudy.reports.choosing import Key, Settings
from tomostudy.reports.figures import curves, lettering, panels, scales, style
from tomostudy.reports.figures.legends import Entries
from tomostudy.studies.results import Setting, comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS, _MOST_CELLS, _MOST_NUMBERS = 200, 40, 8
_RECOVERIES = (
    *(f"recovery_{form}" for form in ("mean", "a50", "peak", "max")),
    *("nema_contrast", "contrast"),
)


@contextlib.contextmanager
def _seaborn() -> Iterator[Any]:
    """Its jitter draws on NumPy's global generator, which is seeded and then put back."""
    import seaborn

    state = np.random.get_state()
    np.random.seed(0)
    try:
        with warnings.catch_warnings():  # of its own use of Matplotlib and pandas
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("ignore", PendingDeprecationWarning)
            yield seaborn
    finally:
        np.random.set_state(state)


def values(ax: "Axes", methods: Sequence[str], settings: Settings, key: Key) -> Entries:
    _violins(ax, methods, {s: s.values(key[1], key[0]) for s in choosing.leaders(settings)})
    ax.set_ylabel(scales.label(key[1], key[0]))
    return {}


def differences(
    ax: "Axes", methods: Sequence[str], settings: Settings, key: Key, reference: str
) -> Entries:
    best = {setting: setting.values(key[1], key[0]) for setting in choosing.leaders(settings)}
    theirs = best.pop(next(setting for setting in best if setting.method == reference))
    ax.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    _violins(ax, methods, {s: own[: len(theirs)] - theirs[: len(own)] for s, own in best.items()})
    ax.set_ylabel(lettering.wrapped(f"{names.head(key[1], key[0])},\nless {reference}'s", 40))
    return {}


def _violins(ax: "Axes", methods: Sequence[str], series: Mapping[Setting, Array]) -> None:
    """Each with its replicates as dots, and their mean with its 95 % interval."""
    shown = choosing.spread(list(series), 20)
    with _seaborn() as seaborn:
        for place, setting in enumerate(shown):
            own = series[setting][np.isfinite(series[setting])]
            look = {"ax": ax, "color": style.look(setting.method, methods)["color"]}
            look |= {"native_scale": True, "orient": "x"}
            at, dots = np.full(len(own), place), slice(_MOST_DOTS)
            seaborn.violinplot(x=at, y=own, inner=None, cut=0, alpha=0.25, linewidth=0, **look)
            seaborn.stripplot(x=at[dots], y=own[dots], size=2, jitter=0.15, alpha=0.7, **look)
            mean = Estimate.mean(own)
            half = mean.interval()[1] - mean.value
            ax.errorbar(place, mean.value, half, color="black", marker="_", ms=10, zorder=4)
    curves.name_places(ax, [names.method(setting) for setting in shown])
    ax.set_xlabel("Method")


def swept(settings: Settings) -> list[str]:
    """The labels that vary among one method's settings: its own first, and then by their values."""
    found = {
        key: len({repr(s.labels.get(key)) for s in settings})
        for setting in settings
        for key in setting.labels
        if key != "counts" or choosing.count_label(settings) == "counts"
    }
    varying = [key for key, count in found.items() if count > 1]
    return sorted(varying, key=lambda key: (key in settings[0].scene.labels, -found[key]))


def heatmap(
    ax: "Axes", methods: Sequence[str], settings: Settings, key: Key, x: str, y: str
) -> Entries:
    """The best is by the metric itself where it has a direction, and otherwise by RMS error."""
    from matplotlib.patches import Rectangle

    def best(group: Settings) -> Setting:
        if comparison.has_direction(key[1]):
            return comparison.best(group, key[1], key[0])
        return comparison.leader(group)

    def axis(name: str) -> list[Any]:
        found: list[Any] = list(dict.fromkeys(setting.labels.get(name) for setting in settings))
        found = sorted(found) if all(type(value) in (int, float) for value in found) else found
        kept = {*choosing.spread(found, _MOST_CELLS), winner.labels.get(name)}
        return [value for value in found if value in kept]

    def ticks(places: list[Any]) -> list[str]:
        step = -(-len(places) // 10)
        words = (formats.short(v) if type(v) in (int, float) else str(v) for v in places)
        return ["" if k % step else lettering.plotted(word) for k, word in enumerate(words)]

    winner = best(settings)
    columns, rows = axis(x), axis(y)
    table = np.full((len(rows), len(columns)), np.nan)
    for group in choosing.grouped(settings, lambda s: (s.labels.get(x), s.labels.get(y))):
        across, up = group[0].labels.get(x), group[0].labels.get(y)
        if across in columns and up in rows:
            table[rows.index(up), columns.index(across)] = best(group).estimates[key].value
    with _seaborn() as seaborn:
        seaborn.heatmap(
            table,
            ax=ax,
            cmap="viridis",
            annot=max(table.shape) <= _MOST_NUMBERS,
            fmt=".3g",
            annot_kws={"size": 6},
            xticklabels=ticks(columns),
            yticklabels=ticks(rows),
            cbar_kws={"label": scales.label(key[1], key[0])},
        )
    ax.set(xlabel=scales.label(x), ylabel=scales.label(y), ylim=(0, len(rows)))
    ax.tick_params(labelrotation=0, length=0)
    if comparison.has_direction(key[1]) or winner.scene.has_truth:
        corner = columns.index(winner.labels.get(x)), rows.index(winner.labels.get(y))
        look: Any = {"fill": False, "edgecolor": style.COLOURS[1], "lw": 1.8, "clip_on": False}
        name = "best" if comparison.has_direction(key[1]) else "least RMS error"
        return {name: ax.add_patch(Rectangle(corner, 1, 1, **look))}
    return {}


def spheres(settings: Settings, metric: str) -> list[str]:
    """The largest set of targets that have this figure and were filled alike, from the smallest."""

    def filling(name: str) -> Any:
        if name in spots:
            return spots[name]["contrast"], spots[name]["activity"]
        inside, around = (
            scene.backdrop[scene.regions[r]].mean() for r in (name, scene.contrasts[name])
        )
        return inside > around

    scene = settings[0].scene
    spots = {spot["name"]: spot for spot in scene.setup.phantom.get("spots", ())}
    found = [name for name in choosing.targets(scene) if choosing.having(settings, (name, metric))]
    alike: list[str] = max(choosing.grouped(found, filling), key=len, default=[])
    return sorted(alike, key=scene.diameter_mm)


def recoveries(settings: Settings) -> list[str]:
    scenes = choosing.by_scene(settings)
    return [metric for metric in _RECOVERIES if any(spheres(own, metric) for own in scenes)]


def recovery(ax: "Axes", methods: Sequence[str], settings: Settings, metric: str) -> Entries:
    entries, regions = {}, spheres(settings, metric)
    sizes = [settings[0].scene.diameter_mm(region) for region in regions]
    ax.axhline(1, color="0.75", linewidth=0.6, zorder=0)
    for setting in choosing.leaders(choosing.having(settings, *((r, metric) for r in regions))):
        found = [setting.estimates[region, metric] for region in regions]
        look = style.look(setting.method, methods)
        with _seaborn() as seaborn:
            line = {"color": look["color"], "estimator": None, "sort": False}
            seaborn.lineplot(x=sizes, y=[e.value for e in found], ax=ax, **line)
        entries[names.method(setting)] = panels.errorline(
            ax, sizes, found, linestyle="none", **look
        )
    ax.set(xlabel="Diameter (mm)", ylabel=scales.label(metric))
    return entries
