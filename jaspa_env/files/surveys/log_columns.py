"""Which columns of a log give the strength, the transmitter and the place of each reading."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.files.surveys import titles
from jaspa_env.files.surveys.ap_columns import Unheard, holds_dbm, is_ap_name, looks_like_signal
from jaspa_env.files.surveys.log_groups import (
    MIN_CHOICE_SHARE,
    change_share,
    choice_share,
    group_rows,
    transmitter_labels,
)
from jaspa_env.files.surveys.titles import is_strength, is_titled, split_reading, strength_rank
from jaspa_env.files.tables.columns import named_columns, number_labels
from jaspa_env.files.tables.header import TIMESTAMP
from jaspa_env.files.tables.table import Column, Table

_AP_LABEL = re.compile(r"(?i)[0-9a-f]{2}([:-]?[0-9a-f]{2}){5}|(w?ap|beacon|router|bs|gw|anchor)[ _-]?\w{1,4}")
_MAX_GUESSED = 40  # columns; each pair of them may be tried


@dataclass(frozen=True, eq=False)
class LogColumns:
    """The layout of a table whose rows are readings."""

    strengths: list[Column]  # one, or one for each reading in a row
    transmitters: list[list[Column]]  # for each strength, the columns that together name its transmitter
    places: list[Column]  # none if each row is a place
    guessed: bool = False  # chosen by values, not by titles or options
    neighbours: list[Column] = field(default_factory=list)  # strengths that could not be tied to a transmitter

    def options(self) -> str:
        """Return the options that give this layout."""
        named = {
            "strength_columns": self.strengths,
            "transmitter_columns": [column for group in self.transmitters for column in group],
            "place_columns": self.places,
        }
        return ", ".join(f"{key}='{','.join(str(c.number) for c in value)}'" for key, value in named.items() if value)


def find_log(table: Table, unheard: Unheard, taken: list[Column], options: Mapping[str, Any]) -> LogColumns | None:
    """Return the layout of a log, or None for a table with a column for each AP, which would be those `taken`."""
    strengths, named, places = given = [
        [] if options.get(key) is None else named_columns(table, key, options[key])
        for key in ("strength_columns", "transmitter_columns", "place_columns")
    ]
    if len({*strengths, *named, *places}) < sum(map(len, given)):
        raise InputError("strength_columns, transmitter_columns and place_columns must name different columns.")
    free = [c for c in table.columns if c not in {*strengths, *named, *places} and any(c.texts)]
    signals = [c for c in free if not titles.is_quality(c) and holds_dbm(c, unheard[c.number])]
    taken = [c for c in taken if c in set(free) and not unheard[c.number].all()]

    pairs = {} if strengths or named else _reading_pairs(free, signals)
    neighbours = [] if strengths else [c for c, whose in _numbered_strengths(signals).items() if whose[0] == "n"]
    doubtful: list[Column] = []
    if not strengths:
        strengths, doubtful = _strength(signals, [c for c in taken if c not in neighbours], unheard, any(given))
    if len(pairs) > 1 and not neighbours:
        strengths, transmitters = list(pairs), [[column] for column in pairs.values()]
    elif not strengths:
        if any(given):
            raise InputError(f"{table.name}: it is not clear which column holds the strength. Set strength_columns=.")
        return None
    elif named or len(strengths) > 1:
        each = len(named) // len(strengths)
        if not named or len(named) % len(strengths):
            raise InputError("transmitter_columns must name as many columns for each of strength_columns, in order.")
        transmitters = [named[start : start + each] for start in range(0, len(named), each)]
    else:
        transmitters = [_titled_transmitter(table, free, ~unheard[strengths[0].number])]

    free = [c for c in free if c not in strengths and not any(c in group for group in transmitters)]
    if not transmitters[0]:
        log = _guess(table, strengths[0], free, places, doubtful)
        if log is None and any(given):
            raise InputError(f"{table.name}: no column seems to name the transmitter. Set transmitter_columns=.")
        return log
    serving = [column.letters for column in transmitters[0]]
    for column in list(neighbours):
        if column in pairs and [split_reading(pairs[column])[0]] == serving:  # numbered as the serving cell is
            neighbours.remove(column)
            strengths, transmitters = [*strengths, column], [*transmitters, [pairs[column]]]
    if places:
        return LogColumns(strengths, transmitters, places, neighbours=neighbours)
    places, guessed = _places(free, transmitters, binned=options.get("place_step") is not None)
    if not any(given) and not is_strength(strengths[0]) and set(doubtful) - set(strengths):
        return None  # a title would have said so if the other columns in the range of dBm were coordinates
    return LogColumns(strengths, transmitters, places, guessed, neighbours)


def _varies(column: Column) -> bool:
    return len(number_labels(column)[1]) > 1


def _numbered_strengths(signals: list[Column]) -> dict[Column, str]:
    """Return whose strength each column such as "rssi2" or "NRxLev1" is."""
    split = {column: split_reading(column) for column in signals}
    return {column: whose for column, (what, whose) in split.items() if whose and strength_rank(what) is not None}


def _reading_pairs(free: list[Column], signals: list[Column]) -> dict[Column, Column]:
    """Pair "rssi2" with "bssid2". If no such column names more than one transmitter, the strengths are plain APs."""
    numbered = _numbered_strengths(signals)
    names: dict[str, Column] = {}
    for pattern in titles.TRANSMITTERS if numbered else ():
        fits = [c for c in free if c not in set(signals) and re.fullmatch(pattern, split_reading(c)[0])]
        for column in sorted(fits, key=lambda column: -len(split_reading(column)[0])):
            # A bare "AP3" of numbers is an AP's strength, however wrong its values.
            if column.is_text.any() or not re.fullmatch("w?ap|mac|beacon|router", split_reading(column)[0]):
                names.setdefault(split_reading(column)[1], column)
    pairs = {column: names[whose] for column, whose in numbered.items() if whose in names}
    return pairs if any(whose[0] == "n" for whose in numbered.values()) or any(map(_varies, pairs.values())) else {}


def _strength(
    signals: list[Column], taken: list[Column], unheard: Unheard, is_log: bool
) -> tuple[list[Column], list[Column]]:
    """Return the one column of strengths, if there is one, and those that must be coordinates for that to hold."""
    ranks = {column: rank for column in signals if (rank := strength_rank(column.letters)) is not None}
    others = [c for c in taken if c not in ranks and looks_like_signal(c, unheard[c.number])]
    if len({column.letters for column in ranks}) < len(ranks):  # "RSSI" above each AP
        return [], []
    radios = {match[0] for column in ranks if (match := re.search("wifi|wlan|ble|bt|lte|gsm", column.letters))}
    if len(radios) > 1 and radios - {"lte", "gsm"} and not is_log:  # "wifi_rssi" and "ble_rssi" are two transmitters
        return [], []
    if ranks and (is_log or len(others) < 2 or not ranks.keys().isdisjoint(taken)):
        return [min(ranks, key=ranks.__getitem__)], [*others, *(c for c in taken if c in ranks)]
    unnamed = [c for c in others if not is_ap_name(c) and not unheard[c.number].any()]
    steady = [c for c in unnamed if change_share(c.codes) <= 0.6 and np.median(c.values) > -95]
    if len(others) == 1 or len(others) - len(steady) == 1:
        moving = [c for c in taken if np.ptp(np.nan_to_num(c.values[~unheard[c.number]], neginf=0)) >= 1]
        return [c for c in others if len(others) == 1 or c not in steady], [*others, *moving]
    return (taken, []) if len(taken) == 1 else ([], [])


def _titled_transmitter(table: Table, free: list[Column], heard: np.ndarray) -> list[Column]:
    """Return the columns whose titles say that they name the transmitter, or none."""

    def label_columns(pattern: str) -> list[Column]:
        return [c for c in free if is_titled(c, pattern) and _varies(c) and np.nan_to_num(c.values).min() > -10]

    found = [column for pattern in titles.TRANSMITTERS for column in label_columns(pattern)]
    named = [(transmitter_labels([[column]])[0][heard] >= 0).mean() for column in found]
    # Phones often know only the PCI of a neighbour, so a column that names nearly every row wins.
    best = [column for column, share in zip(found, named, strict=True) if share >= 0.9 * max(named)][:1]
    rivals = [*best, *label_columns(titles.RECEIVER)[:1]]
    if len(rivals) > 1:
        raise InputError(
            f"{table.name} has a row for each reading, and the APs may be in {rivals[0].place} or in "
            f"{rivals[1].place}. Set transmitter_columns= to the one that stays in place."
        )
    if rivals and is_titled(rivals[0], *titles.TRANSMITTERS[3:5]):
        labels = transmitter_labels([rivals])[0][:, 0]
        for column in (c for c in free if is_titled(c, titles.CELL_SCOPE)):
            finer = transmitter_labels([[column, *rivals]])[0][:, 0]
            if np.array_equal(finer < 0, labels < 0) and finer.max() > labels.max():
                rivals, labels = [column, *rivals], finer
    return rivals


def _places(free: list[Column], transmitters: list[list[Column]], binned: bool) -> tuple[list[Column], bool]:
    """Return the columns that give the place, and whether they were chosen by their values."""

    def titled(*patterns: str) -> list[Column]:
        return [column for column in free if is_titled(column, *patterns) and _varies(column)]

    aps = transmitter_labels(transmitters)[0]
    coordinates, times, storeys = titled(titles.COORDINATE), titled(titles.TIME), titled(titles.STOREY)
    devices = titled(titles.DEVICE, titles.RECEIVER)  # at one time, two phones are in two places
    if is_titled(transmitters[0][-1], titles.RECEIVER):
        devices += titled(*titles.TRANSMITTERS[:2])
    # Beside coordinates, "Location" may only say whether they came from GPS.
    keys = [coordinates, titled(titles.POINT), [] if coordinates else titled(titles.AREA)]
    keys = [[*storeys, *key] for key in keys if key]
    if coordinates and (areas := titled(titles.AREA)):  # coordinates may start anew in each room
        keys.insert(0, [*areas, *keys[0]])
    keys += [[*devices, *key] for key in (titled(titles.SCAN), times) if key]
    keys += [[*devices, column] for column in times[:1] if len(times) > 1 and not is_titled(column, "date")]
    if binned and (coordinates or times):
        return [*storeys, *coordinates] if coordinates else [*devices, *times], False
    if keys or len(transmitters) > 1:
        fits = (key for key in keys if choice_share(group_rows(key, len(aps)), aps) >= MIN_CHOICE_SHARE)
        return next(fits, keys[0] if keys else []), False
    if guessed := _guess_places(free, aps):
        return guessed, True
    return [column for column in free if is_titled(column, titles.COORDINATE, titles.POINT, titles.AREA)], False


def _guess_places(free: list[Column], aps: np.ndarray) -> list[Column]:
    """Return the columns that stay the same while the transmitter changes. `aps` is (rows, 1)."""
    key: list[Column] = []
    rows = len(aps)
    usable = [c for c in free if not is_titled(c, titles.OTHER) and not titles.is_quality(c) and _varies(c)]
    for column in sorted(usable[:_MAX_GUESSED], key=lambda column: change_share(column.codes)):
        places = group_rows([*key, column], rows)
        # A channel or a network's name belongs to the transmitter, and splits the transmitters among its values.
        of_the_ap = _count_links(column.codes, aps) == aps.max() + 1 <= rows / 2
        if not of_the_ap and choice_share(places, aps) >= 0.7:
            key.append(column)
    places = group_rows(key, rows)
    in_order = change_share(places) <= 0.6 or _count_links(places, aps) == rows
    return sorted(key, key=lambda column: column.number) if in_order else []


def _count_links(labels: np.ndarray, aps: np.ndarray) -> int:
    return len(np.unique((labels.astype(np.int64) + 1) * (aps.max() + 2) + aps[:, 0]))


def _guess(
    table: Table, strength: Column, free: list[Column], places: list[Column], doubtful: list[Column]
) -> LogColumns | None:
    """Find the transmitter by its values. Only names are trusted: a grid's x and y also pair up as place and AP."""
    logs = []
    for column in free[:_MAX_GUESSED]:
        known = is_titled(column, *titles.NO_TRANSMITTER) or titles.is_quality(column)
        numbers = np.nan_to_num(column.values)
        measured = not column.is_text.any() and ((numbers < 0).any() or (np.floor(numbers) != numbers).any())
        if known or measured or not _varies(column) or TIMESTAMP.fullmatch(column.cell(0)):
            continue
        key = places or _places([c for c in free if c is not column], [[column]], binned=False)[0]
        aps = transmitter_labels([[column]])[0]
        if _names_aps(column) or choice_share(group_rows(key, len(aps)), aps) >= 0.5:
            logs.append(LogColumns([strength], [[column]], key, guessed=True))
    named = [log for log in logs if _names_aps(log.transmitters[0][0])]
    if doubtful := [column for column in doubtful if column is not strength]:
        logs = named = [log for log in named if set(doubtful) <= set(log.places)]
    worded = [log for log in logs if log.transmitters[0][0].is_text.any()]
    if len(named) == 1:
        return named[0]
    if len(worded) == 1:
        [column], key = worded[0].transmitters[0], worded[0].places
        in_scans = change_share(column.codes) > change_share(group_rows(key, len(column.codes)))
        if in_scans and not is_titled(column, titles.DEVICE):
            return worded[0]
    if not logs:
        return None
    likeliest = max(named or worded or logs, key=lambda log: change_share(log.transmitters[0][0].codes))
    raise InputError(
        f"{table.name} seems to have a row for each reading, with the strength in {strength.place} and the AP in "
        f"{likeliest.transmitters[0][0].place}. If so, set {likeliest.options()}. If it has a column for each AP, set "
        "ap_columns=."
    )


def _names_aps(column: Column) -> bool:
    """Tell whether nearly all labels are MAC addresses or names such as "AP3". Twelve digits may be a time."""
    names = number_labels(column)[1]
    hexadecimal = any(not name.isdecimal() or name[0] == "0" for name in names)
    fitting = sum(bool(_AP_LABEL.fullmatch(name)) for name in names)
    return hexadecimal and fitting >= 0.8 * len(names) and not is_titled(column, titles.DEVICE)
