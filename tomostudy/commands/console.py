"""Errors and warnings as plain lines, and the exit status that goes with each."""

import logging
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tomostudy.core.errors import InputError, StudyWarning

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130
_GO_ON = "Finished blocks are kept: run the same command to go on."
_DASK_LOGS = (
    *(f"distributed.{part}" for part in ("client", "core", "batched", "utils", "comm.tcp")),
    "tornado.application",
    "asyncio",
)
"""Where a lost scheduler shows first, by chance. We say it once, without their tracebacks."""


def say(text: object) -> None:
    print(text, file=sys.stderr, flush=True)


def needed(out: Path | None) -> Path:
    if out is None:
        raise InputError("--out is required: name a folder for the results, as in --out results")
    return out.expanduser()


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def plainly(command: Callable[[], Any]) -> int:
    """Run a command and give its exit status."""
    usual, said = warnings.showwarning, set()

    def show(message: Any, category: Any, *rest: Any, **more: Any) -> None:
        if not issubclass(category, StudyWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    for stream in (sys.stdout, sys.stderr):  # a Windows code page has no β
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads slow every start
    warnings.showwarning = show
    for name in _DASK_LOGS:
        logging.getLogger(name).addFilter(_has_no_traceback)
    try:
        command()
    except SystemExit as end:
        if end.code == INTERRUPTED:
            say(f"Interrupted. {_GO_ON}")
        return end.code if isinstance(end.code, int) else 0
    except InputError as error:
        say(f"error: {error}")
        return MISTAKE
    except KeyboardInterrupt:
        say(f"Interrupted. {_GO_ON}")
        return INTERRUPTED
    except MemoryError:
        say(f"error: out of memory. Reduce --jobs or the grid. {_GO_ON}")
        return FAILED
    except OSError as error:
        say(f"error: {error}. {_GO_ON}")
        return FAILED
    return 0
