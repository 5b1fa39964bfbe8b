"""Which columns of a survey are APs."""

from __future__ import annotations

import re

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.escaping import quoted
from jaspa_env.files.surveys import titles
from jaspa_env.files.tables.cells import words
from jaspa_env.files.tables.columns import spans
from jaspa_env.files.tables.table import Column, Table

Unheard = dict[int, np.ndarray]  # for each column's number, the (rows,) that say "not heard"
WEAKEST_DBM = -200.0  # readings lie above this and below 0
LOG_HINT = "If each row is one reading, set strength_columns=, transmitter_columns= and place_columns= instead."
UNSIGNED_HINT = "The minus signs seem to be missing: if 75 means -75 dBm, and not 75%, set unsigned=true."

_AP_TITLE = re.compile(r"(rssi?)?(w?ap|mac|beacon|router)\d+(rssi?)?(dbm)?")
_QUANTITY = re.compile(r"(rsrp|rscp|rssi|rxlev|^level)(?:dbm)?")
_AP_WORD = re.compile(r"w?ap|mac|b?ssid|rssi?|rsrp|beacon|router|dbm")
_MAC_ADDRESS = re.compile(r"(?i)[0-9a-f]{2}([:-][0-9a-f]{2}){5}")
# Not an AP even beside a word for one, as in "AP1_x" or "noise (dBm)".
_OTHER_WORD = re.compile(
    r"[xyz]|[a-z]?coord\w*|pos(ition)?[xyz]?|[xyz]pos|loc[xyz]|lat(itude)?|lon(g|gitude)?|lng|alt(itude)?|(east|north)ing"
    r"|height|elevation|dist(ance)?|noise\w*|si?nr|tx\w*|temp(erature)?|heading|azimuth|angle|yaw|pitch|roll"
)
_LABEL = re.compile(
    r"(floor|level|building|room|zone|area|scene|space|user|phone|device|point|place|site|sample|location|loc|label"
    r"|class|name|time|timestamp|date|index|row|id|east|north|relativeposition)(id|no|number|times|name|m|s)?"
    r"|((min|max|mean|avg|average|best|strongest)(rssi?|signal)?|(rssi?|signal)(min|max|mean|avg|average))(dbm)?"
)


def find_columns(table: Table, unheard: Unheard) -> tuple[list[Column], dict[int, str]]:
    """Return the columns that hold signal strength and, by number, why each other one does not."""
    reasons = {column.number: _reason(column, unheard[column.number]) for column in table.columns}
    # "AP3" among "AP1" and "AP2" is an AP whatever it holds, so that its bad cells are reported.
    families = {_family(column) for column in table.columns if not reasons[column.number] and is_ap_name(column)}
    taken = [column for column in table.columns if not reasons[column.number] or _family(column) in families - {""}]
    return taken, {number: reason for number, reason in reasons.items() if table.columns[number - 1] not in taken}


def no_column_error(table: Table, unheard: Unheard, reasons: dict[int, str]) -> InputError:
    """Return the error for a table in which no column holds strengths."""
    unsigned = [column for column in table.columns if lacks_sign(column)]
    titled = [column for column in table.columns if titles.is_strength(column)]
    likeliest = max(table.columns, key=lambda c: (c in unsigned, c in titled, is_ap_name(c), c.is_text.any()))
    row = int(np.argmin(unheard[likeliest.number]))
    fix = "Set ap_columns=, or delimiter= if the columns were not told apart. A matrix of gains goes in a .npy file."
    return InputError(
        f"{table.name} has no column of signal strengths in dBm, such as -67: row {table.row_numbers[row]}, "
        f"{likeliest.place} holds {quoted(likeliest.cell(row))} ({reasons[likeliest.number]}). "
        f"{UNSIGNED_HINT if unsigned else fix}"
    )


def lacks_sign(column: Column) -> bool:
    """Tell whether a column may hold strengths without their minus signs."""
    values = column.values[~np.isnan(column.values) & ~np.isin(column.values, [0, 100])]
    is_other = _name_reason(column) or titles.is_titled(column, *titles.NO_STRENGTH)
    if "%" in column.title + column.unit or (is_other and not titles.is_strength(column)):
        return False
    return len(values) > 0 and values.min() > 0 and 20 <= np.median(values) <= 140


def check_strengths(table: Table, taken: list[Column]) -> None:
    """Refuse a measure of quality as an AP, and two measures of one signal, such as RSRP and RSSI, as two APs."""
    measures: dict[str, Column] = {}
    keyed = any(titles.is_titled(column, *titles.TRANSMITTERS[:5]) for column in table.columns)
    for column in taken:
        if titles.is_quality(column):
            raise InputError(f"{table.name}: {column.place} is a signal's quality, not its strength. Leave it out.")
        title = column.letters
        whose, count = _QUANTITY.subn("", title)
        whose = "" if keyed and titles.is_strength(column) else whose
        other = measures.setdefault(whose, column) if count else column
        if _QUANTITY.findall(other.letters)[:1] != _QUANTITY.findall(title)[:1]:
            raise InputError(
                f"{table.name}: {other.place} and {column.place} are two measures of one signal, not two APs. Set "
                f"ap_columns= to one column for each AP. {LOG_HINT}"
            )


