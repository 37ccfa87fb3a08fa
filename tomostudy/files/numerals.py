"""Numbers as spreadsheets and Fortran programs spell them."""

import re

# Fortran has D and Q for E, a blank for the exponent's plus, and no letter before three digits.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[edq]([+\- ]?\d+)|([+-]\d{2,3}))?", re.IGNORECASE
)


def parse_number(word: str) -> float | None:
    """The value of `word`, in which a comma is the decimal mark, or None if it is no number."""
    word = word.strip().replace("−", "-")
    match = _NUMBER.fullmatch(word)
    if not match:
        return float(word) if re.fullmatch(r"[+-]?(nan|inf|infinity)", word.lower()) else None
    digits, exponent, bare_exponent = match.groups()
    if bare_exponent and digits.lstrip("+-").isdigit():
        return None  # 10-20 is a range or a date
    return float(f"{digits.replace(',', '.')}e{(exponent or bare_exponent or '0').strip()}")
