"""From the directions in a header to the radiological view of an axial slice."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError

TILT_DEGREES = 1.0
"""Slices tilted by less than this count as axial."""


def patient_axes(directions: Array) -> tuple[list[int], list[int]]:
    """Which stored axes run to the patient's left, back and head, and with which signs.

    `directions` has a row per stored axis, in DICOM's left-posterior-superior frame. In the view
    from the feet, columns run to the patient's left and rows run to the back.
    """
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not (np.isfinite(lengths).all() and lengths.all()):
        raise InputError("the orientation in its header is not valid. Export it again.")
    cosines = directions / lengths
    tilt = np.degrees(np.arccos(min(np.abs(cosines).max(axis=0).min(), 1.0)))
    if tilt > TILT_DEGREES:
        raise InputError(
            f"its slices are oblique, {tilt:.1f}° off the patient's axes. Resample the volume to "
            "axial slices, or save the wanted slice as .npy."
        )
    axes = [int(axis) for axis in np.abs(cosines).argmax(axis=0)]
    return axes, [int(np.sign(cosines[axis, k])) for k, axis in enumerate(axes)]
