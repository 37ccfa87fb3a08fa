"""What replicates of one setting reduce to: mergeable sums, and a few numbers for each."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.metrics.moments import ImageMoments, TraceMoments
from tomostudy.metrics.regions import Columns

DIED = "its worker died: a crash, or too little memory"
"""The one failure that may be the machine's and not the method's, so the next run tries again."""
_REMARKS = 8


def encoded(value: Any) -> Array:
    """JSON as an array of bytes, which an .npy file can hold without pickling."""
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def decoded(array: Array) -> Any:
    return json.loads(array.tobytes())


@dataclass(frozen=True)
class Sums:
    """The part whose size does not grow with the number of replicates."""

    moments: ImageMoments | None = None
    example: Array | None = None
    """The image of the first replicate that has one."""
    traces: dict[str, TraceMoments] = field(default_factory=dict)

    def __add__(self, later: "Sums") -> "Sums":
        def both(a: Any, b: Any) -> Any:
            return b if a is None else a if b is None else a + b

        names = {**self.traces, **later.traces}
        return Sums(
            both(self.moments, later.moments),
            later.example if self.example is None else self.example,
            {name: both(self.traces.get(name), later.traces.get(name)) for name in names},
        )

    def arrays(self) -> dict[str, Array]:
        found = {f"trace_{k}": trace.table for k, trace in enumerate(self.traces.values())}
        if self.moments:
            found |= {"error_sums": self.moments.whole(), "error_squares": self.moments.squares}
        if self.example is not None:
            found["example"] = self.example
        return found | {"trace_names": encoded(list(self.traces))}

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> "Sums":
        moments = None
        if "error_sums" in arrays:
            moments = ImageMoments(arrays["error_sums"], arrays["error_squares"])
        names = enumerate(decoded(arrays["trace_names"]))
        traces = {name: TraceMoments(arrays[f"trace_{k}"]) for k, name in names}
        return cls(moments, arrays.get("example"), traces)


@dataclass(frozen=True)
class Rows:
    """The part with a row for each of `count` consecutive replicates."""

    count: int
    columns: Columns = field(default_factory=dict)
    failures: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `replicate` and an `error`, and the first of a block a `traceback` too."""
    patches: Array | None = None
    """(replicates, spots, present and absent, side, side), for observers."""
    remarks: tuple[str, ...] = ()

    NAMES = ("header", "values", "patches")

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        names = {name: None for part in parts for name in part.columns}
        columns = {
            name: np.concatenate([p.columns.get(name, np.full(p.count, np.nan)) for p in parts])
            for name in names
        }
        shape = next((p.patches.shape[1:] for p in parts if p.patches is not None), None)
        patches = None
        if shape:
            gaps = (np.full((p.count, *shape), np.nan, "f") for p in parts)
            pairs = zip(parts, gaps, strict=True)
            patches = np.concatenate([gap if p.patches is None else p.patches for p, gap in pairs])
        failures = [failure for part in parts for failure in part.failures]
        remarks = tuple(dict.fromkeys(text for part in parts for text in part.remarks))
        return cls(
            sum(part.count for part in parts), columns, failures, patches, remarks[:_REMARKS]
        )

    def arrays(self) -> dict[str, Array]:
        header = {"count": self.count, "columns": list(self.columns), "failures": self.failures}
        header |= {"remarks": self.remarks} if self.remarks else {}
        values = np.array(list(self.columns.values()), np.float64).reshape(-1, self.count)
        patches = np.zeros(0, "f") if self.patches is None else self.patches
        return dict(zip(self.NAMES, (encoded(header), values, patches), strict=True))

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> "Rows":
        header, patches = decoded(arrays["header"]), arrays["patches"]
        columns = dict(zip(map(tuple, header["columns"]), arrays["values"], strict=True))
        rest = patches if patches.size else None, tuple(header.get("remarks", ()))
        return cls(header["count"], columns, header["failures"], *rest)


Record = tuple[Sums, Rows]


def joined(earlier: Record, later: Record) -> Record:
    return earlier[0] + later[0], Rows.joined([earlier[1], later[1]])
