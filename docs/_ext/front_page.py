"""Makes the front page and the sidebar from plain Markdown, which has no toctree.

The front page is the README, with the groups of `index.md` in place of its own list of pages.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx


def toctree(text: str, caption: str = "") -> str:
    """A hidden toctree of the pages that open the rows of the tables in `text`."""
    pages = re.findall(r"^\| \[[^]]+\]\(([\w/-]+)\.(?:md|rst)\)", text, re.M)
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        readme = Path(app.srcdir).parent / "README.md"
        app.env.note_dependency(readme)
        opening = readme.read_text("utf-8").partition("\n## Manual\n")[0]
        opening = re.sub(r"\]\((?!\w+:|#)", "](../", opening).replace("](../docs/", "](")
        groups = re.split(r"^(?=## )", source[0], flags=re.M)[1:]
        trees = [toctree(group, group.splitlines()[0].removeprefix("## ")) for group in groups]
        source[0] = "\n".join([opening, *groups, *trees])
    elif page.endswith("/README"):
        source[0] += toctree(source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
