"""Results as a notebook shows them."""

from collections.abc import Sequence
from html import escape
from typing import Any

from tomostudy.studies.results.notices import Notice
from tomostudy.studies.results.setting import Setting

_MOST_ROWS = 40
_METRICS = ("rms", "bias_corrected", "sd", "cv", "mean")


def table(
    title: str, settings: Sequence[Setting], columns: Sequence[str], notices: Sequence[Notice]
) -> str:
    """Each setting's figures over the whole image, as HTML in which all names stay text."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        shown = (f"{c:g}" if isinstance(c, float) else "" if c is None else str(c) for c in cells)
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in shown)}</tr>"

    def figure(setting: Setting, metric: str) -> str | None:
        found = setting.estimates.get(("image", metric)) if setting.n else None
        return f"{found.value:.4g} ± {found.se:.2g}" if found else None

    shown = settings[:_MOST_ROWS]
    metrics = [metric for metric in _METRICS if any(figure(s, metric) for s in shown)]
    rows = [
        line("td", [*map(s.labels.get, columns), *(figure(s, m) for m in metrics), s.n])
        for s in shown
    ]
    more = f" These are the first {_MOST_ROWS}." if len(settings) > _MOST_ROWS else ""
    caption = f"{title}. Whole image, ± 1 standard error.{more} See .summary for the rest."
    said = "".join(f"<li>{escape(notice.text)}</li>" for notice in notices)
    head = f"<caption>{escape(caption)}</caption>{line('th', [*columns, *metrics, 'n'])}"
    return f"<table>{head}{''.join(rows)}</table>" + (f"<ul>{said}</ul>" if said else "")
