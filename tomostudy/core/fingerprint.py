"""Plain descriptions of parameters and of code, which tell stored results apart."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import os
import sys
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tomostudy.core import inputs, plugins
from tomostudy.core.errors import warn
from tomostudy.core.kinds import kind_of
from tomostudy.core.spec import Spec

_LIBRARY = str(Path(json.__file__).parent.parent)
_HIDDEN = (
    *("_abc", "__pydantic", "__class", "__private", "__sig", "__ann", "model_"),
    *("__dict__", "__weakref__", "__slotnames__", "__abstract", "__firstlineno", "__dataclass"),
)
"""How the names start that Python and pydantic put into a class for their own use."""

_ALWAYS_STATED = """
across activity alpha angle_deg attenuation attenuation_per_cm attenuation_unit
attenuation_variable background beta_relative bin_mm bins blood_pool brain clip_negative
cold_spheres cols contrast contrasts csf cutoff decay delta detector_fwhm_mm diameter_mm discs
efficiencies efficiency_sd epsilon file filter gamma grey groups height_mm inner_diameter_mm
label_names labels labels_variable levels lungs margin_mm max_activity max_background max_discs
max_fraction min_activity min_background min_discs min_fraction min_variance myocardium name
override_header oversample p pixel_mm positron_fwhm_mm post_fwhm_mm prior radius
randoms_fraction randoms_fwhm_bins randoms_handling ratio regions relaxation ribs rows scale
scatter scatter_fraction scatter_fwhm_mm shape size skull slice soft_tissue solver spine spots
start start_beta start_fwhm_pixels stop subsets surround_mm threshold tumours uptake variable
ventricles white width_mm x_mm y_mm
""".split()  # noqa: SIM905
"""The fields that stored keys have always held, even at their defaults. Never add to these."""


def digest(*parts: Any) -> str:
    """A short hash of values in the types of JSON."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def stated(spec: Spec) -> dict[str, Any]:
    """The fields that describe it. A later one of ours counts only away from its default."""
    unused = [k for k, v in _later_defaults(type(spec)).items() if plain(getattr(spec, k)) == v]
    revision = {"revision": spec.numbers_revision} if spec.numbers_revision else {}
    return {key: value for key, value in spec if key not in unused} | revision


@functools.lru_cache(256)
def _later_defaults(cls: type[Spec]) -> dict[str, Any]:
    ours: Any = next(c for c in cls.__mro__ if _is_ours(c.__module__) and "function" not in vars(c))
    return {
        key: plain(field.get_default(call_default_factory=True))
        for key, field in ours.model_fields.items()
        if not field.is_required() and (key not in _ALWAYS_STATED or key in ours._added)
    }


def plain(value: Any) -> Any:
    """`value` in the types of JSON, with a hash in place of each array and of users' code."""
    return value if value is None or type(value) in (str, int, float) else Describer()(value)


