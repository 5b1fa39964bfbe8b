"""Where APs schedule: each user takes the action whose own gain most exceeds what it costs the other users."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.engine.throughput import MeanThroughput
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.links import link_of
from policies.options import DECIBELS, FRACTION, Heuristic, Limits, inertia_option, number, smoothing_option
from policies.scripted.readings import Demand, Filter, by_action, mean_snr, nearest_level, other_users, snr_db
from policies.site_plan import co_channel, known_batch

WEIGHT, NON_NEGATIVE = Limits(-1e3, 1e3), Limits(0, 1e3)  # Scores are float32.
OF_SHANNON = 0.75  # A user takes this share of Shannon's rate as the link's, to infer an SINR from an offer.


class Marginal(Heuristic):
    """With m other senders at an AP, an action costs the sum of these. Silence costs nothing.

    - `crowding` * m ln(1 + 1 / m): what the others lose in the sum of their log rates, by sharing the AP's time.
    - In the uplink, `leakage` * m ln(1 + INR / limit), summed over the other APs of the band. The INR is the user's SNR
      there at its level. The limit lies between `inr` and the AP's interference, which the user infers from its offer.
    - `price` * fair_harm, where the APs broadcast that.
    - `snr_weight` for each 10 dB by which the AP is weaker than the strongest, less `bias` at a small cell.
    """

    crowding = number(1.0, WEIGHT, (0, 2.5), "The weight of the time that it takes from the AP's other users")
    leakage = number(0.5, NON_NEGATIVE, (0, 1.2), "The weight of its estimated harm to other cells")
    inr = number(20.0, Limits(-100, 100), (5, 35), "The INR in dB at which that harm begins")
    inr_exponent = number(0.5, FRACTION, (0, 1), "The weight of the AP's interference in that limit, in dB")
    price = number(0.0, NON_NEGATIVE, (0, 1.5), "The weight of fair_harm")
    snr_weight = number(0.5, WEIGHT, (-0.5, 3), "The cost of each 10 dB below the strongest AP")
    bias = number(0.0, WEIGHT, (0, 6), "The bonus for a small cell")

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        self._small_cells = known_batch(env, self.name).scenario.small_cells.astype(np.float32)
        self._levels = (10 ** (np.array(self.layout.power_levels_db, np.float32) / 10))[:, None]
        self._leaks = not link_of(self.layout).aps_send
        if self._leaks:
            self._co_channel = co_channel(env, self.name)
        else:
            self.fixed += ("leakage", "inr", "inr_exponent")
        if self.layout.measured or not self.layout.priced:
            self.fixed += ("price",)
        if not self._small_cells.any():
            self.fixed += ("bias",)

    def _interference(self, offered: np.ndarray, received: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(E, N, 1, W) over the noise. The rate model caps an offer, so it takes the lowest level with an SINR of 1."""
        layout = self.layout
        unit = layout.rate_scale * layout.n_aps / (layout.channel_bandwidth * layout.n_channels)
        sinr = np.expm1(np.clip(offered * (others + 1) * np.float32(unit * np.log(2) / OF_SHANNON), 0.1, 50))
        lowest = np.maximum((sinr > 1).sum(2, keepdims=True) - 1, 0)
        return np.maximum(np.take_along_axis(received / sinr, lowest, 2) * (others + 1), 1)

    def costs(self, observations: np.ndarray, offered: np.ndarray, others: np.ndarray) -> np.ndarray:
        """(E, N, L, W), given the `other_users`."""
        layout = self.layout
        others, snr = (each.astype(np.float32)[:, :, None] for each in (others, mean_snr(layout, observations)))
        cost = self.crowding * others * np.log1p(1 / np.maximum(others, 1)) - self.bias * self._small_cells
        cost += self.snr_weight * np.log10((snr.max(-1, keepdims=True) + 1e-3) / (snr + 1e-3))
        if self._leaks and self.leakage:
            received, limit = snr * self._levels, np.float32(10 ** (self.inr / 10))
            if self.inr_exponent:
                limit = limit * (self._interference(offered, received, others) / limit) ** self.inr_exponent
            cost = cost + self.leakage * ((others * np.log1p(received / limit)) @ self._co_channel)
        if self.price and not layout.measured:
            cost = cost + self.price * by_action(layout, observations, "fair_harm")
        return np.where(self._levels > 0, cost, np.float32(0))


