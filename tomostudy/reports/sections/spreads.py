"""Each replicate's value, error over two sweeps at once, and recovery against size."""

from typing import Any

from tomostudy.reports import choosing
from tomostudy.reports.choosing import RMS, Settings
from tomostudy.reports.document.items import Item
from tomostudy.reports.figures import spreads
from tomostudy.reports.sections.pictures import BARS, at_best, sheet
from tomostudy.studies.results import Results


def distribution(results: Results) -> list[Item]:
    def alone(own: Settings) -> list[tuple[Any, ...]]:
        return [(choosing.usual(own),)]

    def paired(own: Settings) -> list[tuple[Any, ...]]:
        methods = {setting.method for setting in own}
        return [(choosing.usual(own), reference)] if {reference} < methods else []

    reference = results.design.reference or results.methods[0]
    marks = "Dots are the first 200 replicates, and the black bar is the mean's 95 % interval."
    caption = f"Each replicate's value, {at_best(results)}. {marks}"
    less = f"The same, less the value that {reference} has on the same replicate."
    return [
        *sheet(results, "distribution", caption, spreads.values, alone),
        *sheet(results, "paired-distribution", less, spreads.differences, paired),
    ]


def heatmaps(results: Results) -> list[Item]:
    groups = choosing.grouped(choosing.having(results.settings, RMS), lambda s: (s.scene, s.method))
    items: list[Item] = []
    for method in results.methods:
        found = [own for own in groups if own[0].method == method and _is_a_grid(own)]
        caption = (
            f"RMS error of {method} over its two longest sweeps, with the least outlined. Any "
            "further sweep is at its best."
        )
        items += sheet(
            results,
            f"heatmap {method}",
            caption,
            spreads.heatmap,
            lambda own: [(RMS, *spreads.swept(own)[:2])],
            found,
        )
    return items


def _is_a_grid(own: Settings) -> bool:
    """Two by two says no more than the curves do."""
    return len(spreads.swept(own)) > 1 and len(own) > 4


def recovery(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[str]]:
        known, scene = spreads.recoveries(own), own[0].scene
        asked = [metric for metric in known if metric.startswith("recovery_")] or known[:1]
        return [
            (m,) for m in asked if len(set(map(scene.diameter_mm, spreads.spheres(own, m)))) > 2
        ]

    caption = f"Recovery of like targets against their diameter, {at_best(results)}. {BARS}"
    return sheet(results, "recovery", caption, spreads.recovery, each)
