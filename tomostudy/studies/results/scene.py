"""The stored truth of one scenario."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.studies.design import labels
from tomostudy.studies.store.manifest import StoredSetup
from tomostudy.studies.store.record import decoded


@dataclass(frozen=True, eq=False)
class Scene:
    """A scenario as it was stored. For a random phantom, its images are those of replicate 0.

    Args:
        labels: Its columns in the summary.
        counts: The least and the most expected trues.
        setup: Its phantom, grid, scanner, physics and model.
    """

    labels: dict[str, Any]
    counts: tuple[float, float]
    setup: StoredSetup
    _read: Any

    @property
    def pixel_mm(self) -> float:
        return self.setup.grid.pixel_mm

    @property
    def slice_mm(self) -> float | None:
        return self.setup.grid.slice_mm

    @property
    def has_truth(self) -> bool:
        return self.setup.has_truth

    @property
    def truth(self) -> Array:
        if not self.has_truth:
            raise InputError("these results have no truth")
        return self.backdrop

    @property
    def backdrop(self) -> Array:
        """The truth, or else a picture of the object, by which figures are placed and scaled."""
        return self._read()["truth"]

    @property
    def support(self) -> Array:
        return self._read()["support"]

    @property
    def attenuation(self) -> Array | None:
        """The phantom's map in 1/mm, whether or not it was applied."""
        return self._read().get("attenuation")

    @property
    def regions(self) -> dict[str, Array]:
        """Masks by name, starting with `image`."""
        arrays = self._read()
        masks = zip(decoded(arrays["header"])["regions"], arrays["masks"], strict=True)
        return {"image": np.ones(self.backdrop.shape, bool), **dict(masks)}

    @property
    def contrasts(self) -> dict[str, str]:
        """The reference region of each target region."""
        return decoded(self._read()["header"])["contrasts"]

    @property
    def nema_of_truth(self) -> dict[tuple[str, str], float]:
        """By region and metric, the NEMA figures that a perfect image has on these pixels."""
        stored = decoded(self._read()["header"]).get("nema", ())
        return {(region, metric): value for region, metric, value in stored}

    def diameter_mm(self, region: str) -> float:
        """As a spot or its name states it, or else that of a disc or sphere of its size.

        Args:
            region: A region of the phantom. "image" is the whole grid.
        """
        spots = {spot["name"]: spot["diameter_mm"] for spot in self.setup.phantom.get("spots", ())}
        if region in spots:
            return spots[region]
        if named := re.search(r"(\d+(\.\d+)?) ?mm$", region):
            return float(named[1])
        size = self.regions[region].sum() * np.prod(self.setup.grid.spacing_mm)
        return float(np.cbrt(6 * size / np.pi) if self.slice_mm else np.sqrt(4 * size / np.pi))

    def __repr__(self) -> str:
        return f"<Scene {labels.text(self.labels)}>"
