"""The voxel that a volume's figures are drawn through, and the box that they show."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.reports import choosing
from tomostudy.reports.figures.planes import Voxel
from tomostudy.studies.results import Scene


def mask(scene: Scene, region: str) -> Array:
    if region not in scene.regions:
        raise InputError(f"there is no region {region!r}. {suggest(region, scene.regions)}")
    return scene.regions[region]


def feature(scene: Scene) -> str:
    """The first spot or other region with a contrast, or else the whole image."""
    return next(iter(choosing.targets(scene)), "image")


def voxel(scene: Scene, region: str | None = None) -> Voxel:
    """That of a region, or of the activity, which is nearest to its centre. A slice has none."""
    if not scene.setup.grid.is_volume:
        return ()
    region = region or feature(scene)
    weights = scene.backdrop if region == "image" else mask(scene, region)
    places = np.argwhere(weights > 0)
    offsets = places - np.average(places, 0, weights[weights > 0].astype(float))
    distances = np.square(offsets * scene.setup.grid.spacing_mm).sum(axis=1)
    return tuple(places[distances.argmin()].tolist())


def heights(scene: Scene, through: Voxel) -> dict[str, str]:
    """In words, where the voxel lies along each axis."""
    grid = scene.setup.grid
    (x, y), (k, row, col) = grid.coordinates(), through
    found = {"x": x[0, col], "y": y[row, 0], "z": grid.heights()[k, 0, 0]}
    return {axis: f"{axis} = {mm:.4g} mm" for axis, mm in found.items()}


def box(scene: Scene) -> tuple[slice, ...]:
    """The rows and columns around a volume's activity, with a margin."""
    spans = [np.flatnonzero(scene.backdrop.any(axis=(0, other)))[[0, -1]] for other in (2, 1)]
    margin = 2 + max(high - low for low, high in spans) // 16
    return tuple(slice(max(low - margin, 0), high + margin + 1) for low, high in spans)
