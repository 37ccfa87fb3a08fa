"""What every phantom shares: its grid, spots, scale and extra regions."""

import copy
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.core.fingerprint import plain, stated
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec, is_ours, ours
from tomostudy.phantoms.drawing import Drawing, add_region, check_contrasts, checked
from tomostudy.phantoms.energy import at_energy
from tomostudy.phantoms.shapes import Region
from tomostudy.phantoms.spots import Spot, fill, levels, outline
from tomostudy.scanner.geometry import Grid, off_or
from tomostudy.scanner.materials import PET_KEV

DRAWING_BYTES = 64
"""The memory that drawing takes, for each pixel."""


class Phantom(Spec):
    """An object to image. A subclass adds its parameters and implements `draw`."""

    size: int | None = Field(
        default=None, ge=1, le=limits.GRID_SIDE, description="pixels along each side"
    )
    rows: int | None = Field(
        default=None, ge=1, le=limits.GRID_SIDE, description="with cols, instead of size"
    )
    cols: int | None = Field(
        default=None, ge=1, le=limits.GRID_SIDE, description="with rows, instead of size"
    )
    pixel_mm: float | None = Field(
        default=None, gt=0, description="default: the kind's field of view over the size"
    )
    slices: int | None = Field(
        default=None, ge=1, le=limits.SLICES, description="makes it a volume; or 'none'"
    )
    slice_mm: float | None = Field(default=None, gt=0, description="default: the pixel size")
    scale: float = Field(default=1.0, gt=0, description="multiplies the activity")
    spots: list[Spot] = Field(default=[], description="hot or cold spots to add")
    regions: list[Region] = Field(default=[], description="more regions to measure")
    contrasts: dict[str, str] = Field(
        default={}, description="more contrasts to measure, as target = reference"
    )

    random: ClassVar[bool] = False
    """Whether each replicate images a new object."""

    draws_volumes: ClassVar[bool] = False
    """Whether `draw` is given a volume's grid. Otherwise it is tried on one slice, to extrude."""

    _yielding: ClassVar[tuple[str, ...]] = ("slices", "slice_mm")

    _mr_levels: ClassVar[dict[int, float]] = {}
    """By label, a tissue's brightness in a simulated MR."""

    default_size: ClassVar[int] = 128
    field_mm: ClassVar[float] = 256.0
    """The grid's shorter side when no pixel size is given."""

    @model_validator(mode="before")
    @classmethod
    def _one_slice(cls, raw: Any) -> Any:
        none = isinstance(raw, Mapping) and "slices" in raw and off_or(raw["slices"]) is None
        return {**raw, "slices": None} if none and is_ours(cls, "slices") else raw

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.rows is None) != (self.cols is None) or (self.size and self.rows):
            raise ValueError("give either size, or both rows and cols")
        whole = getattr(self, "slice", None) == "all"
        if ours(self, "slice_mm") and not (whole or "slices" in self.model_fields_set):
            raise ValueError("slices: slice_mm needs their number. Add it.")
        return self

    def draw(self, grid: Grid, rng: np.random.Generator) -> Drawing:
        """The object as a `Drawing`, or as an array of its activity.

        Args:
            grid: `self.grid`, or a finer one over the same field.
            rng: The only source of chance for a random phantom.
        """
        raise NotImplementedError(f"{type(self).__name__} must define draw(self, grid, rng)")

    @property
    def grid(self) -> Grid:
        side = self.size or self.default_size
        shape = (self.rows or side, self.cols or side)
        return self._stacked(
            Grid(shape=shape, pixel_mm=self.pixel_mm or self.field_mm / min(shape))
        )

    def _stacked(self, plane: Grid) -> Grid:
        if not (slices := ours(self, "slices")):
            return plane
        return plane.replace(shape=(slices, *plane.shape), slice_mm=ours(self, "slice_mm"))

    @property
    def attenuates(self) -> bool:
        """Whether the user supplied an attenuation map, which a study then applies unasked."""
        return self.build().attenuation is not None

    def cautions(self) -> Iterable[tuple[str, str]]:
        """What a study's reader should know of these parameters: the text, and a notice's kind."""
        return ()

    def _check_beside(self, key: str, centre_mm: tuple[float, ...] | None) -> None:
        """Warn if a header puts another image elsewhere. A drawn phantom has no such place."""

    def spot(self, name: str) -> Spot:
        spots = {spot.name: spot for spot in self.spots}
        if name not in spots:
            raise InputError(f"the phantom has no spot {name!r}. {suggest(name, spots)}")
        return spots[name]

    def identity(self) -> dict[str, Any]:
        """All that determines the drawing, in the types of JSON."""
        # Users edit their code between runs, so what it draws is part of what it is.
        return self._parameters() | {"drawing": plain(self.build())}

    def build(
        self,
        *,
        oversample: int = 1,
        rng: np.random.Generator | None = None,
        without: Collection[str] = (),
        energy_kev: float = PET_KEV,
    ) -> Drawing:
        """The checked `Drawing`, with spots, scale and extra regions.

        Args:
            oversample: Draw on pixels this many times finer.
            rng: For a random phantom. With none, it draws the same example every time.
            without: Spots that keep their regions, and leave the activity as it was.
            energy_kev: At which our tissues attenuate. A user's own coefficients stay as they are.

        Example:
            >>> import tomostudy as ts
            >>> drawing = ts.phantoms.NEMA(size=80).build()
            >>> float(drawing.activity[drawing.regions["sphere_37mm"]].mean())
            4.0
        """
        absent = {self.spot(name).name for name in without}
        grid = self._finer(oversample)
        rng = rng or np.random.default_rng(0)
        # Spots take their levels from the study's own grid, so that a finer one shows the same.
        coarse = None
        with at_energy(energy_kev):
            if oversample > 1 and self.spots:
                coarse = self._outlined(self.grid, copy.deepcopy(rng))
            outlined = self._outlined(grid, rng)
        activities = levels(coarse or outlined, self.spots)
        whole = fill(outlined, activities)
        present = fill(outlined, {n: level for n, level in activities.items() if n not in absent})
        if not present.activity.any():
            raise InputError("activity: the phantom has no activity. Make some of it above 0.")
        return replace(
            present, activity=present.activity * self.scale, contrasts=self._measurable(whole)
        )

    def _finer(self, oversample: int) -> Grid:
        most = limits.SIMULATED_SIDE // max(self.grid.shape)
        if not 1 <= oversample <= most:
            raise InputError(f"oversample: must be 1 to {most} on this grid, not {oversample}")
        grid = self.grid.finer(oversample)
        what = f"drawing {' × '.join(map(str, grid.shape))} pixels"
        limits.check_memory(
            DRAWING_BYTES * grid.space.size, what, "Reduce size, slices or oversample."
        )
        return grid

    def _drawn(self, grid: Grid, rng: np.random.Generator) -> Drawing:
        """Code that was written for a slice could fill a volume wrongly, so a slice comes first."""

        def tried(grid: Grid, rng: np.random.Generator) -> Drawing:
            drawn = self.draw(grid, rng)
            return drawn if isinstance(drawn, Drawing) else Drawing(drawn)

        if self.draws_volumes or not grid.is_volume:
            drawing = tried(grid, rng)
        else:
            try:
                drawing = tried(grid.plane, copy.deepcopy(rng))
                whole = np.ndim(drawing.activity) == 3
            except Exception:  # it asks for the heights, or for three axes
                whole = True
            drawing = tried(grid, rng) if whole else drawing
        if not grid.is_volume:
            return checked(drawing, grid.shape)

        def repeated(image: Array) -> Array:
            flat = np.shape(image) == grid.plane.shape
            return np.broadcast_to(image, grid.shape) if flat else image

        if np.ndim(drawing.activity) == 3:
            return checked(drawing.mapped(repeated), grid.shape)
        return replace(checked(drawing, grid.plane.shape).mapped(repeated), extruded=True)

    def _outlined(self, grid: Grid, rng: np.random.Generator) -> Drawing:
        """The drawing with all of its regions, and no activity from spots yet."""
        drawing = outline(self._drawn(grid, rng), self.spots, grid, self.grid.pixel_mm)
        for number, region in enumerate(self.regions, 1):
            add_region(drawing.regions, region.name, region.mask(grid), f"regions[{number}]")
        return drawing

    def _measurable(self, drawing: Drawing) -> dict[str, str]:
        """The contrasts that have a true value to recover. One that was asked for must have."""
        check_contrasts(self.contrasts, drawing.regions)
        contrasts = drawing.contrasts | self.contrasts
        if self.random:  # every replicate must measure the same things
            return contrasts
        for target, reference in self.contrasts.items():
            if not drawing.has_contrast(target, reference):
                raise InputError(
                    f"contrasts: {target!r} has no true contrast to {reference!r}. Choose a "
                    "reference whose activity is above 0 and differs from the target's."
                )
        return {a: b for a, b in contrasts.items() if drawing.has_contrast(a, b)}

    def _parameters(self) -> dict[str, Any]:
        own = {
            key: value for key, value in stated(self).items() if key not in ("size", "rows", "cols")
        }
        return plain({"kind": kind_of(type(self)), **own, **stated(self.grid)})


