"""What the text of one cell means."""

from __future__ import annotations

import functools
import math
import re
import unicodedata

from jaspa_env.files.escaping import printable

_MISSING = {"", "-", "--", "---", "?", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "null", "none", "not heard"}
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_INVISIBLE = dict.fromkeys([0xFEFF, *range(0x200B, 0x2010)])
_UNIT = re.compile(r"(?<=[\d.])\s*dbm?$")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def clean_cell(text: str) -> str:
    """Return a cell without padding, control characters and typographic forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES | _INVISIBLE)
    return printable(text).strip()


def is_missing(text: str) -> bool:
    """Tell whether a clean cell is one of the usual ways to write "no value"."""
    return text.lower() in _MISSING


def parse_number(text: str, decimal: str) -> float | None:
    """Return the number in a clean cell, which may have thousands marks and end in dB or dBm, or None."""
    if len(text) > 64:
        return None
    text = _UNIT.sub("", text.lower()).replace("- ", "-").lstrip("'")
    if _NUMBER[decimal].fullmatch(text):
        return float(
            text.replace("," if decimal == "." else ".", "").replace(" ", "").replace("'", "").replace(",", ".")
        )
    return {"-inf": -math.inf, "-infinity": -math.inf, "inf": math.inf, "infinity": math.inf}.get(text)


@functools.lru_cache(maxsize=1024)
def is_number(text: str) -> bool:
    """Tell whether a clean cell is a number with either decimal mark."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_word(text: str) -> bool:
    """Tell whether a clean cell holds something other than a number or a missing value."""
    return not is_missing(text) and not is_number(text)


def pad_numbers(name: str) -> str:
    """Return a key that sorts "u2" before "u10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(40), name)


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers: "FloorID_2 (m)" gives floor, id, 2, m."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
