"""Attenuation maps, and the signs that one is in the wrong unit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.images import Image, read_image
from tomostudy.files.planes import Slice, without_rounding
from tomostudy.files.units import per_length

_MM_PER_UNIT = {"1/m": 1000.0, "1/cm": 10.0, "1/mm": 1.0}
_UNSPECIFIED = ("", "1", "us", "none", "unknown", "gray value")
_WATER = "Water is 0.096/cm at 511 keV and 0.15/cm at 140 keV."

# Bounds in 1/mm on the bulk of a map. Each lies between real tissue and water in the other unit.
_DENSEST = 0.08
_THINNEST = 0.002


def read_attenuation(
    path: str | Path,
    *,
    slice: Slice = None,
    variable: str | None = None,
    pixel_mm: float | None = None,
    unit: str | None = None,
) -> Image:
    """As `read_image`, with values in 1/mm.

    `unit` is that of the stored values: by default the one that the file states, or else 1/cm.

    Args:
        path: The file. In a study it is relative to the study file.
        slice: The plane, counted from 0, or "all" for a volume.
        variable: The array in a .mat or .npz file.
        pixel_mm: Overrides the header's pixel size.
        unit: That of the file's values: "1/cm" or "1/mm".
    """
    image = read_image(path, slice=slice, variable=variable, pixel_mm=pixel_mm)
    unit = _unit(str(image.unit or ""), unit, str(path))
    return replace(image, values=check_attenuation(image.values, unit, str(path)), unit="1/mm")


def _unit(stated: str, asked: str | None, name: str) -> str:
    unit = asked or per_length(stated) or "1/cm"
    if stated.lower() in ("hu", "[hnsf'u]") and not asked:
        raise InputError(
            f"{name}: it states Hounsfield units. Convert them to attenuation coefficients at the "
            f"photons' energy. {_WATER}"
        )
    if stated.lower() not in _UNSPECIFIED and per_length(stated) != unit:
        warn(f"{name}: its values are taken to be in {unit}, though it states {stated}.")
    return unit


def check_attenuation(values: Array, unit: str, name: str) -> Array:
    """Coefficients in `unit` as float64 in 1/mm, if they are plausible. Messages say `name`.

    Args:
        values: The map, shaped ([slices,] rows, cols).
        unit: "1/cm" or "1/mm".
        name: What to call it in a message.
    """
    if unit not in _MM_PER_UNIT:
        raise InputError(f"{name}: the unit {unit!r} is not known. Use '1/cm' or '1/mm'.")
    values = np.asarray(values, dtype=np.float64)
    if not np.isfinite(values).all():
        raise InputError(
            f"{name}: the attenuation has NaN or infinite values. Replace them with 0."
        )
    values = without_rounding(values)
    low, high = values.min(initial=0), values.max(initial=0)
    if low < -50 or high > 200:
        raise InputError(
            f"{name}: values from {low:g} to {high:g} look like Hounsfield units or grey levels. "
            f"Convert them to attenuation coefficients at the photons' energy. {_WATER}"
        )
    if low < -0.25 * high:
        raise InputError(f"{name}: the attenuation falls to {low:g}. Set negative values to 0.")
    if low < 0:
        warn(f"{name}: {np.sum(values < 0)} negative attenuation values are set to 0.")

    per_mm = np.maximum(values, 0) / _MM_PER_UNIT[unit]
    # A percentile, so that a metal implant does not decide.
    bulk = np.percentile(per_mm[per_mm > 0], 90) if high > 0 else 0.0
    if bulk > _DENSEST:
        mend = "Set the unit to '1/cm'." if unit == "1/mm" else "Give coefficients, not labels."
        raise InputError(
            f"{name}: values around {bulk * _MM_PER_UNIT[unit]:.3g} in {unit} are too high for "
            f"tissue. {_WATER} {mend}"
        )
    if unit == "1/cm" and 0 < bulk < _THINNEST and per_mm.max() < 2 * _THINNEST:
        warn(f"{name}: at most {high:.3g}/cm is very low. {_WATER} Is the unit '1/mm'?")
    return per_mm
