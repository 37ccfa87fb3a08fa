"""A phantom on a grid, and the checks that every one must pass."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Drawing:
    """Images and masks that all have the grid's shape.

    Args:
        activity: Shaped ([slices,] rows, cols).
        attenuation: In 1/mm, at the study's energy.
        regions: Boolean masks by name.
        contrasts: The reference region of each target region.
        labels: A whole number for each tissue. Spots are not in it.
        groups: Sets of equal masks by name, for background variability.
        nominal: For NEMA's figures, by region: its group, and its activity over theirs as it was
            filled. None asks for the residual.
        read_in: By region, the mask in which NEMA's figure is read, where that is not the region
            itself.
        extruded: Whether a slice was repeated to make this volume.
    """

    activity: Array
    attenuation: Array | None = None
    regions: dict[str, Array] = field(default_factory=dict)
    contrasts: dict[str, str] = field(default_factory=dict)
    labels: Array | None = None
    groups: dict[str, list[Array]] = field(default_factory=dict)
    nominal: dict[str, tuple[str, float | None]] = field(default_factory=dict)
    read_in: dict[str, Array] = field(default_factory=dict)
    extruded: bool = False

    def resolved(self) -> "Drawing":
        """Without the regions and groups that are too small to hold a pixel's centre."""
        regions = {name: mask for name, mask in self.regions.items() if mask.any()}
        contrasts = {a: b for a, b in self.contrasts.items() if a in regions and b in regions}
        groups = {name: rois for name, rois in self.groups.items() if all(map(np.any, rois))}
        nominal = {a: b for a, b in self.nominal.items() if a in regions and b[0] in groups}
        kept: dict[str, Any] = {"contrasts": contrasts, "groups": groups, "nominal": nominal}
        read_in = {name: mask for name, mask in self.read_in.items() if mask.any()}
        return replace(self, regions=regions, read_in=read_in, **kept)

    def mapped(self, change: Callable[[Array], Array]) -> "Drawing":
        """With every image and mask changed alike.

        Args:
            change: From one array to another.
        """

        def each(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: each(value) for name, value in part.items()}
            return list(map(each, part)) if isinstance(part, list) else change(part)

        names = ("activity", "attenuation", "labels", "regions", "groups", "read_in")
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{k: each(part) for k, part in parts.items() if part is not None})

    def has_contrast(self, target: str, reference: str) -> bool:
        """Whether target/reference − 1 is finite and not 0, so that its recovery has a meaning.

        Args:
            target: A region's name.
            reference: Another.
        """
        inside, around = (self.activity[self.regions[name]].mean() for name in (target, reference))
        return bool(around > 0 and abs(inside - around) > 1e-9 * around)


def checked(drawing: Drawing, shape: tuple[int, ...]) -> Drawing:
    """The drawing with its arrays in their proper types, or an error that names the faulty one."""
    activity = amounts(drawing.activity, "activity", shape)
    attenuation, labels = drawing.attenuation, drawing.labels
    if attenuation is not None:
        attenuation = amounts(attenuation, "attenuation", shape)
    if labels is not None:
        labels = whole_numbers(labels, "labels", shape)
    regions: dict[str, Array] = {}
    for name, mask in drawing.regions.items():
        add_region(regions, name, _mask(mask, f"regions: {name!r}", shape), "regions")
    check_contrasts(drawing.contrasts, regions)
    groups = {
        name: [_mask(mask, f"groups: {name!r}", shape) for mask in masks]
        for name, masks in drawing.groups.items()
    }
    for name, masks in groups.items():
        if len(masks) < 2 or not all(map(np.any, masks)):
            raise InputError(f"groups: {name!r} needs two or more masks, none of them empty")
    for name, (group, _) in drawing.nominal.items():
        if name not in regions or group not in groups:
            raise InputError(f"nominal: it needs a region {name!r} and a group {group!r}")
    contrasts, nominal = dict(drawing.contrasts), dict(drawing.nominal)
    read_in = {k: _mask(mask, f"read_in: {k!r}", shape) for k, mask in drawing.read_in.items()}
    rest = groups, nominal, read_in, drawing.extruded
    return Drawing(activity, attenuation, regions, contrasts, labels, *rest)


def add_region(regions: dict[str, Array], name: str, mask: Array, key: str) -> None:
    """Add a mask that is not empty under a name that is free. An error starts with `key`."""
    if name == "image":
        raise InputError(f"{key}: the name 'image' is kept for the whole grid. Choose another.")
    if name in regions:
        raise InputError(f"{key}: there is already a region {name!r}. Choose another name.")
    if not mask.any():
        raise InputError(
            f"{key}: region {name!r} is empty: it holds no pixel's centre. Enlarge it, or move it "
            "into view (positions are in mm from the image's centre)."
        )
    regions[name] = mask


def check_contrasts(contrasts: dict[str, str], regions: dict[str, Array]) -> None:
    for name in (*contrasts, *contrasts.values()):
        if name not in regions:
            raise InputError(f"contrasts: there is no region {name!r}. {suggest(name, regions)}")


def numbers(values: Any, key: str, shape: tuple[int, ...] | None = None) -> Array:
    """A finite float64 copy of an image or a volume."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{key}: expected an array of real numbers, not {values!r:.60}")
    if array.ndim not in (2, 3) or not array.size or (shape and array.shape != shape):
        wanted = f"shape {shape}" if shape else "rows and columns"
        raise InputError(f"{key}: expected an image with {wanted}, not shape {array.shape}")
    _refuse(~np.isfinite(array), key, "NaN or infinite", "Replace them with numbers.")
    return np.array(array, dtype=np.float64, order="C")


def amounts(
    values: Any, key: str, shape: tuple[int, ...] | None = None, mend: str = "Set them to 0."
) -> Array:
    """As `numbers`, and nowhere negative."""
    array = numbers(values, key, shape)
    _refuse(array < 0, key, "negative", mend)
    return array


def whole_numbers(values: Any, key: str, shape: tuple[int, ...] | None = None) -> Array:
    array = numbers(values, key, shape)
    _refuse(array != np.rint(array), key, "fractional", "Give each tissue a whole number.")
    return array.astype(np.int64)


def _mask(values: Any, key: str, shape: tuple[int, ...]) -> Array:
    if isinstance(values, np.ndarray) and values.dtype == bool and values.shape == shape:
        return values
    array = numbers(values, key, shape)
    _refuse((array != 0) & (array != 1), key, "neither true nor false", "Give a boolean mask.")
    return array == 1


def _refuse(bad: Array, key: str, fault: str, mend: str) -> None:
    if bad.any():
        *through, row, col = np.argwhere(bad)[0]
        where = "".join(f"slice {k}, " for k in through)
        raise InputError(
            f"{key}: {bad.sum()} of {bad.size} pixels are {fault}, the first at {where}row {row}, "
            f"column {col}. {mend}"
        )
