"""Tables that set the methods side by side."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tomostudy.metrics.estimate import Estimate
from tomostudy.reports import choosing, formats, names
from tomostudy.reports.choosing import RMS, Key, Settings
from tomostudy.reports.document.items import Item
from tomostudy.reports.names import UNNAMED
from tomostudy.reports.sections.tables import Marked, by_setting, figures, row, table
from tomostudy.studies.results import Results, comparison


def _reference(results: Results) -> str:
    return results.design.reference or results.methods[0]


def _headline(settings: Settings) -> list[Key]:
    """RMS error, bias and noise of the whole image, and the first contrast of each phantom."""
    if settings and not settings[0].scene.has_truth:
        region = choosing.usual(settings)[0]
        return [(region, metric) for metric in ("mean", "mean_sd", "sd", "cv")]
    noise, bias = choosing.bias_axes(settings, "image")
    scenes = dict.fromkeys(setting.scene for setting in settings)
    first = dict.fromkeys(region for scene in scenes for region in choosing.targets(scene)[:1])
    return [RMS, bias, noise, *((r, "contrast") for r in list(first)[:3])]


def best_settings(results: Results) -> list[Item]:
    keys, rows = _headline(results.settings), []
    for own in choosing.by_scene(results.settings):
        best = {setting.method: setting for setting in choosing.leaders(own)}
        ties = _winners(list(best.values()))
        for group in choosing.grouped(own, lambda setting: setting.method):
            setting = best.get(group[0].method, group[0])
            cells = figures(setting, keys)
            if setting in ties:
                cells[names.column(RMS)] = Marked(setting.estimates[RMS], "good")
            if not setting.n:
                cells["Setting"] = "failed" if any(s.failures for s in group) else "not run yet"
            rows.append(row(setting, cells))
    caption = (
        "Each method at its setting of least RMS error, ± 1 Monte-Carlo standard error, from n "
        "replicates. Errors are in activity units. Shaded: the least RMS error in its scenario, "
        f"and any that tie with it in a paired test at 95 %. {UNNAMED}"
    )
    if not results.scenes[0].has_truth:
        caption = (
            "Each method at its last setting, ± 1 standard error, from n replicates. With no truth "
            f"there is no error or bias, and no winner. {UNNAMED}"
        )
    return table(results, "comparison", caption, rows)


def _winners(best: Settings) -> Settings:
    if len(best) < 2 or not best[0].scene.has_truth:
        return []
    first = comparison.best(best, "rms", "image")
    gaps = comparison.differences(best, first.method, "rms", "image", True, 0.95)
    return [first, *(setting for setting, gap in gaps if gap["verdict"] == "tie")]


def _estimate(value: float, se: float) -> Estimate:
    return Estimate(value, se, 0, np.zeros(0))


def _verdict(gap: Mapping[str, Any]) -> dict[str, Any]:
    known = math.isfinite(gap.get("difference", math.nan))
    mark = {"better": "good", "worse": "bad"}.get(gap["verdict"], "")
    return {
        "Difference": _estimate(gap["difference"], gap["se"]) if known else None,
        "95 % from": gap["low"] if known else None,
        "to": gap["high"] if known else None,
        "Verdict": Marked(gap["verdict"], mark),
    }


def differences(results: Results) -> list[Item]:
    settings, reference = choosing.having(results.settings), _reference(results)
    first, chosen = choosing.usual(results.settings), "best"
    if first != RMS:
        settings, chosen = choosing.leaders(settings), "last"
    rows = [
        row(setting, {"Figure": names.column(key), "Less": gap["reference"]} | _verdict(gap))
        for key in [first, *choosing.keys(settings, "auc_cho", "lroc_cho")]
        for setting, gap in comparison.differences(
            choosing.having(settings, key), reference, key[1], key[0], True, 0.95
        )
    ]
    if not rows and len({setting.method for setting in settings}) > 1:
        return [f"The reference, {reference}, has no results to compare with."]
    caption = (
        f"Each method's {chosen} setting less that of {reference}, on the same replicates. A tie "
        f"is an interval that holds zero. Intervals do not allow for the number of comparisons. "
        f"{UNNAMED}"
    )
    return table(results, "differences", caption, rows)


def between_models(results: Results) -> list[Item]:
    settings = choosing.having(results.settings)
    rows = [
        row(setting, {"Figure": names.column(key), "Less": gap["reference"]} | _verdict(gap))
        for key in [*_headline(settings), *choosing.keys(settings, "auc_cho")]
        if choosing.having(settings, key)
        for setting, gap in comparison.between_models(settings, key[1], key[0], True, 0.95)
    ]
    caption = (
        "Each method under another model, less itself under the first, on the same events. Each "
        f"side is at its own setting of least RMS error. {UNNAMED}"
    )
    return table(results, "between-models", caption, rows)


def matched(results: Results) -> list[Item]:
    settings = choosing.having(results.settings)
    noise, bias = ("image", "sd"), ("image", "bias_corrected")
    if not any(setting.swept for setting in settings):
        return []
    items = _at_equal(results, "matched-noise", noise, bias)
    items += _at_equal(results, "matched-bias", bias, noise)
    for key in [key for key in _headline(settings) if key[1] == "contrast"][:1]:
        if found := choosing.having(settings, key):
            items += _at_equal(results, "matched-contrast", *choosing.contrast_axes(found, key[0]))
    return items


def _at_equal(results: Results, name: str, x: Key, y: Key) -> list[Item]:
    settings, rows = choosing.having(results.settings, x, y), []
    methods = {setting.method: names.method(setting) for setting in settings}
    if len(methods) < 2:
        return []
    for found in comparison.matched(settings, _reference(results), (x, y), None, 0.95):
        fixed = list(found)[list(found).index("method") + 1 : list(found).index("along")]
        reached = "position" in found
        near = f"{found['along']} ≈ {formats.short(found['position'])}" if reached else ""
        cells = {
            f"At {names.inline(x)}": found["at"],
            "Method": methods[found["method"]],
            "Setting": names.joined(names.values({key: found[key] for key in fixed}), near),
            names.column(y): _estimate(found["value"], found["value_se"]) if reached else None,
        }
        rows.append((found, cells | _verdict(found)))
    caption = (
        f"{names.column(y)} at matched {names.inline(x)}, and its paired difference from "
        f"{_reference(results)}. Values are interpolated along each sweep, and never extrapolated."
    )
    return table(results, name, f"{caption} {UNNAMED}" if "image" in x + y else caption, rows)


def needed(results: Results) -> list[Item]:
    cells = {setting: {"n": setting.n} for setting in choosing.leaders(results.settings)}
    for key in _headline(choosing.having(results.settings)):
        if found := choosing.having(results.settings, key):
            counts = results.replicates_needed(0.01, key[1], key[0])["needed"]
            for setting, count in zip(found, counts, strict=True):
                if setting in cells and count < 1e9:
                    cells[setting][names.column(key)] = int(count)
    caption = (
        "The replicates that would bring each figure's standard error down to 1 % of its value. A "
        f"blank stands for a figure too near zero, or with too few replicates, to tell. {UNNAMED}"
    )
    return table(results, "replicates-needed", caption, [row(*item) for item in cells.items()])


def everything(results: Results) -> list[Item]:
    keys = _headline(choosing.having(results.settings))
    caption = "Every setting, ± 1 standard error. summary.csv has every region and metric."
    return by_setting(results, "settings", f"{caption} {UNNAMED}", keys)
