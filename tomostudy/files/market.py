"""Matrix Market text, plain or gzipped."""

import gzip
import io
import re
from pathlib import Path
from typing import Any

from tomostudy.core.errors import InputError
from tomostudy.files.access import admit, check_size
from tomostudy.files.text import decode

_RESPELL = str.maketrans("dDqQ,−", "eeee.-")


def load(path: Path) -> Any:
    import scipy.io

    admit(path)
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
        data = bytearray()
        while chunk := stream.read(2**24):
            data += chunk
            check_size((len(data),), 1)
    text = decode(bytes(data)).replace("\xa0", " ").lstrip()
    head = re.match(r"%%MatrixMarket.*\n(\s*%.*\n)*", text)
    if not head:
        raise InputError("it does not start with %%MatrixMarket. Write it with scipy.io.mmwrite.")

    # SciPy stops at the first character that it does not know, and would take 1.0D+02 for 1.
    body = re.sub(r"([+-])(?<=[\d.].)", r"e\1", text[head.end() :].translate(_RESPELL))
    if stray := re.search(r"[^0-9\s.eE+-]", body):
        line = (head[0] + body[: stray.start()]).count("\n") + 1
        raise InputError(f"line {line} has {stray[0]!r} among its numbers. Correct it.")
    plain = f"{head[0]}{body}\n".encode()
    entries = scipy.io.mminfo(io.BytesIO(plain))[2]
    check_size((entries,), 1, len(plain))
    return scipy.io.mmread(io.BytesIO(plain))
