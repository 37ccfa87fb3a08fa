"""Turns a user's plain function into a class whose parameters are checked and can be swept."""

import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import create_model

from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec

S = TypeVar("S", bound=Spec)


def as_spec(function: Callable[..., Any], base: type[S], given: tuple[str, ...]) -> type[S]:
    """A subclass of `base` with a field for each argument after those that we pass (`given`)."""
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    parameters = list(inspect.signature(function).parameters.values())
    if len(parameters) < len(given):
        raise InputError(f"{name} must take ({', '.join(given)}), then its own parameters")
    try:
        hints = typing.get_type_hints(function, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    fields: dict[str, Any] = {}
    for parameter in parameters[len(given) :]:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        default = ... if parameter.default is parameter.empty else parameter.default
        like_default = {bool: bool, str: str, int: int | float, float: float}
        fields[parameter.name] = (
            hints.get(parameter.name, like_default.get(type(default), Any)),
            default,
        )
    cls = create_model(name, __base__=base, __doc__=inspect.getdoc(function), **fields)
    cls.kind = name
    cls.function = staticmethod(function)  # type: ignore[attr-defined]
    cls.arguments = tuple(fields)  # type: ignore[attr-defined]
    cls.__reduce__ = lambda self: (_rebuild, (function, base, given, dict(self)))  # type: ignore
    return cls


def call(spec: Any, *given: Any) -> Any:
    """Call the function behind an instance of a class that `as_spec` made."""
    return spec.function(*given, **{name: getattr(spec, name) for name in spec.arguments})


def _rebuild(function: Any, base: type[S], given: tuple[str, ...], values: dict[str, Any]) -> S:
    return as_spec(function, base, given).model_construct(**values)
