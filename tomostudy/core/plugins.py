"""Loads users' code, and carries its source to workers that share no disk with us."""

import hashlib
import importlib
import importlib.abc
import importlib.util
import linecache
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from tomostudy.core import inputs, limits
from tomostudy.core.errors import InputError, suggest


@dataclass(frozen=True)
class Source:
    """The text of one of the user's modules."""

    filename: str
    text: str


SOURCES: dict[str, Source] = {}
"""By module name: the plug-in files loaded so far, and the modules beside them that they import."""

NEIGHBOURS: dict[str, list[str]] = {}
"""By plug-in module: the names of the modules beside it that it imports."""


class _FromSource(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports from `SOURCES`, so that neither a disk nor a stale bytecode cache has a say."""

    folder: Path | None = None
    """While a plug-in loads, the folder in which its own imports are looked for."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> Any:
        if self.folder and (beside := self.folder / f"{fullname}.py").is_file():
            SOURCES[fullname] = _read(beside)
        return importlib.util.spec_from_loader(fullname, self) if fullname in SOURCES else None

    def exec_module(self, module: ModuleType) -> None:
        source = SOURCES[module.__name__]
        module.__file__ = source.filename
        lines = source.text.splitlines(keepends=True)
        linecache.cache[source.filename] = (len(source.text), None, lines, source.filename)
        exec(compile(source.text, source.filename, "exec"), vars(module))


_finder = _FromSource()


def install(sources: dict[str, Source]) -> None:
    """Make these modules importable in this process, replacing older versions of them."""
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)
    if any(SOURCES.get(name) != source for name, source in sources.items()):
        for name in sources:
            sys.modules.pop(name, None)
        SOURCES.update(sources)


def load(reference: str) -> Any:
    """The object named by `file.py:Name` or `package.module:Name`. This runs the code."""
    place, _, name = reference.rpartition(":")
    try:
        if place.lower().endswith(".py"):
            module = _load_file(inputs.locate(place))
        else:
            module = importlib.import_module(place)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"{place} defines no {name!r}. {suggest(name, public)}")
    return getattr(module, name)


def entry_points(group: str) -> dict[str, str]:
    from importlib import metadata

    return {point.name.lower(): point.value for point in metadata.entry_points(group=group)}


def _read(path: Path) -> Source:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    if path.stat().st_size > limits.TEXT_FILE_BYTES:
        raise InputError(f"{path} is over the {limits.TEXT_FILE_BYTES >> 20} MiB limit for code")
    return Source(str(path), importlib.util.decode_source(path.read_bytes()))


def _load_file(path: Path) -> ModuleType:
    source = _read(path)
    name = "tomostudy_plugin_" + hashlib.sha256(source.text.encode()).hexdigest()[:16]
    known = [name, *NEIGHBOURS.get(name, [])]
    if not (name in sys.modules and SOURCES[name] == source and all(map(_unchanged, known))):
        for other in SOURCES:
            sys.modules.pop(other, None) if not other.startswith("tomostudy_plugin_") else None
        sys.modules.pop(name, None)
        install({name: source})
        before = set(sys.modules)
        _finder.folder = path.parent
        try:
            importlib.import_module(name)
        finally:
            _finder.folder = None
        NEIGHBOURS[name] = sorted((set(sys.modules) - before - {name}) & set(SOURCES))
    for module in (name, *NEIGHBOURS[name]):
        inputs.note(Path(SOURCES[module].filename))
    return sys.modules[name]


def _unchanged(name: str) -> bool:
    path = Path(SOURCES[name].filename)
    return path.is_file() and _read(path) == SOURCES[name]
