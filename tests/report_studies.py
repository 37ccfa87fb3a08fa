"""Small studies for the tests of reports. Each is run once."""

import functools
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import tomostudy as ts

HOSTILE = ["<b>&_%$x$", "=1+1", "../x", "_x", "β-MAP"]
LESION = {"name": "lesion", "y_mm": 44, "x_mm": 4, "diameter_mm": 30, "contrast": 0.3}
DISCS = {"kind": "discs", "size": 16}


def broken(sinogram, model):
    raise RuntimeError("no <i>way</i>")


def peak(image, truth, region):
    return image[region].max()


def run(out=None, **keys):
    base = {"replicates": 16, "counts": 1e5, "phantom": DISCS, "scanner": {"angles": 16}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.StudyWarning)
        return ts.run(ts.Study(**base | keys), out, jobs=1, report=False, progress=False)


@functools.cache
def rich():
    """Two count levels, every kind of sweep and measure, and a method that always fails."""
    return run(
        counts=[3e4, 1e5],
        phantom=DISCS | {"spots": [LESION]},
        methods=[
            {"kind": "mlem", "iterations": [2, 4, 8]},
            {"kind": "fbp", "filter": ["ramp", "hann"]},
            {"kind": "osl", "iterations": [4, 8], "beta": [0, 1, 10]},
            {"name": "opt", "kind": "fbp", "post_fwhm_mm": [0, 20], "best": "post_fwhm_mm"},
            {"kind": broken},
        ],
        measures={
            "resolution_at_mm": [[8, 8]],
            "predict": True,
            "convergence": True,
            "bound_at_mm": [[8, 8]],
            "detect": "lesion",
            "traces": ["rms"],
            "metrics": [peak],
        },
    )


def corner(scale=1.0):
    """12 × 20, and brightest at the top left."""
    image = np.zeros((12, 20))
    image[2:10, 3:17], image[3:5, 4:7] = scale, 4 * scale
    return image


@functools.cache
def single():
    """One setting and two replicates, of tiny values on a grid that is not square."""
    phantom = {"activity": corner(1e-6), "pixel_mm": 3.0}
    return run(replicates=2, phantom=phantom, methods=[{"kind": "mlem", "iterations": 20}])


@functools.cache
def crowded():
    """Two swept numbers for each method, whose curves lie close together."""
    return run(
        replicates=4,
        phantom=DISCS | {"size": 32},
        scanner={"angles": 32},
        methods=[
            {"kind": "mlem", "iterations": [4, 8, 16, 32], "post_fwhm_mm": [0, 8, 12]},
            {"kind": "osl", "iterations": [8, 32], "beta": [0.3, 1, 3, 10]},
        ],
    )


class Report(NamedTuple):
    page: str
    figures: dict[str, Figure]


@functools.cache
def report(results, pdf=False):
    """The written page, and its figures by their files' stems. Without `pdf`, PDFs are empty."""
    figures, save = {}, Figure.savefig

    def keeping(figure, target, **options):
        figures[target.stem] = figure
        target.touch()
        if pdf or target.suffix != ".pdf":
            save(figure, target, **options)

    alone = mock.patch("tomostudy.reports.document.sharing._cores", return_value=1)
    with alone, mock.patch.object(Figure, "savefig", keeping):
        return Report(ts.reports.write(results).read_text("utf-8"), figures)