class MarginalUtility(Marginal):
    """For users' mean throughputs, where APs schedule: a user weighs its gain in log throughput against its costs.

    It starts at its strongest AP, with the level nearest to the SNR `snr`. With T its mean rate so far and k its
    `horizon`, an action that offers R then gains (1 + k) ln(R + k T). So users that have had much give way.
    """

    __doc__ += f"\n    {Marginal.__doc__}"
    name = "marginal-utility"
    horizon = number(8.0, NON_NEGATIVE, (0, 20), "The steps of its mean rate beside which an offer counts")
    snr = number(35.0, DECIBELS, (10, 50), "The SNR in dB that its first level aims at")
    margin = number(0.2, WEIGHT, (0, 1.5), "The bonus for the present AP")
    level_margin = number(0.1, WEIGHT, (0, 0.5), "The further bonus for the present level there")
    return_margin = number(2.0, WEIGHT, (0, 5), "With link_failure, the further margin just after a handover")
    quality_margin = number(0.0, WEIGHT, (0, 3), "With link_failure, the further margin for each unit of link_quality")
    inertia = inertia_option(0.6)

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if self.layout.n_levels == 1:
            self.fixed += ("snr", "level_margin")
        if not self.layout.link_failure:
            self.fixed += ("return_margin", "quality_margin")

    def start(self, observations: np.ndarray) -> None:
        self._throughput, self._first = MeanThroughput(np.ones((), np.float32), prior=1), True

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving = self.layout, self.serving(observations)
        if self._first:
            self._first = False
            level = nearest_level(layout, self.snr - snr_db(layout, observations).max(-1))
            return layout.join_action(level, self.strongest(observations))
        mean = self._throughput.update(layout.read(observations, "rate"))[..., None, None]
        offered, margin = by_action(layout, observations, "action_offered"), np.float32(self.margin)
        if layout.link_failure:
            recent, quality = (layout.read(observations, name) for name in ("recent_handover", "link_quality"))
            margin = (margin + np.where(recent > 0, self.return_margin, 0) + self.quality_margin * quality)[..., None]
        scores = (1 + self.horizon) * np.log1p(offered / (self.horizon * (mean + FAIR_FLOOR) + FAIR_FLOOR))
        costs = self.costs(observations, offered, other_users(layout, observations))
        scores += np.where(serving, margin, 0)[:, :, None] - costs

        in_reach = layout.read(observations, "reachable") > 0
        held = layout.join_action(layout.level(observations), serving.argmax(-1))
        scores = np.where(in_reach[:, :, None], scores, -np.inf).reshape(*held.shape, -1)
        best = (scores + np.where(np.arange(layout.n_actions) == held[..., None], self.level_margin, 0)).argmax(-1)
        return np.where(self.acting(observations, self.inertia) & in_reach.any(-1), best, held)


class MarginalDelay(Marginal):
    """For traffic, where APs schedule: a user weighs the time that its queue would take against its costs.

    Its need is its queue plus `horizon` times what has just arrived. An action that offers R gains
    -`weight` ln(1 + (need / R)^p) / p, for p = `exponent`. An AP's value is that of its best level, and is filtered.
    Users that follow each step's offers and loads hand over in herds, so it can take the means of both.
    """

    __doc__ += f"\n    {Marginal.__doc__}"
    name = "marginal-delay"
    weight = number(3.0, NON_NEGATIVE, (0.5, 8), "The weight of its own gain in the choice of the AP")
    level_weight = number(3.0, NON_NEGATIVE, (0.5, 8), "The same in the choice of the level")
    horizon = number(1.0, NON_NEGATIVE, (0, 4), "The steps of arrivals that count in its need")
    idle_need = number(1.0, NON_NEGATIVE, (0.1, 4), "Its need while idle, in steps of its usual arrivals")
    exponent = number(1.0, Limits(0.1, 4), (0.2, 3), "How sharply the gain ends once the offer meets the need")
    smoothing = smoothing_option(0.4, "an AP's value")
    load_weight = number(0.0, WEIGHT, (0, 4), "The cost of an AP's mean load, which is ln(1 + other senders)")
    load_smoothing = smoothing_option(0.05, "an AP's mean load")
    offer_smoothing = smoothing_option(1.0, "the logarithm of an offer")
    margin = number(2.0, WEIGHT, (0, 5), "The bonus for the present AP")
    idle_margin = number(1.5, WEIGHT, (0, 5), "The same while it is idle")
    inr_exponent, snr_weight = 0.0, 0.0

    def __init__(self, env: Any, seed: int | None = None, **options: Any) -> None:
        super().__init__(env, seed, **options)
        if self.layout.n_levels == 1:
            self.fixed += ("level_weight",)

    def start(self, observations: np.ndarray) -> None:
        self._demand, self._value = Demand(self.layout), Filter(self.smoothing)
        self._load, self._offer = Filter(self.load_smoothing), Filter(self.offer_smoothing)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, in_reach = self.layout, self.layout.read(observations, "reachable") > 0
        queue, arrived, burst = (each[..., None] for each in self._demand.update(observations))
        busy, offered = queue + arrived > 0, by_action(layout, observations, "action_offered")
        need = np.where(busy, queue + self.horizon * arrived, self.idle_need * burst).astype(np.float32)[..., None]
        usual = np.exp(self._offer.update(np.log(offered + FAIR_FLOOR), in_reach[:, :, None]))
        gain = np.log1p((need / usual) ** self.exponent) / -self.exponent
        others = other_users(layout, observations)
        costs = self.costs(observations, offered, others)

        value = self._value.update((self.weight * gain - costs).max(2), in_reach)
        value = value - self.load_weight * self._load.update(np.log1p(others), in_reach)
        value = value + np.where(self.serving(observations), np.where(busy, self.margin, self.idle_margin), 0)
        ap = np.where(self.action_mask(observations), value, -np.inf).argmax(-1)
        level = np.take_along_axis(self.level_weight * gain - costs, ap[..., None, None], -1)[..., 0].argmax(-1)
        return layout.join_action(np.where(in_reach.any(-1), level, layout.level(observations)), ap)
