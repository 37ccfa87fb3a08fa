"""The kinds of picture that sections share, thinned where a study is large."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import Key, Settings
from tomostudy.reports.document.items import Item, Picture
from tomostudy.reports.figures import curves, images, sheets
from tomostudy.studies.results import Results, comparison

BARS = "Bars are ± 1 standard error, and may be smaller than the markers."
_MOST_PANELS, _MOST_GALLERIES, _MOST_IMAGES = 12, 4, 6


def at_best(results: Results) -> str:
    """Which setting stands for a method, to go into a caption."""
    if results.scenes[0].has_truth:
        return "at each method's setting of least RMS error over the whole image"
    return "at each method's last setting"


def sheet(
    results: Results,
    name: str,
    caption: str,
    draw: sheets.Draw,
    each: Callable[[Settings], Iterable[tuple[Any, ...]]],
    groups: Sequence[Settings] | None = None,
    without: Sequence[str] = (),
) -> list[Item]:
    """Panels for each of `groups`, by default the scenarios. `each` gives a group's arguments."""
    rows = []
    for own in choosing.by_scene(choosing.having(results.settings)) if groups is None else groups:
        title = choosing.title(results, own[0].scene, without)
        if row := [(title, own, arguments) for arguments in each(own)]:
            rows.append(row)
    if not rows:
        return []
    across = min(max(map(len, rows)), _MOST_PANELS)
    most = {1: 6, 2: 4, 3: 3}.get(across, _MOST_PANELS // across)
    shown = [panel for row in choosing.spread(rows, most) for panel in row[:across]]
    if len(shown) < (count := sum(map(len, rows))):
        caption += f" Of {count} panels, {len(shown)} are drawn."
    drawing = functools.partial(sheets.sheet, draw, shown, across, results.methods)
    return [Picture(name, caption, drawing)]


def thinned(results: Results) -> str:
    """The end of a caption, where a method has more curves than are drawn."""
    firsts = [curve.settings[0] for curve in comparison.curves(choosing.having(results.settings))]
    most = max(map(len, choosing.grouped(firsts, lambda s: (s.scene, s.method))), default=0)
    if most <= curves.MOST_CURVES:
        return ""
    return f" Of up to {most} curves of one method, {curves.MOST_CURVES} are drawn."


def sweeps(results: Results, name: str, keys: Sequence[Key]) -> list[Item]:
    def each(own: Settings) -> list[tuple[str, Key]]:
        found = {key: choosing.having(own, key) for key in keys}
        return [(along, key) for key in keys if found[key] for along in curves.sweeps(found[key])]

    caption = (
        f"{'; '.join(names.head(m, r) for r, m in keys)}: against each swept parameter. A level "
        f"dotted line is the best of a method not swept along it. {BARS}{thinned(results)}"
    )
    return sheet(results, name, caption, curves.along_sweep, each)


def by_region(results: Results, name: str, caption: str, *metrics: str) -> list[Item]:
    def each(own: Settings) -> list[tuple[str]]:
        return [(metric,) for metric in metrics if choosing.keys(own, metric)]

    return sheet(results, name, f"{caption}, {at_best(results)}. {BARS}", curves.by_region, each)


def galleries(
    results: Results, name: str, caption: str, settings: Settings, rows: images.Rows
) -> list[Item]:
    """A picture for each scenario, with a column for each method's best setting."""
    scenes, items = choosing.by_scene(choosing.leaders(settings)), list[Item]()
    if len(scenes) > _MOST_GALLERIES:
        items.append(f"Of {len(scenes)} scenarios, {_MOST_GALLERIES} are drawn.")
    for own in choosing.spread(scenes, _MOST_GALLERIES):
        title, words = choosing.title(results, own[0].scene), caption
        if len(own) > 2 * _MOST_IMAGES:
            words += f" Of {len(own)} methods, the first {2 * _MOST_IMAGES} are drawn."
        for first in range(0, min(len(own), 2 * _MOST_IMAGES), _MOST_IMAGES):
            part = functools.partial(images.gallery, rows, own[first:][:_MOST_IMAGES], title)
            items.append(Picture(f"{name} {title}", words, part))
    return items
