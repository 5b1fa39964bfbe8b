"""The strongest heuristic that we have for traffic. docs/reference/traffic.md describes it."""

from __future__ import annotations

import numpy as np

from policies.options import DECIBELS, NON_NEGATIVE, WEIGHT, Heuristic, Limits, flag, number, smoothing_option
from policies.scripted.readings import Demand, Filter, by_action, gain_db, levels_db, senders


class Backlog(Heuristic):
    """For traffic: handover by hysteresis on each AP's utility, and a power level set by SNR and queue.

    Rates are over `rate_scale`. Its options were tuned with each SNR in dB read as 10 log10(1 + SNR), and it reads
    them so.

    A user's urgency u is log2(1 + its queue in bursts), where a burst is what arrives in a step in which any does.
    An action's miss is the square of its distance from the user's target SNR, in units of 10 dB. Its price is
    `leakage` * leakage + `fair_harm` * fair_harm, over 2^(`urgency` * u). Where the observation has no fair_harm, harm
    takes its place. With information="measured" the price is 0.

    The level maximises the offered rate, up to `headroom` times the queue and a burst, less the price and
    `target_weight` times the miss.

    An AP's utility is, at its best level, the offered rate up to `rate_cap` bursts, less the weighted price and miss,
    and less the cost of its load. It is filtered, and a bonus for the filtered SNR is added. A user moves when an AP
    beats its own by `margin` over 2^(`margin_decay` * u), plus `rate_margin` times the rate that it would interrupt,
    less `load_discount` for each other sender at its AP.

    While a user has nothing to send, a handover costs little and pays off later. Then the idle options apply.
    """

    name = "backlog"
    snr = number(37.2, DECIBELS, (10, 50), "The target SNR in dB")
    urgent_snr = number(9.16, DECIBELS, (0, 20), "What each unit of urgency adds to the target")
    shared_snr = number(2.68, DECIBELS, (-3, 10), "What each other sender at the AP adds to it")
    ending_snr = number(-8.87, DECIBELS, (-15, 5), "What is added to it once the arrivals have stopped")
    leakage = number(1.54, NON_NEGATIVE, (0, 4), "The price of leakage")
    fair_harm = number(0.0072, NON_NEGATIVE, (0, 2), "The price of fair_harm")
    urgency = number(0.522, Limits(0, 10), (0, 2.5), "How fast the prices fall with the urgency")
    headroom = number(0.157, NON_NEGATIVE, (0.1, 2), "The most rate that counts for the level, in queues and a burst")
    target_weight = number(2.82, NON_NEGATIVE, (0, 5), "The weight of the miss in the choice of the level")
    rate_cap = number(0.848, NON_NEGATIVE, (0.3, 2.5), "The most rate that counts for the AP, in bursts")
    ap_price = number(0.706, NON_NEGATIVE, (0, 2), "The weight of the price in the choice of the AP")
    ap_target_weight = number(0.0841, NON_NEGATIVE, (0, 0.5), "The weight of the miss in the choice of the AP")
    load_cost = number(0.548, WEIGHT, (-0.3, 1.5), "The cost of each other sender at an AP")
    smoothing = smoothing_option(0.376, "the utility")
    snr_weight = number(0.0918, WEIGHT, (0, 0.4), "The bonus for each dB of SNR")
    margin = number(1.52, NON_NEGATIVE, (0, 4), "The handover margin with an empty queue")
    margin_decay = number(0.63, Limits(0, 10), (0, 1.5), "How fast the margin falls with the urgency")
    rate_margin = number(0.394, NON_NEGATIVE, (0, 0.8), "The further margin for each unit of present rate")
    load_discount = number(0.33, WEIGHT, (-0.3, 0.8), "What each other sender at its AP takes off the margin")
    idle_load_cost = number(0.453, WEIGHT, (-0.3, 1.5), "While idle, the cost of each sender in an AP's long-run load")
    idle_smoothing = smoothing_option(0.496, "an idle user's utility")
    idle_snr_weight = number(0.144, WEIGHT, (0, 0.4), "While idle, the bonus for each dB of SNR")
    idle_margin = number(1.78, NON_NEGATIVE, (0, 4), "While idle, the handover margin")
    strongest_first = flag(False, "Whether a user's first action is its strongest AP at full power")

    def start(self, observations: np.ndarray) -> None:
        self._demand, self._snr, self._load = Demand(self.layout), Filter(0.3), Filter(0.04)
        self._utility, self._idle_utility = Filter(self.smoothing), Filter(self.idle_smoothing)
        self._first = True

    def decide(self, observations: np.ndarray) -> np.ndarray:
        """Arrays are (E, N, L, W), or (E, N, 1, W) for each AP, or (E, N, 1, 1) for each user."""
        layout, serving = self.layout, self.serving(observations)[:, :, None]
        in_reach = layout.read(observations, "reachable")[:, :, None] > 0
        snr = gain_db(layout, observations)[:, :, None]
        queue, arrived, burst = (each[..., None, None] for each in self._demand.update(observations))
        rate, busy = layout.read(observations, "rate")[..., None, None], queue + arrived > 0
        others = senders(layout, observations)[:, :, None] - (serving & (rate > 0))
        urgency, mean_snr = np.log2(1 + queue / burst), self._snr.update(snr, in_reach)

        offered, price = by_action(layout, observations, "action_offered"), np.float32(0)
        if not layout.measured:
            names = ("leakage", "fair_harm" if layout.priced else "action_harm")
            leakage, fair_harm = (by_action(layout, observations, name) for name in names)
            price = (self.leakage * leakage + self.fair_harm * fair_harm) * np.exp2(-self.urgency * urgency)
        target = self.snr + self.urgent_snr * urgency + self.shared_snr * np.minimum(others, 3)
        target = np.where(busy & (arrived == 0), target + self.ending_snr, target)
        # An interrupted user measures nothing, and must still pick the level at which it will resume.
        miss = ((np.where(in_reach, snr, mean_snr) - target + levels_db(layout)[:, None]) / 10) ** 2

        utility = np.minimum(offered, self.rate_cap * burst) - self.ap_price * price - self.ap_target_weight * miss
        utility = utility.max(2, keepdims=True) - self.load_cost * others
        margin = self.margin * np.exp2(-self.margin_decay * urgency) + self.rate_margin * np.minimum(rate, 2 * burst)
        margin = margin - self.load_discount * np.minimum(others, 2)
        while_busy = self._utility.update(utility, in_reach) + self.snr_weight * mean_snr + np.where(serving, margin, 0)
        while_idle = self._idle_utility.update(utility, in_reach) + self.idle_snr_weight * mean_snr
        while_idle = while_idle + np.where(serving, self.idle_margin, 0)
        while_idle = while_idle - self.idle_load_cost * self._load.update(others, in_reach)
        by_ap = np.where(busy, while_busy, while_idle)[:, :, 0]
        ap = np.where(self.action_mask(observations), by_ap, -np.inf).argmax(-1)

        first, self._first = self._first, False
        if first and self.strongest_first:
            return self.strongest(observations)
        scores = np.minimum(offered, self.headroom * (queue + burst)) - price - self.target_weight * miss
        return layout.join_action(np.take_along_axis(scores, ap[..., None, None], -1)[..., 0].argmax(-1), ap)
