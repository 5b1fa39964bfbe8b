"""The unit and the digits in which a report shows each metric."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from policies.evaluation.metrics import EFFICIENCY, ENERGY, MILLISECONDS, PER_USER, RATE, SHARE, STEPS, Metric

_RATES = ((1e6, 1e6, "Mbit/s"), (1e4, 1e3, "kbit/s"))  # the least sum rate that is shown in it, its size, its name
_ENERGIES = ((1.0, ENERGY), (1e-3, "mJ/bit"), (1e-6, "\u00b5J/bit"), (1e-9, "nJ/bit"), (1e-12, "pJ/bit"))
_KEYWORDS = {"n_users": "Users", "n_aps": "APs", "n_channels": "Channels", "max_cycles": "Steps", "power": "Power rule"}
_SUFFIXES = {"db": "dB", "dbm": "dBm", "dbi": "dBi", "hz": "Hz", "bits": "bit", "seconds": "s", "ms": "ms"}
_SUFFIXES |= {"kmh": "km/h"}
_UNITS = {  # by a pattern of keywords whose names do not end in their unit
    r"traffic(\..+)?\.rate": RATE,
    r"traffic(\..+)?\.deadline|feedback\.delay": STEPS,
    r"mobility\.(min|max|mean)_speed": "m/s",
    r"area|ap_placement\.site_distance": "m",
    "channel_bandwidth": "Hz",
}
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class Swept:
    """A swept keyword as a header or an axis shows it: "traffic.rate" is "Traffic rate per user (Mbit/s)"."""

    def __init__(self, key: str, values: Sequence[Any]) -> None:
        words = key.replace(".", "_").split("_")
        unit = next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, key)), "")
        if len(words) > 1 and words[-1] in _SUFFIXES:
            unit = _SUFFIXES[words.pop()]
        if unit == RATE:
            words.append("per user")
        self._scale, prefix = 1.0, ""
        if unit in (RATE, "Hz", "bit") and all(isinstance(value, int | float) for value in values):
            self._scale, prefix = next((each for each in _PREFIXES if max(values) >= each[0]), (1.0, ""))
        title = capital(" ".join(word.upper() if word in ("ap", "snr", "sinr") else word for word in words))
        self.title = _KEYWORDS.get(key) or (f"{title} ({prefix}{unit})" if unit else title)

    def scaled(self, value: Any) -> Any:
        return value / self._scale if self._scale > 1 else value

    def text(self, value: Any) -> str:
        return f"{self.scaled(value):.12g}" if self._scale > 1 else str(value)


def number(value: float, form: str) -> str:
    """A dash for NaN, and no minus sign on a zero."""
    return "-" if math.isnan(value) else format(value, form.replace(".", "z."))


def _decimals(largest: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(largest)), 0), 12) if largest > 0 else digits - 1


class Units:
    """All rates share one unit, and a column has one number of decimals."""

    def __init__(self, rows: Sequence[dict[str, Any]]) -> None:
        self._rows = rows
        self._largest_rate = max(self._largest(key) for key in ("mean_sum_rate", "final_sum_rate", "throughput"))
        fitting = ((size, name) for least, size, name in _RATES if self._largest_rate >= least)
        self._rate_scale, self.rate = next(fitting, (1.0, RATE))
        energy = self._largest("energy_per_bit") or 1.0
        self._energy_scale, self._energy = next((each for each in _ENERGIES if energy >= each[0]), _ENERGIES[-1])
        efficiency = self._largest("energy_efficiency")
        self._prefix = next(((size, name[0]) for least, size, name in _RATES if efficiency >= least), (1.0, ""))

    def _largest(self, key: str) -> float:
        return max((abs(row[key]) for row in self._rows if math.isfinite(row.get(key, math.nan))), default=0.0)

    def scale(self, metric: Metric) -> float:
        """What its values are divided by."""
        return {RATE: self._rate_scale, SHARE: 0.01, ENERGY: self._energy_scale, EFFICIENCY: self._prefix[0]}.get(
            metric.unit, 1.0
        )

    def name(self, metric: Metric) -> str:
        return {RATE: self.rate, ENERGY: self._energy, EFFICIENCY: self._prefix[1] + EFFICIENCY}.get(
            metric.unit, metric.unit
        )

    def titled(self, metric: Metric, title: str | None = None) -> str:
        """Such as "Final sum rate (Mbit/s)"."""
        return capital(title or metric.title) + (f" ({self.name(metric)})" if metric.unit else "")

    def show(self, metric: Metric, value: float, signed: bool = False) -> str:
        sign = "+" if signed else ""
        if metric.unit == SHARE:
            return number(value, f"{sign}.{max(metric.digits - 2, 0)}%")
        decimals = _decimals(self._largest(metric.key) / self.scale(metric), metric.digits)
        if metric.unit in (STEPS, MILLISECONDS, PER_USER):  # These span decades, and the contest is among the least.
            least = min((row[metric.key] for row in self._rows if row.get(metric.key, 0) > 0), default=0.0)
            decimals = min(_decimals(least, metric.digits), 3)
        if metric.unit == RATE:  # A regret may be a mere rounding error.
            decimals = min(decimals, _decimals(self._largest_rate / self._rate_scale, 6))
        return number(value / self.scale(metric), f"{sign}.{decimals}f")

    def with_unit(self, metric: Metric, value: float, signed: bool = False) -> str:
        return self.show(metric, value, signed) + (f" {self.name(metric)}" if metric.unit not in ("", SHARE) else "")
