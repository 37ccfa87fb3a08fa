import numpy as np
import pytest


@pytest.fixture
def picture():
    """An image that no flip, turn or transposition leaves the same."""
    return np.arange(1.0, 31.0).reshape(5, 6) ** 2 % 97


@pytest.fixture
def volume(picture):
    return np.stack([picture + 100 * k for k in range(7)])


@pytest.fixture
def interfile(tmp_path):
    """Writes values under a header of the given lines, and gives the header's path."""

    def write(values, lines, name="data.hv", prefix=b""):
        (tmp_path / "data.raw").write_bytes(prefix + values.tobytes())
        header = f"!INTERFILE :=\n!name of data file := data.raw\n{lines}\n!END OF INTERFILE :=\n"
        (tmp_path / name).write_text(header)
        return tmp_path / name

    return write
