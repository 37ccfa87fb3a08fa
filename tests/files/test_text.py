import subprocess
import sys

import pytest

from tomostudy.core import limits
from tomostudy.core.errors import InputError
from tomostudy.files import read_text

TEXT = 'name = "Müller – 5 µm"\nseed = 1\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [(bytes(range(256)), "not a text file"), (TEXT.encode("utf-16")[:-1], "not valid UTF-16")],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_missing_file_folder_and_long_file(tmp_path):
    with pytest.raises(InputError, match=r"gone\.toml: there is no such file"):
        read_text(tmp_path / "gone.toml")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    (tmp_path / "a").write_bytes(b" " * (limits.TEXT_FILE_BYTES + 1))
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "a")


def test_importing_loads_no_format_library():
    code = "import sys, tomostudy.files; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "nibabel", "pydicom", "PIL", "tifffile"} & set(loaded)
