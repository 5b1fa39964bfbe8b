"""Site surveys: the strength of each AP at each place, in dBm."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.escaping import counted, listing
from jaspa_env.files.options import LOG_OPTIONS, SURVEY_OPTIONS, as_flag, as_list, check_options
from jaspa_env.files.surveys.ap_columns import (
    UNSIGNED_HINT,
    WEAKEST_DBM,
    Unheard,
    check_not_coordinates,
    check_several,
    check_strengths,
    find_columns,
    lacks_sign,
    no_column_error,
)
from jaspa_env.files.surveys.log_columns import LogColumns, find_log
from jaspa_env.files.surveys.log_readings import average_readings
from jaspa_env.files.tables.cells import clean_cell, parse_number
from jaspa_env.files.tables.columns import named_columns, spans
from jaspa_env.files.tables.table import Column, Table, read_table
from jaspa_env.files.text import FilePath, file_name

_UNAVAILABLE = (127, 2**31 - 1)  # what Bluetooth and Android log in place of a strength


@dataclass(frozen=True, eq=False)
class Survey:
    """The places of a survey that hear at least one AP."""

    strength_dbm: np.ndarray  # (rows, W) float64, NaN where the AP is not heard
    ap_names: tuple[str, ...]  # (W,)
    left_out: dict[str, str] = field(default_factory=dict)  # column name -> reason
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """Say in a few lines how the file was read."""
        return "\n".join(self.notes)


def read_survey(path: FilePath, /, *, ap_columns: Any = None, not_heard: Any = None, **options: Any) -> Survey:
    """Read a survey from delimited text or an .xlsx workbook.

    The table has a row for each place and a column for each AP, or is a log with a row for each reading. In a log,
    repeated readings of an AP at a place are averaged as power (in mW, not in dBm).

    Args:
        path: The file.
        ap_columns: Names or numbers from 1, as a list or as one string such as "1-7,9". By default they are found.
        not_heard: Numbers or words that mean "not heard", beside an empty cell, NaN and 100. By default a floor
            value is looked for; "none" says that there is none.
        **options: `unsigned`; for a log, `strength_columns`, `transmitter_columns`, `place_columns`, `place_step` and
            `keep_aps`; and `encoding`, `delimiter`, `decimal`, `sheet`, `header` and `skip_rows`.
            See docs/how-to/data.md.
    """
    check_options(options, SURVEY_OPTIONS, f"{file_name(path)}, which is read as a survey")
    table = read_table(path, options)
    marks = [clean_cell(mark).lower() for mark in as_list(not_heard)]
    unheard = {column.number: _unheard(column, marks) for column in table.columns}
    if as_flag("unsigned", options.get("unsigned")):
        table = _with_signs(table, options | {"ap_columns": ap_columns})
        unheard = {column.number: unheard[column.number] | _unheard(column, marks) for column in table.columns}
    if ap_columns is None:
        taken, reasons = find_columns(table, unheard)
        no_reading = {c.number: unheard[c.number] | np.isin(c.values, _UNAVAILABLE) for c in table.columns}
        if log := find_log(table, no_reading, taken, options):
            return _from_log(table, log, no_reading, marks, options)
        if not taken:
            raise no_column_error(table, unheard, reasons)
    else:
        taken = named_columns(table, "ap_columns", ap_columns)
        reasons = {column.number: "not in ap_columns" for column in table.columns if column not in taken}
    for name in (name for name in LOG_OPTIONS if options.get(name) is not None):
        raise InputError(
            f"The option {name} is for a log of readings, but {table.name} is read with a column for each AP."
        )
    return _from_columns(table, taken, reasons, unheard, marks, guessed=ap_columns is None)


def _from_columns(
    table: Table, taken: list[Column], reasons: dict[int, str], unheard: Unheard, marks: list[str], guessed: bool
) -> Survey:
    """Return the survey of a table with a column for each AP."""
    check_strengths(table, taken)
    strength, unheard_notes = _strengths(table, taken, unheard, marks)
    if guessed:
        heard = ~np.isnan(strength).all(axis=0)
        reasons |= {column.number: "never heard" for column, keep in zip(taken, heard, strict=True) if not keep}
        taken, strength = [column for column in taken if column.number not in reasons], strength[:, heard]
        check_not_coordinates(table, taken, strength)
        check_several(table, taken)

    left_out, left_out_notes = _left_out(table, reasons)
    hears = ~np.isnan(strength).all(axis=1)
    notes = [_taken_note(table, taken, int(hears.sum()), guessed), *left_out_notes, *unheard_notes, *table.notes]
    if not hears.all():
        dropped = table.row_numbers[~hears].tolist()
        notes.append(f"Dropped {counted(len(dropped), 'row')} in which no AP is heard: {listing(dropped)}.")
    names = _unique_names(table)
    return Survey(np.ascontiguousarray(strength[hears]), tuple(names[c.number] for c in taken), left_out, tuple(notes))


def _from_log(table: Table, log: LogColumns, unheard: Unheard, marks: list[str], options: dict[str, Any]) -> Survey:
    """Return the survey of a table whose rows are readings."""
    for column in log.strengths:
        check_strengths(table, [column])
    readings, unheard_notes = _strengths(table, log.strengths, unheard, marks)
    strength, names, notes = average_readings(table, log, readings, options.get("place_step"), options.get("keep_aps"))
    used = {*log.strengths, *log.places, *(column for group in log.transmitters for column in group)}
    left_out, left_out_notes = _left_out(table, {c.number: "not needed" for c in table.columns if c not in used})
    return Survey(strength, tuple(names), left_out, (*notes, *left_out_notes, *unheard_notes, *table.notes))


def _strengths(table: Table, taken: list[Column], unheard: Unheard, marks: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return the checked (rows, taken) strengths, with NaN for not heard, and notes on what was read as that."""
    strength = np.stack([np.where(unheard[column.number], np.nan, column.values) for column in taken], axis=1)
    floor, floor_notes = _find_floor(table, taken, strength) if marks in ([], ["auto"]) else (None, [])
    for index, column in enumerate(taken):
        unheard[column.number] |= column.values == floor
        strength[unheard[column.number], index] = np.nan
        _check_cells(table, column, unheard[column.number])
    if np.isnan(strength).all():
        raise InputError(f"{table.name}: no row hears any AP. Check ap_columns= and not_heard=.")
    return strength, [_unheard_note(taken, unheard, floor), *floor_notes]


