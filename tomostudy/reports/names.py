"""What metrics, parameters and methods are called on axes, in legends and in table heads."""

from collections.abc import Mapping
from typing import Any

from tomostudy.reports import formats
from tomostudy.studies.results import Key, Setting

ACTIVITY = "activity units"
WHOLE = "whole image"
UNNAMED = f"A figure that names no region is that of the {WHOLE}."

_NAMES = {
    "rms": ("RMS error", ACTIVITY),
    "nmse": ("NMSE", ""),
    "bias": ("Bias", ACTIVITY),
    "bias_corrected": ("Corrected bias", ACTIVITY),
    "sd": ("SD", ACTIVITY),
    "cv": ("Coefficient of variation", ""),
    "mean": ("Mean", ACTIVITY),
    "mean_bias": ("Bias of the mean", ACTIVITY),
    "mean_sd": ("SD of the mean", ACTIVITY),
    "contrast": ("Contrast recovery", ""),
    "nema_contrast": ("NEMA contrast", ""),
    "lung_residual": ("Lung residual", ""),
    "roughness": ("Roughness", ""),
    "variability": ("Variability", ""),
    "auc_cho": ("Hotelling AUC", ""),
    "auc_npw": ("Non-prewhitening AUC", ""),
    "lroc_cho": ("Hotelling LROC area", ""),
    "lroc_npw": ("Non-prewhitening LROC area", ""),
    "recovery_mean": ("Recovery of the mean", ""),
    "recovery_max": ("Recovery of the maximum", ""),
    "recovery_peak": ("Recovery of the peak", ""),
    "recovery_a50": ("Recovery of A50", ""),
    "cnr": ("CNR", ""),
    "psnr": ("PSNR", "dB"),
    "ssim": ("SSIM", ""),
    "resolution_mm": ("FWHM", "mm"),
    "resolution_z_mm": ("FWHM along z", "mm"),
    "predicted_sd": ("Predicted SD", ACTIVITY),
    "bias_gradient": ("Norm of the bias gradient", ""),
    "point_sd": ("SD", ACTIVITY),
    "sd_bound": ("Least possible SD", ACTIVITY),
    "distance": ("Distance from the maximum", "thresholds"),
    "projections": ("Projections", ""),
    "seconds": ("Seconds for each replicate", ""),
    "converged": ("Share converged", ""),
    "projections_to_converge": ("Projections to converge", ""),
    "seconds_to_converge": ("Seconds to converge", ""),
    "best_beta": ("Chosen β", ""),
    "example": ("One replicate", ACTIVITY),
    "truth": ("Truth", ACTIVITY),
    "counts": ("Counts", "expected trues"),
    "counts_per_bin": ("Counts per bin", "prompts"),
    "iterations": ("Iterations", ""),
    "post_fwhm_mm": ("Post-filter FWHM", "mm"),
    "fwhm_mm": ("Filter FWHM", "mm"),
    "cutoff": ("Cut-off", "fraction of Nyquist"),
    "beta": ("β", ""),
    "kappa": ("κ", ""),
    "j": ("J", ""),
    "objective": ("Objective", ""),
    "clamped": ("Share of updates held within bounds", ""),
    "method": ("Method", ""),
}
_AT_POINTS = ("resolution_mm", "resolution_z_mm", "bias_gradient", "point_sd", "sd_bound")


def head(name: str, region: str | None = None) -> str:
    """A parameter, or a metric and its region, in words. One of the user's own keeps its name."""
    words = _NAMES.get(name, (name, ""))[0]
    if region is None or (name, region) == ("lung_residual", "lung"):
        return words
    if name in _AT_POINTS and region.startswith("point "):
        return f"{words} at ({', '.join(region.split()[1:])})"
    return f"{words}, {WHOLE}" if region == "image" else f"{words} in {region}"


def unit(name: str) -> str:
    return _NAMES.get(name, ("", ""))[1]


def column(key: Key) -> str:
    """A table's head. It leaves the whole image to the caption, which ends with `UNNAMED`."""
    region, metric = key
    words = head(metric, None if region == "image" else region)
    return f"{words} (mm)" if metric in ("resolution_mm", "resolution_z_mm") else words


def inline(key: Key) -> str:
    """As `column`, for the middle of a sentence."""
    words = column(key)
    return words[0].lower() + words[1:] if key[1] in _NAMES and words[1].islower() else words


def method(setting: Setting) -> str:
    return f"{setting.method} (uses the truth)" if setting.details.uses_truth else setting.method


def values(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {formats.shown(value)}" for key, value in labels.items())


def detailed(setting: Setting, *details: str | None) -> str:
    """The method, then what tells this line or point from its others."""
    return joined(method(setting), joined(*details, by="; "), by=": ")


def joined(*parts: str | None, by: str = ", ") -> str:
    """Without those that are empty."""
    return by.join(filter(None, parts))
