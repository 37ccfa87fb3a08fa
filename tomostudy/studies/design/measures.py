"""The table `[measures]`."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from tomostudy.core.errors import InputError, suggest
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec, ours
from tomostudy.metrics.custom import BUILT_IN, YIELDING, Metric
from tomostudy.metrics.standard import METRICS

Form = Literal["exact", "propagated", "fixed-point", "fourier"]
Point = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]


class Measures(Spec):
    """What a study measures beyond the figures of merit that it always gives."""

    traces: list[Literal["rms", "nmse", "j", "objective", "projections"]] = Field(
        default=[], description="figures to follow at every iteration"
    )
    metrics: list[Metric] = Field(default=[], description="such as ssim or peak, or your own")
    images: bool | Literal["example", "all"] = Field(
        default=True,
        description="'all' keeps every image; false or 'example' keeps no mean, bias, sd or cv",
    )
    resolution_at_mm: list[Point] = Field(
        default=[],
        description="points [x, y] or [x, y, z] at which to measure the local impulse response",
    )
    predict: bool | list[Form] = Field(
        default=False, description="predict the SD image, in each method's first form or in these"
    )
    detect: list[str] = Field(default=[], description="spots to detect against a twin without them")
    search_mm: float | None = Field(
        default=None, gt=0, description="the radius in which observers also search for each spot"
    )
    convergence: bool | str = Field(
        default=False, description="cost to reach the maximum; or the background region for that"
    )
    bound_at_mm: list[Point] = Field(
        default=[], description="points at which to set methods against the Cramér-Rao bound"
    )

    @property
    def keeps_moments(self) -> bool:
        return self.images in (True, "all")

    @field_validator("traces", "metrics", "detect", "predict", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple | bool) else [value]

    @field_validator("metrics", mode="wrap")
    @classmethod
    def _metrics(cls, entries: Any, _: Any) -> list[Metric]:
        metrics = [METRICS.build(e) for e in (entries if isinstance(entries, list) else [entries])]
        names = [*BUILT_IN.keys() - YIELDING, *(kind_of(type(metric)) for metric in metrics)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"there is already a metric {twice[0]!r}. Rename yours.")
        return metrics


def check_metrics(metrics: list[Metric], regions: Iterable[str], has_truth: bool) -> None:
    known = list(dict.fromkeys(["image", *regions]))
    for metric in metrics:
        kind = kind_of(type(metric))
        if metric._needs_truth and not has_truth:
            raise InputError(f"metrics: {kind} needs a truth, and there is none. Leave it out.")
        if unknown := [name for name in ours(metric, "regions") or () if name not in known]:
            hint = suggest(unknown[0], known)
            raise InputError(f"metrics: {kind}: there is no region {unknown[0]!r}. {hint}")
