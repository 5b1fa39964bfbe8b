"""Splitting text into rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from jaspa_env.errors import InputError
from jaspa_env.files.tables.cells import clean_cell, is_number

Row = tuple[int, list[str]]  # the row's number as an editor shows it, and its cells

_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "spaces": " ", "whitespace": " "}
_MAX_LINE = 2**20


def split_text(text: str, name: str, delimiter: object = None) -> tuple[Iterator[Row], str]:
    """Return the rows and the delimiter, which is found if not given. A space stands for any run of blanks."""
    hint = re.match(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE)
    if hint:
        text = text[hint.end() :]
    if delimiter is None:
        delimiter = hint[1] if hint else _find_delimiter(text, name)
    mark = _NAMED.get(str(delimiter).lower(), str(delimiter))
    if len(mark) != 1 or mark in '"\r\n\0' or mark.isalnum():
        raise InputError(f"delimiter must be 'comma', 'semicolon', 'tab', 'space' or one sign, not {delimiter!r}.")
    return _rows(_lines(text, name), name, mark), mark


def _lines(text: str, name: str) -> Iterator[str]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if len(line) > _MAX_LINE:
            raise InputError(f"{name}, row {number}: the row is longer than the limit of {_MAX_LINE:,} characters.")
        yield "\n" if line.startswith("```") else line


def _rows(lines: Iterable[str], name: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (
            re.sub(r"(?i)(?<=\d) (?=dbm?\b)|(?<=\w) (?=[(\[]dbm?[)\]])", "", " ".join(line.split())) for line in lines
        )
    # Strict, because an unclosed quote would otherwise swallow the rows below it.
    reader = csv.reader(
        (line.rstrip(" \n") + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a quotation mark is not closed at the end of its cell, or the cell is too long. "
            "Correct it, or set delimiter=."
        ) from None


def _find_delimiter(text: str, name: str) -> str:
    """Return the delimiter that sets the most numbers apart. The comma loses ties, as it may be a decimal mark."""
    sample = list(itertools.islice((line for line in _lines(text[: 2 * _MAX_LINE], name) if line.strip()), 60))
    sample = [line[:2000] for line in sample if not line.startswith("# ")]
    bare = [re.sub(r'"[^"]*"', "", line.strip(" \n")) for line in sample]
    marks = [mark for mark in "\t;|," if 2 * sum(mark in line for line in bare) >= len(bare)]
    if not marks or (marks == [","] and not re.search(r"(?<!\d),|,(?!\d)", bare[-1])):
        marks.insert(0, " ")

    def numbers(mark: str) -> int:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in sample)
        return sum(is_number(clean_cell(cell)) for row in rows for cell in row)

    return max(marks, key=numbers)
