"""Which settings a figure or a table shows, when it cannot show them all."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from tomostudy.core.errors import InputError
from tomostudy.reports import names
from tomostudy.studies.results import Key, Results, Scene, Setting, comparison

T = TypeVar("T")
Settings = Sequence[Setting]
RMS = ("image", "rms")
AREAS = ("auc_cho", "auc_npw", "lroc_cho", "lroc_npw")


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def by_scene(settings: Settings) -> list[list[Setting]]:
    return grouped(settings, lambda setting: setting.scene)


def having(settings: Settings, *keys: Key) -> list[Setting]:
    """Those that gave images, and have these figures."""
    return [s for s in settings if s.n and all(key in s.estimates for key in keys)]


def leaders(settings: Settings, key: Key = RMS) -> list[Setting]:
    """In each scenario, each method's best setting."""
    usable = having(settings) if key == RMS else having(settings, key)
    groups = grouped(usable, lambda setting: (setting.scene, setting.method))
    return [
        comparison.leader(g) if key == RMS else comparison.best(g, key[1], key[0]) for g in groups
    ]


def usual(settings: Settings) -> Key:
    """The figure that methods are compared by, unless another is named."""
    if settings[0].scene.has_truth:
        return RMS
    return next(
        iter(targets(settings[0].scene) + list(settings[0].scene.regions)[1:]), "image"
    ), "mean"


def keys(settings: Settings, *metrics: str) -> list[Key]:
    """These metrics, in each region where a setting has them."""
    found = {key: None for setting in having(settings) for key in setting.estimates}
    return [key for key in found if key[1] in metrics]


def targets(scene: Scene) -> list[str]:
    """The regions that have a contrast, with the user's spots first."""
    spots = [spot["name"] for spot in scene.setup.phantom.get("spots", ())]
    return sorted(scene.contrasts, key=lambda region: region not in spots)


def varying(results: Results) -> list[str]:
    """The labels that tell scenarios apart. Counts per bin stand for the counts that they give."""
    labels = [scene.labels for scene in results.scenes]
    known = dict.fromkeys(key for own in labels for key in own)
    found = [key for key in known if len({repr(own.get(key)) for own in labels}) > 1]
    return [key for key in found if key != "counts" or "counts_per_bin" not in labels[0]]


def title(results: Results, scene: Scene, without: Sequence[str] = ()) -> str:
    shown = [key for key in varying(results) if key not in without and key in scene.labels]
    return names.values({key: scene.labels[key] for key in shown})


def modelling(scene: Scene) -> str:
    """The labels that tell it from the other scenarios with its events."""
    return names.values({k: v for k, v in scene.labels.items() if k in comparison.MODELLING})


def selected(results: Results, labels: dict[str, Any]) -> list[Setting]:
    """The settings with these labels that have results. There is at least one."""
    if not isinstance(results, Results):
        raise InputError(f"give Results, as from Results.open, not {type(results).__name__}")
    if not results.select(**labels):
        results.one(**labels)  # its error lists some that exist
    if found := having(results.select(**labels)):
        return found
    raise InputError("these settings have no results to draw. See results.notices for the cause.")


def bias_axes(settings: Settings, region: str, bias: str | None = None) -> tuple[Key, Key]:
    """Those of the region's mean, where no mean and SD images were kept."""
    if bias is None:
        bias = "bias_corrected" if having(settings, (region, "sd")) else "mean_bias"
    return (region, "mean_sd" if bias == "mean_bias" else "sd"), (region, bias)


def contrast_axes(settings: Settings, region: str) -> tuple[Key, Key]:
    """Noise is that of the contrast's reference region, in the best form that was measured."""
    background = settings[0].scene.contrasts.get(region, "image")
    forms = [(background, metric) for metric in ("cv", "roughness", "mean_sd")]
    noise = next((key for key in forms if having(settings, key)), forms[-1])
    return noise, (region, "contrast")


def count_label(settings: Settings) -> str:
    """The label in which the study gave its count levels."""
    return "counts_per_bin" if "counts_per_bin" in settings[0].labels else "counts"


def series(settings: Settings, along: str) -> list[list[Setting]]:
    """Groups of settings whose scenarios differ in this label alone."""
    ignored = {along} | ({"counts"} if settings and count_label(settings) != "counts" else set())
    return grouped(
        [s for s in settings if type(s.scene.labels.get(along)) in (int, float)],
        lambda s: repr([item for item in s.scene.labels.items() if item[0] not in ignored]),
    )
