"""`simulate` and `score`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tomostudy import api, files
from tomostudy.commands.console import FAILED, say
from tomostudy.core.errors import InputError, listening
from tomostudy.exchange import series
from tomostudy.files.access import sides


def simulate(file: Path, out: Path, format: str, replicates: int | None, training: bool) -> None:
    api.simulate(file, out, format=format, replicates=replicates, training=training)
    print(f"Wrote {out}")


def score(
    arguments: Sequence[str],
    volumes: bool | None,
    label_names: Sequence[str],
    contrasts: Sequence[str],
    **options: Any,
) -> int:
    names = _pairs("--label", label_names, "3=liver")
    if not all(number.removeprefix("-").isdecimal() for number in names):
        raise InputError("--label: start with the label's number, as in 3=liver")
    axes = None if volumes is None else 2 + volumes
    if axes is None and (known := options["truth"] or options["labels"]):
        with listening(quietly=True):  # it is read again
            axes = 2 + (len(files.read_image(known, slice="all").values) > 1)
    with listening(quietly=True) as said:
        found = series.from_arguments(arguments, axes, options["variable"])
    found = {name: replace(own, cautions=tuple(said)) for name, own in found.items()}
    for name, own in found.items():
        ends = own.members[:: max(len(own.members) - 1, 1)] if isinstance(own.members, list) else []
        source = f": {' to '.join(map(str, ends))}" if ends else ""
        say(f"{name}: {len(own.members)} × ({sides(own.shape)}){source}")
    results = api.score(
        found,
        label_names={int(number): name for number, name in names.items()},
        contrasts=_pairs("--contrast", contrasts, "lesion=liver"),
        **options,
    )
    print(f"Wrote {options['out'] / ('report.html' if options['report'] else 'summary.csv')}")
    return FAILED if any(setting.failures for setting in results.settings) else 0


def _pairs(option: str, texts: Sequence[str], example: str) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    if not all(map(all, pairs)):
        raise InputError(f"{option}: write it as in {option} {example}")
    return {key: value for key, _, value in pairs}
