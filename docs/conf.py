"""Sphinx settings for `make docs`."""

import sys
from importlib.util import find_spec
from pathlib import Path

import tomostudy

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "tomostudy"
release = tomostudy.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "api_reference",
    "front_page",
    "gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

myst_heading_anchors = 3
smartquotes_action = "D"  # quotes stay straight, since many enclose a value to type

default_role = "py:obj"  # `Study` in a docstring is a link, and other text in backticks is code
autodoc_member_order = "bysource"
autodoc_mock_imports = [] if find_spec("torch") else ["torch"]
autodoc_typehints = "none"  # those of checked parameters are mostly validators
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"tomostudy {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
