"""The description of a study, checked whole before any work."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from pydantic import Field

from tomostudy import files
from tomostudy.core import inputs, limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening, under, warn
from tomostudy.core.fingerprint import Describer
from tomostudy.core.spec import Spec
from tomostudy.files.text import is_guessed
from tomostudy.scanner.model import Model
from tomostudy.studies.compute import analyse, checks, simulate, training
from tomostudy.studies.compute.reconstruct import reconstructed
from tomostudy.studies.design.cautions import cautions
from tomostudy.studies.design.expansion import expanded_scenarios
from tomostudy.studies.design.file import beyond_ascii, parse
from tomostudy.studies.design.labels import labelled, matching
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod, fixed_methods
from tomostudy.studies.design.scenario import Scenario
from tomostudy.studies.design.supplied import Supply
from tomostudy.studies.store import keys as hashes


class _Keys(Spec):
    name: str = "study"
    description: str = ""
    seed: int = Field(default=0, ge=0, lt=2**63)
    replicates: int = Field(default=64, ge=2, le=limits.REPLICATES)
    counts: Any = None
    counts_per_bin: Any = None
    data: Any = None
    phantom: Any = None
    scanner: Any = None
    physics: Any = None
    model: Any = None
    methods: Any = ()
    measures: Measures = Field(default_factory=Measures)
    reference: str | None = None


@dataclass(frozen=True)
class Replay:
    """One replicate of one setting."""

    image: Array
    sinogram: Array
    truth: Array
    model: Model


class Study:
    """A comparison of methods, with the keys of a study file as keyword arguments.

    Where a file has a table, Python may give a dict or an object: `ts.recon.MLEM(iterations=50)`,
    `ts.recon.MLEM.sweep(iterations=[10, 50])`, `{"kind": my_function, "name": "mine"}`.

    Args:
        name: The report's title.
        description: Its first line.
        seed: Of all random numbers. Default: 0.
        replicates: Noisy sinograms for each scenario. Default: 64.
        counts: Expected trues in one sinogram, or a list of such levels.
        counts_per_bin: Or else the mean prompts in a bin.
        data: Or else a table of measured sinograms.
        phantom: A table with `kind`, one of `ts.phantoms`, or a list of them.
        scanner: A table, a `Scanner` or a `Camera`. Lengths are in mm.
        physics: A table of the effects to simulate.
        model: A table of where the reconstruction's model differs from those.
        methods: A list of tables with `kind`, or of `ts.recon` objects. In a table, a list is
            swept.
        measures: A table of what else to measure.
        reference: The method that others are compared with.

    Example:
        >>> import tomostudy as ts
        >>> study = ts.Study(
        ...     counts=1e5,
        ...     replicates=16,
        ...     phantom={"kind": "discs", "size": 32},
        ...     scanner={"angles": 32},
        ...     methods=["fbp", {"kind": "mlem", "iterations": [10, 30]}],
        ... )
        >>> study
        <Study 'study': 3 settings × 16 replicates>
    """

    def __init__(self, **keys: Any) -> None:
        self._given = keys
        self._folder = inputs.locate(".")
        self.source: str | None = None
        """The text of the file that this study was loaded from."""
        with inputs.reading(self._folder) as read, listening() as said:
            checked = _Keys.parse(keys)
            self.name, self.description = checked.name, checked.description
            self.seed, self.replicates = checked.seed, checked.replicates
            self.measures, self.reference = checked.measures, checked.reference
            self.methods = fixed_methods(checked.methods)
            weight = sum(len(fixed.candidates) for fixed in self.methods)
            asked = self.replicates if "replicates" in checked.model_fields_set else None
            tables = dict(checked) | {"asked_replicates": asked}
            self.scenarios = expanded_scenarios(tables, self.seed, weight)
            if asked is None and (
                scans := [s.setup.measured for s in self.scenarios if s.setup.measured]
            ):
                self.replicates = min(each.parts for each in scans)
            self.labels = labelled(self.scenarios, self.methods)
            """For each setting, scenario by scenario, its columns in the summary."""
            self._read = {path: inputs.hashed(path) for path in read if path.is_file()}
            self.inputs = {_shown(path, self._folder): sha for path, sha in self._read.items()}
            self._take_keys()
            checks.whole(self)
            for text, kind in cautions(self.scenarios, self.methods):
                if text not in said:
                    warn(text, kind)
        self.notices, self.notice_kinds = list(said), said

    @classmethod
    def load(cls, path: str | Path, **changes: Any) -> "Study":
        """Read a study file. Code that it names is run.

        Args:
            path: A TOML file. Paths in it are relative to its folder.
            **changes: Top-level keys to replace, as in `replicates=8`.

        Example:
            >>> import pathlib, tomostudy as ts
            >>> _ = pathlib.Path("study.toml").write_text('''
            ... counts = 1e5
            ... phantom = { kind = "discs" }
            ... scanner = { angles = 64 }
            ... methods = ["fbp"]''')
            >>> ts.Study.load("study.toml", replicates=8).replicates
            8
        """
        place = Path(path).expanduser().absolute()
        text = files.read_text(place)
        if (words := beyond_ascii(text)) and is_guessed(place.read_bytes()):
            warn(
                f"{path} is not UTF-8, so it was read as Western European text, with "
                f"{words[0][:60]}. If that is wrong, save it as UTF-8."
            )
        with under(str(path)), inputs.reading(place.parent):
            study = cls(**_changed(parse(text), changes))
        study.source = text
        study.inputs = {place.name: inputs.hashed(place)} | study.inputs
        return study

    @property
    def given(self) -> Mapping[str, Any]:
        """Its keys as they were given, or as its file holds them."""
        return MappingProxyType(self._given)

    def replace(self, **changes: Any) -> "Study":
        """A copy with some top-level keys replaced.

        Args:
            **changes: Their new values. A table is replaced whole.
        """
        with inputs.reading(self._folder):
            other = Study(**_changed(self._given, changes))
        if changes.keys() <= {"replicates"}:
            other.source, other.inputs = self.source, self.inputs | other.inputs
        return other

    def as_it_is_now(self) -> "Study":
        """A copy with new keys: the user's objects, and files that they name, can change."""
        now = copy.copy(self)
        with listening() as said:
            now._take_keys()
            checks.supplied(now)
            for path, then in self._read.items():
                if path not in now.reach.files and path.is_file() and inputs.hashed(path) != then:
                    warn(
                        f"{_shown(path, self._folder)} has changed since it was read, and its old "
                        "contents are in use: build the Study again."
                    )
        now.notices = list(dict.fromkeys([*self.notices, *said]))
        now.notice_kinds = self.notice_kinds | said
        return now

    def reach_of(self, *parts: Any) -> Describer:
        """The files and modules that the user's code in these parts of the study depends on.

        Args:
            *parts: Methods, phantoms or measures.
        """
        with inputs.reading(self._folder):
            (reach := Describer())(parts)
        return reach

    def replay(self, replicate: int, setting: int | None = None, **labels: Any) -> Replay:
        """Run one replicate here, letting any exception through to the debugger.

        Args:
            replicate: Its number, from 0.
            setting: The setting's number.
            **labels: Or labels that name one, such as `method="mine", counts=1e5`.

        Returns:
            An object with the `image`, the `sinogram`, the `truth` and the `model`.

        Example:
            >>> import tomostudy as ts
            >>> study = ts.Study(
            ...     counts=1e5,
            ...     replicates=16,
            ...     phantom={"kind": "discs", "size": 32},
            ...     scanner={"angles": 32},
            ...     methods=["fbp", {"kind": "mlem", "iterations": [10, 30]}],
            ... )
            >>> study.replay(3, method="fbp").image.shape
            (32, 32)
        """
        found = matching(self.labels, labels) if setting is None else [setting]
        if len(found) != 1 or not 0 <= found[0] < len(self.labels):
            raise InputError(f"name one of the {len(self.labels)} settings: {len(found)} match")
        if replicate < 0:
            raise InputError(f"replicate: they count from 0, so there is no {replicate}")
        scenario, fixed = self._as_now(found[0])
        if (scans := scenario.setup.measured) and replicate >= scans.parts:
            raise InputError(f"replicate: the scans give {scans.parts}, counted from 0")
        fixed = self._supply().held(scenario, fixed, range(replicate, replicate + 1))
        data = simulate.block(scenario.holding(replicate, 1), replicate, 1)
        ((_, result),) = reconstructed([fixed], data)
        if 0 in result.errors:
            raise result.errors[0]
        image, sinogram = np.array(result.image[0]), np.array(data.y[0])
        return Replay(image, sinogram, data.objects[0].truth.copy(), data.model().replicates(0))

    def training_pairs(
        self, count: int, *, first: int = 0, without: Sequence[str] = (), **labels: Any
    ) -> training.Pairs:
        """Images of one setting before any `post`, each with its truth and its sinogram.

        Their noise, and any random objects, come from streams that no result of the study uses.

        Args:
            count: How many.
            first: The number of the first, to go on from an earlier call.
            without: Spots to leave out.
            **labels: Those that name the setting, such as `method="osem"`.

        Returns:
            An object with the float32 stacks `images`, `truths` and `sinograms`, and a list of
            `models`.
        """
        rows = [{k: v for k, v in row.items() if not _is_of_post(k)} for row in self.labels]
        found = {repr(rows[k]): k for k in reversed(matching(self.labels, labels))}
        if len(found) != 1:
            raise InputError(f"name one of the {len(self.labels)} settings: {len(found)} match")
        scenario, fixed = self._as_now(min(found.values()), training=True)
        return training.pairs(scenario, fixed, first, count, without)

    def _as_now(self, setting: int, training: bool = False) -> tuple[Scenario, FixedMethod]:
        s, m = divmod(setting, len(self.methods))
        scenario = self.scenarios[s]
        with inputs.reading(self._folder):
            (tested,) = hashes.of_scenarios([scenario])
            (fixed,) = hashes.of_methods([self.methods[m]])
            fixed = analyse.tuned(fixed, tested, self.measures)
            return for_training(scenario) if training else tested, fixed

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.labels)} settings × {self.replicates} replicates>"

    def _take_keys(self) -> None:
        phantoms = [scenario.setup.phantom for scenario in self.scenarios]
        self.reach = self.reach_of([f.candidates for f in self.methods], phantoms, self.measures)
        with inputs.reading(self._folder):
            self.methods = hashes.of_methods(self.methods)
            self.scenarios = hashes.of_scenarios(self.scenarios, self.measures.images == "all")
            self.measures_key = hashes.of_measures(self.measures)
        named = {_shown(path, self._folder): sha for path, sha in self.reach.files.items()}
        self.inputs = self.inputs | named
        self.supply = self._supply()

    def _supply(self) -> Supply:
        return Supply(self._folder, self.scenarios, self.replicates, bool(self.measures.detect))


def for_training(scenario: Scenario) -> Scenario:
    """The same, with noise and random objects that no result of its study uses."""
    if scenario.setup.measured:
        raise InputError("training data are simulated, and this study's are measured")
    return hashes.of_scenarios([replace(scenario, setup=replace(scenario.setup, training=True))])[0]


def _is_of_post(label: str) -> bool:
    return label == "post" or (label.startswith("post_") and label != "post_fwhm_mm")


def _changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    levels = {"counts", "counts_per_bin"}
    replaced = levels if levels & changes.keys() else set()
    return {key: value for key, value in keys.items() if key not in replaced} | dict(changes)


def _shown(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path.as_posix()
