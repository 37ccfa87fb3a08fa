"""NIfTI-1 and NIfTI-2, and the Analyze pairs that came before them."""

from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import admit, check_size, sides
from tomostudy.files.anatomy import patient_axes
from tomostudy.files.planes import Plane, Request, check_real, check_sides

_MM_PER_UNIT = {"meter": 1000.0, "micron": 0.001}
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0])


def read(path: Path, request: Request) -> Plane:
    image = _load(path)
    shape = (*image.shape, 1, 1)[:3]
    steps = _RAS_TO_LPS @ image.affine[:3, :3]
    spacing = np.linalg.norm(steps, axis=0)
    if hasattr(image.header, "get_xyzt_units"):
        spacing *= _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1.0)

    axes, signs = [0, 1, 2], [1, 1, 1]
    if request.purpose != "sinogram":
        if image.header.get("sform_code", 0) or image.header.get("qform_code", 0):
            axes, signs = patient_axes(steps.T)
        else:
            warn(f"{path.name} states no orientation, so it is read as stored, first row on top.")
    across, down, through = axes
    if shape[through] > 1 and 1 in shape:
        raise InputError("its one slice is coronal or sagittal. Export an axial slice.")
    check_sides((shape[down], shape[across]))

    where: list[Any] = [slice(None)] * 3
    where[through] = range(shape[through])[:: signs[2]][request.index(shape[through])]
    values = np.asarray(image.dataobj.reshape(shape)[tuple(where)])
    values = values.T if across < down else values
    # The header holds float32, in which 3.129 is 3.1289999.
    width, height = (float(f"{spacing[axis]:.7g}") for axis in (across, down))
    return Plane(values[:: signs[1], :: signs[0]], width, height)


def write(path: Path, values: Array, pixel_mm: float) -> None:
    """Stored top row first, so that programs that ignore the affine show the same picture."""
    import nibabel

    affine = np.diag([-pixel_mm, -pixel_mm, pixel_mm, 1.0])
    affine[:2, 3] = (np.array(values.shape[::-1]) - 1) / 2 * pixel_mm
    image = nibabel.Nifti1Image(values.T[:, :, None], affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    image.header.set_xyzt_units("mm")
    image.to_filename(path)


def _load(path: Path) -> Any:
    """The image with its header checked and its values still on disk."""
    import nibabel

    admit(path)
    image: Any = nibabel.load(path, mmap=False)
    data = Path(image.file_map["image"].filename)
    if not data.exists():
        raise InputError(f"its data file {data.name} is missing. Put it beside the header.")
    size = admit(data)
    available = None if data.suffix.lower() == ".gz" else size - image.dataobj.offset
    check_real(image.get_data_dtype())
    check_size(image.shape, image.get_data_dtype().itemsize, available)
    if any(n != 1 for n in image.shape[3:]):
        raise InputError(f"it holds several frames ({sides(image.shape)}). Export one of them.")
    return image
