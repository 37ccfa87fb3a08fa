"""A user's own system matrix."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tomostudy.core import limits
from tomostudy.core.errors import InputError
from tomostudy.files import market, matlab, npy
from tomostudy.files.access import admit, opened, sides
from tomostudy.files.formats import check_variable, suffix_among
from tomostudy.files.planes import check_real

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SUFFIXES = (".npz", ".npy", ".mat", ".mtx", ".mtx.gz")


def read_matrix(path: str | Path, *, variable: str | None = None) -> "csr_array":
    """A non-negative float64 matrix, with a row per sinogram bin and a column per pixel.

    Args:
        path: The file. In a study it is relative to the study file.
        variable: The array in a .mat or .npz file.
    """
    import scipy.sparse

    with opened(path) as file:
        stored = _load(file, variable)
        _check_shape(stored.shape)
        check_real(stored.dtype)
        if hasattr(stored, "check_format"):
            stored.check_format(full_check=True)  # compiled code will trust these indices
        matrix = scipy.sparse.csr_array(stored, dtype=np.float64)
        matrix.sum_duplicates()
        bad = np.count_nonzero(~np.isfinite(matrix.data) | (matrix.data < 0))
        if bad:
            raise InputError(f"it has negative, NaN or infinite entries ({bad}). Set them to 0.")
        return matrix


def _load(path: Path, variable: str | None) -> Any:
    import scipy.sparse

    suffix = suffix_among(path, _SUFFIXES)
    if not suffix:
        raise InputError(f"a system matrix is read from one of: {', '.join(_SUFFIXES)}.")
    check_variable(path, variable)
    admit(path)
    if suffix == ".mat":
        return matlab.load(path, variable)
    if suffix.startswith(".mtx"):
        return market.load(path)
    if suffix == ".npz" and {"data", "shape"} <= npy.members(path).keys():
        return scipy.sparse.load_npz(path)
    return npy.load(path, variable)


def _check_shape(shape: Sequence[int]) -> None:
    most = (limits.ANGLES * limits.BINS, limits.GRID_SIDE**2)
    if len(shape) != 2 or not all(1 <= n <= top for n, top in zip(shape, most, strict=True)):
        raise InputError(
            f"it is {sides(shape)}. A system matrix has a row per bin, up to {most[0]:,}, and a "
            f"column per pixel, up to {most[1]:,}."
        )
