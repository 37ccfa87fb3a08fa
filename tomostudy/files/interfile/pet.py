"""STIR's PET sinograms, with or without time of flight."""

import math
import re
from dataclasses import replace

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.interfile import data, segments
from tomostudy.files.interfile.header import Header
from tomostudy.files.layout import Layout, shares_of_equal_bins
from tomostudy.files.planes import Plane, Request, check_sides

_DETECTORS, _VIEW_OFFSET = "number of detectors per ring", "view offset (degrees)"
_TIMING_BINS, _MASHING, _ORDER = "matrix size [5]", "TOF mashing factor", "TOF bin order"
# Each under STIR's present name, then its older one.
_UNMASHED_BINS = ("maximum number of (unmashed) TOF time bins", "number of TOF time bins")
_UNMASHED_PS = ("size of unmashed TOF time bins (ps)", "size of timing bin (ps)")
_RESOLUTION_PS = ("TOF timing resolution (ps)", "timing resolution (ps)")
MM_PER_PS = 0.299792458 / 2
HALF_BINS = "tomostudy's bins, each shared out as a quarter, a half and a quarter"
"""The description of data that had an even number of bins, which STIR cannot centre."""


def read(header: Header, request: Request) -> Plane:
    """One plane of STIR's segment 0, or the planes of all its segments.

    STIR has s = x·cos φ + y·sin φ with y running down the image, so θ = −φ. At that θ, its
    timing positions rise with u, and its first ring is at positive u.
    """
    _check_pet(header, request)
    view_axis = header.axis_labels().index("view") + 1
    views, bins = header.count(f"matrix size [{view_axis}]"), header.count("matrix size [1]")
    planes = header.counts(f"matrix size [{5 - view_axis}]")
    timing_bins = header.count(_TIMING_BINS, 1)
    values = data.stored(header, (timing_bins, sum(planes) * views, bins))
    check_sides((timing_bins, views, bins))

    def plane(segment: int, index: int) -> Array:
        start, count = sum(planes[:segment]) * views, planes[segment]
        own = values[:, start : start + count * views]
        own = own[:, index::count] if view_axis == 3 else own[:, index * views :][:, :views]
        return data.rescaled(header, own, index, count)

    theta = -(_first_view(header, views) + np.arange(views) * 180 / views)
    layout = Layout("PET", theta, from_stir=True)
    if request.whole:
        rings, differences = segments.rings(header, planes)
        limits.check_memory(48 * values.size, "its whole sinogram", "Choose one slice.")
        each = (plane(differences.index(a - b), min(a, b)) for a, b in rings.pairs)
        values, layout = np.stack(list(each), axis=1), replace(layout, rings=rings)
    else:
        segment = segments.direct(header, len(planes))
        values = plane(segment, request.index(planes[segment]))
        if len(planes) > 1:
            warn(f"{header.path.name}: only the direct one of its {len(planes)} segments is read.")
    if timing_bins > 1:
        values, layout = values[_rising(header, timing_bins)], _timed(header, layout, timing_bins)
    else:
        values = values[0]
    # STIR too takes data to be arc-corrected when the key is absent.
    if not re.search("arc.correct", header.word("applied corrections", "arc correction")):
        shares, central_mm = _uneven_bins(header, bins)
        return Plane(values, central_mm, layout=replace(layout, shares=shares))
    if bins % 2 == 0:
        # STIR puts s = 0 on bin N/2, so the first bin has no partner across the axis.
        if values[..., 0].any():
            warn(f"{header.path.name}: the first of {bins} bins is dropped to centre the detector.")
        values = values[..., 1:]
    bin_cm = header.length("effective central bin size (cm)")
    bin_cm = bin_cm or header.length("default bin size (cm)")
    bin_mm = round(10 * bin_cm, 9) if bin_cm else None
    if bin_mm and header.word("data description") == HALF_BINS:
        values, bin_mm = 2 * values[..., 1::2], 2 * bin_mm
    return Plane(values, bin_mm, layout=layout)


