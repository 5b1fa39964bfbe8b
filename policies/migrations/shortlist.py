"""The inputs of the trained policies of versions 3 and 4: a row for each power level at a few APs."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env import Layout
from jaspa_env.engine.throughput import MeanThroughput
from jaspa_env.kernels.constants import FAIR_FLOOR

N_ACTION_INPUTS, N_EXTENDED_INPUTS = 37, 53
_READ_ACTION = ("action_offered", "action_harm", "leakage", "fair_harm")
READ = ("offered", "harm", "rate", "load", "gain", "stay", "level", *_READ_ACTION)
READ_QUEUE = ("queue", "age", "arrived", "arrivals")
FAST, SLOW = np.float32(0.3), np.float32(0.06)  # the weight of the newest step in a moving average
_NATS = np.float32(4 * np.log(2))  # The features of traffic are log2(1 + x) / 4.
_SEPARATE = {"action_offered": "offered", "action_harm": "harm", "fair_harm": "harm"}  # without levels or sharing


def _squash(values: np.ndarray) -> np.ndarray:
    """Linear near zero, and a square root beyond."""
    return values / np.sqrt(1 + np.abs(values))


class _History:
    """What each action gave when the user last held it. The features of any other are only a forecast."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.tried, self.utility, self.price = np.zeros((3, *shape), np.float32)  # `tried` is 1, and then fades
        self.switched = np.zeros(shape[-1], np.float32)  # likewise, since the user last changed its action
        self._held: tuple[Any, ...] | None = None

    def update(self, held: tuple[Any, ...], in_reach: np.ndarray, utility: np.ndarray, price: np.ndarray) -> None:
        """`held` indexes each user's present action in arrays (L, W, U)."""
        if self._held is not None:
            same = (held[0] == self._held[0]) & (held[1] == self._held[1])
            self.switched = np.where(same, self.switched * np.float32(0.6), 1)
        self.tried *= np.float32(0.97)
        weight = (1 - self.tried[held] / 2) * in_reach
        for mean, value in (self.utility, utility), (self.price, price):
            mean[held] += weight * (value[held] - mean[held])
        self.tried[held], self._held = 1, held


