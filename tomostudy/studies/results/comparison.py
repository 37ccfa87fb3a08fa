"""Fair comparisons: paired differences, and figures at matched noise or bias."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.errors import InputError
from tomostudy.metrics.estimate import Estimate
from tomostudy.studies.design import labels
from tomostudy.studies.design.labels import MODELLING
from tomostudy.studies.results.setting import Setting

VERDICT = ["difference", "se", "low", "high", "verdict"]
Key = tuple[str, str]
"""A region and a metric."""

_IDEAL = {"contrast": 1.0, "auc_cho": 1.0, "auc_npw": 1.0, "mean_bias": 0.0}
_IDEAL |= {"nema_contrast": 1.0, "lung_residual": 0.0}
_IDEAL |= dict.fromkeys(("lroc_cho", "lroc_npw", "ssim"), 1.0)
_IDEAL |= {f"recovery_{form}": 1.0 for form in ("mean", "max", "peak", "a50")}
_LARGER_IS_BETTER = {"psnr", "cnr"}
_LOWER_IS_BETTER = {"rms", "nmse", "bias", "bias_corrected", "sd", "cv", "mean_sd", "roughness"}
_LOWER_IS_BETTER |= {"variability", "resolution_mm", "predicted_sd"}
_LOWER_IS_BETTER |= {"projections_to_converge", "seconds_to_converge"}


@dataclass(frozen=True)
class Curve:
    """One method's settings in one scenario that differ in one number alone, in its order.

    Args:
        settings: In the order of that number.
        along: Its name. None for a setting that stands alone.
        fixed: The method's other swept parameters.
    """

    settings: list[Setting]
    along: str | None
    fixed: dict[str, Any]

    @property
    def name(self) -> str:
        method = self.settings[0].method
        return f"{method} ({labels.text(self.fixed)})" if self.fixed else method

    def at(self, held: Key, level: float, wanted: Key) -> Estimate | None:
        """One figure at a given value of another. None if the sweep does not reach that.

        Args:
            held: The region and metric to hold.
            level: Its value.
            wanted: The region and metric to give.
        """
        point = interpolated(self, held, wanted, level)
        return point[0] if point else None


def having(settings: Sequence[Setting], metric: str, region: str) -> list[Setting]:
    """Those that have a figure. If none does though some have results, the name is a mistake."""
    found = [s for s in settings if s.n and (region, metric) in s.estimates]
    if not found and (other := next((s for s in settings if s.n), None)):
        other.estimate(metric, region)
    return found


def by_method(settings: Sequence[Setting], metric: str, region: str) -> list[list[Setting]]:
    return _grouped(having(settings, metric, region))


def _grouped(settings: Sequence[Setting]) -> list[list[Setting]]:
    groups: dict[tuple[int, str], list[Setting]] = {}
    for setting in settings:
        groups.setdefault((id(setting.scene), setting.method), []).append(setting)
    return list(groups.values())


def numeric_sweeps(group: Sequence[Setting]) -> dict[str, list[float]]:
    """For each number that varies among one method's settings, its values in order."""
    values = {key: {s.swept.get(key) for s in group} for s in group for key in s.swept}
    return {
        key: sorted(found)  # type: ignore[type-var, arg-type]
        for key, found in values.items()
        if len(found) > 1 and all(type(value) in (int, float) for value in found)
    }


def curves(settings: Sequence[Setting]) -> list[Curve]:
    """Each method's sweeps, along the parameter that has the most values."""
    found: list[Curve] = []
    for group in _grouped(settings):
        sweeps = numeric_sweeps(group)
        along = max(sweeps, key=lambda key: len(sweeps[key]), default=None)
        varying = {
            k
            for s in group
            for k in s.swept
            if any(o.swept.get(k) != s.swept[k] for o in (group[0], group[-1]))
        }
        lines: dict[str, Curve] = {}
        for setting in sorted(group, key=lambda s: s.swept[along] if along else 0):
            fixed = {k: v for k, v in setting.swept.items() if k != along and k in varying}
            lines.setdefault(repr(fixed), Curve([], along, fixed)).settings.append(setting)
        found += lines.values()
    return found


def has_direction(metric: str) -> bool:
    """Whether one value of it can be called better than another."""
    return metric in {*_IDEAL, *_LOWER_IS_BETTER, *_LARGER_IS_BETTER}


