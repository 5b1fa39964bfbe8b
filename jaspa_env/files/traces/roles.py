"""Which columns of a trace give the time, the user and the size, and in what units."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_choice
from jaspa_env.files.escaping import listing
from jaspa_env.files.options import is_off
from jaspa_env.files.tables.cells import is_number, words
from jaspa_env.files.tables.columns import named_column, named_columns
from jaspa_env.files.tables.table import Column, Table
from jaspa_env.files.tables.times import PER_SECOND

BITS = {"bytes": 8, "bits": 1, "kbytes": 8e3, "kbits": 1e3, "mbytes": 8e6, "mbits": 1e6, "kib": 2**13, "mib": 2**23}
_IP_HEADER_BYTES = 20
NAME_COLUMNS = (
    "Set time_column=, size_column= and user_column=, with user_column=false if all rows are one user's. Sizes are "
    "bytes unless size_unit= is set."
)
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


def find_columns(table: Table, options: dict[str, Any]) -> tuple[Column, list[Column], Column | None]:
    """Return the column of times, those that name the user (none for one user), and that of sizes, if any."""
    given = {role: options.get(f"{role}_column") for role in _TITLES}
    if options.get("packet_bytes") is not None and given.pop("size") is not None:
        raise InputError("size_column and packet_bytes both give the sizes. Leave one out.")
    wanted = [role for role, value in given.items() if value is None]
    named_users = given.pop("user")
    users = [] if named_users is None or is_off(named_users) else named_columns(table, "user_column", named_users)
    found = {role: named_column(table, f"{role}_column", value) for role, value in given.items() if value is not None}
    free = [c for c in table.columns if c not in (*found.values(), *users) and (c.title or any(c.texts))]
    if "user" in wanted and len(free) < len(wanted):
        wanted.remove("user")
    if len(free) < len(wanted):
        raise InputError(
            f"{table.name} has too few columns for a time and a size. If each row is the time of one packet, set "
            "packet_bytes= and time_unit=: packet_bytes=1500, time_unit='ms' gives the load that fills the link whose "
            "capacity a Mahimahi file lists. If the rows are sizes, add a column of times. If the columns were not "
            "told apart, set delimiter=."
        )
    if any(column.title for column in table.columns):
        found |= {role: _by_title(table, free, role) for role in wanted}
    elif wanted:
        found |= _by_position(table, free, wanted, users)
    users = [found.pop("user")] if "user" in found else users
    if len({*found.values(), *users}) < len(found) + len(users):
        raise InputError("time_column, user_column and size_column must name different columns.")
    return found["time"], users, found.get("size")


def _by_title(table: Table, free: list[Column], role: str) -> Column:
    titles = [column.title for column in table.columns if column.title]
    if sum(map(is_number, titles)) > 1:
        raise InputError(
            f"{table.name}: the first row ({listing(titles)}) may be an arrival, or number the columns. Set "
            "header=false if it is an arrival, or else time_column=, user_column= and size_column=."
        )
    fits = next(filter(None, ([c for c in free if _is_titled(c, role, title)] for title in _TITLES[role])), [])
    if len(fits) > 1:
        raise InputError(
            f"{table.name}: {fits[0].place} and {fits[1].place} may both give the {role}. Set {role}_column=."
        )
    if not fits:
        without = {"user": ", user_column=false if all rows are one user's", "size": ", packet_bytes= for equal sizes"}
        raise InputError(
            f"{table.name} has the columns {listing(titles)}, and none is named as the {role}. Set {role}_column="
            f"{without.get(role, '')}, or header=false if those are not names."
        )
    return fits[0]


def _by_position(table: Table, free: list[Column], wanted: list[str], users: list[Column]) -> dict[str, Column]:
    """Take the columns in the order time, user, size, unless their values speak against it."""
    if len(free) != len(wanted):
        raise InputError(
            f"{table.name}, row {table.row_numbers[0]}: the row has {len(table.columns)} cells, but a trace without a "
            f"header has time, user and size, or time and size. {NAME_COLUMNS}"
        )
    found = dict(zip(wanted, free, strict=True))
    user, size = found.get("user"), found.get("size")
    labels = {text.upper() for text in user.texts} if user else set()
    if user and (labels in ({"I", "P"}, {"I", "P", "B"}) or (labels == {"0", "1"} and size is None)):
        raise table.error(0, user, f"may be a user, or a video frame's type. {NAME_COLUMNS}")
    if size is None:
        return found
    values = np.nan_to_num(size.values, posinf=0)
    is_odd = values.max() < _IP_HEADER_BYTES or bool((values % 1).any())
    if user:  # its numbers may be the sizes
        is_odd = (is_odd or len(user.texts) > max(len(size.texts), len(values) / 2)) and np.median(
            user.values
        ) > values.max()
    if np.isin(values, (0, 1)).all() or (is_odd and not users):
        doubt = "every size would be 0 or 1" if np.isin(size.values, (0, 1)).all() else "the column is unlike bytes"
        raise InputError(f"{table.name}: {size.place} may not hold the sizes, as {doubt}. {NAME_COLUMNS}")
    return found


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


def unit_of(table: Table, column: Column, role: str, given: Any) -> str | None:
    """Return the unit that the option, the title or the row of units gives."""
    text = f"{column.title} {column.unit}"
    for symbol, word in (("B", "bytes"), ("[kK]B", "kbytes"), ("MB", "mbytes"), ("KiB", "kib"), ("MiB", "mib")):
        text = re.sub(rf"(?<![A-Za-z]){symbol}(?![A-Za-z])", word, text)
    stated = _units_in(words(text), role)
    known = list(PER_SECOND if role == "time" else BITS)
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
