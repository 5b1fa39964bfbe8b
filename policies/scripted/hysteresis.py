"""Handover as cellular networks do it: event A3, on a filtered measurement."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaspa_env import InputError, Layout, Scenario
from jaspa_env.errors import check_integer, check_number
from jaspa_env.kernels.constants import BITS_SCALE
from policies.base import FlatPolicy, Ranges, batch_of
from policies.scripted.a3 import Timers, trigger_a3


def gain_db(layout: Layout, observations: np.ndarray) -> np.ndarray:
    """(E, N, W): 10 log10(1 + SNR). It is the SNR in dB only well above 0 dB, and is 0 out of reach."""
    return layout.read(observations, "gain") * (BITS_SCALE * 10 * math.log10(2))


def mean_snr(layout: Layout, observations: np.ndarray) -> np.ndarray:
    """(E, N, W): the mean SNR at each AP at full power, linear. It is 0 out of reach."""
    return np.expm1(layout.read(observations, "gain").astype(float) * (BITS_SCALE * math.log(2)))


def snr_db(layout: Layout, observations: np.ndarray) -> np.ndarray:
    """(E, N, W): the same in dB, and at least -300."""
    return 10 * np.log10(np.maximum(mean_snr(layout, observations), 1e-30))


def small_cells(scenario: Scenario) -> np.ndarray:
    """(W,) bool: the APs of the second tier, or without tiers, those that send less than the strongest."""
    tier, power = scenario.cells.tier, scenario.ap_budget
    return tier > 0 if tier.any() else power < power.max()


class Filter:
    """A moving average, in which the newest value has `weight`. It starts at the first, and holds while none comes."""

    def __init__(self, weight: float) -> None:
        self.weight = weight
        self.value, self._started = np.zeros((), np.float32), np.zeros((), bool)

    def update(self, values: np.ndarray, measured: np.ndarray) -> np.ndarray:
        averaged = np.where(self._started, self.value + self.weight * (values - self.value), values)
        self.value, self._started = np.where(measured, averaged, self.value), self._started | measured
        return self.value


class Hysteresis(FlatPolicy):
    """The handover of cellular networks: event A3 of 3GPP TS 38.331, at full power.

    A user moves once an AP's filtered SNR has beaten its own AP's by `margin` dB, A3's offset plus its hysteresis, for
    `time_to_trigger` more steps. `smoothing` is the weight of the newest measurement. At the start, and when its AP is
    out of reach, a user takes the strongest AP at once.
    """

    name = "hysteresis"
    ranges: Ranges = {"margin": (0, 12), "time_to_trigger": (0, 12), "smoothing": (0.03, 1)}
    _offsets: Any = 0.0  # dB, for each AP

    def __init__(
        self, env: Any, seed: int | None = None, margin: float = 3.0, time_to_trigger: int = 4, smoothing: float = 0.3
    ) -> None:
        super().__init__(env, seed)
        self.margin = check_number("margin", margin, 0)
        self.time_to_trigger = check_integer("time_to_trigger", time_to_trigger, 0, 10**9)
        self.smoothing = check_number("smoothing", smoothing, high=1, positive=True)

    def start(self, observations: np.ndarray) -> None:
        shape = (*observations.shape[:2], self.layout.n_aps)
        self._timers = Timers(np.full(shape, np.nan), np.zeros(shape, np.int64), np.zeros(shape[:2], bool))

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, actions = self.layout, np.empty(observations.shape[:2], np.int64)
        serving, reachable = (
            np.asarray(layout.read(observations, name), np.float32) for name in ("serving", "reachable")
        )
        settings = float(self.margin), int(self.time_to_trigger), float(self.smoothing)
        trigger_a3(snr_db(layout, observations) + self._offsets, serving, reachable, self._timers, *settings, actions)
        return actions


class RangeExpansion(Hysteresis):
    """Cell range expansion: the strongest signal, with `bias` dB added to every small cell.

    Small cells are the second tier, or the APs that send less than the strongest. Without any, the bias does nothing.
    The other options are those of `hysteresis`, and by default a user follows the biased signal at once.
    """

    name = "range-expansion"
    tuned_on = ("hetnet",)
    ranges: Ranges = {"bias": (0, 18), **Hysteresis.ranges}

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        bias: float = 6.0,
        margin: float = 0.0,
        time_to_trigger: int = 0,
        smoothing: float = 1.0,
    ) -> None:
        super().__init__(env, seed, margin, time_to_trigger, smoothing)
        self.bias, batch = check_number("bias", bias, -100, 100), batch_of(env)
        if batch is None:
            raise InputError("range-expansion reads the APs' tiers, so make it with the environment, not its layout.")
        self._offsets = self.bias * small_cells(batch.scenario)