def _loss(metric: str, value: float) -> float:
    if metric in _LARGER_IS_BETTER:  # a cold lesion's cnr is negative
        return -abs(value) if metric == "cnr" else -value
    return abs(value - _IDEAL[metric]) if metric in _IDEAL else value


def best(group: Sequence[Setting], metric: str, region: str) -> Setting:
    """The least, or the nearest to the ideal. One that failed over a tenth of the time is last."""
    return min(
        group,
        key=lambda s: (s.n < 0.9 * s.computed, _loss(metric, s.estimate(metric, region).value)),
    )


def leader(group: Sequence[Setting]) -> Setting:
    """The setting that stands for a method: that of least RMS error, or with no truth the last."""
    return best(group, "rms", "image") if group[0].scene.has_truth else group[-1]


def verdict(ours: Estimate, theirs: Estimate, metric: str, level: float) -> dict[str, Any]:
    if not 0 < level < 1:
        raise InputError(f"level: must lie between 0 and 1, such as 0.95, not {level}")
    gap = ours - theirs
    low, high = gap.interval(level)
    rounding = 1e-6 * max(abs(ours.value), abs(theirs.value))  # of float32 images
    if math.isnan(gap.se) and min(ours.n, theirs.n) > 1:
        word = "unknown"
    elif not (low > rounding or high < -rounding):
        word = "tie"
    elif metric in _LOWER_IS_BETTER | _LARGER_IS_BETTER:
        word = "better" if _loss(metric, ours.value) < _loss(metric, theirs.value) else "worse"
    elif metric in _IDEAL and (side := _nearer(ours, theirs, _IDEAL[metric], level)):
        word = side
    else:
        word = "higher" if gap.value > 0 else "lower"
    return dict(zip(VERDICT, (gap.value, gap.se, low, high, word), strict=True))


def _nearer(ours: Estimate, theirs: Estimate, ideal: float, level: float) -> str | None:
    """None for values on either side of the ideal that differ, yet miss it by as much."""
    low, high = (abs(ours - ideal) - abs(theirs - ideal)).interval(level)
    return "better" if high < 0 else "worse" if low > 0 else None


def differences(
    settings: Sequence[Setting],
    reference: str,
    metric: str,
    region: str,
    only_best: bool,
    level: float,
) -> list[tuple[Setting, dict[str, Any]]]:
    groups = by_method(settings, metric, region)
    anchors = {id(g[0].scene): best(g, metric, region) for g in groups if g[0].method == reference}
    rows = []
    for group in groups:
        anchor = anchors.get(id(group[0].scene))
        for setting in [best(group, metric, region)] if only_best else group:
            if anchor and setting is not anchor:
                row = {"reference": anchor.name} | _less(setting, anchor, metric, region, level)
                rows.append((setting, row))
    return rows


def same_events(settings: Sequence[Setting]) -> list[list[Setting]]:
    """Groups of settings whose scenarios differ in how they are modelled, and in nothing else."""
    groups: dict[str, list[Setting]] = {}
    for setting in settings:
        groups.setdefault(labels.events(setting.scene.labels), []).append(setting)
    return [group for group in groups.values() if group[0].scene is not group[-1].scene]


def between_models(
    settings: Sequence[Setting], metric: str, region: str, only_best: bool, level: float
) -> list[tuple[Setting, dict[str, Any]]]:
    """Each setting less its like in the first scenario with its events. Best is by RMS error."""
    rows = []
    usable = set(having(settings, metric, region))
    for group in same_events(settings):
        first = group[0].scene
        model = labels.text({k: v for k, v in first.labels.items() if k in MODELLING})
        chosen = [s for s in group if s in usable]
        if only_best:
            chosen = list(map(leader, _grouped(chosen)))
        anchors = {}
        for setting in chosen:
            like = setting.method if only_best else setting.name
            if setting.scene is first:
                anchors[like] = setting
            elif anchor := anchors.get(like):
                row = _less(setting, anchor, metric, region, level)
                rows.append((setting, {"reference": f"{anchor.name} with {model}"} | row))
    return rows


def _less(a: Setting, b: Setting, metric: str, region: str, level: float) -> dict[str, Any]:
    ours, theirs = _on_shared_replicates(a, b, metric, region)
    row = {"region": region, "metric": metric, "value": ours.value}
    return row | verdict(ours, theirs, metric, level) | _if_unequal([a, b], metric)


