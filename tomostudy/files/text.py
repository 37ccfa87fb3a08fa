"""Text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from tomostudy.core import limits
from tomostudy.core.errors import InputError
from tomostudy.files.access import admit, opened

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with LF between its lines.

    Args:
        path: The file. In a study it is relative to the study file.
    """
    with opened(path) as file:
        admit(file, limits.TEXT_FILE_BYTES)
        return decode(file.read_bytes())


def decode(data: bytes) -> str:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"this is not valid {encoding.upper()} text. Check the path, or save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if _CONTROL.search(text):
        raise InputError("this is not a text file. Check the path, or save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_guessed(data: bytes) -> bool:
    """Whether `decode` has to assume a code page, which no file names."""
    return not _marked_encoding(data) and data.decode("utf-8", "ignore").encode() != data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