def _check_pet(header: Header, request: Request) -> None:
    labels = header.axis_labels()
    if labels[0] != "tangential coordinate" or set(labels[1:3]) != {"view", "axial coordinate"}:
        raise InputError(
            f"its axes are {', '.join(filter(None, labels))}. Store it as STIR does: tangential "
            "coordinate, then view and axial coordinate in either order, then segment."
        )
    if not request.as_measured:
        header.require(_TIMING_BINS, "1", mend="Read time-of-flight bins with read_projections.")
    if header.count(_TIMING_BINS, 1) > 1 and labels[4] != "timing positions":
        raise header.refusal(_TIMING_BINS, "It needs 'matrix axis label [5] := timing positions'.")
    header.require(
        "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)",
        "cylindrical",
        mend="Rebin the data to evenly spaced parallel projections.",
    )


def _rising(header: Header, count: int) -> Array:
    """The places in the file of the timing bins, from the lowest position to the highest."""
    if count % 2 == 0:
        raise header.refusal(_TIMING_BINS, "STIR centres its timing bins only if they are odd.")
    positions = list(range(-(count // 2), count // 2 + 1))
    stored = header.numbers(_ORDER) if _ORDER in header else positions
    if sorted(stored) != positions:
        raise header.refusal(
            _ORDER, f"It must list each of {positions[0]} to {positions[-1]} once."
        )
    return np.argsort(stored)


def _timed(header: Header, layout: Layout, count: int) -> Layout:
    key = _MASHING if _MASHING in header else f"%{_MASHING}"
    mashing, unmashed = header.count(key, 1), header.positive(*_UNMASHED_BINS)
    if unmashed and unmashed // mashing != count:
        raise InputError(
            f"it holds {count} timing bins, but '{_UNMASHED_BINS[0]}' is {unmashed:g} and "
            f"'{_MASHING}' is {mashing}, which give {unmashed // mashing:g}. Correct the header."
        )
    ps = header.positive(*_UNMASHED_PS)
    bin_mm = round(ps * mashing * MM_PER_PS, 9) if ps else None
    return replace(layout, tof_fwhm_ps=header.positive(*_RESOLUTION_PS), tof_bin_mm=bin_mm)


def _first_view(header: Header, views: int) -> float:
    """STIR's φ of view 0, in degrees. A view mashed from several lies at their mean angle."""
    system = header.word("originating system", "unknown")
    missing = [f"'{key}'" for key in (_DETECTORS, _VIEW_OFFSET) if key not in header]
    if missing and system.replace("_", "") not in ("unknown", "userdefined", "userdefinedscanner"):
        warn(
            f"{header.path.name} has no {' or '.join(missing)}, which STIR would look up for "
            f"{header.text('originating system')}. The image may be turned: add what is missing."
        )
    offset, detectors = header.number(_VIEW_OFFSET, 0.0), header.number(_DETECTORS, 0)
    mashed, rest = divmod(detectors, 2 * views)
    return offset + (mashed - 1) / 2 * 360 / detectors if mashed > 1 and not rest else offset


def _uneven_bins(header: Header, bins: int) -> tuple[Array, float]:
    """How bins without arc correction share out into bins as wide as the central one.

    Bin k from the axis lies at R·sin(kπ/detectors), where R reaches to the depth of interaction.
    """
    diameter = "inner ring diameter (cm)"
    if header.number(_DETECTORS, 0) <= bins or header.number(diameter, 0) <= 0:
        raise header.refusal(
            "applied corrections",
            f"Without arc correction, the bins are placed by '{diameter}' and by '{_DETECTORS}', "
            "which must be more than the bins. Add or correct them.",
        )
    radius_cm = header.number(diameter) / 2 + header.number("average depth of interaction (cm)", 0)
    step = math.pi / header.count(_DETECTORS)
    edges_mm = 10 * radius_cm * np.sin((np.arange(bins + 1) - bins // 2 - 0.5) * step)
    bin_mm = round(20 * radius_cm * math.sin(step / 2), 9)
    warn(
        f"{header.path.name} has no arc correction, so its counts are shared out into equal bins "
        f"of {bin_mm:.4g} mm. From Python, give the sinogram's efficiency to Model."
    )
    return shares_of_equal_bins(edges_mm, bin_mm), bin_mm
