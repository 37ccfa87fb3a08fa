"""From a study's phantom, scanner, physics, model and counts to its scenarios."""

import itertools
import math
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy import files
from tomostudy.core import inputs, limits
from tomostudy.core.errors import InputError, suggest, under, warn
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.files.access import sides
from tomostudy.phantoms import PHANTOMS, Phantom
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.geometry import off_or
from tomostudy.scanner.pet import Scanner
from tomostudy.scanner.physics import Assumed, Physics
from tomostudy.studies.design import sweeps
from tomostudy.studies.design.entries import unpacked
from tomostudy.studies.design.measured import Data, Measured, measured
from tomostudy.studies.design.scenario import Count, Scenario, Setup

SCANNERS: dict[str, type[Spec]] = {"pet": Scanner, "spect": Camera}
_ALSO_MEASURED = ("attenuation", "positron_fwhm_mm", "detector_fwhm_mm", "energy_kev")
"""The keys of `[physics]` that a model of measured data has too."""


class _Level(Spec):
    counts: Count | None = None
    counts_per_bin: Count | None = None


class _Between(Spec):
    between: tuple[Count, Count]


def expanded_scenarios(keys: Mapping[str, Any], seed: int, settings: int) -> list[Scenario]:
    """All combinations, with the count level innermost. Each will have `settings` settings."""
    if keys["data"] is not None:
        return _distinct(list(_of_scans(keys, seed, settings)))
    return _distinct(_combined(keys, _as_table_of(keys, "scanner"), _levels(keys), seed, settings))


def _as_table_of(keys: Mapping[str, Any], name: str) -> dict[str, Any]:
    with under(name):
        return _as_table(keys[name])


def _of_scans(keys: Mapping[str, Any], seed: int, settings: int) -> Iterator[Scenario]:
    """The scans give the counts, and whatever of the scanner their headers state."""
    if given := [key for key in _Level.model_fields if keys[key] is not None]:
        raise InputError(f"{given[0]}: the scans under [data] have their own. Leave it out.")
    if keys["phantom"] is None:
        raise InputError(
            "phantom: it gives the grid and the regions. If the object is not known, name an "
            "image of it from tomostudy reconstruct, and set truth = false under [data]."
        )
    if simulated := [k for k in _as_table_of(keys, "physics") if k not in _ALSO_MEASURED]:
        raise InputError(f"physics: {simulated[0]}: nothing is simulated, so leave it out.")
    own = _as_table_of(keys, "scanner")
    phantoms = [phantom for _, phantom, _ in _phantoms(keys["phantom"], settings)]
    if any(phantom.random for phantom in phantoms):
        raise InputError("phantom: the scans are of one object, and this kind is random")
    volume, timed = phantoms[0].grid.is_volume, off_or(own.get("tof_fwhm_ps")) is not None
    for values, swept in sweeps.expand(_as_table_of(keys, "data"), Data):
        with under("data"):
            scans = measured(Data.parse(values), keys["asked_replicates"], volume, timed)
        scan = scans.first
        table = scan.geometry | ({"kind": "spect"} if scan.modality == "SPECT" else {}) | own
        if volume and str(table.get("kind")).lower() == "spect":
            table["angles"] = own.get("angles", len(scan.values))
        if not table.keys() & {"bin_mm", "preset"}:
            warn("scanner: bin_mm: the scans state none, so the pixel size is taken. Set it.")
        label = {key if key == "split" else f"data_{key}": value for key, value in swept.items()}
        counts = (float(f"{scans.trues:.6g}"),) * 2
        for scenario in _combined(keys, dict(table), [(counts, label)], seed, settings, scans):
            if (shape := scenario.setup.scanner.space.shape) != scan.values.shape:
                raise InputError(
                    f"data: the scans are {sides(scan.values.shape)}, and [scanner] with the "
                    f"phantom's grid gives {sides(shape)}. Make them agree."
                )
            yield scenario


def _combined(
    keys: Mapping[str, Any],
    table: dict[str, Any],
    levels: list[tuple[Any, dict[str, Any]]],
    seed: int,
    settings: int,
    scans: Measured | None = None,
) -> list[Scenario]:
    with under("scanner"):
        matrix = table.pop("matrix", None)
        scanners = _scanners(table)
        matrix = _matrix(matrix)
    with under("physics"):
        physics = _variants(_as_table(keys["physics"]), Physics, "")
    with under("model"):
        assumed = _variants(_as_table(keys["model"]), Assumed, "model_")
    each = settings * math.prod(map(len, (levels, scanners, physics, assumed)))
    sweeps.check_size(each)

    found, phantoms = [], list(_phantoms(keys["phantom"], each))
    volumes = any(phantom.grid.is_volume for _, phantom, _ in phantoms)
    for name, phantom, swept in phantoms:
        supplied = phantom.attenuates
        for (scanner, a), (effects, b), (model, c) in itertools.product(scanners, physics, assumed):
            with under("physics"):
                scanner = effects.suited(scanner)
            with under("model"):
                model.check(scanner)
            if volumes and not phantom.grid.is_volume and getattr(scanner, "rings", None):
                scanner = scanner.model_copy(update={"rings": 1})  # a slice uses one of them
            detector = scanner.detector(phantom.grid)
            _check_oversample(effects, phantom, matrix)
            attenuates = supplied if effects.attenuation is None else effects.attenuation
            setup = Setup(seed, phantom, detector, matrix, effects, model, attenuates, scans)
            for counts, level in levels:
                if "counts_per_bin" in level:
                    events = 1 + effects.randoms_fraction + effects.scatter_fraction
                    counts = (counts[0] * detector.lines().space.size / events,) * 2
                labels = {"phantom": name, "counts": sum(counts) / 2} | level | swept | a | b | c
                found.append(Scenario(setup, counts, labels))
    return found


