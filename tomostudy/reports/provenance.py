"""The end of a report: what was done, in enough detail to do it again."""

import json
from typing import Any

from tomostudy.reports.exhibits import Link, Section, Verbatim
from tomostudy.studies.results import Results


def sections(results: Results) -> list[Section]:
    manifest = results.manifest
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    facts: list[str | Link] = [
        f"Seed {manifest['seed']}; {manifest['replicates']:,} replicates.",
        f"Versions: {versions}.",
        *(f"SHA-256 of {name}: {digest}" for name, digest in manifest["inputs"].items()),
        Link("summary.csv: every figure of every setting", "summary.csv"),
        Link("manifest.json: the resolved study", "manifest.json"),
    ]
    resolved = {
        "Phantoms, scanners and physics": list(manifest["setups"].values()),
        "Scenarios": [scenario["labels"] for scenario in manifest["scenarios"]],
        "Methods": [
            {key: value for key in _METHOD if (value := method[key])}
            for method in manifest["methods"]
        ],
        "Measures": [manifest["measures"]],
    }
    listing = "\n\n".join(
        "\n".join([f"# {head}", *(json.dumps(entry, ensure_ascii=False) for entry in entries)])
        for head, entries in resolved.items()
    )
    source: list[Any] = [Verbatim(manifest["source"])] if manifest["source"] else []
    return [
        Section("Methods", [results.methods_paragraph()]),
        Section("The study", [*source, Verbatim(listing, "Resolved settings"), facts]),
    ]


_METHOD = ("name", "parameters", "best", "target_fwhm_mm")
