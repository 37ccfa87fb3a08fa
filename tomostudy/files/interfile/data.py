"""The file of raw values behind an Interfile header."""

from pathlib import Path

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.files.access import admit
from tomostudy.files.interfile.header import Header
from tomostudy.files.numerals import parse_number

_BLOCK_BYTES = 2048
_FORMATS = {
    "float": ("f", (4, 8)),
    "short float": ("f", (4,)),
    "long float": ("f", (8,)),
    "signed integer": ("i", (1, 2, 4, 8)),
    "unsigned integer": ("u", (1, 2, 4, 8)),
}


def stored(header: Header, count: int) -> Array:
    """All `count` values, mapped from the disk once the file's length is known to fit."""
    for key in ("data compression", "data encode", "%compression"):
        header.require(key, "none", "off", mend="Export the data uncompressed.")
    dtype, offset, path = _dtype(header), _offset(header), _data_file(header)
    size, needed = admit(path), offset + count * dtype.itemsize
    if size != needed:
        raise InputError(
            f"the data file {path.name} has {size:,} bytes, but the header describes {needed:,} "
            f"({count:,} values of {dtype.itemsize} bytes, from byte {offset}). Correct the matrix "
            "sizes or the number format, or copy the data file again."
        )
    return np.memmap(path, dtype, "r", offset, (count,))


def rescaled(header: Header, values: Array, index: int, planes: int) -> Array:
    """Plane `index` in real units. Writers repeat one factor under several keys."""
    factors = [1.0]
    for key in ("image scaling factor [1]", "image scaling factor", "NUD/rescale slope"):
        if key in header and factors == [1.0]:
            factors = header.numbers(key)
            if len(factors) not in (1, planes):
                raise header.refusal(key, f"Give one factor, or one for each of {planes} planes.")
    if factors == [1.0]:
        factors = [parse_number(header.word("quantification units")) or 1.0]
    intercept = header.number("NUD/rescale intercept", 0.0)
    return values.astype(float) * factors[index % len(factors)] + intercept


def _dtype(header: Header) -> np.dtype:
    header.text("number format")
    header.require("number format", *_FORMATS, mend=f"Use one of: {', '.join(_FORMATS)}.")
    kind, widths = _FORMATS[header.word("number format")]
    width = header.count("number of bytes per pixel", widths[0] if len(widths) == 1 else None)
    if width not in widths:
        raise header.refusal("number of bytes per pixel", "It does not fit the number format.")
    key = "imagedata byte order"
    header.require(key, "bigendian", "littleendian", mend="Use LITTLEENDIAN or BIGENDIAN.")
    # Big-endian is the standard's default.
    return np.dtype(f"{'<' if header.word(key) == 'littleendian' else '>'}{kind}{width}")


def _offset(header: Header) -> int:
    for key in ("data offset in bytes [1]", "data offset in bytes"):
        if key in header:
            return header.count(key, least=0)
    return header.count("data starting block", 0, least=0) * _BLOCK_BYTES


def _data_file(header: Header) -> Path:
    """The named file. Writers also put in the folder that they ran in, which may be gone."""
    named = Path(header.text("name of data file").strip('"').replace("\\", "/"))
    folder = header.path.parent
    places = [folder / named, folder / named.name]
    for path in reversed(places) if named.is_absolute() else places:
        if path.is_file():
            return path
    alike = [path for path in folder.iterdir() if path.name.lower() == named.name.lower()]
    if len(alike) != 1:
        raise InputError(
            f"its data file {named.name} is missing. Put it beside the header, or correct "
            "'name of data file'."
        )
    return alike[0]
