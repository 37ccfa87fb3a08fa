"""What is measured in regions: detection, variability, errors, and the user's own metrics."""

import functools

from tomostudy.metrics.custom import BUILT_IN
from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import Key, Settings
from tomostudy.reports.document.items import Item
from tomostudy.reports.figures import curves
from tomostudy.reports.sections import tables
from tomostudy.reports.sections.pictures import at_best, by_region, sheet, sweeps
from tomostudy.studies.results import Results

_MOST_REGIONS = 6


def detection(results: Results) -> list[Item]:
    def spots(metric: str, own: Settings) -> list[tuple[str, str]]:
        return [(spot, metric) for spot, _ in choosing.keys(own, metric)]

    keys, items = choosing.keys(results.settings, *choosing.AREAS), list[Item]()
    if results.design.measures.detect and choosing.having(results.settings) and not keys:
        return ["There are too few replicates to train and test an observer."]
    for metric in dict.fromkeys(metric for _, metric in keys):
        caption = f"{names.head(metric)}: the curve at each method's setting of greatest area."
        name, panels = metric.replace("auc", "roc"), functools.partial(spots, metric)
        items += sheet(results, name, caption, curves.roc, panels)
    caption = "Area under the ROC curve. Half of the n replicates train, and half test."
    items += sweeps(results, "auc-against-sweep", keys[:1])
    return items + tables.by_setting(results, "auc", caption, keys)


def nema(results: Results) -> list[Item]:
    own = {metric["kind"] for metric in results.design.measures.metrics}
    keys = choosing.keys(
        results.settings, *(m for m in ("nema_contrast", "lung_residual") if m not in own)
    )
    caption = (
        "Contrast as NEMA NU 2 defines it, against the ratio that the spheres were filled with"
    )
    items = by_region(results, "nema-contrast", caption, "nema_contrast") if keys else []
    caption += " and background regions of their own size, and the residual in the lung insert."
    items += tables.by_setting(results, "nema", caption, keys)
    perfect = [
        (scene.labels, {names.column(key): found.get(key) for key in keys})
        for scene in results.scenes
        if keys and (found := scene.nema_of_truth)
    ]
    if len(perfect) == len(results.scenes) and all(row[1] == perfect[0][1] for row in perfect):
        perfect = [({}, perfect[0][1])]
    caption = "The same for the truth itself, which is what a perfect image scores on these pixels."
    return items + tables.table(results, "nema-truth", caption, perfect)


def variability(results: Results) -> list[Item]:
    caption = "Background variability (NEMA NU 2): the SD of equal regions' means over their mean"
    keys = choosing.keys(results.settings, "variability")
    items = by_region(results, "variability", caption, "variability")
    return items + tables.by_setting(results, "variability", f"{caption}.", keys)


def each(results: Results) -> list[Item]:
    metrics = ["rms", "mean_bias", "mean_sd", "sd", "contrast"]
    if not results.scenes[0].has_truth:
        metrics = ["mean", "mean_sd", "sd", "cv", "roughness"]
    best, caption = choosing.leaders(results.settings), f"Each region, {at_best(results)}."
    items = by_region(results, "regional-bias", "Error of each region's mean", "mean_bias")
    return items + tables.by_region(results, "regions", caption, best, metrics)


def other_metrics(results: Results) -> list[Item]:
    """The metrics that the study names, and what the methods report."""
    settings = choosing.having(results.settings)
    found = dict.fromkeys(key for setting in settings for key in setting.estimates)
    own = {metric["kind"] for metric in results.design.measures.metrics}
    ours = BUILT_IN.keys() - own
    keys = [key for key in found if key[1] not in ours and "predicted_sd" not in key[1]]
    own |= {metric for region, metric in keys if region != "image"}
    metrics = list(dict.fromkeys(metric for _, metric in keys if metric in own))
    told = [
        key
        for key in keys
        if key[1] not in own and any(s.estimates[key].value for s in choosing.having(settings, key))
    ]
    caption = "What the methods report at their last iteration, as a mean over the replicates."
    return [
        *by_region(results, "own-metrics-by-region", "The chosen metrics in each region", *metrics),
        *_own_sweeps(results, [key for key in keys if key[1] in own]),
        *tables.by_region(results, "own-metrics", "The chosen metrics.", settings, metrics),
        *tables.by_setting(results, "reported", caption, told),
    ]


def _own_sweeps(results: Results, keys: list[Key]) -> list[Item]:
    """A figure for each region: a metric's targets, or else all it has, and the whole image."""
    targets = [region for scene in results.scenes for region in choosing.targets(scene)]
    shown, items = list[Key](), list[Item]()
    for own in choosing.grouped(keys, lambda key: key[1]):
        aimed = [key for key in own if key[0] in targets]
        shown += [key for key in own if key in aimed or not aimed or key[0] == "image"]
    found = dict.fromkeys(region for region, _ in shown if region != "image")
    regions = list(dict.fromkeys([*(r for r in targets if r in found), *found]))
    if len(regions) > _MOST_REGIONS:
        items.append(f"Of {len(regions)} regions, {_MOST_REGIONS} are drawn along the sweeps.")
    for region in [*regions[:_MOST_REGIONS], "image"]:
        name = "own-metrics" if region == "image" else f"own-metrics in {region}"
        items += sweeps(results, name, [key for key in shown if key[0] == region])
    return items
