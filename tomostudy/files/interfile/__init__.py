"""Interfile: a text header beside a file of raw values, as STIR, MedCon and GATE write it."""

from pathlib import Path

from tomostudy.core.errors import InputError
from tomostudy.files.interfile import images, projections
from tomostudy.files.interfile.header import Header, is_interfile
from tomostudy.files.interfile.images import write
from tomostudy.files.planes import Plane, Request

__all__ = ["is_interfile", "read", "write"]


def read(path: Path, request: Request) -> Plane:
    header = Header(path)
    header.require("number of time frames", "1", mend="Export one frame.")
    header.require("number of energy windows", "1", mend="Export one window.")
    header.require("number of image data types", "1", mend="Export one of them.")
    header.require(
        "type of data", "pet", "tomographic", "static", "other", mend="Export one static frame."
    )
    if "view" in header.axis_labels() or "tangential coordinate" in header.axis_labels():
        reader = projections.read_pet
    elif header.word("process status") == "acquired" and "number of projections" in header:
        reader = projections.read_spect
    else:
        return images.read(header, request)
    if request.purpose != "sinogram":
        raise InputError("it holds projections, not an image. Reconstruct it first.")
    return reader(header, request)
