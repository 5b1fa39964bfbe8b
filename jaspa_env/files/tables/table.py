"""A text file or a workbook as named columns of cells."""

from __future__ import annotations

import itertools
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.escaping import counted, listing, quoted
from jaspa_env.files.options import TABLE_OPTIONS, as_list, as_span, skip_option
from jaspa_env.files.tables.cells import clean_cell, is_missing, is_number, parse_number, words
from jaspa_env.files.tables.delimited import Row, split_text
from jaspa_env.files.tables.header import TOP_ROWS, is_comment, is_summary, read_titles
from jaspa_env.files.tables.workbook import sheet_rows
from jaspa_env.files.text import MIB, FilePath, decode_noting, file_name, read_bytes

MAX_TABLE_BYTES = 64 * MIB
MAX_CELLS = 20_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Each distinct cell is stored and parsed once."""

    number: int  # from 1
    title: str  # empty if there is none
    unit: str  # from a row of units, if there is one
    texts: list[str]  # the distinct cells
    codes: np.ndarray  # (rows,) index into texts
    values: np.ndarray  # (rows,) NaN where the cell is not a number
    is_text: np.ndarray  # (rows,) the cell is neither a number nor missing

    @property
    def name(self) -> str:
        return self.title or f"column {self.number}"

    @property
    def place(self) -> str:
        return f"column {self.number}" + (f" ({quoted(self.title)})" if self.title else "")

    @property
    def letters(self) -> str:
        """The title's letters and digits, in lower case."""
        return "".join(words(self.title[:100]))

    def cell(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def map(self, function: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
        """(rows,) `function` of each cell."""
        return np.array([function(text) for text in self.texts], dtype)[self.codes]


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file."""

    name: str
    columns: list[Column]
    row_numbers: np.ndarray  # (rows,) as an editor shows them
    notes: list[str]  # what was skipped or guessed
    skip_rows: Any  # the option, as given

    def error(self, row: int, column: Column, problem: str) -> InputError:
        """Return the error for one cell. `problem` goes on from the cell's text."""
        cell = column.cell(row)
        if column.is_text[row] and is_number(cell):
            problem = "has an unclear decimal mark. Set decimal='.' or decimal=',', and use that mark in all cells."
        shown = quoted(cell) if cell else "the empty cell"
        return InputError(f"{self.name}, row {self.row_numbers[row]}, {column.place}: {shown} {problem}")

    def check(self, column: Column, bad: np.ndarray, problem: str, hint: str = "") -> None:
        """Refuse a column if any of its rows is `bad`, and offer to leave out a few such rows."""
        rows = np.flatnonzero(bad)
        if len(rows):
            others = f" and {counted(len(rows) - 1, 'more row')} like it" * (len(rows) > 1)
            few = len(rows) < min(len(bad), 20)
            skip = f", or set {skip_option(self.skip_rows, self.row_numbers[rows])}" * few
            raise self.error(rows[0], column, f"{problem}. Correct it{others}{skip}. {hint}".strip())


def read_table(path: FilePath, options: Mapping[str, Any], *, top_only: bool = False) -> Table:
    """Read a table by the `TABLE_OPTIONS` among `options`. `top_only` reads just enough to learn the titles."""
    encoding, delimiter, decimal, sheet, header, skip_rows = map(options.get, TABLE_OPTIONS)
    name, data = file_name(path), read_bytes(path, MAX_TABLE_BYTES)
    mark = {None: None, ".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}.get(decimal and str(decimal), "")
    if mark == "":
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls workbook or has a password. Save it as plain .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        (source, note), delimiter = sheet_rows(data, name, sheet, MAX_TABLE_BYTES), None
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so the option sheet does not apply.")
    else:
        text, note = decode_noting(data, name, encoding)
        source, delimiter = split_text(text, name, delimiter)
        if max(map(text.count, "\r\n")) > MAX_ROWS or (delimiter != " " and text.count(delimiter) > MAX_CELLS):
            raise _too_large(name)
    notes = [note] if note else []
    rows = _filled_rows(source, name, skip_rows)
    top = [(number, [clean_cell(cell) for cell in cells]) for number, cells in itertools.islice(rows, TOP_ROWS)]
    titles, units, start = read_titles(top, name, header, delimiter)
    skipped = [number for number, _ in top[: start - bool(titles) - bool(units)]]
    body = (row for row in itertools.chain(top[start:], () if top_only else rows) if not is_comment(row[1]))
    texts, codes, numbers, lengths = _gather(body, name, len(titles))
    end = _end_of_data(texts, codes)
    skipped += numbers[end:].tolist()
    codes, numbers, lengths = codes[:end], numbers[:end], lengths[:end]
    if skipped:
        notes.append(f"Skipped as a title, remark or total: row{'s' * (len(skipped) > 1)} {listing(sorted(skipped))}.")
    if delimiter is not None:
        _check_lengths(name, codes, numbers, lengths, len(titles), delimiter, skip_rows)
    columns = []
    for index in range(codes.shape[1]):
        title, unit = (row[index] if index < len(row) else "" for row in (titles, units))
        distinct, local = np.unique(codes[:, index], return_inverse=True)
        cells = [texts[code] for code in distinct.tolist()]
        values = _parse_column(cells, mark, delimiter)
        is_text = np.isnan(values) & np.array([not is_missing(cell) for cell in cells])
        columns.append(Column(index + 1, title, unit, cells, local, values[local], is_text[local]))
    return Table(name, columns, numbers, notes, skip_rows)


def _filled_rows(source: Iterator[Row], name: str, skip_rows: Any) -> Iterator[Row]:
    """Drop the blank rows and the unwanted ones, and stop at the size limit."""
    spans = [as_span(item) for item in as_list(skip_rows)]
    if None in spans:
        raise InputError(f"skip_rows must be row numbers, such as 3 or '1-4,20', not {skip_rows!r}.")
    total = 0
    for number, cells in source:
        total += len(cells)
        if total > MAX_CELLS or len(cells) > MAX_COLUMNS:
            raise _too_large(name)
        if any(map(clean_cell, cells)) and not any(span and number in span for span in spans):
            yield number, cells


def _gather(rows: Iterator[Row], name: str, width: int) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct cells, a (rows, columns) index into them (0 if empty), and each row's number and length."""
    code_of: dict[str, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    flat, numbers, lengths = array("i"), array("i"), array("i")
    for number, cells in rows:
        flat.extend(map(code_of.__getitem__, cells))
        numbers.append(number)
        lengths.append(len(cells))
    if not numbers:
        raise InputError(f"{name} has no rows of data.")
    width = max(width, max(lengths))
    if len(numbers) * width > MAX_CELLS:
        raise _too_large(name)
    texts = [clean_cell(text) for text in code_of]
    codes = np.zeros((len(numbers), width), np.int32)
    codes[np.arange(width) < np.array(lengths)[:, None]] = flat
    codes[np.array([not text for text in texts])[codes]] = 0
    return texts, codes, np.array(numbers), np.array(lengths)


def _end_of_data(texts: list[str], codes: np.ndarray) -> int:
    """Return the number of rows above the totals. "Max" is a name, not a total, if it also starts a row of data."""
    end = len(codes)
    while end > 1 and is_summary([texts[code] for code in codes[end - 1]]):
        end -= 1
    above = codes[:end, 0]
    while end < len(codes) and texts[codes[end, 0]].lower() in ("max", "min") and codes[end, 0] in above:
        end += 1
    return end


def _check_lengths(
    name: str, codes: np.ndarray, numbers: np.ndarray, lengths: np.ndarray, titles: int, delimiter: str, skipped: Any
) -> None:
    """Refuse a row with cells too few or too many: its values may have slipped into other columns."""
    filled = ((codes > 0) * np.arange(1, codes.shape[1] + 1, dtype=np.int32)).max(axis=1)
    width = titles or Counter(lengths.tolist()).most_common(1)[0][0]
    needed = width if delimiter == " " else min(width, filled.max())
    wrong = np.flatnonzero((lengths < needed) | (filled > width))
    for row in wrong[:1]:
        fix = f"Correct it, leave it out with {skip_option(skipped, [numbers[row]])}, or set delimiter= or header=."
        if titles and len(wrong) == len(lengths):
            skip = skip_option(skipped, [f"1-{numbers[0] - 1}"])
            fix = f"Give each column one title, or read the file with header=false and {skip}."
        raise InputError(
            f"{name}, row {numbers[row]}, column {min(lengths[row], width) + 1}: the row has "
            f"{counted(lengths[row], 'cell')}, but {'the header has' if titles else 'most have'} {width}. {fix}"
        )


def _parse_column(cells: list[str], decimal: str | None, delimiter: str | None) -> np.ndarray:
    """Return the numbers. One like 1,234 counts only if the column's other cells leave no doubt about the mark."""
    if decimal or not any("," in cell for cell in cells):
        return np.array([parse_number(cell, decimal or ".") for cell in cells], float)
    point, comma = (np.array([parse_number(cell, mark) for cell in cells], float) for mark in ".,")
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() and not only_comma.any():
        return point
    if not only_point.any() and (only_comma.any() or delimiter == ";"):
        return comma
    return np.where(only_comma, comma, np.where(only_point | (point == comma), point, np.nan))


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is too large: the limits are {MAX_CELLS:,} cells, {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns."
    )
