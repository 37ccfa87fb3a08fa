"""Every replicate's image, a block to a file, so that they can be measured again."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.studies.store.arrays import Store
from tomostudy.studies.store.record import decoded, encoded

_NAME = re.compile(r"([0-9a-f]+)\.(\d+)\+(\d+)")


@dataclass(frozen=True)
class Kept:
    """What a method made of consecutive replicates. Each array has these as its first axis."""

    first: int
    arrays: dict[str, Array]
    """`images`, the twins' `absent`, and each `value <name>` and `trace <name>` of the method."""
    failures: dict[int, Sequence[str]] = field(default_factory=dict)
    """By replicate, its error and the traceback."""
    remarks: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return len(self.arrays["images"])

    def part(self, first: int, count: int) -> "Kept":
        """What it has of these replicates."""
        start, end = max(first, self.first), first + count
        arrays = {k: v[start - self.first : end - self.first] for k, v in self.arrays.items()}
        failures = {i: why for i, why in self.failures.items() if start <= i < end}
        return Kept(start, arrays, failures, self.remarks)

    @classmethod
    def joined(cls, parts: Sequence["Kept"]) -> "Kept":
        """Traces that ended early, and what a block of failures lacks, are filled with NaN."""
        arrays, count = {}, sum(part.count for part in parts)
        for name in {name: None for part in parts for name in part.arrays}:
            having = {
                part.first - parts[0].first: part.arrays[name]
                for part in parts
                if name in part.arrays
            }
            widest = max(having.values(), key=lambda array: array.shape[1:])
            arrays[name] = np.full((count, *widest.shape[1:]), np.nan, widest.dtype)
            for start, array in having.items():
                arrays[name][start:][tuple(map(slice, array.shape))] = array
        failures = {i: why for part in parts for i, why in part.failures.items()}
        remarks = dict.fromkeys(text for part in parts for text in part.remarks)
        return cls(parts[0].first, arrays, failures, tuple(remarks))

    def stored(self) -> dict[str, Array]:
        reported = [name for name in self.arrays if " " in name]
        header = {"reported": reported, "failures": self.failures, "remarks": self.remarks}
        names = {name: f"reported_{k}" for k, name in enumerate(reported)}
        return {names.get(k, k): v for k, v in self.arrays.items()} | {"header": encoded(header)}

    @classmethod
    def read(cls, first: int, stored: Mapping[str, Array]) -> "Kept":
        header = decoded(stored["header"])
        names = {f"reported_{k}": name for k, name in enumerate(header["reported"])}
        arrays = {names.get(k, k): v for k, v in stored.items() if k != "header"}
        failures = {int(i): why for i, why in header["failures"].items()}
        return cls(first, arrays, failures, tuple(header["remarks"]))


class Album:
    """The files `<key>.<first>+<count>.npz` of a store."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._blocks: dict[str, dict[int, int]] = {}
        for path in store.files.glob("*+*.npz"):
            if found := _NAME.fullmatch(path.stem):
                self._blocks.setdefault(found[1], {})[int(found[2])] = int(found[3])

    def count(self, key: str, wanted: int) -> int:
        """How many replicates from 0 on are there, whole, with no failure that may pass."""
        blocks, reached = self._blocks.get(key, {}), 0
        while reached < wanted and reached in blocks and self._sound(self._name(key, reached)):
            reached += blocks[reached]
        return min(reached, wanted)

    def get(self, key: str, first: int, count: int) -> Kept | None:
        """These replicates, or None if some are missing."""
        parts = [
            Kept.read(start, self.store.get(self._name(key, start))).part(first, count)
            for start in self._overlapping(key, first, count)
        ]
        return Kept.joined(parts) if sum(part.count for part in parts) == count else None

    def put(self, key: str, kept: Kept) -> None:
        blocks = self._blocks.setdefault(key, {})
        for start in self._overlapping(key, kept.first, kept.count):
            (self.store.files / f"{self._name(key, start)}.npz").unlink(missing_ok=True)
            del blocks[start]
        blocks[kept.first] = kept.count
        self.store.put(self._name(key, kept.first), kept.stored())

    def _overlapping(self, key: str, first: int, count: int) -> list[int]:
        blocks = self._blocks.get(key, {})
        return sorted(k for k, n in blocks.items() if k < first + count and first < k + n)

    def _name(self, key: str, first: int) -> str:
        return f"{key}.{first}+{self._blocks[key][first]}"

    def _sound(self, name: str) -> bool:
        with contextlib.suppress(InputError):
            if self.store.has(name):
                failures: Any = decoded(self.store.get(name, ("header",))["header"])["failures"]
                return all(line not in self.store.passing for line, _ in failures.values())
        return False
