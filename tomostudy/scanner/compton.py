"""Single Compton scatter in PET, on coarse grids (Ollinger 1996; Watson 2000).

For detectors A and B and a point S, one photon goes straight to A and the other is turned at S:

    Σ_S μ·dV·(dσ/dΩ)/σ · ε(E′) · c_A·c_B/(r_A²·r_B²) · Λ_A·exp(−M_A − M_B·σ′/σ) + (A ↔ B)

Λ and M are the integrals of activity and of μ from S to a detector, r is that distance, c the
cosine of incidence, and ε the chance that the energy E′ passes the threshold. Dividing by the
pair's own c_A·c_B/r_AB² gives the units of the trues, which are activity × mm.
"""

import math
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.space import TIMING
from tomostudy.scanner.geometry import Grid, centres
from tomostudy.scanner.materials import PET_KEV

_RESOLUTION = 0.15
"""The detectors' FWHM in energy, as a share of 511 keV."""

_DETECTORS, _RINGS = 64, 3
_POINTS = 500
"""About how many scatter points lie in the body."""


def klein_nishina(cosine: Array) -> Array:
    """dσ/dΩ at 511 keV, over the electron's radius squared."""
    kept = 1 / (2 - cosine)
    return kept**2 * (kept + 1 / kept - 1 + cosine**2) / 2


def cross_section(energy: Any) -> Any:
    """Its integral over all directions, at this share of 511 keV."""
    k, log = energy, np.log1p(2 * energy)
    first = (1 + k) / k**2 * (2 * (1 + k) / (1 + 2 * k) - log / k)
    return 2 * np.pi * (first + log / (2 * k) - (1 + 3 * k) / (1 + 2 * k) ** 2)


def accepted(energy: Any, threshold_kev: float) -> Any:
    from scipy.special import ndtr

    return ndtr((energy - threshold_kev / PET_KEV) / (_RESOLUTION / 2.355 * np.sqrt(energy)))


class SingleScatter:
    """Linear in the activity, for one attenuation map. `detail` multiplies the scatter points."""

    def __init__(
        self, scanner: Any, grid: Grid, mu: Array, threshold_kev: float, detail: float = 1.0
    ) -> None:
        self.scanner, self.grid = scanner, grid
        reach = max(scanner.bins * scanner.bin_mm, math.hypot(*grid.shape[-2:]) * grid.pixel_mm)
        self.radius = scanner.radius_mm or 0.75 * reach
        self.heights = _planes_mm(scanner, grid)
        self.rings = np.unique(np.linspace(self.heights.min(), self.heights.max(), _RINGS))
        self.count = _DETECTORS if len(self.rings) == 1 else 5 * _DETECTORS // 8
        turns, z = np.meshgrid(2 * np.pi * np.arange(self.count) / self.count, self.rings)
        inward = -np.column_stack([np.cos(turns).ravel(), np.sin(turns).ravel(), 0 * z.ravel()])
        detectors = -self.radius * inward + np.outer(z, [0, 0, 1])

        self.coarse = _Coarse(grid, mu, detail * _POINTS * (2 if grid.is_volume else 1))
        points, electrons = self.coarse.scatterers(mu)
        self.rays = self.coarse.rays(points, detectors)
        depth = (self.rays @ self.coarse.averaged(mu).ravel()).reshape(len(detectors), -1)
        away = points - detectors[:, None]
        distance = np.linalg.norm(away, axis=-1)
        away /= distance[..., None]
        aperture = np.maximum(np.einsum("dsk,dk->ds", away, inward), 0) / distance**2
        cosines = np.linspace(-1, 1, 2001)
        energy = 1 / (2 - cosines)
        chance = klein_nishina(cosines) / cross_section(1.0) * accepted(energy, threshold_kev)
        chance /= accepted(1.0, threshold_kev)
        harder = cross_section(energy) / cross_section(1.0)
        self.weights = np.empty((len(detectors), *depth.shape), np.float32)
        for a, place in enumerate(detectors):
            turn = np.rint(1000 * (1 + np.einsum("sk,dsk->ds", away[a], -away))).astype(int)
            lost = np.exp(-depth[a] - depth * harder[turn])
            line = detectors - place
            direct = (line @ inward[a]) ** 2 / np.maximum((line**2).sum(axis=1), 1e-9) ** 2
            both = electrons * chance[turn] * aperture[a] * aperture * lost
            self.weights[a] = both / np.where(direct > 1e-12, direct, np.inf)[:, None]

    def __call__(self, activity: Array) -> Array:
        """The scatter in each line of the sinogram, which has no timing axis here."""
        from scipy.ndimage import map_coordinates

        emitted = (self.rays @ self.coarse.averaged(activity).ravel()).reshape(
            len(self.weights), -1, 1
        )
        one_way = (self.weights @ emitted.astype(np.float32))[..., 0]
        pairs = (one_way + one_way.T).reshape(len(self.rings), self.count, len(self.rings), -1)
        t = centres(self.scanner.bins, self.scanner.bin_mm)
        half = np.arccos(np.clip(t / self.radius, -1, 1))
        ends = [
            (self.scanner.theta[:, None] + side * half) * self.count / (2 * np.pi)
            for side in (-1, 1)
        ]
        lines = [
            [
                map_coordinates(pairs[a, :, b], ends, mode="grid-wrap")
                for b in range(len(self.rings))
            ]
            for a in range(len(self.rings))
        ]
        low, high = (
            np.array([np.interp(z, self.rings, row) for row in np.eye(len(self.rings))])
            for z in self.heights.T
        )
        scatter = np.einsum("ap,bp,abvt->pvt", low, high, np.maximum(lines, 0), optimize=True)
        return scatter.reshape(self.scanner.space.without(TIMING).shape).astype(float)


