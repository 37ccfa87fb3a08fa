"""Projections as they were measured: with their timing bins, rings, or a camera's whole orbit."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import opened
from tomostudy.files.formats import check_length, read_plane
from tomostudy.files.layout import Layout
from tomostudy.files.orbit import orbit_through
from tomostudy.files.planes import Request, Slice


@dataclass(frozen=True, eq=False)
class Projections:
    """A scan, and its geometry. What the file does not state is None.

    Args:
        values: Float64, shaped ([tof_bins,] [planes,] angles, bins), or for a camera (angles,
            [slices,] bins).
        modality: "PET" or "SPECT".
        bin_mm: A bin's width.
        start_deg: Angle k is `start_deg` + k·`arc_deg`/angles.
        arc_deg: What the views cover.
        efficiency: How many stored bins each bin holds.
        tof_fwhm_ps: The timing resolution.
        tof_bin_mm: A timing bin's width.
        orbit_mm: The camera's radius at each angle.
        energy_kev: The middle of its window.
        layout: How the file stored them.
        slices: Those of the grid that suits a whole scan.
        slice_mm: Their step.
        stored: The counts of uneven bins, before they were shared out into equal ones.
    """

    values: Array
    modality: Literal["PET", "SPECT"] | None = None
    bin_mm: float | None = None
    start_deg: float = 0.0
    arc_deg: float = 180.0
    efficiency: Array | float = 1.0
    tof_fwhm_ps: float | None = None
    tof_bin_mm: float | None = None
    orbit_mm: Array | None = None
    energy_kev: float | None = None
    layout: Layout | None = field(default=None, repr=False)
    slices: int | None = None
    slice_mm: float | None = None
    stored: Array | None = field(default=None, repr=False)

    @property
    def tof_bins(self) -> int | None:
        return len(self.values) if self.values.ndim == 3 + bool(self.slices) else None

    @property
    def geometry(self) -> dict[str, Any]:
        """What is known of the arguments of `Camera`, for SPECT, or else of `Scanner`."""
        angles, bins = self.values.shape[-2:]
        keys: dict[str, Any] = {"angles": angles, "bins": bins}
        if self.layout and self.layout.rings:
            keys |= asdict(self.layout.rings)
        names = ["bin_mm", "start_deg", "tof_bins", "tof_bin_mm", "tof_fwhm_ps", "energy_kev"]
        if self.modality == "SPECT":
            names.append("arc_deg")
            keys["angles"] = len(self.values) if self.slices else angles
        if self.orbit_mm is not None and np.ptp(self.orbit_mm):
            keys["orbit_mm"] = tuple(self.orbit_mm.tolist())
        elif self.orbit_mm is not None:
            keys["radius_mm"] = float(self.orbit_mm[0])
        return keys | {key: value for key in names if (value := getattr(self, key)) is not None}


def read_projections(
    path: str | Path,
    *,
    slice: Slice = None,
    variable: str | None = None,
    energy_window: int | None = None,
    tof: bool = False,
) -> Projections:
    """A PET or SPECT scan, or one plane of it, with no view interpolated or folded.

    Args:
        path: The file. In a study it is relative to the study file.
        slice: The plane, counted from 0, or "all" for a volume.
        variable: The array in a .mat or .npz file.
        energy_window: Counted from 1, as headers do.
        tof: Whether the slices of a file that states no geometry are timing bins.

    Returns:
        The `Projections`.
    """
    with opened(path) as file:
        request = Request("sinogram", slice, variable, True, energy_window, tof)
        plane = read_plane(file, request)
        values, layout = plane.values, plane.layout
        bin_mm = check_length(plane.width_mm, "the header's bin size")
        if layout is not None and layout.modality == "SPECT":
            if not request.whole:
                return _along_orbit(file.name, values, bin_mm, layout)
            scan = _along_orbit(file.name, values.swapaxes(0, 1), bin_mm, layout)
            row_mm = check_length(plane.slice_mm, "the header's row height")
            return replace(scan, slices=len(values), slice_mm=row_mm)
        if energy_window is not None:
            raise InputError("only SPECT projections have energy windows to choose. Leave it out.")
        if layout is None:
            slices = values.shape[-3] if request.whole else None
            return Projections(
                values, bin_mm=bin_mm, slices=slices, slice_mm=slices and plane.slice_mm
            )
        rings = layout.rings
        split = 2 if rings and rings.max_ring_difference else 1
        return Projections(
            layout.arranged(values),
            "PET",
            bin_mm,
            layout.start_deg,
            efficiency=layout.efficiency,
            tof_fwhm_ps=layout.tof_fwhm_ps,
            tof_bin_mm=layout.tof_bin_mm,
            layout=layout,
            slices=split * (rings.rings - 1) + 1 if rings else None,
            slice_mm=rings.ring_mm / split if rings else None,
            stored=None if layout.shares is None else values,
        )


def _along_orbit(name: str, views: Array, bin_mm: float | None, layout: Layout) -> Projections:
    orbit, radii = orbit_through(layout.degrees), layout.radii_mm
    efficiency: Array | float = 1.0
    if orbit.visits.max() > 1:
        warn(
            f"{name}: views at the same angle are added, and taken at their mean radius. From "
            "Python, give the projections' efficiency to Model."
        )
        efficiency = orbit.gathered(np.ones_like(views))
    # Some writers give the radius in cm, where both standards ask for mm.
    if radii is not None and bin_mm and radii.max() < views.shape[-1] * bin_mm / 12:
        warn(
            f"{name}: a radius of {radii.max():g} mm is too small for a detector "
            f"{views.shape[-1] * bin_mm:g} mm wide, and is not used. It may be in cm."
        )
        radii = None
    return Projections(
        orbit.gathered(views),
        "SPECT",
        bin_mm,
        orbit.start_deg,
        orbit.arc_deg,
        efficiency,
        orbit_mm=None if radii is None else orbit.gathered(radii) / orbit.visits,
        energy_kev=layout.energy_kev,
        layout=layout,
    )
