"""Writes sections as one self-contained HTML file, with each figure and table beside it."""

import contextlib
import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tomostudy.reports.document import sharing, text
from tomostudy.reports.document.items import Item, Picture, Section, Table
from tomostudy.studies.results import csv
from tomostudy.studies.store import replacing

_LISTING = ".drawn.json"


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    alerts: Sequence[str] = (),
    *,
    tidy: bool = True,
) -> Path:
    """`alerts` stand above everything else. `tidy` removes the files of the page before."""
    import jinja2

    folder, stems = path.parent, set[tuple[type, str]]()
    pictures: list[tuple[Picture, str, dict[str, Any]]] = []

    def prepared(item: Item) -> dict[str, Any]:
        if isinstance(item, Picture | Table):
            stem, number = text.slug(item.name), 1
            while (type(item), stem) in stems:
                stem, number = f"{text.slug(item.name)}-{(number + 1)}", number + 1
            stems.add((type(item), stem))
            (folder / ("figures" if isinstance(item, Picture) else "tables")).mkdir(exist_ok=True)
            shown = {"kind": type(item).__name__, "caption": item.caption}
            if isinstance(item, Table):
                return shown | item.write(folder, stem)
            pictures.append((item, stem, shown))
            return shown
        return {"kind": type(item).__name__, "content": item}

    parts = [(s.title, text.slug(s.title), [*map(prepared, s.items)]) for s in sections if s.items]
    widths = sharing.widths([functools.partial(p.save, folder, stem) for p, stem, _ in pictures])
    for (_, stem, shown), width in zip(pictures, widths, strict=True):
        shown |= Picture.saved(folder, stem, width)
    written = [file for _, _, items in parts for item in items for file in item.get("files", ())]
    loader = jinja2.PackageLoader("tomostudy.reports.document")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    template = templates.get_template("page.html")
    page = template.render(title=title, lead=lead, alerts=alerts, sections=parts)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
    if tidy:
        _remove_stale(folder, written)
    return path


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """A table that stands beside a page, in which text stays text for a spreadsheet."""
    with replacing(path) as file:
        file.write(csv.encoded(columns, rows))


def _remove_stale(folder: Path, written: list[str]) -> None:
    """Only files that we drew go: whatever the user has put beside them stays."""
    with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
        stale = set(json.loads((folder / _LISTING).read_bytes())) - set(written)
        for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
            if path.relative_to(folder).as_posix() in stale:
                path.unlink()
    (folder / _LISTING).write_text(json.dumps(written))
