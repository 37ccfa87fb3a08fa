"""Lists and numbers as a sentence has them."""

from collections.abc import Iterable
from typing import Any

UNSAID = ("kind", "code", "revision")


def listed(values: Iterable[Any], last: str = "and", separator: str = ", ") -> str:
    each = {worded(value): value for value in values}
    if len(each) > 8 and all(type(value) in (int, float) for value in each.values()):
        return (
            f"{len(each)} values from {worded(min(each.values()))} to {worded(max(each.values()))}"
        )
    *most, final = list(each) or [""]
    return f"{separator.join(most)} {last} {final}" if most else final


def counted(events: float) -> str:
    return f"{events:,.0f}" if events >= 100 else f"{events:.3g}"


def worded(value: Any) -> str:
    if isinstance(value, dict):
        if "sha256" in value:
            return "supplied"
        said = {k: v for k, v in value.items() if k not in UNSAID and v is not None}
        if value.get("kind") == "bowsher":
            said.pop("guide", None)  # it has a sentence of its own
        rest = [f"{k} {worded(v)}" for k, v in said.items()]
        return str(value.get("kind", "")) + (f" with {', '.join(rest)}" if rest else "")
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
