"""The image grid, and what every scanner has: parallel views at equal steps.

Images are (rows, cols), row 0 on top, x to the right, y up. At the angle θ,
t = x·cos θ + y·sin θ rises with the bin index, and u = −x·sin θ + y·cos θ runs along the lines.
A volume is (slices, rows, cols), and z rises with the slice. Every axis is centred at (N − 1)/2.
"""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec
from tomostudy.lanes.space import ANGLES, SLICES, Space


class Grid(Spec):
    """Square pixels, or slices of them, centred on the scanner's axis."""

    shape: tuple[int, ...] = Field(description="(rows, cols), or (slices, rows, cols)")
    pixel_mm: float = Field(default=1.0, gt=0, description="a pixel's width and height")
    slice_mm: float | None = Field(default=None, gt=0, description="default: the pixel size")

    @field_validator("shape")
    @classmethod
    def _within_limits(cls, shape: tuple[int, ...]) -> tuple[int, ...]:
        if len(shape) not in (2, 3):
            raise ValueError(f"must be (rows, cols) or (slices, rows, cols), not {shape}")
        if min(shape) < 1 or max(shape) > limits.SIMULATED_SIDE:
            raise ValueError(f"each side must be 1 to {limits.SIMULATED_SIDE} pixels, not {shape}")
        return shape

    @model_validator(mode="after")
    def _thickness(self) -> Self:
        if self.slice_mm and not self.is_volume:
            raise ValueError("slice_mm: it needs the shape (slices, rows, cols)")
        if self.is_volume and not self.slice_mm:
            vars(self)["slice_mm"] = self.pixel_mm
        return self

    @property
    def is_volume(self) -> bool:
        return len(self.shape) == 3

    @property
    def plane(self) -> "Grid":
        """One of its slices."""
        return Grid(shape=self.shape[1:], pixel_mm=self.pixel_mm) if self.is_volume else self

    @property
    def spacing_mm(self) -> tuple[float, ...]:
        """Along each axis of `shape`."""
        return (*([self.slice_mm] if self.slice_mm else []), self.pixel_mm, self.pixel_mm)

    @property
    def space(self) -> Space:
        return Space(self.shape, (SLICES, "rows", "cols")[-len(self.shape) :], self.spacing_mm)

    def coordinates(self) -> tuple[Array, Array]:
        """x as a row and y as a column, in mm, at the pixels' centres."""
        rows, cols = self.shape[-2:]
        return centres(cols, self.pixel_mm)[None, :], centres(rows, self.pixel_mm)[::-1, None]

    def heights(self) -> Array:
        """z of a volume's slices in mm, shaped (slices, 1, 1) to go with `coordinates`."""
        if not self.slice_mm:
            raise InputError("this grid is one slice, which has no heights. Give it slices.")
        return centres(self.shape[0], self.slice_mm)[:, None, None]

    def along(self, theta: float) -> Array:
        """u at the pixels' centres, in mm."""
        x, y = self.coordinates()
        return y * math.cos(theta) - x * math.sin(theta)

    def pixel_at(self, x_mm: float, y_mm: float, z_mm: float = 0.0) -> tuple[int, ...]:
        """The index of the pixel or voxel that holds a point. It may lie off the grid."""
        point = (z_mm, -y_mm, x_mm)[-len(self.shape) :]
        axes = zip(self.shape, point, self.spacing_mm, strict=True)
        return tuple(math.floor(count / 2 + mm / step) for count, mm, step in axes)

    def holds(self, index: tuple[int, ...]) -> bool:
        return all(0 <= k < count for k, count in zip(index, self.shape, strict=True))

    def finer(self, factor: int) -> "Grid":
        """The same field with each pixel split `factor` times along each axis."""
        shape, slice_mm = tuple(n * factor for n in self.shape), self.slice_mm
        return Grid(
            shape=shape, pixel_mm=self.pixel_mm / factor, slice_mm=slice_mm and slice_mm / factor
        )


