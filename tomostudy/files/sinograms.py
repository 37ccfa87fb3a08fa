"""Measured sinograms."""

from dataclasses import dataclass
from pathlib import Path

from tomostudy.core.arrays import Array
from tomostudy.files.access import opened
from tomostudy.files.formats import check_length, read_plane
from tomostudy.files.planes import Request


@dataclass(frozen=True, eq=False)
class Sinogram:
    """float64 values of (angles, bins), and the width of a bin where it is known."""

    values: Array
    bin_mm: float | None


def read_sinogram(
    path: str | Path, *, slice: int | None = None, variable: str | None = None
) -> Sinogram:
    """One 2-D sinogram, with angle k at kπ/angles and the detector centred.

    Interfile projections are turned to that convention. Other files are taken to be in it.
    """
    with opened(path) as file:
        plane = read_plane(file, Request("sinogram", slice, variable))
        return Sinogram(plane.values, check_length(plane.width_mm, "the header's bin size"))