class BuiltIn(Phantom):
    """A phantom that its parameters determine, and whose attenuation map a study must ask for."""

    life_mm: ClassVar[float] = 0.0
    """The field that an anatomy needs. It shrinks to fit a smaller one."""

    def cautions(self) -> Iterable[tuple[str, str]]:
        if life_size(self) < 0.5:
            yield (
                f"pixel_mm = {self.grid.pixel_mm:g} gives a field of {side_mm(self.grid):g} mm, so "
                f"the {self.life_mm:g} mm of {self.kind!r} are shrunk to fit it. Lengths are in "
                "mm: raise pixel_mm or size, or leave pixel_mm out.",
                "units",
            )

    @property
    def attenuates(self) -> bool:
        return False

    def identity(self) -> dict[str, Any]:
        ours = type(self).draw.__module__.startswith("tomostudy.")
        return self._parameters() if ours else super().identity()


def side_mm(grid: Grid) -> float:
    """The diameter of the largest circle on the grid."""
    return min(grid.shape[-2:]) * grid.pixel_mm


def life_size(phantom: Phantom) -> float:
    """The share of its real size at which it is drawn."""
    needed = phantom.life_mm if isinstance(phantom, BuiltIn) else 0
    return min(side_mm(phantom.grid) / needed, 1) if needed else 1


def fitted(grid: Grid, diameter_mm: float) -> Grid:
    """`grid` in the mm of an object that is life-size if it fits, and else shrunk until it does."""
    return grid.plane.replace(pixel_mm=max(grid.pixel_mm, diameter_mm / min(grid.shape[-2:])))
