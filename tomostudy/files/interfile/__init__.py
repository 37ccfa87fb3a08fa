"""Interfile: a text header beside a file of raw values, as STIR, MedCon and GATE write it."""

from pathlib import Path

from tomostudy.core.errors import InputError
from tomostudy.files.interfile import images, projections
from tomostudy.files.interfile.header import Header, is_interfile
from tomostudy.files.interfile.images import write
from tomostudy.files.planes import Plane, Request

__all__ = ["is_interfile", "read", "write"]

_SINGLE = (
    "number of time frames",
    "number of frame groups",
    "number of energy windows",
    "number of image data types",
)
# MedCon calls one frame of a PET study dynamic.
_TYPES = ("pet", "tomographic", "static", "dynamic", "other")


def read(path: Path, request: Request) -> Plane:
    header = Header(path)
    for key in _SINGLE:
        header.require(key, "1", mend="Export one of them.")
    header.require("type of data", *_TYPES, mend="Export one static frame.")
    if "view" in header.axis_labels() or "tangential coordinate" in header.axis_labels():
        reader = projections.read_pet
    elif header.word("process status") == "acquired" and header.number("extent of rotation", 0):
        reader = projections.read_spect
    else:
        return images.read(header, request)
    if request.purpose != "sinogram":
        raise InputError("it holds projections, not an image. Reconstruct it first.")
    return reader(header, request)
