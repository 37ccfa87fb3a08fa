"""Some of a projector's angles, as an operator."""

import copy
import functools
from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np

from tomostudy.core import limits
from tomostudy.core.arrays import Array
from tomostudy.scanner.bundled import FEWEST_VIEWS, Bundled
from tomostudy.scanner.effects import Factor
from tomostudy.scanner.folded import Folded
from tomostudy.scanner.geometry import shadow
from tomostudy.scanner.operator import Operator
from tomostudy.scanner.rays import Rays


class Views(Operator):
    """Angles `index`, `index + count`, ... of strips or of a user's matrix.

    Each other geometry is a subclass. What takes long to build is kept by the projector.
    """

    bytes_per_entry = 40
    """Peak memory while its matrix is laid out."""

    def __init__(self, projector: Any) -> None:
        self.projector, self.scanner, self.grid = projector, projector.scanner, projector.grid
        self.index, self.count, self.masked = 0, 1, False
        self.domain, self.range = projector.domain, projector.range

    @property
    def angles(self) -> Array:
        return np.arange(self.index, self.scanner.angles, self.count)

    @property
    def support(self) -> Array:
        return self.projector.support

    @property
    def pixels(self) -> Array:
        """The mask of those that are projected, in any slice."""
        return shadow(self.support) if self.masked else np.ones(self.grid.shape[-2:], bool)

    @property
    def entries(self) -> float:
        """About how many are stored for all angles: a pixel's mean shadow is 4/π pixels wide."""
        if self.projector.own_matrix is not None:
            return float(self.projector.own_matrix.nnz)
        width = min(1 + 4 / np.pi * self.grid.pixel_mm / self.scanner.bin_mm, self.scanner.bins)
        return float(shadow(self.support).sum() * self.scanner.angles * width)

    @property
    def matrix_entries(self) -> float:
        """About how many `matrix` would have."""
        return self.entries / self.count

    def forward(self, x: Array) -> Array:
        return self._suiting(x).forward(x)

    def back(self, y: Array) -> Array:
        return self._suiting(y).back(y)

    def _suiting(self, block: Array) -> Rays | Folded:
        """Plain strips have symmetries, which fill the lanes that one replicate leaves empty."""
        return self._folded if len(block) == 1 and self._plain else self._stored

    @property
    def _plain(self) -> bool:
        return type(self) is Views and self.projector.own_matrix is None

    def subset(self, index: int, count: int) -> Self:
        first, space = self.index + index * self.count, self.range.subset(index, count)
        return self._but(index=first, count=count * self.count, range=space)

    def on_support(self) -> Self:
        return self._but(masked=self.projector.own_matrix is None and not self.support.all())

    def matrix(self) -> Any:
        return self.strips(self.angles).T

    def precise(self, x: Array) -> Array:
        """Strips need no stored matrix for this, so a fine grid costs little memory."""
        from tomostudy.scanner import strips

        if self.projector.own_matrix is None:
            return strips.project(x * self.pixels, self.scanner, self.grid)[self.angles]
        return super().precise(x)

    def attenuated(self, mu: Factor) -> tuple[Operator, Array | float]:
        """A pair of photons crosses the whole line, wherever on it they began."""
        maps = mu.values if mu.varies else [mu.values]
        lines = np.exp([-self._along_lines(one) for one in maps])
        return self, lines.reshape(-1, *self.range.of_lines) if mu.varies else lines[0]

    def _along_lines(self, mu: Array) -> Array:
        """Its integrals in float64, with no timing bins."""
        from tomostudy.scanner import strips

        return strips.project(mu, self.scanner, self.grid)

    def strips(self, angles: Array) -> Any:
        """The transposed matrix of some angles' strips."""
        from tomostudy.scanner import strips

        if (own := self.projector.own_matrix) is not None:
            bins = self.scanner.bins
            return own[(angles[:, None] * bins + np.arange(bins)).ravel()].T.tocsr()
        return strips.transposed_matrix(self.scanner, self.grid.plane, self.pixels, angles)

    def _matrices_kept(self, key: Hashable, build: Callable[[], Any]) -> Any:
        def checked() -> Any:
            limits.check_memory(
                self.projector.build_bytes,
                f"the matrix of {self.grid.shape} pixels and {self.scanner.angles} angles",
                "Reduce the grid's size or the scanner's angles.",
            )
            return build()

        return self.projector.kept((key, self.masked), checked)

    def _but(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        for name in ("_stored", "_folded", "_surviving"):
            vars(other).pop(name, None)
        return other

    @functools.cached_property
    def _stored(self) -> Rays:
        def build() -> list[Rays]:
            angles, bins = self.projector.sinogram_shape
            parts = [np.arange(k, angles, self.count) for k in range(min(self.count, angles))]
            return [self._rays(part, bins) for part in parts]

        return self._matrices_kept(self.count, build)[self.index]

    def _rays(self, angles: Array, bins: int) -> Rays:
        if self._plain and len(angles) >= FEWEST_VIEWS:
            theta, scale = self.scanner.theta[angles], self.grid.pixel_mm / self.scanner.bin_mm
            return Bundled(self.strips(angles), self.grid.shape, theta, bins, scale)
        return Rays(self.strips(angles), self.grid.shape, (len(angles), bins))

    @functools.cached_property
    def _folded(self) -> Folded:
        def build() -> list[Folded]:
            theta, bins = self.scanner.theta, self.scanner.bins
            parts = [
                np.arange(k, len(theta), self.count) for k in range(min(self.count, len(theta)))
            ]
            return [Folded(self.strips(p), self.pixels, theta[p], bins) for p in parts]

        return self._matrices_kept(("folded", self.count), build)[self.index]
