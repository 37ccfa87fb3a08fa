"""Stated limits. Past one of them, input is refused before anything is allocated."""

import contextlib
import os
import sys
from pathlib import Path

from tomostudy.core.errors import InputError

GRID_SIDE = 2048
"""Rows or columns of a reconstructed image."""

SIMULATED_SIDE = 4096
"""Rows or columns of the oversampled grid that data are simulated on."""

SLICES = 2048
"""Of a reconstructed volume."""

RINGS = 1024
ANGLES = 4096
BINS = 4096
TIMING_BINS = 512
ITERATIONS = 100_000
REPLICATES = 10_000_000

SEARCH_PIXELS = 48
"""The radius in which an observer searches."""

VOLUME_MATRIX = 1e8
"""Entries of a volume's whole matrix, for the few methods that need it."""

SETTINGS = 100_000
"""Scenarios times method settings in one study."""

DATA_FILE_BYTES = 4 * 2**30
"""An image or sinogram file, and the array that it unpacks to."""

TABLE_BYTES = 64 * 2**20
"""A matrix as text: enough for 1500×1500 values at full precision."""

TEXT_FILE_BYTES = 4 * 2**20
"""A study file, a header or a plug-in."""


def memory_bytes() -> int:
    """The machine's memory, or the container's limit where that is lower."""
    import psutil

    total = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def check_memory(needed: float, what: str, mend: str) -> None:
    if needed > 2**28 and needed > (there := memory_bytes()):
        raise InputError(
            f"{what} would need about {needed / 2**30:.1f} GiB of memory, and this machine has "
            f"{there / 2**30:.1f} GiB. {mend}"
        )


def check_compiler() -> None:
    """The kernels name vector instructions, which Python alone cannot run."""
    numba = sys.modules.get("numba")
    if numba.config.DISABLE_JIT if numba else os.environ.get("NUMBA_DISABLE_JIT", "").strip("0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and tomostudy's kernels run only when compiled. Unset it. "
            "To step through a Numba function of your own, call its .py_func."
        )
