"""Tables, figures and the HTML page, from stored results alone.

Each plot takes `(results, ax=None, **labels)` and gives the Axes. The labels, such as `counts=1e6`,
choose settings as `results.select` does. Of several scenarios, the first is drawn and named in the
title. Matplotlib is imported only when something is drawn.
"""

from tomostudy.reports.export import export_images
from tomostudy.reports.plots import (
    against_counts,
    bias_variance,
    bound,
    contrast_noise,
    convergence,
    distribution,
    heatmap,
    image,
    predicted_sd,
    profiles,
    recovery,
    rms_against_sweep,
    roc,
    traces,
)
from tomostudy.reports.sections.contents import write

__all__ = [
    "against_counts",
    "bias_variance",
    "bound",
    "contrast_noise",
    "convergence",
    "distribution",
    "export_images",
    "heatmap",
    "image",
    "predicted_sd",
    "profiles",
    "recovery",
    "rms_against_sweep",
    "roc",
    "traces",
    "write",
]
