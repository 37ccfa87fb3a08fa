"""`list`."""

import inspect
from collections.abc import Iterator
from typing import Any

from tomostudy import papers
from tomostudy.core import plugins
from tomostudy.core.errors import InputError, suggest
from tomostudy.core.spec import Spec, described
from tomostudy.metrics.custom import BUILT_IN, Metric
from tomostudy.metrics.standard import METRICS
from tomostudy.phantoms import PHANTOMS, Phantom, Region, Spot
from tomostudy.recon import METHODS, Iterative
from tomostudy.recon.priors import PRIORS
from tomostudy.recon.stopping import RULES
from tomostudy.scanner.camera import COLLIMATORS, Camera, Collimator
from tomostudy.scanner.pet import PRESETS, Scanner
from tomostudy.scanner.physics import Assumed, Physics
from tomostudy.studies.design.measured import Data
from tomostudy.studies.design.measures import Measures

_TABLES: dict[str, type[Spec]] = {
    "[scanner]": Scanner,
    '[scanner] kind = "spect"': Camera,
    "[scanner.collimator]": Collimator,
    "[physics]": Physics,
    "[model]": Assumed,
    "[measures]": Measures,
    "[data]": Data,
    "[[phantom.spots]]": Spot,
    "[[phantom.regions]]": Region,
}


def show(topic: str | None) -> None:
    families: dict[str, Any] = {
        "phantoms": PHANTOMS,
        "methods": METHODS,
        "priors": PRIORS,
        "rules": RULES,
    }
    shared: dict[str, tuple[str, type[Spec]]] = {
        "phantoms": ("every phantom", Phantom),
        "methods": ("every iterative method", Iterative),
    }
    topics = {name: list(_family(family, shared.get(name))) for name, family in families.items()}
    topics["metrics"] = [f"  {name:<17}{meaning}" for name, meaning in BUILT_IN.items()]
    topics["metrics"] += [
        "",
        "  (when named under metrics in [measures])",
        *_family(METRICS, ("every metric", Metric)),
    ]
    topics["tables"] = [line for name, cls in _TABLES.items() for line in _described(name, cls)]
    for topic_name, presets in (("presets", PRESETS), ("collimators", COLLIMATORS)):
        topics[topic_name] = [
            f"  {name:<17}{', '.join(f'{key} = {value:g}' for key, value in keys.items())}"
            for name, keys in presets.items()
        ]
    topics["papers"] = [f"  {name:<17}{papers.find(name).citation}" for name in papers.PAPERS]
    kinds = {
        kind: cls
        for family in (*families.values(), METRICS)
        for kind, cls in family.members.items()
    }
    wanted = topic.lower() if topic else None
    if wanted and wanted in kinds:
        print("\n".join(_described(wanted, kinds[wanted])))
    elif wanted is None or wanted in topics:
        print(
            "\n\n".join(
                "\n".join([name.title(), *topics[name]])
                for name in ([wanted] if wanted else topics)
            )
        )
    else:
        raise InputError(
            f"there is nothing to list as {topic!r}. {suggest(wanted, [*topics, *kinds])}"
        )


def _family(family: Any, shared: tuple[str, type[Spec]] | None) -> Iterator[str]:
    for kind, cls in family.members.items():
        yield from _described(kind, cls, shared[1] if shared else None)
    for kind, place in plugins.entry_points(f"tomostudy.{family.noun}s").items():
        yield f"  {kind}: installed, from {place}"
    if shared:
        yield f"  ({shared[0]})"
        yield from list(_described("", shared[1]))[1:]


def _described(name: str, cls: type[Spec], base: type[Spec] | None = None) -> Iterator[str]:
    yield f"  {name}: {(inspect.getdoc(cls) or '').splitlines()[0]}"
    for key, field in cls.model_fields.items():
        if base and issubclass(cls, base) and key in base.model_fields:
            continue
        about = described(field)
        if field.is_required():
            key += " (required)"
        elif isinstance(field.default, str | int | float):
            shown = str(field.default)
            key += f" = {shown.lower() if isinstance(field.default, bool) else shown}"
        yield f"      {key:<30} {about}".rstrip()
