"""Checked, immutable parameters: the base of every method, prior, phantom and study table."""

import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from tomostudy.core.errors import InputError, suggest_key


def alternatives(annotation: Any) -> Iterator[Any]:
    """The plain types that an annotation allows, with unions and `Annotated` opened."""
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(typing.get_args(annotation)[0])
    elif origin in (typing.Union, types.UnionType):
        for member in typing.get_args(annotation):
            yield from alternatives(member)
    else:
        yield annotation


class Spec(BaseModel):
    """Parameters as annotated class attributes. Unknown names and NaN are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
        protected_namespaces=(),
    )

    kind: ClassVar[str] = ""
    """The word for this class in a study file."""

    citation: ClassVar[str] = ""
    """Author and year of the source, for the methods paragraph."""

    numbers_revision: ClassVar[int] = 0
    """Raise it with a change that alters this kind's results, so that stored ones are not used."""

    _yielding: ClassVar[tuple[str, ...]] = ()
    """Keys that a user's kind is free to have for its own. They are read through `ours`."""

    _added: ClassVar[tuple[str, ...]] = ()
    """Keys that stored results of this kind lack, though other kinds always had that name."""

    _takes_labels: ClassVar[bool] = False
    """Whether unknown names are kept."""

    def __init__(self, /, **parameters: Any) -> None:
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            raise InputError(explain(error, "")) from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # nested tables skip it

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Our classes list their parameters in their docstrings. A user's is part of its hash."""
        if cls.__module__.startswith("tomostudy.") and cls.__doc__ and cls.model_fields:
            summary, mark, example = inspect.cleandoc(cls.__doc__).partition("\n\nExample:")
            lines = "".join(
                f"\n    {_listed(*item)}"
                for item in sorted(cls.model_fields.items(), key=_order(cls))
            )
            cls.__doc__ = f"{summary}\n\nArgs:{lines}{mark}{example}"

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, raw: Any) -> Any:
        if not isinstance(raw, Mapping):
            return raw
        tidy = {}
        for key, value in raw.items():
            field = cls.model_fields.get(key)
            if field is None and not cls._takes_labels:
                raise InputError(f"unknown key {key!r}. {suggest_key(str(key), cls.model_fields)}")
            allowed = list(alternatives(field.annotation)) if field else []
            if isinstance(value, np.generic):
                value = value.item()
            if isinstance(value, bool) and bool not in allowed and {int, float} & set(allowed):
                raise InputError(f"{key}: expected a number, not {str(value).lower()}")
            if isinstance(value, str) and any(typing.get_origin(t) is Literal for t in allowed):
                value = value.strip().lower()
            tidy[key] = value
        return tidy

    @classmethod
    def parse(cls, raw: Any, where: str = "") -> Self:
        """Build from a table. An error names the key, after the prefix `where`."""
        try:
            return cls.model_validate(raw)
        except ValidationError as error:
            raise InputError(explain(error, where)) from None

    @classmethod
    def sweep(cls, **parameters: Any) -> dict[str, Any]:
        """An entry for a `Study` built in Python, in which every list is swept."""
        return {"kind": cls, **parameters}

    def _reads(self) -> list[Path]:
        """Files that its results depend on, where no code of the user's shows them."""
        return []

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some parameters changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.parse({**given, **changes})


def described(field: FieldInfo) -> str:
    """A parameter's description, with the words that it may be."""
    literals = [t for t in alternatives(field.annotation) if typing.get_origin(t) is Literal]
    words, about = [word for t in literals for word in typing.get_args(t)], field.description or ""
    if all(word in about for word in words):
        return about
    return f"{about} ({', '.join(words)})" if about else ", ".join(words)


def _order(cls: type[Spec]) -> Callable[[tuple[str, FieldInfo]], Any]:
    """What is required comes first, and then a class's own parameters before its bases'."""
    return lambda item: (not item[1].is_required(), cls.__mro__.index(_owner(cls, item[0])))


def _owner(cls: type[Spec], key: str) -> type:
    return next(base for base in cls.__mro__ if key in inspect.get_annotations(base))


def _listed(key: str, field: FieldInfo) -> str:
    plain = isinstance(field.default, str | int | float)
    usual = (
        " Required." if field.is_required() else f" Default: `{field.default!r}`." if plain else ""
    )
    return f"{key}: {described(field)}.{usual}"


def is_ours(cls: type[Spec], key: str) -> bool:
    """False where a user's kind has a parameter of its own by this name."""
    owner = _owner(cls, key)
    return owner.__module__.startswith("tomostudy.") and "function" not in vars(owner)


def ours(spec: Spec, key: str) -> Any:
    """The value of such a key, or None if it is the user's."""
    return getattr(spec, key) if is_ours(type(spec), key) else None


def explain(error: ValidationError, where: str) -> str:
    """Pydantic's first complaint as one sentence that starts with the key."""
    first = error.errors()[0]
    key = where
    for part in first["loc"]:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif part.isidentifier() and part not in ("int", "float", "str", "bool"):
            key += f".{part}" if key else part  # the other parts name a branch of a union
    if first["type"] == "value_error":
        text = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        text = "this key is required. Add it."
    else:
        text = f"{first['msg'].replace('Input should', 'should')}, not {first['input']!r:.60}"
    return f"{key}: {text}" if key else text
