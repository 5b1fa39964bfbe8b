"""How each policy is drawn: the same in every figure, and told apart by dashes and markers as well as by colour."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from policies.report.rows import Row, marked

LineStyle = dict[str, Any]
SOLID, DASHED, DOTTED, DASH_DOT = "-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2))
# Colour, dashes and marker. No two have both the same dashes and the same marker.
BUILT_IN = {
    "jaspa": ("#0072b2", SOLID, "o"),
    "jaspa-tuned": ("#003f6b", DASHED, "^"),
    "se-jaspa": ("#56b4e9", DASHED, "s"),
    "si-jaspa": ("#009e73", DASH_DOT, "^"),
    "j-jaspa": ("#7a52c7", DOTTED, "v"),
    "full-reuse": ("#555555", SOLID, "s"),
    "itlinq": ("#b03a8c", SOLID, "D"),
    "time-division": ("#a0a0a0", DOTTED, "D"),
    "interference-pricing": ("#5b7c2a", SOLID, "P"),
    "load-threshold": ("#5b7c2a", DASHED, "v"),
    "load-balancing": ("#17a2a8", DASH_DOT, "<"),
    "weighted-wmmse": ("#404040", DASHED, "X"),
    "ap-search": ("#000000", DOTTED, "+"),
    "closest": ("#7f7f7f", DOTTED, "x"),
    "strongest": ("#8c564b", DASH_DOT, "+"),
    "random": ("#a0a0a0", DASHED, "1"),
    "best-response": ("#e69f00", DASHED, "D"),
    "boosted": ("#cc79a7", DASH_DOT, "p"),
    "power-control": ("#8a8a00", DOTTED, "<"),
    "priced": ("#b03a8c", DASHED, ">"),
    "load-aware": ("#17a2a8", DOTTED, "h"),
    "hysteresis": ("#5b7c2a", DASH_DOT, "d"),
    "backlog": ("#3b3b98", DASHED, "P"),
    "range-expansion": ("#8a8a00", DASHED, "<"),
    "load-pricing": ("#17a2a8", DASH_DOT, "h"),
    "sleep-aware": ("#3b3b98", DOTTED, "P"),
    "time-slots": ("#5b7c2a", DOTTED, "s"),
    "leakage-aware": ("#5b7c2a", DASHED, "h"),
    "marginal-utility": ("#b03a8c", DOTTED, "p"),
    "marginal-delay": ("#b03a8c", DASH_DOT, "v"),
    "central-handover": ("#000000", DASH_DOT, "1"),
    "wmmse": ("#404040", DOTTED, "X"),
    "wmmse-fair": ("#606060", DASH_DOT, "x"),
    "central-search": ("#000000", DASHED, "|"),
    "max-weight": ("#303030", DASH_DOT, "2"),
    "time-sharing": ("#000000", DASH_DOT, "|"),
    "look-ahead": ("#303030", DASHED, "2"),
    "greedy": ("#555555", DOTTED, "3"),
    "local-greedy": ("#997950", DASH_DOT, "4"),
    "learned": ("#d55e00", SOLID, "*"),
    "learned-fair": ("#a04000", SOLID, "H"),
    "learned-office": ("#e8743b", SOLID, "X"),
    "learned-office-mobile": ("#b5651d", SOLID, "p"),
    "learned-traffic": ("#c43d3d", SOLID, "d"),
    "learned-uplink": ("#d55e00", SOLID, "^"),
    "learned-downlink": ("#a04000", SOLID, "v"),
    "learned-scheduled": ("#d55e00", SOLID, "h"),
    "learned-scheduled-traffic": ("#c43d3d", SOLID, "<"),
    "learned-hetnet-traffic": ("#c43d3d", SOLID, ">"),
    "learned-highway": ("#e8743b", SOLID, "8"),
    "learned-dense": ("#d55e00", DASHED, "*"),
    "learned-energy": ("#a04000", DASHED, "H"),
    "best heuristic": ("#b03a8c", DASH_DOT, "s"),  # These three are labels in a suite.
    "best script": ("#b03a8c", DASH_DOT, "o"),
    "central reference": ("#000000", DOTTED, "|"),
}
_OWN_COLOURS = ("#b2182b", "#1b5e20", "#4a148c", "#006064", "#ad7a00", "#d81b8c", "#283593", "#5d4037")
_OWN_DASHES, _OWN_MARKERS = (SOLID, DASHED, DASH_DOT, DOTTED), "osD^vPXp"


def policy_styles(labels: Iterable[str]) -> dict[str, LineStyle]:
    """Built-in policies have open markers. Any other has a filled one, chosen by its label and not by its place."""
    found, taken = dict[str, LineStyle](), set[int]()
    for label in sorted(labels):
        if label in BUILT_IN:
            colour, dashes, marker = BUILT_IN[label]
        else:
            size = len(_OWN_COLOURS)
            slots = (
                len(taken) // size * size + (zlib.crc32(label.encode(errors="replace")) + i) % size for i in range(size)
            )
            taken.add(slot := next(slot for slot in slots if slot not in taken))
            colour, marker = _OWN_COLOURS[slot % size], _OWN_MARKERS[slot % size]
            dashes = _OWN_DASHES[(slot // 2 + slot // size) % len(_OWN_DASHES)]
        found[label] = {"color": colour, "linestyle": dashes, "marker": marker}
        found[label]["markerfacecolor"] = "white" if label in BUILT_IN else colour
        found[label]["markersize"] = 6.5 if marker == "*" else 4.5
    return found


def row_styles(rows: Sequence[Row]) -> dict[str, LineStyle]:
    """By the name to show, in the order of the rows."""
    by_label = policy_styles(row["policy"] for row in rows)
    return {marked(row): by_label[row["policy"]] for row in rows}
