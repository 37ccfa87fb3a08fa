"""How near methods come to a limit: their maximum, the best β, and the least variance."""

from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import RMS, Settings
from tomostudy.reports.document.items import Item
from tomostudy.reports.figures import curves
from tomostudy.reports.sections import tables
from tomostudy.reports.sections.pictures import BARS, sheet
from tomostudy.studies.design import labels
from tomostudy.studies.results import Results, Setting


def convergence(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[str]]:
        traced = any("distance" in s.traces() for s in choosing.having(own, ("image", "converged")))
        return [("projections",), ("seconds",)] if traced else []

    if not results.design.measures.convergence:
        return []
    caption = (
        "Mean distance from each replicate's own maximum, against the cost so far. At 1 and below, "
        "the PETRIC challenge's criteria hold. A pass over the data is two projections."
    )
    keys = [("image", m) for m in ("converged", "projections_to_converge", "seconds_to_converge")]
    costs = "The cost until those criteria hold for good, over the replicates in which they do."
    return [
        *sheet(results, "convergence", caption, curves.convergence, each),
        *tables.by_setting(results, "convergence", costs, keys),
    ]


def beta(results: Results) -> list[Item]:
    def oracle(setting: Setting) -> Setting | None:
        name = setting.method.removesuffix(f" by {setting.details.by}")
        alike = (s for s in found if s.scene is setting.scene and s.swept == setting.swept)
        return next((s for s in alike if s.method == name and s.details.uses_truth), None)

    found, rows = choosing.having(results.settings, ("image", "best_beta")), []
    if all(setting.details.uses_truth for setting in found):
        return []
    for setting in found:
        cells = tables.figures(setting, [("image", "best_beta"), RMS])
        if (best := oracle(setting)) and best is not setting:
            cells["Over that at the best β"] = setting.estimates[RMS] / best.estimates[RMS]
        rows.append(tables.row(setting, cells))
    caption = f"The arithmetic mean of the β that replicates chose, and the error. {names.UNNAMED}"
    return tables.table(results, "chosen-beta", caption, rows)


def bound(results: Results) -> list[Item]:
    def each(own: Settings) -> list[tuple[str]]:
        return [(region,) for region, _ in choosing.keys(own, "point_sd")]

    if not results.design.measures.bound_at_mm:
        return []
    caption = (
        "One pixel's SD against the norm of its bias gradient, along each sweep. The norm is "
        "linearised about noise-free data. Where that holds, no estimator enters the grey area. "
        f"{BARS}"
    )
    if doubted := [s for s in results.settings if s.doubts and s.bounds()]:
        which = "; ".join(labels.text(setting.labels) for setting in doubted[:4])
        caption += f" In doubt are {len(doubted)} of the settings, such as: {which}."
    keys = choosing.keys(results.settings, "bias_gradient", "point_sd", "sd_bound")
    return [
        *sheet(results, "bound", caption, curves.against_bound, each),
        *tables.by_setting(results, "bound", "The same in numbers.", keys),
    ]