def _distinct(found: list[Scenario]) -> list[Scenario]:
    if len({repr(scenario.labels) for scenario in found}) < len(found):
        raise InputError(
            "two scenarios have the same labels. Give each [[phantom]] its own name, and list no "
            "value twice."
        )
    return found


def _as_table(entry: Any) -> dict[str, Any]:
    if isinstance(entry, Spec):
        kind = {"kind": entry.kind} if entry.kind else {}
        return kind | {key: value for key, value in entry if key in entry.model_fields_set}
    if not isinstance(entry, Mapping | None):
        raise InputError(f"should be one table of keys, not {entry!r:.60}")
    return dict(entry or {})


def _variants(table: dict[str, Any], cls: Any, prefix: str) -> list[tuple[Any, dict[str, Any]]]:
    found = []
    for values, swept in sweeps.expand(table, cls):
        spec = cls.parse(values)
        checked = {k: v for k, v in spec if k in swept and not isinstance(v, Spec)}
        found.append((spec, {prefix + k: sweeps.label(v) for k, v in (swept | checked).items()}))
    return found


def _scanners(table: dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    found = []
    for chosen, swept in sweeps.expand({"kind": table.pop("kind", "pet")}):
        kind = str(chosen["kind"]).strip().lower()
        if kind not in SCANNERS:
            raise InputError(f"kind: there is no scanner {kind!r}. {suggest(kind, SCANNERS)}")
        for other, cls in SCANNERS.items():
            for key in table.keys() & cls.model_fields.keys() - SCANNERS[kind].model_fields.keys():
                raise InputError(
                    f'{key}: this key needs kind = "{other}", and the kind is "{kind}"'
                )
        label = {"scanner": kind} if swept else {}
        found += [(spec, label | rest) for spec, rest in _variants(table, SCANNERS[kind], "")]
    return found


def _levels(keys: Mapping[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    given = {key: keys[key] for key in _Level.model_fields if keys[key] is not None}
    if len(given) != 1:
        raise InputError("counts: give either counts, such as counts = 1e6, or counts_per_bin")
    ((key, value),) = given.items()
    if key == "counts" and isinstance(value, Mapping) and "from" not in value:
        return [(tuple(sorted(_Between.parse(value, "counts").between)), {})]
    numbers = [getattr(_Level.parse(table), key) for table, _ in sweeps.expand(given)]
    return [((n, n), {key: n} if key == "counts_per_bin" else {}) for n in numbers]


def _matrix(source: Any) -> Any:
    if source is None:
        return None
    from scipy.sparse import csr_array

    with under("matrix"):
        if isinstance(source, str | Path):
            return files.read_matrix(inputs.locate(source))
        try:
            return csr_array(source)
        except (TypeError, ValueError):
            raise InputError("should be a file, or a dense or sparse 2-D array") from None


def _phantoms(entries: Any, each: int) -> Iterator[tuple[str, Phantom, dict[str, Any]]]:
    several = isinstance(entries, list | tuple)
    if entries is None or (several and not entries):
        raise InputError('phantom: this table is required. Add [phantom] with kind = "hoffman".')
    count = 0
    for number, entry in enumerate(entries if several else [entries], 1):
        with under(f"phantom[{number}]" if several else "phantom"):
            for name, phantom, swept in _expanded(entry, each, count):
                count += 1
                _draw_once(phantom)
                yield name, phantom, swept


def _draw_once(phantom: Phantom) -> None:
    try:
        phantom.build()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"drawing it raised {type(error).__name__}: {error} ({place.filename}, line "
            f"{place.lineno})"
        ) from error


def _expanded(entry: Any, each: int, count: int) -> Iterator[tuple[str, Phantom, dict[str, Any]]]:
    if isinstance(entry, np.ndarray):
        raise InputError("give an array as {'activity': array, 'pixel_mm': ...}")
    ready = (
        entry.get("kind")
        if isinstance(entry, Mapping) and set(entry) <= {"kind", "name"}
        else entry
    )
    from_files = isinstance(entry, Mapping) and {"file", "activity", "labels"} & set(entry)
    kinds = entry.get("kind") if isinstance(entry, Mapping) else None
    if isinstance(kinds, list) and not kinds:
        raise InputError("kind: the list is empty. Give it a value.")
    for kind in kinds if isinstance(kinds, list) else [None]:
        one = {**entry, "kind": kind} if kind else entry
        cls, table, name = unpacked(one, PHANTOMS, "file" if from_files else None)
        variants = sweeps.expand(table, cls)
        sweeps.check_size(each * (count + len(variants)))
        for values, swept in variants:
            phantom = ready if isinstance(ready, Phantom) else cls.parse(values)
            file = getattr(phantom, "file", None)
            stem = Path(file).name.partition(".")[0] if isinstance(file, str) else ""
            yield (
                name or stem or kind_of(cls),
                phantom,
                {f"phantom_{k}": v for k, v in swept.items()},
            )


def _check_oversample(physics: Physics, phantom: Phantom, matrix: Any) -> None:
    if matrix is not None and physics.oversample > 1:
        raise InputError("physics: oversample: your own matrix has no finer form. Leave it at 1.")
    if max(phantom.grid.shape) * physics.oversample > limits.SIMULATED_SIDE:
        raise InputError(
            f"physics: oversample: the simulated grid would pass {limits.SIMULATED_SIDE} pixels a "
            "side. Reduce it, or the phantom's size."
        )
