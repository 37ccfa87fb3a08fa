"""A label image as named regions, and as activity through a table of uptakes."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest

MOST_LABELS = 256


def tissues(labels: Array, names: dict[int, str]) -> dict[str, list[int]]:
    """The labels that make up each region. Label 0 is air, unless it is given a name."""
    present = np.unique(labels).tolist()
    if len(present) > MOST_LABELS:
        raise InputError(
            f"labels: {len(present)} different values are over the limit of {MOST_LABELS}. "
            "Give an image with one number per tissue."
        )
    found: dict[str, list[int]] = {}
    for label in present:
        if label or label in names:
            found.setdefault(names.get(label, f"label_{label}"), []).append(label)
    for label, name in names.items():
        if name not in found:
            raise InputError(
                f"label_names: region {name!r} is empty: no pixel has label {label}. "
                f"{suggest('', map(str, present))}"
            )
    return found


def paint(labels: Array, tissues: dict[str, list[int]], uptake: dict[str, float]) -> Array:
    """The activity, from the uptake of each tissue by name or by number."""
    levels: dict[int, float] = {}
    for key, level in uptake.items():
        if key not in tissues and not key.removeprefix("-").isdecimal():
            raise InputError(f"uptake: there is no tissue {key!r}. {suggest(key, tissues)}")
        for label in tissues.get(key) or [int(key)]:
            if levels.setdefault(label, level) != level:
                raise InputError(f"uptake: label {label} has two values. Remove one.")
    present, index = np.unique(labels, return_inverse=True)
    if missing := [str(label) for label in present if label and label not in levels]:
        raise InputError(
            f"uptake: no value for label {', '.join(missing)}. Add one, 0 if there is no uptake."
        )
    return np.array([levels.get(label, 0.0) for label in present])[index].reshape(labels.shape)
