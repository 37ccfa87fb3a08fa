"""Loads users' code, and carries its source to workers that share no disk with us.

A plug-in file and the modules beside it that it imports are renamed after a hash of them all, and
of the files that they name. So an edit gives new modules, and two plug-ins can each have a
`helpers.py` of their own.
"""

import ast
import hashlib
import importlib
import importlib.abc
import importlib.util
import linecache
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from tomostudy.core import inputs, limits
from tomostudy.core.errors import InputError, suggest

_PREFIX = "tomostudy_plugin_"
_HASH_LENGTH = 16


@dataclass(frozen=True)
class Source:
    """The text of one of the user's modules."""

    filename: str
    text: str
    data: tuple[tuple[Path, str], ...] = ()
    """The files that the text names, with their hashes when it was loaded."""


SOURCES: dict[str, Source] = {}
"""By module name: the plug-in files loaded so far, and the modules beside them that they import."""

NEIGHBOURS: dict[str, list[str]] = {}
"""By module name: the other modules of its plug-in."""


class _FromSource(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports from `SOURCES`, so that neither a disk nor a stale bytecode cache has a say."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> Any:
        if fullname not in SOURCES:
            return None
        package = SOURCES[fullname].filename.endswith("__init__.py")
        return importlib.util.spec_from_loader(fullname, self, is_package=package)

    def exec_module(self, module: ModuleType) -> None:
        source = SOURCES[module.__name__]
        module.__file__ = source.filename
        lines = source.text.splitlines(keepends=True)
        linecache.cache[source.filename] = (len(source.text), None, lines, source.filename)
        plugin = module.__name__[: len(_PREFIX) + _HASH_LENGTH]
        tree = _OwnNeighbours(plugin).visit(ast.parse(source.text, source.filename))
        exec(compile(ast.fix_missing_locations(tree), source.filename, "exec"), vars(module))


class _OwnNeighbours(ast.NodeTransformer):
    """Points a plug-in's `import` statements at its own neighbours."""

    def __init__(self, plugin: str) -> None:
        self.plugin = plugin

    def renamed(self, name: str) -> str:
        own = f"{self.plugin}_{name.partition('.')[0]}" in SOURCES
        return f"{self.plugin}_{name}" if own else name

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.ImportFrom:
        node.module = self.renamed(node.module) if node.module and not node.level else node.module
        return node

    def visit_Import(self, node: ast.Import) -> ast.Import:
        for alias in list(node.names):
            name, top = self.renamed(alias.name), alias.name.partition(".")[0]
            if name != alias.name and not alias.asname:  # `import a.b` binds a
                node.names.append(ast.alias(self.renamed(top), top))
            alias.name = name
        return node


_finder = _FromSource()


def install(sources: dict[str, Source]) -> None:
    """Make these modules importable in this process."""
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)
    SOURCES.update(sources)


def load(reference: str) -> Any:
    """The object named by `file.py:Name` or `package.module:Name`. This runs the code."""
    place, _, name = reference.rpartition(":")
    try:
        if place.lower().endswith(".py"):
            found: Any = _load_file(inputs.locate(place))
        else:
            found = importlib.import_module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if not key.startswith("_")]
            raise InputError(f"{place} defines no {name!r}. {suggest(part, public)}")
        found = getattr(found, part)
    return found


def entry_points(group: str) -> dict[str, str]:
    """By kind, spelt as study files are read: the `module:Name` that a package has registered."""
    from importlib import metadata

    return {
        point.name.lower().replace("_", "-"): f"{point.module}:{point.attr}"
        for point in metadata.entry_points(group=group)
    }


def _read(path: Path) -> Source:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    if path.stat().st_size > limits.TEXT_FILE_BYTES:
        raise InputError(f"{path} is over the {limits.TEXT_FILE_BYTES >> 20} MiB limit for code")
    text = importlib.util.decode_source(path.read_bytes())
    words = [
        n.value for n in _nodes(text) if isinstance(n, ast.Constant) and isinstance(n.value, str)
    ]
    named = {p: None for word in words for p in inputs.named_by(word, [path.parent], False)}
    return Source(str(path), text, tuple((file, inputs.hashed(file)) for file in named))


def _nodes(text: str) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(text)))
    except SyntaxError:  # reported if the module is ever run
        return []


def used_by(script: Path) -> list[Path]:
    """The modules beside a script that it imports, and the files that any of them name."""
    sources = _with_neighbours(script).values()
    return [p for s in sources for p in (Path(s.filename), *(path for path, _ in s.data))]


def _with_neighbours(path: Path) -> dict[str, Source]:
    found = {"": _read(path)}
    pending = [found[""]]
    while pending:
        for name, file in _beside(pending.pop(), path.parent):
            if f"_{name}" not in found:
                found[f"_{name}"] = _read(file)
                pending.append(found[f"_{name}"])
    return found


def _load_file(path: Path) -> ModuleType:
    found = _with_neighbours(path)
    plugin = _PREFIX + hashlib.sha256(ascii(found).encode()).hexdigest()[:_HASH_LENGTH]
    sources = {plugin + suffix: source for suffix, source in found.items()}
    install(sources)
    for name, source in sources.items():
        NEIGHBOURS[name] = [other for other in sources if other != name]
        inputs.note(Path(source.filename))
    return importlib.import_module(plugin)


def _beside(source: Source, folder: Path) -> Iterator[tuple[str, Path]]:
    """The modules in `folder` that an import anywhere in `source` names. Packages come whole."""
    nodes = _nodes(source.text)
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    tops = {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"tomostudy"}
    for top in sorted(tops):
        if (folder / top / "__init__.py").is_file():
            for file in sorted((folder / top).rglob("*.py")):
                parts = file.relative_to(folder).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__"), file
        elif (folder / f"{top}.py").is_file():
            yield top, folder / f"{top}.py"