def _if_unequal(settings: Sequence[Setting], *metrics: str) -> dict[str, str]:
    """`bias` holds the noise of a mean image, so fewer replicates alone would look worse."""
    unfair = "bias" in metrics and len({setting.n for setting in settings}) > 1
    return {"verdict": "unequal n"} if unfair else {}


def _on_shared_replicates(
    a: Setting, b: Setting, metric: str, region: str
) -> tuple[Estimate, Estimate]:
    """Where one side lacks some replicates, a mean is taken over those that both have."""
    unequal = a.failures or b.failures or a.computed != b.computed
    if unequal and (region, metric) in a.rows().columns:
        count = min(a.computed, b.computed)
        x, y = (setting.values(metric, region)[:count] for setting in (a, b))
        return Estimate.mean(x + 0 * y), Estimate.mean(y + 0 * x)
    return a.estimate(metric, region), b.estimate(metric, region)


def interpolated(curve: Curve, x: Key, y: Key, at: float) -> tuple[Estimate, float] | None:
    """y where x equals `at`, and the swept value there. The error allows for that of x too.

    A curve that passes more than once gives its best y. One that never does gives None.
    """
    found = []
    for a, b in itertools.pairwise(curve.settings):
        (x0, y0), (x1, y1) = ((s.estimates[x], s.estimates[y]) for s in (a, b))
        if min(x0.value, x1.value) <= at <= max(x0.value, x1.value) and x0.value != x1.value:
            share = (at - x0) / (x1 - x0)
            p, q = (s.swept[str(curve.along)] for s in (a, b))
            found.append((y0 + share * (y1 - y0), p + share.value * (q - p)))
    return min(found, key=lambda pair: _loss(y[1], pair[0].value), default=None)


def matched(
    settings: Sequence[Setting],
    reference: str,
    axes: tuple[Key, Key],
    at: list[float] | None,
    level: float,
) -> list[dict[str, Any]]:
    x, y = axes
    usable = having(having(settings, x[1], x[0]), y[1], y[0])
    rows: list[dict[str, Any]] = []
    for _, group in itertools.groupby(curves(usable), lambda curve: id(curve.settings[0].scene)):
        lines = list(group)
        for point in _shared_levels(lines, x) if at is None else at:
            rows += _at_one_level(lines, reference, axes, point, level)
    return rows


def _shared_levels(lines: Sequence[Curve], x: Key) -> list[float]:
    """Three levels inside the stretch that the most curves cover."""
    spans = [
        (min(v), max(v)) for line in lines if (v := [s.estimates[x].value for s in line.settings])
    ]
    gaps = list(itertools.pairwise(sorted({end for span in spans for end in span})))
    cover = [sum(low <= a and b <= high for low, high in spans) for a, b in gaps]
    if not any(cover):
        return []
    first = last = int(np.argmax(cover))
    while last + 1 < len(gaps) and cover[last + 1] == cover[first]:
        last += 1
    low, high = gaps[first][0], gaps[last][1]
    return [low + share * (high - low) for share in (0.25, 0.5, 0.75)]


def _at_one_level(
    lines: Sequence[Curve], reference: str, axes: tuple[Key, Key], at: float, level: float
) -> Iterator[dict[str, Any]]:
    (_, match), (region, metric) = axes
    found = [(line, interpolated(line, *axes, at)) for line in lines]
    anchors = [
        (line, point[0]) for line, point in found if point and line.settings[0].method == reference
    ]
    anchor = min(anchors, key=lambda pair: _loss(metric, pair[1].value), default=None)
    for line, point in found:
        first = line.settings[0]
        row = first.scene.labels | {"method": first.method} | line.fixed
        row |= {"along": line.along, "match": match, "at": at, "region": region, "metric": metric}
        if not point:
            yield row | {"value": math.nan, "verdict": "out of range"}
            continue
        row |= {"position": point[1], "value": point[0].value, "value_se": point[0].se}
        if anchor and anchor[0] is not line:
            row |= {"reference": anchor[0].name} | verdict(point[0], anchor[1], metric, level)
            yield row | _if_unequal([*line.settings, *anchor[0].settings], match, metric)
        else:
            yield row | {"verdict": "reference" if anchor else "no reference"}
