"""Measured sinograms."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import opened
from tomostudy.files.formats import check_length, read_plane
from tomostudy.files.layout import Layout, from_angle_zero
from tomostudy.files.planes import Request


@dataclass(frozen=True, eq=False)
class Sinogram:
    """One plane, with what `Scanner` and `Model` must be told about it.

    Args:
        values: Float64, shaped (angles, bins).
        bin_mm: None where the file does not say.
        start_deg: The first view's angle.
        efficiency: 1, or for data without arc correction how many stored bins each bin holds.
        layout: How Interfile or DICOM projections were stored.
    """

    values: Array
    bin_mm: float | None
    start_deg: float = 0.0
    efficiency: Array | float = 1.0
    layout: Layout | None = field(default=None, repr=False)


def read_sinogram(
    path: str | Path,
    *,
    slice: int | None = None,
    variable: str | None = None,
    interpolate: bool = True,
) -> Sinogram:
    """One 2-D sinogram, with angle k at `start_deg` + k·180°/angles and the detector centred.

    Interfile and DICOM projections are turned to that convention. Other files are taken to be in
    it. Views that lie between the multiples of their step are interpolated to start at 0, with a
    warning. With `interpolate=False` they stay as measured, and `Scanner` needs their `start_deg`.
    For timing bins, a volume, or a camera's whole orbit, use `read_projections`.

    Args:
        path: The file. In a study it is relative to the study file.
        slice: The plane, counted from 0.
        variable: The array in a .mat or .npz file.
        interpolate: Whether to move the views to start at 0.
    """
    with opened(path) as file:
        if (request := Request("sinogram", slice, variable)).whole:
            raise InputError(
                "read_sinogram gives one plane. For all of them, use read_projections."
            )
        plane = read_plane(file, request)
        bin_mm = check_length(plane.width_mm, "the header's bin size")
        layout = plane.layout
        if layout is None:
            return Sinogram(plane.values, bin_mm)
        values = layout.arranged(plane.values)
    if len(values) < len(plane.values):
        warn(f"{file.name}: opposite views are added, giving {len(values)} angles over 180°.")
    measured = Sinogram(values, bin_mm, layout.start_deg, layout.efficiency, layout)
    return _interpolated(measured, file.name) if interpolate and measured.start_deg else measured


def _interpolated(sinogram: Sinogram, name: str) -> Sinogram:
    start, efficiency = sinogram.start_deg, sinogram.efficiency
    warn(
        f"{name}: its views are offset by {start:.3g}°, and are interpolated to start at 0, which "
        "smooths them. To keep them as measured, read it with interpolate=False and give its "
        "start_deg to Scanner."
    )
    if isinstance(efficiency, np.ndarray):
        efficiency = from_angle_zero(efficiency, start)
    values = from_angle_zero(sinogram.values, start)
    return replace(sinogram, values=values, start_deg=0.0, efficiency=efficiency)
