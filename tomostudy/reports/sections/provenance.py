"""The end of a report: what failed, and what was done in enough detail to do it again."""

import json
from typing import Any

from tomostudy.reports import choosing
from tomostudy.reports.document.items import Item, Link, Verbatim
from tomostudy.reports.sections import tables
from tomostudy.studies.results import Results

_METHOD = ("name", "parameters", "best", "by", "target_fwhm_mm")


def failures(results: Results) -> list[Item]:
    broken, rows = [setting for setting in results.settings if setting.failures], []
    for setting in broken:
        first = setting.failures[0]
        cells = {"Setting number": setting.number, "Failed": len(setting.failures)}
        cells |= {"Of": setting.computed, "First replicate": first["replicate"]}
        rows.append(tables.row(setting, cells | {"Its error": first["error"]}))
    caption = "Reconstructions that raised an error or were not finite. They enter no figure."
    items = tables.table(results, "failures", caption, rows)
    for setting, *_ in choosing.grouped(broken, lambda setting: setting.method):
        if traceback := setting.failures[0]["traceback"]:
            items.append(Verbatim(traceback, f"Traceback of {setting.name}"))
    return items


def study(results: Results) -> list[Item]:
    design = results.design
    versions = ", ".join(f"{name} {version}" for name, version in design.versions.items())
    seed = f"Seed {design.seed}; " if results.scenes[0].setup.scanner else ""
    facts: list[str | Link] = [
        f"{seed}{design.replicates:,} replicates.",
        f"Versions: {versions}.",
        *(f"SHA-256 of {name}: {digest}" for name, digest in design.inputs.items()),
        Link("summary.csv: every figure of every setting", "summary.csv"),
        Link("manifest.json: the resolved study", "manifest.json"),
    ]
    resolved: dict[str, list[Any]] = {
        "Phantoms, scanners and physics": [setup.model_dump() for setup in design.setups.values()],
        "Scenarios": [scenario.labels for scenario in design.scenarios],
        "Methods": [
            {key: value for key in _METHOD if (value := getattr(method, key))}
            for method in design.methods
        ],
        "Measures": [design.measures.model_dump()],
    }
    listing = "\n\n".join(
        "\n".join([f"# {head}", *(json.dumps(entry, ensure_ascii=False) for entry in entries)])
        for head, entries in resolved.items()
    )
    source = [Verbatim(design.source)] if design.source else []
    return [*source, Verbatim(listing, "Resolved settings"), facts]