def _left_out(table: Table, reasons: dict[int, str]) -> tuple[dict[str, str], list[str]]:
    """Return the reasons by the columns' names, and a note for each reason."""
    names = _unique_names(table)
    blank = {column.number for column in table.columns if not column.title and not any(column.texts)}
    left_out = {names[number]: reason for number, reason in sorted(reasons.items()) if number not in blank}
    return left_out, [
        f"Left out ({reason}): {listing([name for name, why in left_out.items() if why == reason], 10)}."
        for reason in dict.fromkeys(left_out.values())
    ]


def _with_signs(table: Table, options: dict[str, Any]) -> Table:
    """Return the table with a minus sign on the strengths: the named columns, or those that seem to lack it."""
    option = "strength_columns" if options.get("ap_columns") is None else "ap_columns"
    chosen = options.get(option)
    unsigned = list(filter(lacks_sign, table.columns)) if chosen is None else named_columns(table, option, chosen)
    columns = [replace(c, values=-abs(c.values)) if c in unsigned else c for c in table.columns]
    note = f"Given a minus sign: {listing([column.name for column in unsigned], 10) or 'no column'}."
    return replace(table, columns=columns, notes=[*table.notes, note])


def _unheard(column: Column, marks: list[str]) -> np.ndarray:
    """Mark the rows that are missing, +100, -inf or one of the user's `marks`."""
    numbers = [number for mark in marks if (number := parse_number(mark, ".")) is not None]
    spelled = column.map(lambda text: text.lower() in marks)
    return spelled | (np.isnan(column.values) & ~column.is_text) | np.isin(column.values, [100, -np.inf, *numbers])