class Describer:
    """Does the work of `plain`, and notes what users' code reaches on the way."""

    def __init__(self) -> None:
        self.files: dict[Path, str] = {}
        """The files that it names, with their hashes."""
        self.modules: dict[str, bool] = {}
        """The user's own importable modules, and whether any of their top level is used."""
        self._named: list[str] = []
        self._folders: list[Path] = []
        self._within: Literal["ours", "parameter", "code"] = "ours"
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return self(value.item())
        if isinstance(value, str | Path) and self._within != "ours":
            found = inputs.named_by(value, self._folders, self._within == "parameter")
            self._named += sorted({self._hashed(path) for path in found})
        if value is None or isinstance(value, str | int | float):
            return value
        if id(value) not in self._done:
            self._done[id(value)] = value, "…"  # for one that holds itself
            self._done[id(value)] = value, self._described(value)
        return self._done[id(value)][1]

    def _described(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            numbers = value.astype("<f8") if value.dtype.kind in "biuf" else value
            return {"shape": list(value.shape), "sha256": _sha(numbers.tobytes())}
        if isinstance(value, Spec):
            return self._spec(value)
        if isinstance(value, Mapping):
            return {str(key): self(item) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [self(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self(item)) for item in value)
        if isinstance(value, Path):
            return str(value)
        if isinstance(value, bytes | bytearray):
            return _sha(value)
        if isinstance(value, functools.partial):
            return self([value.func, value.args, value.keywords])
        if isinstance(value, staticmethod | classmethod):
            return self(value.__func__)
        if isinstance(value, types.MethodType):
            return self([value.__func__, value.__self__])
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            return {"name": value.__name__, "code": digest(self._code(value))}
        if dataclasses.is_dataclass(value) and _is_ours(type(value).__module__):
            own = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return self({k: v for k, v in own.items() if k in _ALWAYS_STATED or not _is_empty(v)})
        if hasattr(value, "__wrapped__"):  # cached and compiled functions
            return self(value.__wrapped__)
        try:
            state = self([type(value), _state(value)])
        except RecursionError:  # what cannot be compared is taken to have changed
            state = uuid.uuid4().hex
        return {"name": type(value).__name__, "code": digest(state)}

    def _spec(self, spec: Spec) -> dict[str, Any]:
        first, code = len(self._named), self._code(type(spec))
        with self._inside("parameter" if code else "ours"):
            fields = self(stated(spec))
        code += [self._hashed(path) for path in spec._reads()]
        if not code:
            return ({"kind": kind_of(type(spec))} if spec.kind else {}) | fields
        return {"kind": kind_of(type(spec))} | fields | {"code": digest(code, *self._named[first:])}

    def _code(self, item: Any) -> list[Any]:
        """What a class, function or module does, as far as it can be seen. Ours gives []."""
        first = len(self._named)
        with self._inside("code"):
            if isinstance(item, types.ModuleType):
                found = self._source(item.__name__)
            elif isinstance(item, types.FunctionType):
                module, file = item.__module__ or "", item.__code__.co_filename
                live = self._is_live(module, item.__code__.co_qualname, file)
                found = self._source(module) + (self._body(item) if live else [])
            elif issubclass(item, Spec) and "function" in vars(item):
                found = [self(vars(item)["function"])]
            else:
                bases = item.__mro__[: item.__mro__.index(Spec) if issubclass(item, Spec) else -1]
                found = [part for cls in bases for part in self._class(cls)]
        return found + self._named[first:]

    def _class(self, cls: type) -> Iterator[Any]:
        if source := self._source(cls.__module__):
            yield [cls.__qualname__, *source]
        if self._is_live(cls.__module__, cls.__qualname__, _file_of(cls.__module__)):
            own = {k: getattr(v, "fget", None) or v for k, v in vars(cls).items()}
            yield self({k: v for k, v in own.items() if not k.startswith(_HIDDEN)})

    def _is_live(self, module: str, name: str, file: str) -> bool:
        """Whether this is told by what is in memory, which its module's text need not say."""
        local = "<" in name
        if _is_installed(file) or _is_ours(module) or module in plugins.SOURCES:
            return local
        if module != "__main__" and module in sys.modules:
            if not _file_of(module).endswith(".py"):  # built in, or compiled
                return local
            if _is_installed(_file_of(module)):  # a library made it, or wrapped it
                return True
            self.modules[module] = self.modules.get(module, False) or not local
        return True

    def _source(self, module: str) -> list[str]:
        """Hashes of a module's file and of those beside it that it uses; none for a script's."""
        if module in plugins.SOURCES:
            sources = [plugins.SOURCES[n] for n in (module, *plugins.NEIGHBOURS.get(module, []))]
            self._folders.append(Path(sources[0].filename).parent)
            for source in sources:
                for path, then in source.data:
                    self._named += [then, now := self._hashed(path) if path.exists() else then]
                    if now != then:
                        warn(
                            f"{path} has changed since {source.filename} was loaded. If that reads "
                            "it as it loads, the old contents are in use: build the Study again."
                        )
            return [digest(source.text) for source in sources]
        if module == "__main__" or _is_ours(module):
            return []
        if (file := _file_of(module)).endswith(".py") and os.path.isfile(file):
            if not _is_installed(file):
                self._folders.append(Path(file).parent)
            return [inputs.hashed(Path(file))]
        return [module] if module in sys.modules else []

    def _body(self, function: types.FunctionType) -> list[Any]:
        """A function's own code, and the values that it reads from around it."""
        parts, names, codes = [], set(), [function.__code__]
        for code in codes:
            codes += [c for c in code.co_consts if isinstance(c, types.CodeType)]
            constants = [c for c in code.co_consts if not isinstance(c, types.CodeType)]
            parts.append([code.co_code.hex(), code.co_names, self(constants)])
            names |= set(code.co_names)
        around = [{k: function.__globals__[k] for k in sorted(names) if k in function.__globals__}]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it has no value yet
                around.append({"": cell.cell_contents})
        modules = [m for part in around for m in part.values() if isinstance(m, types.ModuleType)]
        for module in modules:  # as in `settings.gain`
            if self._is_live(module.__name__, "", _file_of(module.__name__)):
                around.append({k: vars(module)[k] for k in sorted(names) if k in vars(module)})
        if attributes := {k: v for k, v in vars(function).items() if not k.startswith("__")}:
            around.append(attributes)
        return [parts, self([around, function.__defaults__, function.__kwdefaults__])]

    def _hashed(self, path: Path) -> str:
        return self.files.setdefault(path, inputs.hashed(path))

    @contextlib.contextmanager
    def _inside(self, part: Any) -> Iterator[None]:
        before, self._within = self._within, part
        try:
            yield
        finally:
            self._within = before


def _state(value: Any) -> Any:
    """What an object holds, as pickle would take it apart. A lock or an open file holds nothing."""
    with contextlib.suppress(Exception):  # a tensor's pickle holds its address
        if hasattr(value, "detach") and hasattr(value, "cpu"):
            return value.detach().cpu().double().numpy()
    with contextlib.suppress(Exception):
        parts = value.__reduce_ex__(4)
        return [list(p) if isinstance(p, Iterator) else p for p in parts]
    with contextlib.suppress(Exception):
        return value.state_dict()
    return getattr(value, "__dict__", None)


def _sha(data: bytes | bytearray) -> str:
    return hashlib.sha256(data).hexdigest()


def _is_empty(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, dict | list) and not value)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "tomostudy"


def _is_installed(file: str) -> bool:
    return (
        "site-packages" in file or "dist-packages" in file or file.startswith((_LIBRARY, "<frozen"))
    )


def _file_of(module: str) -> str:
    return getattr(sys.modules.get(module), "__file__", None) or ""