def check_several(table: Table, taken: list[Column]) -> None:
    """Refuse to find only one AP, unless its title names it and no other column may name transmitters."""
    if len(taken) > 1:
        return
    [column] = taken
    named = _MAC_ADDRESS.search(column.title) or _AP_TITLE.fullmatch(column.letters)
    if not named or any(c is not column and titles.is_titled(c, *titles.TRANSMITTERS[:2]) for c in table.columns):
        unsigned = sum(map(lacks_sign, table.columns)) > 1
        raise InputError(
            f"{table.name} has only one column of strengths, {column.place}, which would leave no AP to choose. "
            f"{UNSIGNED_HINT if unsigned else LOG_HINT} If it is a survey of one AP, set ap_columns={column.number}."
        )


def check_not_coordinates(table: Table, taken: list[Column], strength: np.ndarray) -> None:
    """Refuse to guess about a column in the range of dBm that is unlike the others. `strength` is (rows, taken)."""
    named = [is_ap_name(column) for column in taken]
    fractional = (np.nan_to_num(strength) % 1 != 0).any(axis=0)
    complete = np.isnan(strength).mean(axis=0) <= 0.1
    well_sampled = (~np.isnan(strength)).sum(axis=0) >= 4
    doubts = {}
    for index in range(len(taken)):
        alike = fractional == fractional[index]
        if named[index] or (sum(named) < 2 and not complete[index]):  # every place has coordinates
            continue
        if sum(named) >= 2:
            doubts[index] = "it is not named like the APs"
        elif doubt := _coordinate_sign(strength[~np.isnan(strength[:, index]), index]):
            doubts[index] = doubt
        elif (~alike & well_sampled).any() and alike.sum() <= 3 and (fractional[index] or (~alike).sum() > 3):
            doubts[index] = f"it holds {'fractions' if fractional[index] else 'whole numbers'}, unlike the others"
    for index, doubt in doubts.items():
        others = spans([column.number for i, column in enumerate(taken) if i not in doubts])
        every = spans([column.number for column in taken])
        without = f"ap_columns='{others}' to leave out what is in doubt, or " if others else ""
        problem = f"may be dBm, or a coordinate or label: {doubt}. Set {without}ap_columns='{every}' to take it."
        problem += f" {LOG_HINT}"
        raise table.error(int(np.argmax(~np.isnan(strength[:, index]))), taken[index], problem)


def is_ap_name(column: Column) -> bool:
    if _MAC_ADDRESS.search(column.title) or any("dbm" in text.lower() for text in (column.title, column.unit)):
        return True
    return any(_AP_WORD.fullmatch(word) for word in words(column.title))


def _family(column: Column) -> str:
    """Return a numbered name without its number, or an empty string."""
    family, count = re.subn(r"\d+", "0", _MAC_ADDRESS.sub("0", column.title.lower()))
    return family if count else ""


def _reason(column: Column, unheard: np.ndarray) -> str:
    """Say why a column is not an AP, or return an empty string. A few bad cells are no reason."""
    return _name_reason(column) or _value_reason(column, unheard)


def holds_dbm(column: Column, unheard: np.ndarray) -> bool:
    """Tell whether a column's values, whatever its title, are in the range of strengths."""
    return not _value_reason(column, unheard) and bool((column.values[~unheard] < 0).any())


def looks_like_signal(column: Column, unheard: np.ndarray) -> bool:
    """Tell whether a column in the range of strengths is named as an AP, or has none of the signs of a coordinate."""
    values = column.values[~unheard & np.isfinite(column.values)]
    return is_ap_name(column) or (len(values) > 0 and not _coordinate_sign(values))


def _name_reason(column: Column) -> str:
    parts = words(column.title)
    if titles.is_quality(column):
        return "a quality, not a strength"
    has_unit = column.unit.strip("()[]").lower() in ("m", "cm", "km", "ft", "deg", "°")
    has_unit |= parts[1:][-1:] in (["m"], ["deg"])
    is_other = has_unit or any(map(_OTHER_WORD.fullmatch, parts)) or _LABEL.fullmatch(column.letters)
    return "named as a coordinate or label" if is_other else ""


def _value_reason(column: Column, unheard: np.ndarray) -> str:
    if unheard.all():
        return "never heard" if is_ap_name(column) or any(column.texts) else "empty"
    numbers = column.values[~unheard & ~column.is_text]
    is_reading = (numbers > WEAKEST_DBM) & (numbers < 0)
    # A zero or one very low value may mean "not heard", so they count for neither side.
    others = ~is_reading & (numbers != 0) & (numbers != numbers.min(initial=WEAKEST_DBM, where=numbers <= WEAKEST_DBM))
    kinds_of_text = len(np.unique(column.codes[column.is_text & ~unheard]))
    if is_reading.sum() >= max(others.sum(), kinds_of_text - 2, 1) and numbers[is_reading].min() < -10:
        return ""
    if is_ap_name(column) and 2 * unheard.sum() > len(unheard) and kinds_of_text + others.sum() == 1:
        return ""
    return "text" if 2 * column.is_text.sum() > len(numbers) else "values are not dBm"


def _coordinate_sign(values: np.ndarray) -> str:
    """Say what makes a column look like a coordinate, or return an empty string."""
    steps = np.unique(np.diff(values).round(6))
    if np.median(values) > -25 or values.max() > -5:
        return "it is very strong for a signal"
    if np.ptp(values) < 1 and (len(values) >= 8 or (len(values) > 1 and (values.round(2) != values).any())):
        return "it hardly varies"
    if len(values) >= 8 and np.count_nonzero(steps) <= 2:
        return "it moves in even steps"
    return ""
