"""The figures and tables of a page, each of which is also written as files."""

import base64
import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomostudy.metrics.estimate import Estimate
from tomostudy.reports.document import text
from tomostudy.reports.figures import style
from tomostudy.reports.formats import shown
from tomostudy.studies.results import csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def _bare_fonts() -> Iterator[None]:
    """A PDF places its glyphs itself, and cutting down a font's layout tables is most of its cost.

    Matplotlib has no setting for this. If fontTools renames its default, saving is only slower.
    """
    from fontTools.subset import Options

    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, "GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = usual


@dataclass(frozen=True)
class Picture:
    """`draw` is called with the report's style in force. `name` is the stem of its files."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]

    def save(self, folder: Path, stem: str) -> float:
        """Write PNG and PDF, and give the width in inches."""
        with style.styled():
            figure = self.draw()
            figure.set_dpi(style.DPI)
            if engine := figure.get_layout_engine():
                engine.execute(figure)
                figure.set_layout_engine(None)  # or else each file would cost a layout and a draft
            figure.savefig(folder / "figures" / f"{stem}.png", pil_kwargs={"compress_level": 3})
            with _bare_fonts():
                figure.savefig(folder / "figures" / f"{stem}.pdf", metadata={"CreationDate": None})
        return figure.get_figwidth()

    @staticmethod
    def saved(folder: Path, stem: str, width: float) -> dict[str, Any]:
        """What the page shows."""
        return {
            "png": base64.b64encode((folder / "figures" / f"{stem}.png").read_bytes()).decode(),
            "width": round(145 * width),
            "files": [f"figures/{stem}.{suffix}" for suffix in ("png", "pdf")],
        }


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or estimates. In CSV an estimate's error has a column of its own."""

    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """By row and column, "good" (light shading; bold in print) or "bad" (dark; italic)."""

    def write(self, folder: Path, stem: str) -> dict[str, Any]:
        """Write CSV, Markdown and LaTeX, and give what the page shows."""
        forms = {"csv": self._csv(), "md": self._markdown().encode(), "tex": self._latex().encode()}
        for suffix, content in forms.items():
            (folder / "tables" / f"{stem}.{suffix}").write_bytes(content)
        numeric, files = self._numeric(), [f"tables/{stem}.{suffix}" for suffix in forms]
        rows = [list(zip(row, numeric, strict=True)) for row in self._cells(str)]
        return {"columns": zip(self.columns, numeric, strict=True), "rows": rows, "files": files}

    def _numeric(self) -> list[bool]:
        columns = zip(*self.rows, strict=True) if self.rows else [()] * len(self.columns)
        return [not any(isinstance(cell, str) and cell for cell in column) for column in columns]

    def _cells(self, escape: Callable[[Any], str]) -> Iterator[list[tuple[str, str]]]:
        for r, row in enumerate(self.rows):
            yield [(escape(shown(cell)), self.marks.get((r, c), "")) for c, cell in enumerate(row)]

    def _marked(self, escape: Callable[[Any], str], good: str, bad: str) -> list[list[str]]:
        forms = {"good": good, "bad": bad, "": "{}"}
        return [[forms[mark].format(cell) for cell, mark in row] for row in self._cells(escape)]

    def _csv(self) -> bytes:
        rows: list[dict[str, Any]] = [{} for _ in self.rows]
        for c, column in enumerate(self.columns):
            has_errors = any(isinstance(row[c], Estimate) for row in self.rows)
            for flat, cell in zip(rows, (row[c] for row in self.rows), strict=True):
                flat[column] = cell.value if isinstance(cell, Estimate) else cell
                if has_errors:
                    flat[f"{column} se"] = cell.se if isinstance(cell, Estimate) else None
        return csv.encoded(list(rows[0] if rows else self.columns), rows)

    def _markdown(self) -> str:
        head = [text.markdown(column) for column in self.columns]
        rule = ["---:" if numeric else ":---" for numeric in self._numeric()]
        body = self._marked(text.markdown, "**{}**", "*{}*")
        return "".join(f"| {' | '.join(line)} |\n" for line in [head, rule, *body])

    def _latex(self) -> str:
        rows = self._marked(text.latex, r"\textbf{{{}}}", r"\textit{{{}}}")
        rows.insert(0, [text.latex(column) for column in self.columns])
        head, *body = (" & ".join(row) + r" \\" for row in rows)
        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body]
        return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


@dataclass(frozen=True)
class Verbatim:
    """Text to show as it is, such as a study file. With a `title`, it starts folded."""

    text: str
    title: str = ""


@dataclass(frozen=True)
class Link:
    text: str
    target: str
    """A path relative to the page."""


Item = Picture | Table | Verbatim | str | Sequence[str | Link]
"""A string is a paragraph, and a list of strings or links a bulleted list."""


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]
