"""An object as it is measured: its grid, its truth and its regions."""

import functools
from dataclasses import dataclass

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes import blocks
from tomostudy.metrics.regions import Regions
from tomostudy.phantoms import Drawing
from tomostudy.scanner.geometry import Grid


@dataclass(frozen=True, eq=False)
class Subject:
    """Without `has_truth`, `truth` only stands in: sums are taken about it, and it sets scales."""

    grid: Grid
    truth: Array
    drawing: Drawing
    has_truth: bool = True

    @functools.cached_property
    def masks(self) -> dict[str, Array]:
        """By name, starting with `image`."""
        return {"image": np.ones(self.grid.shape, bool), **self.drawing.regions}

    @functools.cached_property
    def regions(self) -> Regions:
        drawn = self.drawing
        return Regions(
            self.truth, drawn.regions, drawn.contrasts, drawn.groups, drawn.nominal, drawn.read_in
        )

    @functools.cached_property
    def nominal(self) -> dict[str, float]:
        """The activity that each region was filled with, before any pixel averaged it."""
        drawn = self.drawing
        found = {name: float(drawn.activity[mask].mean()) for name, mask in drawn.regions.items()}
        for name, (group, ratio) in drawn.nominal.items():
            around = np.median(drawn.activity[np.any(drawn.groups[group], axis=0)])
            found[name] = float((ratio or 0) * around)
        return found

    def nema_figures(self) -> list[tuple[str, str, float]]:
        """The region, metric and value of each, for the truth itself on these pixels."""
        found = self.regions.measure(blocks.pack(self.truth[None]))
        ours = (key for key in found if key[1] in ("nema_contrast", "lung_residual"))
        return [(*key, float(found[key][0])) for key in ours if np.isfinite(found[key][0])]
