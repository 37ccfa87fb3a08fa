"""Interfile projections, turned to angle k = kπ/angles and t = x·cos θ + y·sin θ with y up."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.interfile import data
from tomostudy.files.interfile.header import Header
from tomostudy.files.planes import Plane, Request, check_sides


def read_pet(header: Header, request: Request) -> Plane:
    """One plane of STIR's segment 0.

    STIR has s = x·cos φ + y·sin φ with y running down the image, so θ = −φ.
    """
    _check_pet(header)
    view_axis = header.axis_labels().index("view") + 1
    views, bins = header.count(f"matrix size [{view_axis}]"), header.count("matrix size [1]")
    planes = header.counts(f"matrix size [{5 - view_axis}]")
    values = data.stored(header, sum(planes) * views * bins).reshape(-1, bins)
    check_sides((views, bins))

    segment = _direct_segment(header, len(planes))
    start, count = sum(planes[:segment]) * views, planes[segment]
    index = request.index(count)
    values = values[start : start + count * views]
    values = values[index::count] if view_axis == 3 else values[index * views :][:views]
    values = data.rescaled(header, values, index, count)

    if bins % 2 == 0:
        # STIR puts s = 0 on bin N/2, so the first bin has no partner across the axis.
        if values[:, 0].any():
            warn(f"{header.path.name}: the first of {bins} bins is dropped to centre the detector.")
        values = values[:, 1:]
    phi = header.number("view offset (degrees)", 0.0) + np.arange(views) * 180 / views
    bin_cm = header.length("effective central bin size (cm)")
    bin_cm = bin_cm or header.length("default bin size (cm)")
    bin_mm = round(10 * bin_cm, 9) if bin_cm else None
    return Plane(_half_turn(header, values, -phi, "view offset (degrees)"), bin_mm)


def read_spect(header: Header, request: Request) -> Plane:
    """One row of every projection.

    Angles count from the camera above the patient, in the direction of rotation as seen from the
    feet. There the bins run to the patient's left, which is θ = 0.
    """
    header.require("centre of rotation", "corrected", "single_value", mend="Correct for it first.")
    header.require("x_offset", "0", mend="Correct the centre of rotation first.")
    header.require("direction of rotation", "cw", "ccw", mend="Use CW or CCW.")
    bins, rows = header.count("matrix size [1]"), header.count("matrix size [2]")
    steps, heads = (
        header.count("number of projections"),
        header.count("number of detector heads", 1),
    )
    starts = header.repeats("start angle") or [0.0]
    if len(starts) != heads:
        raise InputError(f"it has {heads} detector heads. Give one 'start angle' for each.")
    values = data.stored(header, heads * steps * rows * bins).reshape(-1, rows, bins)
    check_sides((len(values), bins))

    index = request.index(rows)
    values = data.rescaled(header, values[:, index], index, rows)
    turned = np.add.outer(starts, np.arange(steps) * header.number("extent of rotation") / steps)
    theta = turned.ravel() * (1 if header.word("direction of rotation") == "ccw" else -1)
    bin_mm = header.length("scaling factor (mm/pixel) [1]")
    return Plane(_half_turn(header, values, theta, "start angle"), bin_mm)


def _check_pet(header: Header) -> None:
    labels = header.axis_labels()
    if labels[0] != "tangential coordinate" or set(labels[1:3]) != {"view", "axial coordinate"}:
        raise InputError(
            f"its axes are {', '.join(filter(None, labels))}. Store it as STIR does: tangential "
            "coordinate, then view and axial coordinate in either order, then segment."
        )
    header.require("matrix size [5]", "1", mend="Sum the time-of-flight bins first.")
    header.require(
        "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)",
        "cylindrical",
        mend="Rebin the data to evenly spaced parallel projections.",
    )
    # STIR too takes data to be arc-corrected when the key is absent.
    if "arc correct" not in header.word("applied corrections", "arc correction"):
        raise header.refusal(
            "applied corrections",
            "Without arc correction the bins are unevenly spaced: apply it first, for instance "
            "with STIR's correct_projdata.",
        )


def _direct_segment(header: Header, segments: int) -> int:
    """The place in the file of the segment whose planes are not tilted."""
    keys = [f"{end} ring difference per segment" for end in ("minimum", "maximum")]
    if segments == 1 and keys[0] not in header:
        return 0
    tilts = [low + high for low, high in zip(*map(header.numbers, keys), strict=False)]
    if len(tilts) != segments or 0 not in tilts:
        raise header.refusal(keys[0], f"It must list {segments} segments, one of them direct.")
    if segments > 1:
        warn(f"{header.path.name}: only the direct one of its {segments} segments is read.")
    return tilts.index(0)


def _half_turn(header: Header, views: Array, degrees: Array, start_key: str) -> Array:
    """Views at the given angles θ, put in order over 180°. Opposite views are added."""
    for angles in (len(views), len(views) // 2):
        steps = (degrees - degrees[0]) * angles / 180
        if angles and _whole(steps):
            visits = np.bincount(np.rint(steps).astype(int) % angles, minlength=angles)
            if (visits == len(views) / angles).all():
                break
    else:
        raise InputError(
            "its views do not cover 180° or 360° in equal steps. Check 'extent of rotation', "
            "'number of projections' and 'start angle'."
        )
    steps = degrees * angles / 180
    if not _whole(steps):
        raise InputError(
            f"'{start_key}' is no multiple of the {180 / angles:g}° between views, so it cannot be "
            "honoured. Set it to 0 to accept an image that is turned by that angle."
        )
    if angles < len(views):
        warn(f"{header.path.name}: opposite views are added, giving {angles} angles over 180°.")
    half_turns, places = np.divmod(np.rint(steps).astype(int), angles)
    sinogram = np.zeros((angles, views.shape[1]))
    np.add.at(sinogram, places, np.where(half_turns[:, None] % 2, views[:, ::-1], views))
    return sinogram


def _whole(steps: Array) -> bool:
    return bool(np.abs(steps - np.rint(steps)).max() < 0.01)
