"""Writes a study's very replicates as files, with all that it takes to reconstruct them."""

import contextlib
import json
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tomostudy.core.errors import InputError, warn
from tomostudy.exchange import formats
from tomostudy.scanner.model import Model
from tomostudy.scanner.physics import Assumed
from tomostudy.studies import store
from tomostudy.studies.compute import memory, simulate
from tomostudy.studies.design.scenario import Scenario, folder_name
from tomostudy.studies.engine import progress
from tomostudy.studies.results import csv
from tomostudy.studies.study import Study, for_training

MARK = ".tomostudy-data"
"""It lists the files that were written, so that the next call replaces those alone."""


def write(study: Study, folder: Path, format: str, training: bool, show: bool) -> None:
    scenarios = list(map(for_training, study.scenarios)) if training else study.scenarios
    writers = [formats.writer(format)(_outline(scenario)) for scenario in scenarios]
    for text in dict.fromkeys(text for writer in writers for text in writer.cautions()):
        warn(text)
    homes = [Path(folder_name(k) if len(scenarios) > 1 else "") for k in range(len(scenarios))]
    with store.claimed(folder, MARK), _staged(folder) as stage:
        _check_disk(study, folder)
        with progress.shown(study.name, len(scenarios) * study.replicates, show) as advance:
            for scenario, writer, home in zip(scenarios, writers, homes, strict=True):
                (stage / home).mkdir(exist_ok=True)
                _scenario(study, scenario, writer, stage / home, advance)
        if len(scenarios) > 1:
            rows = [{"folder": str(h)} | s.labels for h, s in zip(homes, scenarios, strict=True)]
            columns = list({key: None for row in rows for key in row})
            (stage / "index.csv").write_bytes(csv.encoded(columns, rows))


def _outline(scenario: Scenario) -> Model:
    return Model(simulate.projector_of(scenario.setup))


def _check_disk(study: Study, folder: Path) -> None:
    each = 0
    for scenario in study.scenarios:
        own = scenario.varies or scenario.setup.physics.randoms_handling != "known"
        each += 4 * scenario.setup.modelled.space.size * (3 if own else 1)
    needed = each * study.replicates * (2 if study.measures.detect else 1)
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"the files would take about {needed / 2**30:.1f} GiB, and {folder} has "
            f"{free / 2**30:.1f} GiB free. Take fewer replicates or scenarios."
        )


@contextlib.contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """New files take the place of the earlier ones only once all are there."""
    stage, mark = folder / ".writing", folder / MARK
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
        new = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
        listed = set(json.loads(mark.read_bytes() or b"[]"))
        there = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
        if foreign := sorted(new & there.keys() - listed):
            raise InputError(f"{folder / foreign[0]} is not ours to replace. Move it.")
        mark.write_text(json.dumps(sorted(listed | new)))
        for name in listed & there.keys():
            there[name].unlink()
        for name in new:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).replace(folder / name)
        mark.write_text(json.dumps(sorted(new)))
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _scenario(
    study: Study,
    scenario: Scenario,
    writer: formats.Writer,
    home: Path,
    advance: Callable[[float], None],
) -> None:
    """What differs between replicates is numbered, as the sinograms are."""
    setup, width = scenario.setup, memory.width(scenario.setup)
    # Two replicates show what varies, even where a block holds one.
    probe = simulate.block(scenario.holding(0, 2), 0, 2)
    parts, regions = writer.parts(probe.model()), dict[str, str]()
    series = {"": ()} | ({"absent-": study.measures.detect} if study.measures.detect else {})
    for first in range(0, study.replicates, width):
        count = min(width, study.replicates - first)
        for prefix, without in series.items():
            block = simulate.block(scenario.holding(first, count), first, count, without)
            whole = block.model()
            for lane, i in enumerate(range(first, first + count)):
                model, tag = whole.replicates(lane), f"-{i:04d}"
                writer.data(home / f"{prefix or 'sinogram-'}{i:04d}", block.y[lane])
                for name, varies in parts.items():
                    if varies or not i:
                        writer.part(name, home / f"{prefix}{name}{tag if varies else ''}", model)
                if not prefix and (setup.phantom.random or not i):
                    imaged = block.objects[lane % len(block.objects)]
                    own = _object(imaged, writer, home, tag if setup.phantom.random else "")
                    regions = regions or own
        advance(count)
    if not (scenario.varies or setup.measured):
        mean = simulate.noise_free(scenario)[1].mean()[0]
        writer.data(home / "mean", simulate.as_modelled(setup, mean))
    facts = {"labels": scenario.labels, "seed": study.seed, "replicates": study.replicates}
    facts |= {"regions": regions, "contrasts": probe.objects[0].drawing.contrasts}
    facts |= {"training": setup.training, "beyond_the_factors": list(_beyond(scenario, parts))}
    writer.geometry(home, probe.model(), **facts)


def _object(
    imaged: simulate.SimulatedObject, writer: formats.Writer, home: Path, tag: str
) -> dict[str, str]:
    """Gives each region's file. A name of the user's could be anything, so files are numbered."""
    if imaged.setup.has_truth:
        writer.image(home / f"truth{tag}", imaged.truth)
    (home / f"regions{tag}").mkdir()
    files = {}
    for k, (name, mask) in enumerate(imaged.drawing.regions.items()):
        stem = name if re.fullmatch(r"[a-z][a-z0-9_]{0,40}", name) else f"region-{k}"
        files[name] = writer.image(home / f"regions{tag}" / stem, mask)
    return {name: path.relative_to(home).as_posix() for name, path in files.items()}


def _beyond(scenario: Scenario, parts: dict[str, Any]) -> Iterator[str]:
    """Why the mean data are not just factors × forward(truth) + background."""
    setup = scenario.setup
    physics = setup.physics
    causes = {
        "the data are measured": setup.measured,
        "the camera's attenuation acts by depth: see the file attenuation": "attenuation" in parts,
        "positron range blurs the activity": physics.positron_fwhm_mm,
        "the detectors blur each view": physics.detector_fwhm_mm,
        "the data come from a finer grid": physics.oversample > 1,
        "these are the factors of [model], not of [physics]": dict(setup.assumed)
        != dict(Assumed()),
        "the projector is your own matrix": setup.matrix is not None,
    }
    yield from (text for text, holds in causes.items() if holds)
