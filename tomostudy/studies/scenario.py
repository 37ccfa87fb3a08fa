"""A scenario: one object, scanner, physics and count level. And what to measure in it."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from tomostudy.core.errors import InputError
from tomostudy.core.fingerprint import digest, plain
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec
from tomostudy.core.version import __version__
from tomostudy.metrics.custom import BUILT_IN, METRICS, Metric
from tomostudy.phantoms import Phantom
from tomostudy.scanner.geometry import Detector
from tomostudy.scanner.physics import Assumed, Physics

Count = Annotated[float, Field(gt=0, le=1e15)]
Form = Literal["exact", "propagated", "fixed-point", "fourier"]
Stream = Literal["noise", "absent", "object", "counts", "method", "efficiencies"]


class Measures(Spec):
    """What a study measures beyond the figures of merit that it always gives."""

    traces: list[Literal["rms", "nmse", "j", "objective", "projections"]] = Field(
        default=[], description="figures to follow at every iteration"
    )
    metrics: list[Metric] = Field(default=[], description="your own figures of merit")
    images: bool | Literal["example"] = Field(
        default=True, description="false or 'example' stores no mean or SD image, bias, sd or cv"
    )
    resolution_at_mm: list[tuple[float, float]] = Field(
        default=[], description="points [x, y] at which to measure the local impulse response"
    )
    predict: bool | list[Form] = Field(
        default=False, description="predict the SD image, in each method's first form or in these"
    )
    detect: list[str] = Field(default=[], description="spots to detect against a twin without them")

    @field_validator("traces", "metrics", "detect", "predict", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple | bool) else [value]

    @field_validator("metrics", mode="wrap")
    @classmethod
    def _metrics(cls, entries: Any, _: Any) -> list[Metric]:
        metrics = [METRICS.build(e) for e in (entries if isinstance(entries, list) else [entries])]
        names = [*BUILT_IN, *(kind_of(type(metric)) for metric in metrics)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"there is already a metric {twice[0]!r}. Rename yours.")
        return metrics

    def per_replicate(self) -> Any:
        """The part that changes what is stored for each replicate."""
        return plain([self.traces, self.metrics, self.images, self.detect])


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
    geometry_key: str
    phantom_key: str

    @functools.cached_property
    def key(self) -> str:
        physics = plain([self.physics, self.assumed, self.attenuates])
        return digest(__version__, self.seed, self.geometry_key, self.phantom_key, physics)

    def keyed(self, stream: Stream, level: Any = None, replicate: int = 0) -> Any:
        """The seed of one stream of random numbers.

        It ignores the model and the handling of randoms, so that those compare on the same data.
        """
        text = repr((kind_of(type(self.phantom)), stream, level)).encode()
        words = np.frombuffer(hashlib.sha256(text).digest()[:16], "<u4").tolist()
        return np.random.SeedSequence(self.seed, spawn_key=(*words, replicate))


@dataclass(frozen=True, eq=False)
class Scenario:
    """Each replicate's expected trues are drawn from the range `counts`: mostly a point."""

    setup: Setup
    counts: tuple[float, float]
    labels: dict[str, Any]

    @functools.cached_property
    def key(self) -> str:
        return digest(self.setup.key, self.counts)

    @property
    def varies(self) -> bool:
        """Whether replicates differ in more than their noise."""
        return self.setup.phantom.random or self.counts[0] != self.counts[1]
