"""Cell sleeping by a threshold on the load."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from jaspa_env.engine.aps.radio import pick
from policies.aps.base import ApHeuristic
from policies.options import DECIBELS, FRACTION, NON_NEGATIVE, Limits, number, smoothing_option

USUAL_LOAD = 0.2  # At this load of the other APs, `congestion` has no effect.
USUAL_PEAK = 0.2  # At this `peak_arrivals` / 2, that of `hetnet-energy`, `peak_exponent` has no effect.
FORECAST = ("usual_arrivals", "peak_arrivals", "trend")
EXPONENT = Limits(0, 10)


class LoadThreshold(ApHeuristic):
    """An AP sleeps while the load that it would take off the other APs is below `threshold`.

    relief = offload (their load with it / 0.2)^congestion - own_cost covered_load

    A sleeping AP measures that too. A small cell that is awake takes the offset with the most relief, up to `bias`.
    Under traffic, the threshold follows the usual arrivals for the time of day. Light traffic has rate to spare.
    """

    name, controls = "load-threshold", ("sleep",)
    threshold = number(0.04, NON_NEGATIVE, (0, 0.15), "The relief below which an AP sleeps")
    hysteresis = number(0.23, FRACTION, (0, 0.8), "It sleeps this share below the threshold, and wakes as far above")
    smoothing = smoothing_option(0.7, "the relief")
    congestion = number(0.1, EXPONENT, (0, 1.5), "The exponent of the other APs' load")
    own_cost = number(0.6, NON_NEGATIVE, (0, 2), "The cost of its own load")
    bias = number(6.0, DECIBELS, (0, 15), "The highest offset of small cells, in dB")
    hour_exponent = number(1.0, EXPONENT, (0, 2), "How fast the threshold rises as traffic falls below the day's peak")
    peak_exponent = number(0.7, EXPONENT, (0, 2), "How fast the threshold rises as the day's peak falls")
    trend_exponent = number(1.5, EXPONENT, (0, 4), "How fast the threshold rises while traffic is falling")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if not self.layout.traffic:
            self.fixed += ("hour_exponent", "peak_exponent", "trend_exponent")

    def start(self, observations: np.ndarray) -> None:
        self._t, self._relief = 0, np.zeros(self.layout.read(observations, "offload").shape)

    def _threshold(self, observations: np.ndarray) -> np.ndarray | float:
        if not self.layout.traffic:
            return self.threshold
        usual, peak, trend = (self.layout.read(observations, name) / 2 for name in FORECAST)  # natural logarithms
        return self.threshold * np.exp(
            self.hour_exponent * (peak - usual) + self.peak_exponent * (USUAL_PEAK - peak) - self.trend_exponent * trend
        )

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, read, t, self._t = self.layout, functools.partial(self.layout.read, observations), self._t, self._t + 1
        offsets, biased = np.array(layout.offsets_db), read("small_cell") > 0
        if "offset" in layout.controls:
            biased &= read("may_offset") > 0
        allowed = (offsets == 0) | (biased[..., None] & (offsets > 0) & (offsets <= self.bias))
        if t == 0:  # Nothing is measured yet.
            return layout.make_action(offset_db=np.zeros(biased.shape))
        offload, asleep = read("offload") ** 2, read("asleep") > 0
        others = read("fallback_activity") + np.where(asleep[..., None], 0.0, offload)
        relief = offload * (others / USUAL_LOAD) ** self.congestion
        self._relief += max(self.smoothing, 1 / t) * (relief - self.own_cost * read("covered_load") ** 2 - self._relief)
        place = np.where(allowed, self._relief, -np.inf).argmax(-1)
        limit = self._threshold(observations) * np.where(asleep, 1 + self.hysteresis, 1 - self.hysteresis)
        low = np.maximum(pick(self._relief, place), 0.0) < limit
        return layout.make_action(sleep=low & (read("may_sleep") > 0), offset_db=offsets[place])
