"""Figures that are drawn by several processes."""

import functools
import os
import time
import warnings

import pytest

from tomostudy.reports.document import sharing

pytestmark = pytest.mark.skipif(sharing._cores() < 2, reason="figures are drawn in one process")
PARENT = os.getpid()


def drawings(folder, in_a_copy):
    """The parent waits in its first until a copy has begun one."""

    def draw(k):
        if os.getpid() != PARENT:
            (folder / "begun").touch()
            in_a_copy()
        deadline = time.monotonic() + 60
        while not (folder / "begun").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        (folder / str(k)).write_text(str(os.getpid()))
        return k + 1.0

    return [functools.partial(draw, k) for k in range(6)]


@pytest.mark.parametrize(
    "fault", [lambda: 1 / 0, lambda: os._exit(1), lambda: warnings.warn("odd", stacklevel=1)]
)
@pytest.mark.filterwarnings("always:odd")
def test_what_a_copy_fails_to_draw_is_drawn_again(fault, tmp_path):
    assert sharing.widths(drawings(tmp_path, fault)) == [1, 2, 3, 4, 5, 6]
    assert (tmp_path / "begun").exists()
    assert {(tmp_path / str(k)).read_text() for k in range(6)} == {str(PARENT)}


def test_a_copy_s_figures_are_kept(tmp_path):
    assert sharing.widths(drawings(tmp_path, lambda: None)) == [1, 2, 3, 4, 5, 6]
    assert (tmp_path / "5").read_text() != str(PARENT)
