"""Users' own figures of merit, and the list of the built-in ones."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from pydantic import Field

from tomostudy.core import functions
from tomostudy.core.arrays import Array
from tomostudy.core.kinds import Family
from tomostudy.core.spec import Spec, ours
from tomostudy.metrics.subject import Subject

BUILT_IN = {
    "rms": "root-mean-square error, averaged over replicates",
    "nmse": "squared error over the squared truth, averaged over replicates",
    "bias": "RMS error of the mean image",
    "bias_corrected": "bias, less the variance/n that inflates it",
    "sd": "root of the pixels' mean variance over replicates",
    "cv": "sd over the RMS of the mean image",
    "mean": "the region's mean",
    "mean_bias": "signed error of the region's mean",
    "mean_sd": "spread of the region's mean over replicates",
    "contrast": "target/reference − 1, as a fraction of that in the true image",
    "nema_contrast": "sphere/background − 1, over the filled ratio − 1 (NEMA NU 2)",
    "lung_residual": "lung insert over background (NEMA NU 2)",
    "roughness": "SD across a region's pixels over their mean, within one image",
    "variability": "SD of the means of equal regions over their mean (NEMA NU 2)",
    "auc_cho": "area under the channelised Hotelling observer's ROC curve",
    "auc_npw": "area under the non-prewhitening observer's ROC curve",
    "lroc_cho": "area under the localisation ROC curve of the first, as it searches",
    "lroc_npw": "the same for the second",
    "resolution_mm": "FWHM of the local impulse response",
    "resolution_z_mm": "the same along z, in a volume",
    "predicted_sd": "sd as theory predicts it, with no replicates",
    "bias_gradient": "norm of the gradient of one pixel's bias",
    "point_sd": "that pixel's SD over replicates",
    "sd_bound": "the least SD that the uniform Cramér-Rao bound allows it",
    "converged": "share of replicates that met PETRIC's criteria",
    "projections_to_converge": "the projections that it took them",
    "seconds_to_converge": "and the seconds, for each replicate",
}

YIELDING = {"nema_contrast", "lung_residual", "resolution_z_mm", "lroc_cho", "lroc_npw"}
YIELDING |= {"bias_gradient", "point_sd", "sd_bound"}
YIELDING |= {"converged", "projections_to_converge", "seconds_to_converge"}
"""Names that users' metrics were free to have, and that these still take over."""

_ON_REQUEST = ("grid", "region_name", "replicate")


class Metric(Spec):
    """One number for one image in one region. A study reports its mean over the replicates."""

    regions: list[str] | None = Field(default=None, description="measure these alone")

    _yielding: ClassVar[tuple[str, ...]] = ("regions",)
    _needs_truth: ClassVar[bool] = False

    def measure(self, image: Array, truth: Array, region: Array) -> float:
        """`region` is a mask. Return NaN where the metric does not apply.

        Further arguments named `grid`, `region_name` or `replicate`, with no default, are given.
        """
        raise NotImplementedError(f"{type(self).__name__} must define measure()")

    def _in_regions(self, image: Array, subject: Subject, replicate: int) -> dict[str, float]:
        found = {}
        for name, mask in chosen_masks(self, subject).items():
            known = dict(zip(_ON_REQUEST, (subject.grid, name, replicate), strict=True))
            truth: Any = subject.truth.copy() if subject.has_truth else None
            asked = {key: known[key] for key in self._asked()}
            found[name] = float(self.measure(image.copy(), truth, mask.copy(), **asked))
        return found

    def _asked(self) -> list[str]:
        return _requested(self.measure)


def chosen_masks(metric: Metric, subject: Subject) -> dict[str, Array]:
    names = ours(metric, "regions")
    return {name: mask for name, mask in subject.masks.items() if names is None or name in names}


def _requested(function: Callable[..., Any]) -> list[str]:
    further = list(inspect.signature(function).parameters.values())[3:]
    return [p.name for p in further if p.name in _ON_REQUEST and p.default is p.empty]


class _FromFunction(Metric):
    _on_request: ClassVar[tuple[str, ...]] = _ON_REQUEST

    def measure(self, image: Array, truth: Array, region: Array, **asked: Any) -> float:
        return functions.call(self, image, truth, region, **asked)

    def _asked(self) -> list[str]:
        return functions.left_open(self)


def _as_metric(function: Any) -> type[Metric]:
    return functions.as_spec(function, _FromFunction, ("image", "truth", "region"))


METRICS = Family("metric", Metric, _as_metric)
