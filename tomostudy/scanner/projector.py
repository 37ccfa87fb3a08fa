"""The geometric projector of a scanner or a camera, or a matrix of the user's own."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.lanes.space import TIMING
from tomostudy.scanner import stacks
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.collimated import CameraViews
from tomostudy.scanner.effects import Factor
from tomostudy.scanner.geometry import Geometry, Grid
from tomostudy.scanner.operator import Operator
from tomostudy.scanner.pet import Ring
from tomostudy.scanner.rays import BUILDING
from tomostudy.scanner.timing import TimedViews
from tomostudy.scanner.views import Views
from tomostudy.scanner.volumes.rings import RingViews
from tomostudy.scanner.volumes.spect import CameraVolume
from tomostudy.scanner.volumes.stacked import StackedViews

T = TypeVar("T")

_KEPT_BYTES = 768 * 2**20


class Projector(Operator):
    """Line integrals averaged over each bin's width, in activity × mm, and their exact transpose.

    A `Scanner` with time of flight shares them among its timing bins, and a `Camera` blurs them
    with its collimator. On a volume's grid, a `Scanner` with rings has oblique planes.
    `matrix`, dense or scipy sparse and shaped (angles·bins, rows·cols),
    replaces the strip integrals. `support` marks the pixels that are reconstructed: those whose
    centres every angle sees, or those that `matrix` sees at all.

    Args:
        scanner: A `Scanner` or a `Camera`.
        grid: The image's `Grid`.
        matrix: Your own matrix for a slice, dense or sparse, with a row for each bin and a column
            for each pixel.

    Example:
        >>> import tomostudy as ts
        >>> phantom = ts.phantoms.Discs(size=32, pixel_mm=4)
        >>> projector = ts.Projector(ts.Scanner(angles=24, bins=46), phantom.grid)
        >>> sinogram = projector.forward(phantom.build().activity)
        >>> sinogram.shape, projector.back(sinogram).shape
        ((24, 46), (32, 32))
    """

    def __init__(self, scanner: Geometry, grid: Grid, *, matrix: Any = None) -> None:
        if not (isinstance(scanner, Geometry) and isinstance(grid, Grid)):
            raise InputError("Projector takes a Scanner or a Camera, then a Grid")
        self.grid = grid
        self.scanner = scanner.detector(grid)
        self.domain, self.range = grid.space, self.scanner.space
        self.image_shape, self.sinogram_shape = self.domain.shape, self.range.shape
        self._kind: type[Views] = Views
        if isinstance(scanner, Camera):
            self._kind = CameraVolume if grid.is_volume else CameraViews
        elif grid.is_volume:
            self._kind = RingViews if getattr(self.scanner, "rings", None) else StackedViews
        elif TIMING in self.range.axes:
            self._kind = TimedViews
        self.own_matrix = None if matrix is None else self._checked(matrix)
        self._kept: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": {}}

    @functools.cached_property
    def support(self) -> Array:
        if self.own_matrix is None:
            seen = self.scanner.support(self.grid)
        else:
            seen = (self.own_matrix.sum(axis=0) > 0).reshape(self.image_shape)
        seen.flags.writeable = False
        return seen

    @property
    def views(self) -> Views:
        """All its angles, as an operator on blocks."""
        return self._kind(self)

    def forward(self, images: Any) -> Array:
        """(..., *image_shape) to (..., *sinogram_shape), in float32.

        Args:
            images: An image shaped ([slices,] rows, cols) in activity units, or a stack of them.

        Returns:
            Float32 data in activity × mm, shaped ([tof_bins,] [planes,] angles, bins), or for a
            camera (angles, [slices,] bins).
        """
        images = self.domain.checked(images, "images")
        return stacks.through(self.views.forward, images, self.domain, self.range)

    def back(self, sinograms: Any) -> Array:
        """(..., *sinogram_shape) to (..., *image_shape), in float32.

        Args:
            sinograms: Data as `forward` gives them, or a stack.
        """
        sinograms = self.range.checked(sinograms, "sinograms")
        return stacks.through(self.views.back, sinograms, self.range, self.domain)

    def back_squared(self, y: Array) -> Array:
        """As `back`, with each weight squared.

        Args:
            y: A block of data.
        """
        return self.views.back_squared(y)

    def matrix(self) -> Any:
        """As a scipy sparse matrix in mm, with a row for each bin."""
        return self.views.matrix().tocsr()

    def subset(self, index: int, count: int) -> Views:
        """The operator for the angles `index`, `index + count`, and so on.

        Args:
            index: Which subset, from 0.
            count: How many subsets there are.
        """
        return self.views.subset(index, count)

    def on_support(self) -> Views:
        """The operator that leaves out the pixels beyond the support."""
        return self.views.on_support()

    def precise(self, x: Array) -> Array:
        """As `forward`, in float64.

        Args:
            x: One image.
        """
        return self.views.precise(x)

    def attenuated(self, mu: Factor) -> tuple[Operator, Array | float]:
        """The operator under a map, and the transmission that is left to multiply by.

        Args:
            mu: The map, in 1/mm.
        """
        return self.views.attenuated(mu)

    def finer(self, factor: int) -> "Projector":
        """With no matrix of the user's, and each pixel's side and bin split `factor` times.

        Args:
            factor: How many times finer.
        """
        if factor == 1 and self.own_matrix is None:
            return self
        split = {"bins": self.scanner.bins * factor, "bin_mm": self.scanner.bin_mm / factor}
        return Projector(self.scanner.model_copy(update=split), self.grid.finer(factor))

    @functools.cached_property
    def flat(self) -> "Projector":
        """That of one direct slice."""
        if not self.grid.is_volume:
            return self
        one = self.scanner.direct() if isinstance(self.scanner, Ring) else self.scanner
        return Projector(one, self.grid.plane)

    def kept(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something that takes long to build, built on first use. The least recently used go.

        Args:
            key: What it is known by.
            build: Makes it the first time.
        """
        with BUILDING:
            if key not in self._kept:
                while self._kept and self.nbytes > _KEPT_BYTES:
                    del self._kept[next(iter(self._kept))]
                self._kept[key] = build()
            self._kept[key] = self._kept.pop(key)
            return self._kept[key]

    @functools.cached_property
    def entries(self) -> float:
        return self.views.entries

    @property
    def matrix_entries(self) -> float:
        return self.views.matrix_entries

    @property
    def build_bytes(self) -> float:
        return self.entries * self._kind.bytes_per_entry

    @property
    def nbytes(self) -> int:
        each = (item if isinstance(item, list) else [item] for item in list(self._kept.values()))
        own = sum(getattr(part, "nbytes", 0) for parts in each for part in parts)
        return own + (self.flat.nbytes if self.grid.is_volume else 0)

    def _checked(self, matrix: Any) -> Any:
        import scipy.sparse

        if self._kind is not Views:
            raise InputError(
                "matrix: your own replaces the whole geometry, so it cannot go with time of "
                "flight, a camera or a volume. Give one slice, and its angles and bins alone."
            )
        wanted = (self.range.size, self.domain.size)
        if np.shape(matrix) != wanted:
            raise InputError(
                f"matrix must be shaped (angles·bins, rows·cols) = {wanted}, not {np.shape(matrix)}"
            )
        csr = scipy.sparse.csr_array(matrix, dtype=np.float32, copy=True)
        csr.sum_duplicates()
        if not (np.isfinite(csr.data).all() and (csr.data >= 0).all() and csr.data.any()):
            raise InputError("matrix must hold finite entries, none negative and some positive")
        return csr
