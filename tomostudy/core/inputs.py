"""Where relative paths in a study point, and which files the study has read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_reading: ContextVar[tuple[Path, list[Path]] | None] = ContextVar("reading", default=None)


@contextmanager
def reading(folder: Path) -> Iterator[list[Path]]:
    """Resolve paths against `folder` inside the block, and collect the files noted there."""
    seen: list[Path] = []
    token = _reading.set((folder, seen))
    try:
        yield seen
    finally:
        _reading.reset(token)


def locate(path: str | Path) -> Path:
    """The absolute path that a study means by `path`."""
    current = _reading.get()
    return (current[0] if current else Path.cwd()) / Path(path).expanduser()


def note(path: Path) -> None:
    """Record that `path` was read, so that its hash goes into the manifest."""
    current = _reading.get()
    if current and path not in current[1]:
        current[1].append(path)