def _planes_mm(scanner: Any, grid: Grid) -> Array:
    """(planes, 2): z of each plane's end at negative u, and at positive u."""
    if scanner.rings:
        return scanner.rings_mm[scanner.ring_pairs]
    return np.repeat(grid.heights()[:, 0] if grid.is_volume else [[0.0]], 2, axis=1)


class _Coarse:
    """The image in cells of whole pixels, so large that the body holds about `points` of them.

    A slice is taken as one pixel thick.
    """

    def __init__(self, grid: Grid, mu: Array, points: float) -> None:
        self.shape = np.array((1, *grid.shape)[-3:])
        self.pixel = np.array((grid.pixel_mm, *grid.spacing_mm)[-3:])
        body = np.count_nonzero(mu > 0.05 * mu.max()) * math.prod(grid.spacing_mm)
        side_mm = (body / points) ** (1 / len(grid.shape))
        self.factors = np.clip(np.rint(side_mm / self.pixel), 1, self.shape).astype(int)
        self.cells = -(-self.shape // self.factors)

    def averaged(self, image: Array) -> Array:
        room = self.cells * self.factors - self.shape
        padded = np.pad(image.reshape(self.shape), [(n // 2, n - n // 2) for n in room])
        return padded.reshape(np.column_stack([self.cells, self.factors]).ravel()).mean(
            axis=(1, 3, 5)
        )

    def _first_mm(self) -> Array:
        """The centre of cell 0 along z, down the rows, and along x."""
        room = self.cells * self.factors - self.shape
        return ((self.factors - self.shape) / 2 - room // 2) * self.pixel

    def scatterers(self, mu: Array) -> tuple[Array, Array]:
        """Each cell's centre of attenuation as (x, y, z), and its μ·dV."""
        mass = self.averaged(mu)
        used = mass > 0.02 * mass.max()
        places = (np.indices(self.shape.tolist()).T - (self.shape - 1) / 2) * self.pixel
        z, down, x = (
            self.averaged(mu.reshape(self.shape) * along)[used] / mass[used] for along in places.T
        )
        return np.column_stack([x, -down, z]), mass[used] * np.prod(self.factors * self.pixel)

    def rays(self, points: Array, detectors: Array) -> Any:
        """The sparse matrix from cells to their integrals along each (detector, point)."""
        from scipy.sparse import csr_array, vstack

        size, turned = self.factors * self.pixel, np.array([1, -1, 1])
        step = size[1:].min() / 3
        along = step * (np.arange(int(np.linalg.norm(self.cells * size) / step) + 1) + 0.5)
        starts, parts = (points * turned)[:, ::-1], []
        for detector in (detectors * turned)[:, ::-1]:
            length = np.linalg.norm(detector - starts, axis=1, keepdims=True)
            places = starts[:, None] + along[:, None] * ((detector - starts) / length)[:, None]
            cells = np.rint((places - self._first_mm()) / size).astype(int)
            inside = ((cells >= 0) & (cells < self.cells)).all(axis=-1) & (along < length)
            rows, columns = np.nonzero(inside)[0], np.ravel_multi_index(cells[inside].T, self.cells)
            entries = np.full(len(rows), step, np.float32), (rows, columns)
            parts.append(csr_array(entries, (len(points), self.cells.prod())))
        return vstack(parts, "csr")
