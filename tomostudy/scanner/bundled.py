"""Strips at many angles, stored so that neighbours share their loads.

Within a small tile of pixels, the strips of four successive views that cross at its centre cover
nearly the same pixels. And four pixels in a line along the strips fall in nearly the same bins.
"""

from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.lanes.sparse import BundledMatrix, Stored, tiles
from tomostudy.scanner.rays import Rays

FEWEST_VIEWS = 48
"""With fewer, successive views part too soon for bundles to pay."""

_TILE = 16
"""Pixels a side that are read together: at 64 lanes, about a first-level cache."""

_PATCH = 48
"""Pixels a side that are finished together."""

_FAN = 64
"""The most views that are read together."""


class Bundled(Rays):
    """`transposed` is the (pixels, bins) CSR matrix of strips at the angles `theta`.

    `scale` is a pixel's side in bins.
    """

    def __init__(
        self, transposed: Any, image: tuple[int, ...], theta: Array, bins: int, scale: float
    ) -> None:
        super().__init__(transposed, image, (len(theta), bins))
        self._theta, self._scale = theta, scale

    def _lay_out(self, forward: bool) -> Stored:
        return self._by_views() if forward else self._by_pixels()

    def _by_views(self) -> Stored:
        (height, width), bins = self._image, self._data[1]
        across = -(-width // _TILE)

        def bundle_of(rows: Array, tile: Array) -> Array:
            view, place = np.divmod(rows, bins)
            x = (tile % across + 0.5) * _TILE - width / 2
            y = height / 2 - (tile // across + 0.5) * _TILE
            cos, sin = (f(self._theta) * self._scale for f in (np.cos, np.sin))
            first = view // 4 * 4
            drift = np.rint(x * (cos[view] - cos[first]) + y * (sin[view] - sin[first]))
            return _ranked(view // 64, tile, first, place - drift.astype(int))

        pixel_tile = tiles((height, width), _TILE, _TILE)
        return BundledMatrix(self._transposed.T.tocsr(), self._data, pixel_tile, bundle_of)

    def _by_pixels(self) -> Stored:
        # Strips run along (cos θ, sin θ) in (rows, columns): take the nearest of four headings.
        heading = np.rint(self._theta / (np.pi / 4)).astype(int) % 4
        fan = np.empty(len(heading), np.int32)
        headings: list[int] = []
        for one in np.unique(heading):
            views = np.flatnonzero(heading == one)
            for part in np.array_split(views, -(-len(views) // _FAN)):
                fan[part] = len(headings)
                headings.append(one)

        def bundle_of(pixels: Array, tile: Array) -> Array:
            row, col = np.divmod(pixels, self._image[1])
            way = np.array(headings)[tile]
            along = np.where(way == 2, col, row)
            line = np.choose(way, [col, col - row, row, col + row])
            return _ranked(along // _PATCH, line // _PATCH, tile, line, along // 4)

        return BundledMatrix(self._transposed, self._image, fan.repeat(self._data[1]), bundle_of)


def _ranked(*keys: Array) -> Array:
    """One number for each, which sorts as the keys do in turn."""
    shifted = [key - key.min(initial=0) for key in keys]
    return np.ravel_multi_index(shifted, [key.max(initial=0) + 1 for key in shifted])