class Geometry(Spec):
    """The base of `Scanner` and `Camera`."""

    angles: int = Field(ge=1, le=limits.ANGLES, description="the number of views")
    bins: int | None = Field(
        default=None, ge=1, le=limits.BINS, description="default: covers the image's diagonal"
    )
    bin_mm: float | None = Field(default=None, gt=0, description="default: the pixel size")
    start_deg: float = Field(default=0.0, ge=-360, le=360, description="the first view's angle")
    radius_mm: float | None = Field(default=None, gt=0, description="from the axis to the detector")

    @property
    def extent_deg(self) -> float:
        """What the views cover."""
        return 180.0

    @property
    def theta(self) -> Array:
        """Each view's angle in radians."""
        step = math.radians(self.extent_deg) / self.angles
        return np.arange(self.angles) * step + math.radians(self.start_deg)

    def detector(self, grid: Grid) -> "Detector":
        """This scanner with its defaults filled in for `grid`."""
        raise NotImplementedError

    def _filled(self, grid: Grid) -> dict[str, Any]:
        bin_mm = self.bin_mm or grid.pixel_mm
        return dict(self) | {"bins": self.bins or covering(grid, bin_mm), "bin_mm": bin_mm}


class Detector(Geometry):
    """A scanner whose sizes are all known."""

    bins: int = Field(ge=1, le=limits.BINS)
    bin_mm: float = Field(gt=0)

    _grid: Grid | None = PrivateAttr(default=None)
    """The volume that it images."""

    def _on(self, grid: Grid) -> Self:
        self._grid = grid if grid.is_volume else None
        return self

    @property
    def space(self) -> Space:
        return Space((self.angles, self.bins), (ANGLES, "bins"), (None, self.bin_mm))

    @property
    def lanes(self) -> int:
        """The most replicates to take together. A replicate's image does not depend on it."""
        return self.space.lanes

    def across_planes(self, fwhm_mm: float) -> Any:
        """A Gaussian along z as a sparse matrix, where the planes are no evenly spaced stack."""
        return None

    def lines(self) -> "Detector":
        """The same views as plain strips, with no timing and no collimator."""
        raise NotImplementedError

    def support(self, grid: Grid) -> Array:
        """The pixels whose centres every angle sees."""
        return np.array(np.broadcast_to(self._seen(grid.plane), grid.shape))

    def _seen(self, plane: Grid) -> Array:
        raise NotImplementedError

    def unfit(self, image: Array, grid: Grid) -> str:
        """Why this cannot image an object that is not zero where `image` is, or ""."""
        if self.radius_mm is None:
            return ""
        reach = np.hypot(*grid.coordinates())[shadow(image)].max(initial=0)
        if reach <= self.radius_mm:
            return ""
        return (
            f"radius_mm: the detectors, {self.radius_mm:g} mm from the axis, would lie inside the "
            f"body, which reaches {reach:.0f} mm. Raise it."
        )


def centres(count: int, step_mm: float) -> Array:
    """Of so many samples about zero."""
    return (np.arange(count) - (count - 1) / 2) * step_mm


def overlaps(middles: Array, width_mm: float, others: Array, other_mm: float) -> Array:
    """The share of a stretch about each of `middles` that one about each of `others` covers."""
    shared = np.minimum((width_mm + other_mm) / 2 - abs(middles - others), min(width_mm, other_mm))
    return np.where(shared > 1e-9 * width_mm, shared / width_mm, 0)


def shadow(image: Array) -> Array:
    """The pixels at which any slice is above zero."""
    return (image > 0).reshape(-1, *image.shape[-2:]).max(axis=0)


def covering(grid: Grid, width_mm: float) -> int:
    """How many bins of this width span the grid's diagonal."""
    return math.ceil(math.hypot(*grid.shape[-2:]) * grid.pixel_mm / width_mm - 1e-9)


def off_or(value: Any) -> Any:
    """None for the ways to say "without" in a study file, which has no such value."""
    return None if value is False or str(value).strip().lower() == "none" else value