class Shortlist:
    """One episode's encoder. The first AP of the list is always the user's own.

    Users are the last axis of its arrays, since NumPy is several times slower on short rows. With the band plan
    `co_channel` (W, W) it gives the extended inputs too.
    """

    def __init__(
        self, layout: Layout, n_listed: int, without: tuple[str, ...] = (), co_channel: np.ndarray | None = None
    ) -> None:
        self.layout, self.n_listed, self.without = layout, min(n_listed, layout.n_aps), without
        self.decibels = np.maximum(layout.power_levels_db, -80).astype(np.float32)[:, None, None]
        self._t, self.co_channel = 0, co_channel
        self._throughput: MeanThroughput
        self._history: _History
        self.steady: np.ndarray

    def _read(self, features: np.ndarray, name: str) -> np.ndarray:
        """(L, W, U), with an axis of one where the feature does not vary. What is absent or left out is 0."""
        layout = self.layout
        name = name if layout.priced else _SEPARATE.get(name, name)
        if name in self.without or name not in layout.places:
            return np.zeros((1, 1, features.shape[1]), np.float32)
        values = features[layout[name]]
        return values.reshape(-1, layout.n_aps, values.shape[1]) if values.ndim == 2 else values[None, None]

    def _average(self, reachable: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
        """Out of reach a feature is 0 and says nothing, so its average waits; it starts at the first real value."""
        if self._t == 0:
            self._means, self._seen = [each.copy() for each in values], np.zeros_like(reachable)
        for mean, value, weight in zip(self._means, values, (FAST, FAST, SLOW, SLOW, SLOW, SLOW), strict=True):
            mean += (value - mean) * (reachable * (1 - self._seen * (1 - max(weight, np.float32(1 / (self._t + 1))))))
        self._seen = np.maximum(self._seen, reachable)
        return self._means

    def encode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From this step's observations (U, D): inputs (U, rows, count), and each row's action (U, rows)."""
        layout, features, count = self.layout, np.ascontiguousarray(observations.T), len(observations)
        shape, users = (layout.n_levels, layout.n_aps, count), np.arange(count)

        def read(name: str) -> np.ndarray:
            return self._read(features, name)

        serving, reachable = read("serving"), read("reachable")
        utility = np.broadcast_to(np.log(read("action_offered") + np.float32(FAIR_FLOOR)), shape)
        price = np.broadcast_to(np.log(1 + read("fair_harm")), shape)
        gain = np.broadcast_to(read("gain") * np.float32(100 * np.log10(2)), reachable.shape)  # 10 log10(1 + SNR)
        others = np.maximum(read("load") * np.float32(layout.n_users / layout.n_aps) - serving, 0)
        means = self._average(reachable, utility, price, gain, utility, price, others)
        mean_utility, mean_price, mean_gain, slow_utility, slow_price, slow_others = means
        self.steady = (self.steady if self._t else True) & ~(reachable * (gain - mean_gain)).any((0, 1))
        priority = ((mean_utility - mean_price).max(0) + mean_gain / 30 + 100 * reachable + 1000 * serving)[0]
        aps = np.empty((self.n_listed, count), np.int64)
        for row in aps:
            row[:] = priority.argmax(0)
            priority[row, users] = -np.inf
        levels = np.arange(layout.n_levels)[:, None, None]
        level = layout.level(observations) if "level" not in self.without else 0
        history = self._history = self._history if self._t else _History(shape)
        history.update((level, aps[0], users), reachable[0, aps[0], users], utility, price)
        places = (aps * count + users).ravel()

        def listed(values: np.ndarray) -> np.ndarray:
            if values.shape[1] != layout.n_aps:
                return values
            return values.reshape(len(values), -1).take(places, 1).reshape(len(values), -1, count)

        def change(values: np.ndarray) -> np.ndarray:
            return values - values[level if len(values) > 1 else 0, 0, users]

        every_gain = mean_gain
        serving, reachable, utility, price, gain, mean_utility, mean_price, mean_gain = map(
            listed, (serving, reachable, utility, price, gain, mean_utility, mean_price, mean_gain)
        )
        offered, harm, leakage = (listed(read(name)) for name in ("action_offered", "action_harm", "leakage"))
        others, slow_utility, slow_price, slow_others = map(listed, (others, slow_utility, slow_price, slow_others))
        tried, tried_utility, tried_price = map(listed, (history.tried, history.utility, history.price))
        queue, age, arrived, arrivals = map(read, READ_QUEUE)
        # The logarithm of what the next step may have to send.
        backlog = np.log(np.exp(_NATS * queue) + np.exp(_NATS * arrived) - np.float32(1.9))
        decibels, traffic = self.decibels, layout.traffic
        # Stored weights read the inputs in this order. A "change" is against the user's present action.
        columns: dict[str, Any] = {
            "is_present_action": np.where(levels == level, serving, 0),
            "is_allowed": np.where(reachable.any(1), reachable, serving),
            "is_serving_ap": serving,
            "power_level": decibels / 20 + 1,
            "utility": utility / 2,
            "price": price - 1,
            "harm": np.log(harm + 0.02) / 2 + 1,
            "leakage": np.log(leakage + 0.02) / 2 + 1,
            "utility_change": _squash(3 * change(utility)) / 2,
            "price_change": _squash(3 * change(price)) / 2,
            "net_utility_change": _squash(5 * change(utility - np.exp(price))) / 2,
            "net_rate_change": _squash(3 * change(offered - harm - leakage)) / 2,
            "mean_utility_change": _squash(3 * change(mean_utility)) / 2,
            "mean_price_change": _squash(3 * change(mean_price)) / 2,
            "mean_net_utility_change": _squash(5 * change(mean_utility - np.exp(mean_price))) / 2,
            "mean_snr_at_level": (mean_gain + decibels) / 20 - 1.5,
            "mean_gain_change": _squash(change(mean_gain) / 3) / 2,
            "other_users": np.log(1 + others) - 1,
            "own_rate": np.log(read("rate") + np.float32(FAIR_FLOOR)) / 2,
            "time_at_ap": 2 * read("stay") - 1,
            "episode_start": np.float32(np.exp(-self._t / 5)),
            "slow_utility_change": _squash(3 * change(slow_utility)) / 2,
            "slow_price_change": _squash(3 * change(slow_price)) / 2,
            "slow_utility": slow_utility / 2,
            "slow_price": slow_price - 1,
            "slow_other_users": np.log(1 + slow_others) - 1,
            "gain_trend": reachable * (gain - mean_gain) / 3,
            "recently_tried": tried,
            "tried_utility_change": tried * _squash(3 * change(tried_utility)) / 2,
            "tried_price_change": tried * _squash(3 * change(tried_price)) / 2,
            "recently_switched": history.switched,
            "queue": 2 * queue,
            "head_of_line_age": 2 * age,
            "arrived": 2 * arrived,
            "mean_arrivals": 2 * arrivals,
            "rate_over_backlog": _squash(2 * (utility - backlog)) / 2 if traffic else 0,
            "mean_rate_over_backlog": _squash(2 * (mean_utility - backlog)) / 2 if traffic else 0,
        }
        if self.co_channel is not None:  # for taking turns, and to tell one kind of network from another
            if self._t == 0:  # The rates of the random start count only until the first step.
                self._throughput = MeanThroughput(read("rate").copy(), float(SLOW))
            else:
                self._throughput.update(read("rate"))
            throughput = self._throughput.mean + np.float32(FAIR_FLOOR)
            prices, band = harm + leakage, layout.channel_bandwidth * layout.n_channels / layout.n_aps
            # What the action would put on the other busy APs of its band, in nats above 10 dB and above 25 dB.
            heard, busy = 10 ** ((every_gain + decibels) / 10), read("load") > 0
            spill = [
                listed(self.co_channel @ np.where(busy, np.log1p(heard / np.float32(x)), 0)) / 3 for x in (10, 316)
            ]
            columns |= {
                "throughput": np.log(throughput) / 2,
                "is_starved": 0 if traffic else np.exp(-self._throughput.mean / np.float32(FAIR_FLOOR / 10)),
                "rate_over_throughput": np.log(read("rate") / throughput + 0.1) / 2,
                "offer_over_throughput": np.log(offered / throughput + 0.1) / 2,
                "weighted_net_change": _squash(3 * change(offered / throughput - prices)) / 2,
                "leakage_change": _squash(3 * change(leakage)) / 2,
                "offer_in_band": offered * np.float32(layout.rate_scale / band / 3),
                "weak_spill": spill[0],
                "strong_spill": spill[1],
                "spill_change": _squash(3 * change(spill[0])) / 2,
                "is_empty": others < 0.5,
                "episode_age": np.float32(np.exp(-self._t / 25)),
                "mean_load": np.float32(np.log(layout.n_users / layout.n_aps) - 1),
                "has_traffic": traffic,
                "has_prices": np.float32(not layout.measured),
                "is_shared": np.float32(layout.priced),
            }
        actions = layout.join_action(levels, aps).reshape(-1, count)
        inputs = np.empty((layout.n_levels, self.n_listed, len(columns), count), np.float32)
        for index, values in enumerate(columns.values()):
            inputs[:, :, index] = values
        self._t += 1
        return inputs.reshape(-1, count).T.copy().reshape(count, len(actions), -1), actions.T
