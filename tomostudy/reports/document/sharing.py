"""Shares the drawing of a page's figures among the cores.

Forked copies of this process already hold the results and Matplotlib. They only ever save time:
whatever one fails to draw, or draws with a warning, this process draws itself.
"""

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

_MOST_PROCESSES = 4
_PATIENCE = 10.0
"""The copies get so many seconds, and as long again as this process drew for."""
_FREE, _TAKEN = 0.0, -1.0


def widths(drawings: Sequence[Callable[[], float]]) -> list[float]:
    """Call each, to write its files and give its figure's width."""
    copies = min(_cores(), len(drawings) // 2, _MOST_PROCESSES) - 1
    with _seldom_collecting():
        found = _shared(drawings, copies) if copies > 0 else [_FREE] * len(drawings)
        return [w if w > 0 else draw() for w, draw in zip(found, drawings, strict=True)]


def _cores() -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    return len(os.sched_getaffinity(0))


def _shared(drawings: Sequence[Callable[[], float]], copies: int) -> list[float]:
    import matplotlib.backends.backend_agg
    import matplotlib.backends.backend_pdf
    import matplotlib.figure  # noqa: F401

    context, started = multiprocessing.get_context("fork"), []
    try:
        found = context.Array("d", len(drawings))
    except OSError:  # no shared memory
        return [_FREE] * len(drawings)
    try:
        with contextlib.suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads
            for _ in range(copies):
                (copy := context.Process(target=_help, args=(drawings, found), daemon=True)).start()
                started.append(copy)
        began = time.monotonic()
        for k in _claimed(found, range(len(drawings))):
            found.get_obj()[k] = drawings[k]()
        deadline = 2 * time.monotonic() - began + _PATIENCE
        for copy in started:
            copy.join(max(deadline - time.monotonic(), 0))
    finally:
        for copy in started:
            copy.kill()
            copy.join()
    return list(found.get_obj())


def _help(drawings: Sequence[Callable[[], float]], found: Any) -> None:
    """From the end, where seaborn's figures are, so that fewer processes import it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for k in _claimed(found, reversed(range(len(drawings)))):
        with contextlib.suppress(Exception), warnings.catch_warnings(record=True) as said:
            width = drawings[k]()
            found.get_obj()[k] = _TAKEN if said else width


def _claimed(found: Any, places: Iterable[int]) -> Iterator[int]:
    for k in places:
        if not found.get_lock().acquire(timeout=_PATIENCE):  # its holder was killed
            return
        free = found.get_obj()[k] == _FREE
        if free:
            found.get_obj()[k] = _TAKEN
        found.get_lock().release()
        if free:
            yield k


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Figures and fonts are millions of small objects, which the collector would keep visiting."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 2, 4)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
