"""Turns a user's plain function into a class whose parameters are checked and can be swept."""

import copy
import functools
import inspect
import typing
from collections.abc import Callable, Hashable
from typing import Annotated, Any, TypeVar

from pydantic import Field, create_model

from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec

S = TypeVar("S", bound=Spec)

_WHOLE_OR_NOT = Annotated[int | float, Field(union_mode="left_to_right")]  # 1e2 becomes 100
_LIKE_DEFAULT = {bool: bool, str: str, int: _WHOLE_OR_NOT, float: float}


def as_spec(
    function: Callable[..., Any], base: type[S], given: tuple[str, ...], taken: tuple[str, ...] = ()
) -> type[S]:
    """A subclass of `base` with a field for each argument after those that we pass (`given`).

    An argument that names a field of `base` keeps that field's checks. None may be in `taken`. One
    in the base's `_on_request` may be left open, for the caller to fill.
    """
    inner = getattr(function, "func", function)  # that of a partial
    name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    try:
        signature = inspect.signature(function)
        signature.bind_partial(*given)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must take ({', '.join(given)}), then its own parameters"
        ) from None
    try:
        hints = typing.get_type_hints(inner, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    fields: dict[str, Any] = {}
    for parameter in list(signature.parameters.values())[len(given) :]:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        key = parameter.name
        if key in (*taken, "function", "arguments", *dir(base)) or key.startswith("_"):
            raise InputError(f"{name}: the name {key!r} is reserved. Rename that parameter.")
        default = ... if parameter.default is parameter.empty else parameter.default
        if key in base.model_fields and key not in base._yielding:
            field = copy.copy(base.model_fields[key])
            own = {} if default is ... or default is None else {"default": default}
            fields[key] = (Annotated[field.annotation, field], Field(**own, validate_default=True))
        else:
            hint = hints.get(key, _LIKE_DEFAULT.get(type(default), Any))
            if not isinstance(default, Hashable):  # pydantic would copy it, and miss later changes
                default = Field(default_factory=functools.partial(_itself, default))
            if default is ... and key in getattr(base, "_on_request", ()):
                default = None
            fields[key] = (hint, default)
    cls = create_model(name, __base__=base, __doc__=inspect.getdoc(function), **fields)
    cls.kind = name
    cls.function = staticmethod(function)  # type: ignore[attr-defined]
    cls.arguments = tuple(fields)  # type: ignore[attr-defined]
    cls.__reduce__ = lambda self: (_rebuild, (function, base, given, dict(self)))  # type: ignore
    return cls


def _itself(value: Any) -> Any:
    return value


def call(spec: Any, *given: Any, **changed: Any) -> Any:
    """Call the function behind an instance of a class that `as_spec` made."""
    return spec.function(*given, **{name: getattr(spec, name) for name in spec.arguments} | changed)


def left_open(spec: Any) -> list[str]:
    """The arguments that have neither a default nor a value from the study."""
    parameters = inspect.signature(spec.function).parameters
    unset = [
        key for key in spec._on_request if key in spec.arguments and getattr(spec, key) is None
    ]
    return [key for key in unset if parameters[key].default is inspect.Parameter.empty]


def _rebuild(function: Any, base: type[S], given: tuple[str, ...], values: dict[str, Any]) -> S:
    return as_spec(function, base, given).model_construct(**values)
