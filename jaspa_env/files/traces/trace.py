"""Traffic traces: one row for each arrival, with its time, user and size."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_choice
from jaspa_env.files.escaping import counted, listing
from jaspa_env.files.options import TRACE_OPTIONS, check_options
from jaspa_env.files.tables.cells import is_number, parse_number, words
from jaspa_env.files.tables.columns import named_column, number_labels
from jaspa_env.files.tables.table import Column, Table, read_table
from jaspa_env.files.tables.times import PER_SECOND, read_seconds
from jaspa_env.files.text import FilePath, file_name

_BITS = {"bytes": 8, "bits": 1, "kbytes": 8e3, "kbits": 1e3, "mbytes": 8e6, "mbits": 1e6, "kib": 2**13, "mib": 2**23}
_MAX_BITS = 2.0**53  # above this, a float no longer counts single bits
_UNIT_WORDS = {
    "time": {
        "s": r"s|secs?|seconds?",
        "ms": r"ms|msecs?|millis|milliseconds?",
        "us": r"[uμ]s|[uμ]secs?|micros|microseconds?",
        "ns": r"ns|nsecs?|nanos|nanoseconds?",
        "unclear": r"m|mins?|minutes?|h|hours?|days?|slots?|steps?|ticks?|ttis?",
    },
    "size": {
        "bytes": r"n?bytes?|octets?",
        "bits": r"n?bits?",
        "kbytes": r"(k|kilo)bytes?",
        "kbits": r"(k|kilo)bits?",
        "mbytes": r"(m|mega)bytes?",
        "mbits": r"(m|mega)bits?",
        "kib": "kib",
        "mib": "mib",
        "unclear": r"[kmg]?b(ps)?|gib|g(iga)?(bit|byte)s?",
    },
}
_ID = "(id|index|idx|no|number|name|mac|ip|addr|address)*"
# Matched with a title's letters, without its unit. A later pattern counts only if no column fits an earlier one.
_TITLES = {
    "time": (
        r"(frame|packet|pkt|arrival|start|rel|relative|elapsed|unix|epoch)?(t|ts|time|timestamp|datetime|)"
        r"(epoch|relative|utc)?",
        "date",
    ),
    "user": (
        rf"(user|ue|sta|station|client|device|subscriber|agent|terminal){_ID}|uid|imsi|rnti",
        rf"(ip|eth|wlan)?(src|source|sender|dst|dest|destination|sa|da|host|node|mac|ip|addr|address){_ID}",
        rf"(flow)?{_ID}",
    ),
    "size": (r"(frame|packet|pkt|payload|data|file|total|num|n|tx|ul|uplink)?(size|len|length|volume|)(sent)?",),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """The arrivals of a traffic trace, in order of time."""

    time: np.ndarray  # (rows,) float64, seconds, ascending
    user: np.ndarray  # (rows,) int64, from 0
    bits: np.ndarray  # (rows,) float64
    user_names: tuple[str, ...]  # the file's label for each user
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """Say in one line how the file was read."""
        return " ".join(self.notes)


def read_trace(path: FilePath, /, *, time_unit: Any = None, size_unit: Any = None, **options: Any) -> Trace:
    """Read a traffic trace from delimited text or an .xlsx workbook.

    Args:
        path: The file. Without a header, its columns are time, user and size, in that order.
        time_unit: "s", "ms", "us" or "ns". By default the title's unit, that of a Unix time, or seconds.
        size_unit: "bytes", "bits", "kbytes", "kbits", "mbytes", "mbits", "kib" or "mib". By default the title's
            unit, or bytes.
        **options: `time_column`, `user_column` and `size_column`, each a name or a number from 1; and `encoding`,
            `delimiter`, `decimal`, `sheet`, `header` and `skip_rows`. See docs/how-to/data.md.
    """
    check_options(options, TRACE_OPTIONS, f"{file_name(path)}, which is read as a traffic trace")
    table = read_table(path, options)
    times, users, sizes = _find_columns(table, options)
    if options.get("decimal") is None:
        times, sizes = _settle_decimal_mark(table, times, sizes)
    dates = next((c for c in table.columns if c is not times and words(c.title) == ["date"]), None)
    seconds, time_note = read_seconds(table, times, _unit(table, times, "time", time_unit), dates)
    size_unit = _unit(table, sizes, "size", size_unit) or "bytes"
    bits = _bits(table, sizes, size_unit)
    user, names = _users(table, users)

    kept = all(re.fullmatch(rf"\D*0*{index}(\.0)?", name) for index, name in enumerate(names))
    numbering = listing([f"{name} is {index}" for index, name in enumerate(names)], 5)
    notes = [
        f"{table.name}: {counted(len(bits), 'arrival')} for {counted(len(names), 'user')}, from {seconds.min():g} to "
        f"{seconds.max():g} s. Time is {times.place}, in {time_note}; size is {sizes.place}, in {size_unit}; users are "
        f"{users.place}, {'with their own numbers' if kept else f'numbered in sorted order ({numbering})'}."
    ]
    if (np.diff(seconds) < 0).any():
        notes.append("The rows were sorted by time.")
    order = np.argsort(seconds, kind="stable")
    return Trace(seconds[order], user[order], bits[order], tuple(names), (*notes, *table.notes))


def _find_columns(table: Table, options: dict[str, Any]) -> list[Column]:
    """Return the columns of time, user and size."""
    given = {role: options.get(f"{role}_column") for role in _TITLES}
    found = {role: named_column(table, f"{role}_column", value) for role, value in given.items() if value is not None}
    free = [c for c in table.columns if c not in found.values() and (c.title or any(c.texts))]
    wanted = [role for role in _TITLES if role not in found]
    titles = [column.title for column in table.columns if column.title]
    if wanted and titles and sum(map(is_number, titles)) > 1:
        raise InputError(
            f"{table.name}: the first row ({listing(titles)}) may be an arrival, or number the columns. Set "
            "header=false if it is an arrival, or else time_column=, user_column= and size_column=."
        )
    if wanted and not titles:
        if len(free) != len(wanted):
            raise InputError(
                f"{table.name}, row {table.row_numbers[0]}: the row has {counted(len(free) + len(found), 'cell')}, "
                "but a trace without a header has three: time, user and bytes. Set time_column=, user_column= and "
                "size_column=, or delimiter= if the columns were not told apart."
            )
        found |= dict(zip(wanted, free, strict=True))
    for role in wanted if titles else ():
        fits = next(filter(None, ([c for c in free if _is_titled(c, role, title)] for title in _TITLES[role])), [])
        if len(fits) > 1:
            raise InputError(
                f"{table.name}: {fits[0].place} and {fits[1].place} may both give the {role}. Set {role}_column=."
            )
        if not fits:
            raise InputError(
                f"{table.name} has the columns {listing(titles)}, and none is named as the {role}. A trace needs "
                f"time, user and bytes. Set {role}_column=, or header=false if those are not names."
            )
        found[role] = fits[0]
    if len(set(found.values())) < len(found):
        raise InputError("time_column, user_column and size_column must name three different columns.")
    return [found[role] for role in _TITLES]


def _is_titled(column: Column, role: str, pattern: str) -> bool:
    parts = words(column.title)
    rest = [word for word in parts if not _units_in([word], role)]
    if len(rest) < len(parts):
        rest = [word for word in rest if word not in ("in", "of")]
    # "packet" or "frame" alone is a count, and "slot" alone is no time; "bytes" alone is a size.
    vague = re.fullmatch("frame|packet|pkt|file|num|n|data|tx", "".join(parts)) or (
        not rest and _units_in(parts, role) <= {"unclear"}
    )
    return not vague and bool(re.fullmatch(pattern, "".join(rest)))


def _units_in(parts: list[str], role: str) -> set[str]:
    patterns = _UNIT_WORDS.get(role, {})
    return {unit for unit, pattern in patterns.items() for word in parts if re.fullmatch(pattern, word)}


def _unit(table: Table, column: Column, role: str, given: Any) -> str | None:
    """Return the unit that the option, the title or the row of units gives."""
    text = f"{column.title} {column.unit}"
    for symbol, word in (("B", "bytes"), ("[kK]B", "kbytes"), ("MB", "mbytes"), ("KiB", "kib"), ("MiB", "mib")):
        text = re.sub(rf"(?<![A-Za-z]){symbol}(?![A-Za-z])", word, text)
    stated = _units_in(words(text), role)
    known = list(PER_SECOND if role == "time" else _BITS)
    if given is not None:
        [unit] = _units_in([str(given).lower()], role) - {"unclear"} or [check_choice(f"{role}_unit", given, known)]
        if unit not in stated and (others := stated - {"unclear"}):
            raise InputError(f"{table.name}: {column.place} says that it is in {min(others)}. Leave out {role}_unit.")
        return unit
    if len(stated) > 1 or "unclear" in stated:
        raise InputError(
            f"{table.name}: the unit of {column.place} is unclear or not supported. Give the values in one of "
            f"{', '.join(known)}, and set {role}_unit= to it."
        )
    return min(stated, default=None)


def _settle_decimal_mark(table: Table, times: Column, sizes: Column) -> tuple[Column, Column]:
    """Let one column's decimal mark settle the other's: beside a time of 0,25, a size of 1.500 is 1500."""
    marked = [text for column in (times, sizes) for text in column.texts if "." in text or "," in text]
    fits = [mark for mark in ".," if all(parse_number(text, mark) is not None for text in marked if is_number(text))]
    if len(fits) == 1:
        return _parsed(times, fits[0]), _parsed(sizes, fits[0])
    for row in np.flatnonzero(np.nan_to_num(sizes.values) % 1 != 0)[:1]:
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", sizes.cell(row)):
            raise table.error(row, sizes, "can be read in two ways. Set decimal='.' or decimal=','.")
    return times, sizes


def _parsed(column: Column, mark: str) -> Column:
    values = column.map(lambda text: parse_number(text, mark), float)
    return replace(column, values=values, is_text=column.is_text & np.isnan(values))


def _bits(table: Table, column: Column, unit: str) -> np.ndarray:
    values = column.values
    table.check(column, np.isnan(values), "is not a number")
    table.check(column, values < 0, "is negative, so it cannot be a size")
    table.check(column, values > _MAX_BITS / _BITS[unit], f"is too large for a size in {unit}")
    return values * _BITS[unit]


def _users(table: Table, column: Column) -> tuple[np.ndarray, list[str]]:
    user, names = number_labels(column)
    table.check(column, user < 0, "does not say which user the row is for")
    if not column.is_text.any():
        for row in np.flatnonzero((np.floor(column.values) != column.values) | (column.values < 0))[:1]:
            raise table.error(
                row,
                column,
                "is not a user's name or whole number from 0. Correct it or, if the columns are in another order, set "
                "time_column=, user_column= and size_column=.",
            )
    return user, names
