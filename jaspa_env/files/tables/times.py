"""A column of times, as seconds."""

from __future__ import annotations

import re
from datetime import datetime
from decimal import Decimal

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.tables.table import Column, Table

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LONGEST = 1e8  # seconds, or three years: a later time counts from an epoch, not from the start of a recording
_UNIX_SECONDS = (9e8, 4.2e9)  # the years 1998 to 2103
_SHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_YEAR_FIRST = re.compile(r"^(\d{4})[/.](\d\d)[/.](\d\d)")


def read_seconds(table: Table, column: Column, unit: str | None, dates: Column | None = None) -> tuple[np.ndarray, str]:
    """Return each row's time in seconds, and a phrase on how it was read. `dates` completes times of day."""
    if 2 * column.is_text.sum() <= len(column.codes) or not any(":" in t or "-" in t for t in column.texts):
        return _from_numbers(table, column, unit)
    if not _CLOCK.fullmatch(column.cell(0)):
        seconds = from_timestamps(table, column)
    elif dates is not None:
        seconds = from_timestamps(table, dates) + _from_clock(table, column)
    else:
        seconds = _from_clock(table, column)
        for row in np.flatnonzero(np.diff(seconds) < -12 * 3600)[:1] + 1:
            raise table.error(row, column, "may be on the next day. Give the date too, as in 2030-01-31 00:00:05.")
    return (seconds - seconds.min()).round(6), "timestamps, counted from the earliest"


def _from_numbers(table: Table, column: Column, unit: str | None) -> tuple[np.ndarray, str]:
    values = column.values
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise table.error(row, column, f"is not a time. Correct it, or set skip_rows={table.row_numbers[row]}.")
    for row in np.flatnonzero(values < 0)[:1]:
        raise table.error(row, column, "is negative, but times count from 0.")
    if unit is None and _SHEET_DAYS[0] < values.min() <= values.max() < _SHEET_DAYS[1] and (values % 1).any():
        problem = "may be seconds, or a spreadsheet's count of days."
        raise table.error(0, column, f"{problem} Set time_unit='s', or save it as in 2030-01-31 12:00:05.")
    late = values / PER_SECOND[unit or "s"] >= _LONGEST
    if not late.any():
        return values / PER_SECOND[unit or "s"], unit or "s"
    if unit is None:
        low, high = _UNIX_SECONDS
        unit = next((name for name, n in PER_SECOND.items() if low < values.min() / n <= values.max() / n < high), None)
    if unit is None or not late.all():
        problem = "is neither a time in seconds from the start nor, with the other rows, a Unix time."
        row = int(np.argmax(late) if 2 * late.sum() <= len(late) else np.argmin(late))
        raise table.error(row, column, f"{problem} Correct it, or set time_unit= to one of: {', '.join(PER_SECOND)}.")
    # A float holds a Unix time only to a quarter of a microsecond, so the start is taken off the digits themselves.
    first_rows = np.unique(column.codes, return_index=True)[1]
    exact = [
        Decimal(text.replace(",", ".")) if re.fullmatch(r"\d{9,}([.,]\d+)?", text) else Decimal(value)
        for text, value in zip(column.texts, values[first_rows].tolist(), strict=True)
    ]
    start = min(exact)
    seconds = np.array([float((moment - start) / PER_SECOND[unit]) for moment in exact])
    return seconds[column.codes], f"{unit} since an epoch, counted from the earliest"


def _from_clock(table: Table, column: Column) -> np.ndarray:
    seconds = column.map(_clock_seconds, float)
    for row in np.flatnonzero(np.isnan(seconds))[:1]:
        raise _not_a_time(table, column, row, "a time of day like 12:00:05")
    return seconds


def _clock_seconds(text: str) -> float | None:
    parts = _CLOCK.fullmatch(text)
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3].replace(",", ".")) if parts else None


def _parse_timestamp(text: str) -> datetime | None:
    """Return the time in a cell that has the year first, or None."""
    try:
        return datetime.fromisoformat(_YEAR_FIRST.sub(r"\1-\2-\3", text).replace(" UTC", "Z"))
    except ValueError:
        return None


def from_timestamps(table: Table, column: Column) -> np.ndarray:
    """Return each row's seconds after one of them."""
    moments = column.map(_parse_timestamp, object)
    for row in np.flatnonzero(~moments.astype(bool))[:1]:
        raise _not_a_time(table, column, row, "a time with the year first, like 2030-01-31 12:00:05")
    zoned = np.array([moment.tzinfo is not None for moment in moments])
    for row in np.flatnonzero(zoned != zoned[0])[:1]:
        raise table.error(row, column, f"has {'a' if zoned[row] else 'no'} time zone, unlike the first row.")
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])


def _not_a_time(table: Table, column: Column, row: int, form: str) -> InputError:
    return table.error(row, column, f"is not {form}. Correct it, or set skip_rows={table.row_numbers[row]}.")