def _find_floor(table: Table, taken: list[Column], strength: np.ndarray) -> tuple[float | None, list[str]]:
    """Return the value that clearly stands for "not heard", if there is one, and a note if that is in doubt.

    Real readings thin out towards the weakest. A floor is a pile of equal values, or lies well below the rest.
    """
    values, counts = np.unique(strength[strength < 0], return_counts=True)
    if not len(values):
        return None, []
    lowest, count = float(values[0]), int(counts[0])
    gap = values[1] - lowest if len(values) > 1 else 0

    def is_peak(index: int) -> bool:
        near = np.r_[counts[max(index - 5, 0) : index], counts[index + 1 : index + 6]]
        return len(near) > 0 and counts[index] >= 5 * near.max()

    if lowest <= WEAKEST_DBM:
        return (lowest if count > 1 or lowest in (-200, -255, -999, -1000, -9999) else None), []
    apart = count > 1 and (gap >= 5 or (count > 2 and 5 * count >= counts.sum()))
    if lowest % 1 == 0 and ((lowest <= -95 and is_peak(0)) or (lowest <= -100 and apart)):  # not a longitude
        return lowest, []
    pile = int(np.argmax(counts * (values <= -85)))
    if values[pile] <= -85 and counts[pile] >= 20 and is_peak(pile) and values[pile] % 5 == 0:
        row, index = np.argwhere(strength == values[pile])[0]
        raise table.error(
            row,
            taken[index],
            f"fills {counts[pile]:,} cells, far more than the values near it. Set not_heard={values[pile]:g} "
            "if it means not heard, or not_heard='none' if it is a reading.",
        )
    if (lowest <= -100 and (gap >= 5 or lowest % 5 == 0)) or (lowest <= -85 and is_peak(0)):
        return None, [f"The weakest value is taken as a reading; if it means not heard, set not_heard={lowest:g}."]
    return None, []


def _check_cells(table: Table, column: Column, unheard: np.ndarray) -> None:
    bad = ~unheard & ~((column.values > WEAKEST_DBM) & (column.values < 0))
    if bad.any() and lacks_sign(column):
        raise table.error(int(np.argmax(bad)), column, f"is not a strength in dBm. {UNSIGNED_HINT}")
    header = f", or header={table.row_numbers[0]} if the row names the columns" * (bool(bad[0]) and not column.title)
    hint = f"Set not_heard= to it if it means not heard{header}. To read other columns, name them in ap_columns= or, "
    hint += "in a log, strength_columns=."
    table.check(column, bad, f"is not a strength in dBm, between {WEAKEST_DBM:g} and 0", hint)


def _unique_names(table: Table) -> dict[int, str]:
    uses = Counter(column.name for column in table.columns)
    return {c.number: c.name if uses[c.name] == 1 else f"{c.name} (column {c.number})" for c in table.columns}


def _taken_note(table: Table, taken: list[Column], places: int, guessed: bool) -> str:
    note = f"{table.name}: {counted(places, 'place')}, {counted(len(taken), 'AP')} in column{'s' * (len(taken) > 1)} "
    note += listing(spans([column.number for column in taken]).split(","), 12)
    if any(column.title for column in taken):
        return f"{note} ({listing([column.name for column in taken], 10)})."
    return note + (" (no header, so chosen by their values; if one is not an AP, set ap_columns=)." if guessed else ".")


def _unheard_note(taken: list[Column], unheard: Unheard, floor: float | None) -> str:
    found: Counter[str] = Counter()
    for column in taken:
        counts = np.bincount(column.codes[unheard[column.number]])
        for code in np.flatnonzero(counts):
            found[column.texts[code] or "empty"] += int(counts[code])
    if not found:
        return "No value is read as not heard."
    marks = listing([f"{text} ({counted(count, 'cell')})" for text, count in found.most_common()])
    undo = "" if floor is None else f" {floor:g} was found to be a floor; not_heard='none' keeps it as a reading."
    return f"Read as not heard: {marks}.{undo}"
