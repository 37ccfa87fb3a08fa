"""What one method made of one block."""

import traceback
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.studies.store.kept import Kept


@dataclass
class BlockImages:
    """One method's images of a block. Lanes with an error hold nothing of use."""

    image: Array
    traces: dict[str, Array] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    errors: dict[int, BaseException] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    absent: Array | None = None
    """The twins' images, or as much of them as is needed."""

    def kept(self, first: int, count: int) -> Kept:
        arrays = {"images": self.image} | ({} if self.absent is None else {"absent": self.absent})
        arrays |= {f"value {name}": values for name, values in self.values.items()}
        arrays |= {f"trace {name}": rows.T for name, rows in self.traces.items()}
        failures: Any = {first + k: described(e) for k, e in self.errors.items() if k < count}
        arrays = {name: np.array(array[:count], order="C") for name, array in arrays.items()}
        return Kept(first, arrays, failures, self.remarks)

    @classmethod
    def of(cls, kept: Kept, lanes: int) -> "BlockImages":
        """In a block of the width that it was made in, so that sums round alike."""

        def reported(kind: str) -> dict[str, Array]:
            own = {k: v for k, v in kept.arrays.items() if k.startswith(f"{kind} ")}
            return {name.partition(" ")[2]: array.T for name, array in own.items()}

        images = blocks.pack(kept.arrays["images"][np.minimum(np.arange(lanes), kept.count - 1)])
        errors: Any = {i - kept.first: _Stored(*why) for i, why in kept.failures.items()}
        rest = errors, kept.remarks, kept.arrays.get("absent")
        return cls(images, reported("trace"), reported("value"), *rest)


class _Stored(Exception):
    """The failure of an earlier run, as `described` gave it."""


def described(error: BaseException) -> tuple[str, str]:
    """One line, and the traceback."""
    if isinstance(error, _Stored):
        return error.args[0], error.args[1]
    line = f"{type(error).__name__}: {error}".partition("\n")[0][:300]
    return line, "".join(traceback.format_exception(error))[-4000:]
