"""A brain slice through the basal ganglia, in the style of the Hoffman phantom.

The anatomy is drawn here from curves. It is not the data of Hoffman et al. (1990), nor a scan.
Points are x, y pairs in mm, for the half on the image's right, with the forehead on top.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from tomostudy.core.arrays import Array
from tomostudy.phantoms.base import BuiltIn, fitted
from tomostudy.phantoms.curves import curve, depth, distance, inside, mirrored
from tomostudy.phantoms.drawing import Drawing
from tomostudy.phantoms.energy import per_mm
from tomostudy.scanner.geometry import Grid

HEAD_MM = 204
CORTEX_MM = 3.6
AIR, SCALP, SKULL, CSF, WHITE, GREY = range(6)

# fmt: off
SURFACE = (0,87, 20,84, 38,74, 51,57, 59,38, 64,18, 68,-4, 69,-26, 64,-48, 53,-67, 37,-80,
           19,-86, 0,-88)
MIDLINE = ((0,90, 0.5,72, -0.4,55, 0,41), (0,-46, 0.4,-60, -0.5,-75, 0,-91))
SYLVIAN = ((66,21, 55,19, 48,20, 42,17), (35,33, 40,24, 42,13, 43,2, 42,-9, 38,-19))
SULCI = (
    # The medial surface: cingulate, paracingulate, parieto-occipital and calcarine.
    (0,47, 6,48, 11,51), (0,61, 6,61, 10,64), (0,74, 6,74),
    (0,-50, 6,-51, 11,-56), (0,-65, 6,-66, 12,-70), (0,-78, 5,-78),
    # The frontal lobe.
    (17,87, 17,79, 19,73), (32,80, 28,72, 27,64, 22,58), (45,69, 39,63, 37,56),
    (54,56, 46,50, 39,47, 32,48), (61,41, 53,36, 47,36),
    # The temporal lobe.
    (68,6, 61,6, 55,3), (70,-10, 62,-9, 56,-13, 50,-15), (71,-25, 64,-25, 59,-28),
    (68,-41, 59,-39, 51,-39, 45,-34), (51,-39, 46,-45),
    # The occipital lobe.
    (62,-56, 55,-53, 51,-55), (51,-71, 45,-65, 40,-63, 37,-57), (38,-82, 34,-75, 30,-72),
    (21,-89, 21,-83, 19,-79),
)
VENTRICLES = (
    (1,7, 4,9, 6,17, 10,25, 16,30, 15,34, 8,31, 1.5,24),  # frontal horn
    (14,-28, 21,-28, 27,-31, 29,-39, 26,-49, 22,-57, 21,-48, 19,-38),  # atrium, occipital horn
)
THIRD_VENTRICLE = (0,3, 1.6,-3, 2.2,-12, 1.6,-20, 0,-24)
NUCLEI = {
    "caudate": (7,11, 12,10, 17,16, 19,24, 16,29, 11,25, 7,18),
    "putamen": (23,20, 28,20, 32,11, 33,0, 31,-11, 28,-10, 25,-1, 21,8, 20,15),
    "thalamus": (3,-1, 8,1, 15,-6, 21,-17, 20,-25, 12,-26, 5,-21, 2,-11),
}
# fmt: on


class Hoffman(BuiltIn):
    """A Hoffman-style brain slice through the basal ganglia, drawn by tomostudy."""

    kind: ClassVar[str] = "hoffman"
    _mr_levels: ClassVar[dict[int, float]] = {
        SCALP: 0.8,
        SKULL: 0.1,
        CSF: 0.25,
        WHITE: 1,
        GREY: 0.65,
    }
    """Ordered as in a T1-weighted image."""
    citation: ClassVar[str] = "drawn in the style of Hoffman et al. (1990)"
    life_mm: ClassVar[float] = HEAD_MM

    grey: float = Field(default=4.0, ge=0, description="activity of cortex and deep nuclei")
    white: float = Field(default=1.0, ge=0, description="activity of white matter")
    csf: float = Field(default=0.0, ge=0, description="activity of cerebrospinal fluid")
    sulci: Literal["open", "closed"] = Field(
        default="open", description="closed ones hold no fluid, and thicken the cortex"
    )
    skull_attenuation: bool = Field(
        default=True, description="false makes the bone attenuate as water does"
    )

    def draw(self, grid: Grid, rng: np.random.Generator) -> Drawing:
        grid = fitted(grid, HEAD_MM)
        under = depth(grid, mirrored(SURFACE), reach=13)
        # Pixels much wider than a sulcus would turn its fluid into speckle.
        resolved = fitted(self.grid, HEAD_MM).pixel_mm <= 3
        pial = _under_pia(grid, under, open_sulci=resolved and self.sulci == "open")
        layers = [pial > CORTEX_MM, pial > 0, under > -2, under > -8, under > -12]
        labels = np.select(layers, [WHITE, GREY, CSF, SKULL, SCALP], AIR)
        cortex = labels == GREY
        ventricles = _paired(grid, *VENTRICLES) | inside(grid, mirrored(THIRD_VENTRICLE))
        nuclei = {name: _paired(grid, points) & ~ventricles for name, points in NUCLEI.items()}
        labels[np.any(list(nuclei.values()), axis=0)] = GREY
        labels[ventricles] = CSF
        regions = {
            "object": labels >= CSF,
            "grey": labels == GREY,
            "white": labels == WHITE,
            "csf": labels == CSF,
            "cortex": cortex,
            **nuclei,
            "ventricles": ventricles,
        }
        activity = np.array([0, 0, 0, self.csf, self.white, self.grey])[labels]
        water, bone = per_mm("water"), per_mm("bone" if self.skull_attenuation else "water")
        attenuation = np.array([0, water, bone, water, water, water])[labels]
        return Drawing(activity, attenuation, regions, {"grey": "white"}, labels).resolved()


def _under_pia(grid: Grid, under: Array, open_sulci: bool) -> Array:
    """Depth below the folded surface, from the depth below the smooth one."""
    fissures = [*map(curve, MIDLINE), *_both_sides(SYLVIAN, wander_mm=0.8)]
    sulci = distance(grid, _both_sides(SULCI, wander_mm=1.6), 10) - 1
    folds = np.minimum(distance(grid, fissures, 10) - 1.4, sulci if open_sulci else sulci.clip(1))
    # A smooth minimum rounds the crown of each gyrus.
    return np.minimum(under, folds) - np.maximum(4 - abs(under - folds), 0) ** 2 / 16


def _both_sides(folds: tuple[tuple[float, ...], ...], wander_mm: float) -> list[Array]:
    """Each fold and its mirror image, bent by a fixed wave so that the hemispheres differ."""
    lines = [curve(points) * [side, 1] for points in folds for side in (1, -1)]
    waves = np.array([[0.11, 0.23], [0.19, -0.08]])
    return [line + wander_mm * np.sin(line @ waves + [1, 2]) for line in lines]


def _paired(grid: Grid, *outlines: tuple[float, ...]) -> Array:
    right = np.logical_or.reduce([inside(grid, curve(each, closed=True)) for each in outlines])
    return right | right[:, ::-1]
