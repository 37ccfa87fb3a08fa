"""Figures of merit, their Monte-Carlo errors, resolution, predicted variance and observers."""

from tomostudy.metrics.bound import bias_gradient, uniform_bound
from tomostudy.metrics.estimate import Estimate
from tomostudy.metrics.observers import localise, observe
from tomostudy.metrics.predicted import predicted_sd
from tomostudy.metrics.resolution import beta_for_fwhm, impulse_response, response_fwhm

__all__ = [
    "Estimate",
    "beta_for_fwhm",
    "bias_gradient",
    "impulse_response",
    "localise",
    "observe",
    "predicted_sd",
    "response_fwhm",
    "uniform_bound",
]
