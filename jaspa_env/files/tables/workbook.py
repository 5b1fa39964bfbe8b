"""The rows of one sheet of an .xlsx workbook. Formulas are never evaluated: their saved results are read."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from jaspa_env.errors import InputError, unknown
from jaspa_env.files.archive import unzip
from jaspa_env.files.escaping import listing, quoted
from jaspa_env.files.tables.cells import clean_cell, is_number
from jaspa_env.files.tables.delimited import Row

# A formula with no saved result would read as an empty cell, and so as "not heard".
_EMPTY_FORMULA = re.compile(
    rb"<(?P<prefix>\w{1,16}:|)c(?P<attributes>\s[^<>]*|)>\s*<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*+"
    rb"(?P<value><(?P=prefix)v\s*(?:/>|></(?P=prefix)v>))?\s*+</(?P=prefix)c>"
)
_CELL_TYPE = re.compile(rb"""\st=["'](\w*)["']""")
_MAX_ROWS = 2**20  # the format's own


def sheet_rows(data: bytes, name: str, sheet: object, limit: int) -> tuple[Iterator[Row], str | None]:
    """Return the rows of `sheet` (a name or a number from 1), by default the one with numbers, and a note."""
    book = _open(data, name, limit)
    sheets = {page.title: page for page in book.worksheets}
    if sheet is None:
        visible = [title for title, page in sheets.items() if page.sheet_state == "visible"]
        titles = [title for title in visible if _has_numbers(sheets[title], name)] or visible[:1]
        if len(titles) != 1:
            raise InputError(f"{name} has {len(titles)} sheets of data. Set sheet= to one of: {listing(list(sheets))}.")
        title = titles[0]
    else:
        known = {str(number): title for number, title in enumerate(sheets, 1)} | {t.casefold(): t for t in sheets}
        if str(sheet).casefold() not in known:
            raise unknown("sheet", sheet, sheets)
        title = known[str(sheet).casefold()]
    return _rows(sheets[title], name), f"Read the sheet {quoted(title)}." if len(sheets) > 1 else None


def _open(data: bytes, name: str, limit: int) -> Any:
    import openpyxl

    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for part, content in unzip(data, name, limit).items():
            if b"<!ENTITY" in content.replace(b"\0", b""):  # entities can expand without bound
                raise _damaged(name)
            archive.writestr(zipfile.ZipInfo(part), _EMPTY_FORMULA.sub(_mark_unsaved, content))
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not used
            return openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
    except Exception:  # openpyxl lets the errors of all its parsers through
        raise _damaged(name) from None


def _mark_unsaved(cell: re.Match[bytes]) -> bytes:
    """Put words in a plain, shared or array formula's cell, unless its saved result is an empty text."""
    if cell["value"] and _CELL_TYPE.findall(cell["attributes"]) == [b"str"]:
        return cell[0]
    marked = b'<%(p)sc%(a)s t="str"><%(p)sv>=formula with no saved result</%(p)sv></%(p)sc>'
    return marked % {b"p": cell["prefix"], b"a": _CELL_TYPE.sub(b"", cell["attributes"])}


def _rows(page: Any, name: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs declare a wrong size
    source = page.iter_rows(values_only=True)
    for start in range(1, _MAX_ROWS + 2, 64):
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = list(itertools.islice(source, 64))
        except Exception:
            raise _damaged(name) from None
        if not batch:
            return
        for number, values in enumerate(batch, start):
            yield number, ["" if value is None else str(value) for value in values]
    raise _damaged(name)


def _has_numbers(page: Any, name: str) -> bool:
    return (
        sum(is_number(clean_cell(cell)) for _, cells in itertools.islice(_rows(page, name), 60) for cell in cells) > 1
    )


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or is not an .xlsx workbook. Save it again as .xlsx or CSV.")
