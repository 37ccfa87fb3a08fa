"""Figures of merit along the methods' sweeps, across scenarios, and at each iteration."""

import functools

from tomostudy.reports import choosing
from tomostudy.reports.choosing import RMS, Key, Settings
from tomostudy.reports.document.items import Item
from tomostudy.reports.figures import curves
from tomostudy.reports.sections.pictures import BARS, at_best, sheet, sweeps, thinned
from tomostudy.studies.results import Results, comparison

_SWEPT = f"Numbers are the swept values, where there is room beside their points. {BARS}"


def bias_variance(results: Results) -> list[Item]:
    axes = choosing.bias_axes(results.settings, "image")
    caption = (
        "Bias against noise over the whole image: lower left is better. The bias is corrected "
        "for the noise that remains in the mean image."
        if axes[0][1] == "sd"
        else "Bias against noise of the whole image's mean: no mean or SD images were kept."
    )
    caption += f" {_SWEPT}{thinned(results)}"
    scenes = choosing.by_scene(choosing.having(results.settings, *axes))
    return sheet(results, "bias-variance", caption, curves.trade_off, lambda _: [axes], scenes)


def error(results: Results) -> list[Item]:
    key = choosing.usual(results.settings)
    swept = any(setting.swept for setting in results.settings)
    return sweeps(results, "rms-against-sweep", [key]) if key == RMS or swept else []


def contrast(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[Key, Key]]:
        pairs = [choosing.contrast_axes(own, r) for r in choosing.targets(own[0].scene)]
        return [axes for axes in pairs if choosing.having(own, *axes)]

    caption = (
        "Recovered over true contrast, against the noise in its reference region: 1 with "
        f"little noise is best. {_SWEPT}{thinned(results)}"
    )
    return sheet(results, "contrast-noise", caption, curves.trade_off, each)


def models(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[Key, Key]]:
        pairs = [choosing.bias_axes(own, "image")]
        pairs += [choosing.contrast_axes(own, r) for r in choosing.targets(own[0].scene)[:1]]
        return [axes for axes in pairs if choosing.having(own, *axes)]

    caption = (
        "The same events under each model, on the same axes. At most "
        f"{curves.MOST_CURVES} curves of one method are drawn. {_SWEPT}"
    )
    groups = comparison.same_events(choosing.having(results.settings))
    return sheet(results, "models", caption, curves.trade_off, each, groups, comparison.MODELLING)


def across(results: Results) -> list[Item]:
    def each(along: str, keys: list[Key], own: Settings) -> list[tuple[str, Key]]:
        return [(along, key) for key in keys if choosing.having(own, key)]

    settings, items = choosing.having(results.settings), list[Item]()
    random = ["counts"] if choosing.keys(settings, "true_counts") else []
    for along in dict.fromkeys(random + choosing.varying(results)):
        groups = choosing.series(settings, along)
        if along in random:
            keys, points = [RMS, ("image", "mean_bias")], "Each point is a replicate."
        else:
            keys, points = [RMS, *choosing.bias_axes(settings, "image")[::-1]], BARS
            groups = [own for own in groups if own[0].scene is not own[-1].scene]
        name, panels = f"against {along}", functools.partial(each, along, keys)
        caption = f"Against {along}, {at_best(results)} in each scenario. {points}"
        items += sheet(results, name, caption, curves.along_scenes, panels, groups, [along])
    return items


def traces(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[str]]:
        return [(name,) for name in curves.trace_names(own) if name not in hidden]

    measures = results.design.measures
    hidden = {"clamped", *(("distance", "seconds", "projections") if measures.convergence else ())}

    caption = (
        "The mean at each iteration, before any post-filter, with a band of ± 1.96 SD that "
        "holds 95 % of replicates. A sweep shows its longest run, or else its best setting. "
        f"A replicate leaves the trace when it stops.{thinned(results)}"
    )
    return sheet(results, "traces", caption, curves.traces, each)
