"""A scenario: one object, scanner, physics and count level."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.core.kinds import kind_of
from tomostudy.phantoms import Phantom
from tomostudy.scanner.geometry import Detector
from tomostudy.scanner.materials import PET_KEV
from tomostudy.scanner.physics import Assumed, Physics
from tomostudy.studies.design.measured import Measured

Count = Annotated[float, Field(gt=0, le=1e15)]
Stream = Literal[
    "noise",
    "absent",
    "object",
    "counts",
    "method",
    "efficiencies",
    "transmission",
    "absent transmission",
]


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything about a scenario but its count level. Workers simulate each of these once."""

    seed: int
    phantom: Phantom
    scanner: Detector
    matrix: Any
    physics: Physics
    assumed: Assumed
    attenuates: bool
    measured: Measured | None = None
    """Where the replicates come from, if they are not simulated."""
    training: bool = False
    """Whether it draws from streams of its own, which no result of the study uses."""

    # Filled in by `store.keys`.
    key: str = ""
    geometry_key: str = ""
    data_key: str = ""
    """As `key`, without what only the measures depend on. Empty unless all images are kept."""

    @property
    def modelled(self) -> Detector:
        """The scanner that the methods are told of."""
        return self.assumed.scanner(self.scanner)

    @property
    def is_exact(self) -> bool:
        """Whether the methods are told of the simulation's own physics."""
        return dict(self.assumed) == dict(Assumed())

    @property
    def has_truth(self) -> bool:
        return self.measured is None or self.measured.has_truth

    @property
    def energy_kev(self) -> float:
        return getattr(self.scanner, "energy_kev", PET_KEV)

    def seed_of(self, stream: Stream, level: Any = None, replicate: int = 0) -> Any:
        """The seed of one stream of random numbers.

        It ignores the model and the handling of randoms, so that those compare on the same data.
        """
        apart = self.training and stream != "efficiencies"  # which are the scanner's
        name = f"training {stream}" if apart else stream
        text = repr((kind_of(type(self.phantom)), name, level)).encode()
        words = np.frombuffer(hashlib.sha256(text).digest()[:16], "<u4").tolist()
        return np.random.SeedSequence(self.seed, spawn_key=(*words, replicate))


@dataclass(frozen=True, eq=False)
class Scenario:
    """Each replicate's expected trues are drawn from the range `counts`: mostly a point."""

    setup: Setup
    counts: tuple[float, float]
    labels: dict[str, Any]
    key: str = ""
    data_key: str = ""
    held: Mapping[int, Array] = field(default_factory=dict)
    """By replicate, the measured sinograms that a worker is sent."""

    @property
    def varies(self) -> bool:
        """Whether replicates differ in more than their noise."""
        return self.setup.phantom.random or self.counts[0] != self.counts[1]

    def holding(self, first: int, count: int) -> "Scenario":
        """With what a worker cannot make by itself of these replicates."""
        if (measured := self.setup.measured) is None:
            return self
        return replace(self, held=measured.read(range(first, first + count)))


def folder_name(number: int) -> str:
    """Where `simulate` puts a scenario, and what `{scenario}` stands for."""
    return f"scenario-{number}"
