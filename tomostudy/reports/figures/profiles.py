"""Profiles through the stored images."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.reports import choosing, names
from tomostudy.reports.choosing import Settings
from tomostudy.reports.figures import focus, panels, scales, style
from tomostudy.reports.figures.legends import Entries
from tomostudy.reports.figures.planes import Voxel, plane
from tomostudy.studies.results import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Cut:
    """A row or a column of one plane of a scene."""

    scene: Scene
    row: int | None = None
    column: int | None = None
    through: Voxel = ()
    view: str = "transaxial"

    def plane(self, image: Array) -> Array:
        return plane(image, self.through, self.view)

    @property
    def step_mm(self) -> float:
        return self.scene.setup.grid.spacing_mm[0 if self.view == "coronal" else -1]

    def draw(self, ax: "Axes", image: Array, spread: Array | None = None, **look: Any) -> Any:
        place: Any = {"row": self.row, "column": self.column, "pixel_mm": self.step_mm}
        band = None if spread is None else self.plane(spread)
        line = panels.profile(ax, self.plane(image), **place, spread=band, **look)
        if self.view == "coronal":
            ax.set_xlabel("z (mm)")
        return line

    @property
    def position(self) -> str:
        (x, y), places = self.scene.setup.grid.coordinates(), {}
        if self.through:
            places = focus.heights(self.scene, self.through)
        if self.view == "coronal":
            return f"{places['x']}, {places['y']}"
        own = f"y = {y[self.row, 0]:.4g}" if self.column is None else f"x = {x[0, self.column]:.4g}"
        return names.joined(f"{own} mm", places.get("z"))


def cut(
    scene: Scene, region: str | None = None, row: int | None = None, column: int | None = None
) -> Cut:
    """By default, the row that holds most of the first target, or else of the activity.

    In a volume it lies in the slice through that region's centre, and by default in its row.
    """
    if row is not None and column is not None:
        raise InputError("give a row or a column, not both")
    through = focus.voxel(scene, region)
    truth = plane(scene.backdrop, through)
    for key, place, size in zip(("row", "column"), (row, column), truth.shape, strict=True):
        if place is not None:
            if not (isinstance(place, int | np.integer) and 0 <= place < size):
                raise InputError(f"{key}: must be a whole number from 0 to {size - 1}, not {place}")
            return Cut(scene, row, column, through)
    if through:
        return Cut(scene, row=through[1], through=through)
    region = region or focus.feature(scene)
    weights = (truth if region == "image" else focus.mask(scene, region)).sum(axis=1)
    fullest = np.flatnonzero(weights == weights.max())
    return Cut(scene, row=int(fullest[len(fullest) // 2]))


def along_z(scene: Scene, region: str | None = None) -> Cut:
    if not (through := focus.voxel(scene, region)):
        raise InputError("along_z: these images are slices")
    return Cut(scene, column=through[2], through=through, view="coronal")


def simulated(
    ax: "Axes", methods: Sequence[str], settings: Settings, kind: str, where: Cut
) -> Entries:
    """Each method's best setting. Up to two mean images have a band of ± 1 SD: more would blur."""
    scene, entries = settings[0].scene, {}
    activity = kind in ("mean", "example")
    if activity and scene.has_truth:
        entries["truth"] = where.draw(
            ax, scene.backdrop, color="0.45", linewidth=0.8, drawstyle="steps-mid"
        )
    for k, setting in enumerate(best := choosing.leaders(settings)):
        spread = setting.images().get("sd") if kind == "mean" and len(best) < 3 else None
        look = style.look(setting.method, methods)
        look.update(markevery=(0.1 * k, 0.6), linewidth=0.9)
        entries[names.method(setting)] = where.draw(ax, setting.image(kind), spread=spread, **look)
    if activity:
        (low, high), top = ax.get_ylim(), panels.grey_scale(scene.backdrop)[1]
        ax.set_ylim(max(low, -top), min(high, 2 * top))
    _around_object(ax, where)
    ax.set(ylabel=scales.label(kind), title=where.position)
    return entries


def _around_object(ax: "Axes", where: Cut) -> None:
    truth = where.plane(where.scene.backdrop)
    active = (truth if where.column is None else truth[::-1].T).max(axis=0) > 0
    if active.any() and len(active) > 1:
        ends = np.flatnonzero(active)[[0, -1]] + np.array([-1, 1]) * (1 + 0.04 * len(active))
        ax.set_xlim(*(ends.clip(0, len(active) - 1) - (len(active) - 1) / 2) * where.step_mm)


def predicted(ax: "Axes", methods: Sequence[str], settings: Settings, where: Cut) -> Entries:
    """Predicted SD as a line, and simulated SD as points with the error of normal theory."""
    entries = {}
    for setting in choosing.leaders(choosing.having(settings, ("image", "predicted_sd"))):
        images, look = setting.images(), style.look(setting.method, methods)
        if "sd" in images:
            error = images["sd"] / np.sqrt(2 * (setting.n - 1))
            entries[names.detailed(setting, "simulated")] = where.draw(
                ax, images["sd"], spread=error, ls="none", ms=2, markevery=1, **look
            )
        entries[names.detailed(setting, "predicted")] = where.draw(
            ax, images["predicted_sd"], color=look["color"]
        )
    _around_object(ax, where)
    ax.set(ylabel=scales.label("sd"), title=where.position)
    return entries
