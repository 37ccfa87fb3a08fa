"""The sections of a study's report, in their order."""

from pathlib import Path

from tomostudy.reports import choosing, names
from tomostudy.reports.document import Section, write_page
from tomostudy.reports.sections import (
    comparisons,
    limits,
    provenance,
    regions,
    spatial,
    spreads,
    trends,
)
from tomostudy.studies.results import Results

_SECTIONS = {
    "Bias and variance": trends.bias_variance,
    "Error against the sweep": lambda results: trends.error(results) + spreads.heatmaps(results),
    "Contrast and noise": trends.contrast,
    "Recovery": spreads.recovery,
    "Between models": lambda results: trends.models(results) + comparisons.between_models(results),
    "Three planes": spatial.three_planes,
    "Images": spatial.statistics,
    "Profiles": spatial.cuts,
    "Across scenarios": trends.across,
    "Traces": trends.traces,
    "Convergence": limits.convergence,
    "β from the data": limits.beta,
    "Cramér-Rao bound": limits.bound,
    "Predicted SD": spatial.predicted,
    "Resolution": spatial.resolution,
    "Detection": regions.detection,
    "NEMA contrast": regions.nema,
    "Background variability": regions.variability,
    "Regions": regions.each,
    "Other metrics": regions.other_metrics,
    "Replicate by replicate": spreads.distribution,
    "Paired differences": comparisons.differences,
    "Matched noise and bias": comparisons.matched,
    "Replicates needed": comparisons.needed,
    "All settings": comparisons.everything,
    "Failures": provenance.failures,
    "Methods": lambda results: [results.methods_paragraph()],
    "The study": provenance.study,
}


def write(results: Results) -> Path:
    """Write `report.html`, `figures/` and `tables/` into the results' folder. Gives the page.

    Args:
        results: As from `run`, `score` or `Results.open`.
    """
    alerts = [n.text for n in results.notices if n.kind in ("partial", "failure")]
    opening = comparisons.best_settings(results)
    if cautions := [n.text for n in results.notices if n.text not in alerts]:
        opening.append(cautions)
    sections = [Section("Comparison", opening)]
    sections += [Section(title, items(results)) for title, items in _SECTIONS.items()]
    path = results.folder / "report.html"
    return write_page(path, results.name, _lead(results), sections, alerts)


def _lead(results: Results) -> str:
    counts = {
        "method": len(results.methods),
        "scenario": len(results.scenes),
        "setting": len(results.settings),
        "replicate": results.design.replicates,
    }
    sizes = ", ".join(f"1 {noun}" if n == 1 else f"{n:,} {noun}s" for noun, n in counts.items())
    varying = choosing.varying(results)
    shared = names.values({k: v for k, v in results.scenes[0].labels.items() if k not in varying})
    if results.scenes[0].setup.scanner is None:
        shared = "supplied images"
    return f"{results.design.description} {names.joined(sizes, shared, by='; ')}.".strip()
