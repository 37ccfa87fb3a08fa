"""The kinds of table that sections share. Each gives no item when it has no rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import Key, Settings
from tomostudy.reports.document.items import Item, Table
from tomostudy.studies.results import Results, Setting

_MOST_ROWS, _MOST_COLUMNS = 300, 12
Row = tuple[Mapping[str, Any], dict[str, Any]]
"""The labels of its scenario, and its other cells by column."""


class Marked(NamedTuple):
    cell: Any
    mark: str


def table(results: Results, name: str, caption: str, rows: Sequence[Row]) -> list[Item]:
    """The scenario's columns come first. Columns that are empty throughout are left out."""
    if not rows:
        return []
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(rows):,} rows."
    scenario = choosing.varying(results)
    flat = [{key: labels.get(key) for key in scenario} | own for labels, own in rows[:_MOST_ROWS]]
    heads = {key: None for own in flat for key in own}
    columns = [key for key in heads if any(own.get(key) not in (None, "") for own in flat)]
    cells, marks = [[own.get(key) for key in columns] for own in flat], {}
    for r, line in enumerate(cells):
        for c, cell in enumerate(line):
            if isinstance(cell, Marked):
                line[c], marks[r, c] = cell
    return [Table(name, caption, columns, cells, marks)]


def row(setting: Setting, cells: dict[str, Any]) -> Row:
    own = {"Method": names.method(setting), "Setting": names.values(setting.swept)}
    return setting.scene.labels, own | cells


def figures(setting: Setting, keys: Sequence[Key]) -> dict[str, Any]:
    """With the replicates behind them, unless all are free of noise."""
    found = setting.estimates if setting.n else {}
    own = [found[key] for key in keys if key in found]
    noise_free = own and not any(estimate.n for estimate in own)
    cells = {names.column(key): found.get(key) for key in keys}
    return cells if noise_free else cells | {"n": setting.n}


def by_setting(results: Results, name: str, caption: str, keys: Sequence[Key]) -> list[Item]:
    """A row for each setting that has any of these figures."""
    if len(keys) > _MOST_COLUMNS:
        caption += f" Of {len(keys)} figures, {_MOST_COLUMNS} are shown; summary.csv has them all."
    keys = keys[:_MOST_COLUMNS]
    found = [s for s in choosing.having(results.settings) if any(k in s.estimates for k in keys)]
    return table(results, name, caption, [row(s, figures(s, keys)) for s in found])


def by_region(
    results: Results, name: str, caption: str, settings: Settings, metrics: Sequence[str]
) -> list[Item]:
    """A row for each region and setting, and a column for each metric."""
    rows = []
    for own in choosing.by_scene(settings):
        for region in dict.fromkeys(r for r, _ in choosing.keys(own, *metrics)):
            for s in own:
                cells = {names.column(("image", m)): s.estimates.get((region, m)) for m in metrics}
                if any(cells.values()):
                    rows.append((s.scene.labels, {"Region": region} | row(s, cells)[1]))
    return table(results, name, caption, rows)
