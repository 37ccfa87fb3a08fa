"""Gives the API's templates the `__all__` of each public module, and docstrings that parse."""

import inspect
import re
from types import ModuleType

from sphinx.application import Sphinx
from sphinx.config import Config

import tomostudy

TITLES = ("Classes", "Functions", "Errors and warnings", "Values", "Modules")
COLON = "\ue000"
"""Stands for a colon where Napoleon would take the words before it for a type."""


def title_of(item: object) -> str:
    if inspect.ismodule(item):
        return "Modules"
    if inspect.isclass(item):
        return "Errors and warnings" if issubclass(item, Exception) else "Classes"
    return "Functions" if inspect.isfunction(item) else "Values"


def public(module: ModuleType) -> dict[str, dict[str, dict[str, str]]]:
    """For this module and each public one below it, its names under titles, with any value."""
    groups: dict[str, dict[str, str]] = {title: {} for title in TITLES}
    found = {module.__name__: groups}
    for name in sorted(module.__all__, key=str.lower):
        item = getattr(module, name)
        groups[title_of(item)][name] = "" if " at 0x" in repr(item) else repr(item)
        if inspect.ismodule(item):
            found |= public(item)
    return found


def add_context(app: Sphinx, config: Config) -> None:
    names = public(tomostudy)
    names["tomostudy"]["Classes"]["Differentiable"] = ""  # `__all__` omits it: it needs PyTorch
    config.autosummary_context = {"public": names}


def escape(app: Sphinx, what: str, name: str, item: object, _: object, lines: list[str]) -> None:
    """Docstrings are written for `help`, where |x| and (..., *shape) are not markup."""
    for number, line in enumerate(lines):
        if line.strip() == "Example:":
            break
        line = re.sub(r"(`[^`]*`)|(\||(?<=, )\*)", lambda m: m[1] or "\\" + m[2], line)
        opens_value = number == 0 and what in ("attribute", "property")
        if opens_value or lines[number - 1].strip() in ("Returns:", "Yields:"):
            line = line.replace(":", COLON)
        lines[number] = line.replace("eq. ", "eq.\N{WORD JOINER} ")  # a summary does not end here


def restore(app: Sphinx, what: str, name: str, item: object, _: object, lines: list[str]) -> None:
    lines[:] = [line.replace(COLON, ":") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("config-inited", add_context)
    app.connect("autodoc-process-docstring", escape, priority=400)  # Napoleon has 500
    app.connect("autodoc-process-docstring", restore, priority=600)
