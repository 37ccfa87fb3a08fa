"""`help` tells of every parameter of what is public, and its examples run."""

import doctest
import inspect
import re

import matplotlib
import pytest

import tomostudy as ts

MODULES = (ts, ts.recon, ts.recon.priors, ts.phantoms, ts.metrics, ts.files, ts.reports, ts.testing)


def public():
    """Classes and functions, and the methods of those classes that are not tables of parameters."""
    for module in MODULES:
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item) or (
                inspect.isclass(item) and not issubclass(item, Exception)
            ):
                yield item
            if inspect.isclass(item) and not hasattr(item, "model_fields"):
                members = (
                    getattr(item, key)
                    for key in vars(item)
                    if not key.startswith("_") and hasattr(item, key)
                )
                yield from (m for m in members if inspect.isfunction(m) or inspect.ismethod(m))


EXAMPLES = [
    item for item in (*public(), ts.phantoms.Phantom.build) if ">>>" in (item.__doc__ or "")
]


@pytest.mark.parametrize("item", list(public()), ids=lambda item: item.__qualname__)
def test_every_parameter_is_described(item):
    names = getattr(item, "model_fields", None)
    if names is None:
        names = [key for key in inspect.signature(item).parameters if key not in ("self", "keys")]
    text = inspect.getdoc(item)
    missing = [n for n in names if n[0] != "_" and not re.search(rf"^ +\**{n}: [^.]", text, re.M)]
    assert text and not missing


@pytest.mark.parametrize("item", EXAMPLES, ids=lambda item: item.__qualname__)
def test_the_example_gives_what_it_shows(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    test = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__qualname__, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted and not outcome.failed
