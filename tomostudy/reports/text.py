"""Users' text as plain text in plots, LaTeX, Markdown and file names, and numbers as text."""

import math
import re
import textwrap
import unicodedata
from typing import Any

import numpy as np

from tomostudy.metrics.estimate import Estimate

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "-{}",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "°": r"$^\circ$",
    "²": "$^2$",
    "−": "$-$",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{
        sign: f"$\\{name}$"
        for sign, name in zip(
            "±×·≤≥≈→∞√",
            ["pm", "times", "cdot", "leq", "geq", "approx", "to", "infty", "surd"],
            strict=True,
        )
    },
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def plotted(text: Any) -> str:
    """For Matplotlib, which would read what stands between dollar signs as mathematics."""
    return _one_line(text).replace("$", r"\$")


def folded(text: str, width: int = 48) -> str:
    """In lines of at most this many characters, and at most six of them."""
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, width)]
    return "\n".join(lines[:6]) + "…" * (len(lines) > 6)


def wrapped(text: str, width: int = 48) -> str:
    """As `plotted`, in folded lines."""
    return "\n".join(map(plotted, folded(text, width).split("\n")))


def clipped(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1]}…"


def short(number: float) -> str:
    """Three digits for a tick or a mark, as in 0.3, 1500 or 2e5."""
    if 1000 <= abs(number) < 1e4:
        return f"{number:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{number:.3g}")


def latex(text: Any) -> str:
    """For pdflatex with no packages. A character that its fonts lack is written as its code."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", _one_line(text))))


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(base, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and "α" <= base <= "ω":
            return "$o$" if name == "omicron" else f"$\\{name}$"
        if name.title() in _CAPITALS.split():
            return f"$\\{name.title()}$"
    return " " if base.isspace() else f"{{[U+{ord(character):04X}]}}"


def markdown(text: Any) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def slug(text: Any) -> str:
    """A short, safe part of a file name."""
    return re.sub(r"[^a-z0-9]+", "-", str(text).lower().replace("+", ""))[:80].strip("-") or "x"


def _one_line(text: Any) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def shown(value: Any) -> str:
    """A cell as a reader sees it. An estimate keeps the digits that its error supports."""
    if isinstance(value, Estimate):
        return with_error(value.value, value.se)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            return "" if math.isnan(value) else f"{value}"
        return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e10 else f"{value:.4g}"
    return "" if value is None else str(value)


def with_error(value: float, se: float) -> str:
    if not (math.isfinite(value) and 0 < se < math.inf) or se < 1e-7 * abs(value):
        return shown(float(value))
    decimals = 1 - math.floor(math.log10(se))
    power = math.floor(math.log10(max(abs(value), se)))
    if -4 <= power <= 6:
        return f"{value:.{max(decimals, 0)}f} ± {se:.{max(decimals, 0)}f}"
    unit, decimals = 10.0**power, max(decimals + power, 0)
    return f"({value / unit:.{decimals}f} ± {se / unit:.{decimals}f})e{power}"
