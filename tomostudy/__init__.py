"""Monte-Carlo evaluation of emission tomography reconstruction, from phantom to report."""

import importlib
from typing import TYPE_CHECKING, Any

from tomostudy.core.version import __version__

if TYPE_CHECKING:
    from tomostudy import files, metrics, phantoms, recon, reports, testing
    from tomostudy.api import run, score, simulate
    from tomostudy.core.arrays import Array
    from tomostudy.core.errors import InputError, StudyWarning
    from tomostudy.metrics.custom import Metric
    from tomostudy.recon.measured import reconstruct
    from tomostudy.scanner.autograd import Differentiable as Differentiable
    from tomostudy.scanner.camera import Camera
    from tomostudy.scanner.geometry import Grid
    from tomostudy.scanner.model import Model
    from tomostudy.scanner.pet import Scanner
    from tomostudy.scanner.projector import Projector
    from tomostudy.studies.results import Curve, Results, Scene, Setting
    from tomostudy.studies.study import Study

# Names are imported on first use, so that the command line starts quickly.
_HOMES = {
    "Array": "core.arrays",
    "Camera": "scanner.camera",
    "Curve": "studies.results",
    "Differentiable": "scanner.autograd",  # it needs PyTorch, so `import *` leaves it out
    "Grid": "scanner.geometry",
    "InputError": "core.errors",
    "Metric": "metrics.custom",
    "Model": "scanner.model",
    "Projector": "scanner.projector",
    "Results": "studies.results",
    "Scanner": "scanner.pet",
    "Scene": "studies.results",
    "Setting": "studies.results",
    "Study": "studies.study",
    "StudyWarning": "core.errors",
    "reconstruct": "recon.measured",
    "run": "api",
    "score": "api",
    "simulate": "api",
}

__all__ = [
    "Array",
    "Camera",
    "Curve",
    "Grid",
    "InputError",
    "Metric",
    "Model",
    "Projector",
    "Results",
    "Scanner",
    "Scene",
    "Setting",
    "Study",
    "StudyWarning",
    "__version__",
    "files",
    "metrics",
    "phantoms",
    "recon",
    "reconstruct",
    "reports",
    "run",
    "score",
    "simulate",
    "testing",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
