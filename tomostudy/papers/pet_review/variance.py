"""The predicted SD of MAP, pixel by pixel against the simulated SD."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.metrics.estimate import Estimate
from tomostudy.metrics.predicted import predicted_sd
from tomostudy.studies.setting import Setting
from tomostudy.studies.study import Study

ACTIVE = ("grey", "white")
CLOSE = 0.1
"""A pixel's prediction is close if it is within this fraction of its simulated SD."""


def plug_in(study: Study) -> Array:
    """The Fourier form from the first replicate's sinogram, with no knowledge of the object."""
    one = study.replay(0, setting=0)
    return predicted_sd(study.recipes[0].method, one.model, sinogram=one.sinogram, form="fourier")


def predictions(setting: Setting, from_one_sinogram: Array) -> dict[str, Array]:
    return {
        "Fourier": setting.image("predicted_sd_fourier"),
        "fixed-point": setting.image("predicted_sd_fixed_point"),
        "plug-in": from_one_sinogram,
    }


def ratios(setting: Setting, predicted: Array, *regions: str) -> Array:
    """Predicted over simulated SD, for the pixels of these regions that vary at all."""
    masks, simulated = setting.scene.regions, setting.image("sd")
    pixels = np.any([masks[name] for name in regions], axis=0) & (simulated > 0)
    return predicted[pixels] / simulated[pixels]


def median_ratio(setting: Setting, predicted: Array, *regions: str) -> Estimate:
    """Its relative error is taken to be that of the first region's simulated SD."""
    sd = setting.estimate("sd", regions[0])
    return (2 - sd / sd.value) * float(np.median(ratios(setting, predicted, *regions)))


def share_close(setting: Setting, predicted: Array, *regions: str) -> float:
    return float(np.mean(np.abs(ratios(setting, predicted, *regions) - 1) <= CLOSE))
