"""MATLAB's .mat up to version 7. Volumes are (rows, cols, slices), as MATLAB has them."""

from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.errors import InputError
from tomostudy.files.access import admit, check_size
from tomostudy.files.planes import Plane, Request, check_sides, choose_variable

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def read(path: Path, request: Request) -> Plane:
    array = load(path, request.variable)
    if not isinstance(array, np.ndarray):
        check_sides(array.shape)
        array.check_format(full_check=True)
        array = array.toarray()
    return Plane(request.plane(np.moveaxis(array, (0, 1), (-2, -1))))


def load(path: Path, variable: str | None) -> Any:
    """One variable, as a NumPy array or a sparse one."""
    import scipy.io

    admit(path)
    with path.open("rb") as stream:
        if scipy.io.matlab.matfile_version(stream)[0] == 2:
            raise InputError("MATLAB's version 7.3 format is not read. Save it with '-v7'.")
        listed = [entry for entry in scipy.io.whosmat(stream) if entry[2].startswith(_NUMERIC)]
        shapes = {name: shape for name, shape, _ in listed}
        name = choose_variable(shapes, variable)
        if (name, shapes[name], "sparse") not in listed:
            check_size(shapes[name], 8)
        array = scipy.io.loadmat(stream, variable_names=[name])[name]
    return array.tocsc() if hasattr(array, "tocsc") else array
