"""The strongest heuristic that we have for traffic. docs/reference/traffic.md describes it."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.scripted.hysteresis import Filter, gain_db
from policies.scripted.queues import Demand, by_action, levels_db

LARGE = 1e6  # the bound of an option, which keeps every score finite


class Backlog(FlatPolicy):
    """For traffic: handover by hysteresis on each AP's utility, and a power level set by SNR and queue.

    Rates are over `rate_scale`. Its options were tuned with each SNR in dB read as 10 log10(1 + SNR), and it reads
    them so.

    A user's urgency u is log2(1 + its queue in bursts), where a burst is what arrives in a step in which any does.
    Its SNR target in dB is `snr` + `urgent_snr` * u, plus `shared_snr` for each other sender at the AP, plus
    `ending_snr` once its arrivals have stopped. An action's miss is the square of its distance from that, in units of
    10 dB. Its price is `leakage` * leakage + `fair_harm` * fair_harm, over 2^(`urgency` * u). Where the observation
    has no fair_harm, harm takes its place.

    The level maximises the offered rate, up to `headroom` times the queue and a burst, less the price and `pull`
    times the miss.

    An AP's utility is, at its best level, the offered rate up to `enough` bursts, less `ap_price` times the price and
    `ap_pull` times the miss; less `crowding` for each other sender there. It is filtered with the weight `smoothing`,
    and `signal` is added for each dB of filtered SNR. A user moves when an AP beats its own by `margin` over
    2^(`impatience` * u), plus `rate_margin` times the rate that it would interrupt, less `restlessness` for each other
    sender at its AP.

    While a user has nothing to send, a handover costs little and pays off later. So `idle_smoothing`, `idle_signal`
    and `idle_margin` apply instead, and `idle_crowding` is charged for each sender that the AP has had in the long run.
    """

    name = "backlog"
    tuned_on: tuple[str, ...] = ("office-traffic",)
    ranges: Ranges = {
        "snr": (10, 50), "urgent_snr": (0, 20), "shared_snr": (-3, 10), "ending_snr": (-15, 5), "leakage": (0, 4),
        "fair_harm": (0, 2), "urgency": (0, 2.5), "headroom": (0.1, 2), "pull": (0, 5), "enough": (0.3, 2.5),
        "ap_price": (0, 2), "ap_pull": (0, 0.5), "crowding": (-0.3, 1.5), "smoothing": (0.03, 1), "signal": (0, 0.4),
        "margin": (0, 4), "impatience": (0, 1.5), "rate_margin": (0, 0.8), "restlessness": (-0.3, 0.8),
        "idle_crowding": (-0.3, 1.5), "idle_smoothing": (0.03, 1), "idle_signal": (0, 0.4), "idle_margin": (0, 4),
    }  # fmt: skip

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        snr: float = 37.2,
        urgent_snr: float = 9.16,
        shared_snr: float = 2.68,
        ending_snr: float = -8.87,
        leakage: float = 1.54,
        fair_harm: float = 0.0072,
        urgency: float = 0.522,
        headroom: float = 0.157,
        pull: float = 2.82,
        enough: float = 0.848,
        ap_price: float = 0.706,
        ap_pull: float = 0.0841,
        crowding: float = 0.548,
        smoothing: float = 0.376,
        signal: float = 0.0918,
        margin: float = 1.52,
        impatience: float = 0.63,
        rate_margin: float = 0.394,
        restlessness: float = 0.33,
        idle_crowding: float = 0.453,
        idle_smoothing: float = 0.496,
        idle_signal: float = 0.144,
        idle_margin: float = 1.78,
    ) -> None:
        super().__init__(env, seed)
        self.snr = check_number("snr", snr, -300, 300)
        self.urgent_snr = check_number("urgent_snr", urgent_snr, -300, 300)
        self.shared_snr = check_number("shared_snr", shared_snr, -300, 300)
        self.ending_snr = check_number("ending_snr", ending_snr, -300, 300)
        self.leakage = check_number("leakage", leakage, 0, LARGE)
        self.fair_harm = check_number("fair_harm", fair_harm, 0, LARGE)
        self.urgency = check_number("urgency", urgency, 0, 10)
        self.headroom = check_number("headroom", headroom, 0, LARGE)
        self.pull = check_number("pull", pull, 0, LARGE)
        self.enough = check_number("enough", enough, 0, LARGE)
        self.ap_price = check_number("ap_price", ap_price, 0, LARGE)
        self.ap_pull = check_number("ap_pull", ap_pull, 0, LARGE)
        self.crowding = check_number("crowding", crowding, -LARGE, LARGE)
        self.smoothing = check_number("smoothing", smoothing, high=1, positive=True)
        self.signal = check_number("signal", signal, -LARGE, LARGE)
        self.margin = check_number("margin", margin, 0, LARGE)
        self.impatience = check_number("impatience", impatience, 0, 10)
        self.rate_margin = check_number("rate_margin", rate_margin, 0, LARGE)
        self.restlessness = check_number("restlessness", restlessness, -LARGE, LARGE)
        self.idle_crowding = check_number("idle_crowding", idle_crowding, -LARGE, LARGE)
        self.idle_smoothing = check_number("idle_smoothing", idle_smoothing, high=1, positive=True)
        self.idle_signal = check_number("idle_signal", idle_signal, -LARGE, LARGE)
        self.idle_margin = check_number("idle_margin", idle_margin, 0, LARGE)

    def start(self, observations: np.ndarray) -> None:
        self._demand, self._snr, self._crowd = Demand(self.layout), Filter(0.3), Filter(0.04)
        self._utility, self._idle_utility = Filter(self.smoothing), Filter(self.idle_smoothing)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        """Arrays are (E, N, L, W), or (E, N, 1, W) for each AP, or (E, N, 1, 1) for each user."""
        layout, serving = self.layout, self.serving(observations)[:, :, None]
        in_reach = layout.read(observations, "reachable")[:, :, None] > 0
        snr = gain_db(layout, observations)[:, :, None]
        queue, arrived, burst = (each[..., None, None] for each in self._demand.update(observations))
        rate, busy = layout.read(observations, "rate")[..., None, None], queue + arrived > 0
        senders = layout.read(observations, "load")[:, :, None] * (layout.n_users / layout.n_aps)
        others = senders - (serving & (rate > 0))
        urgency, mean_snr = np.log2(1 + queue / burst), self._snr.update(snr, in_reach)

        names = ("action_offered", "leakage", "fair_harm" if layout.priced else "action_harm")
        offered, leakage, fair_harm = (by_action(layout, observations, name) for name in names)
        price = (self.leakage * leakage + self.fair_harm * fair_harm) * np.exp2(-self.urgency * urgency)
        target = self.snr + self.urgent_snr * urgency + self.shared_snr * np.minimum(others, 3)
        target = np.where(busy & (arrived == 0), target + self.ending_snr, target)
        # An interrupted user measures nothing, and must still pick the level at which it will resume.
        miss = ((np.where(in_reach, snr, mean_snr) - target + levels_db(layout)[:, None]) / 10) ** 2

        utility = np.minimum(offered, self.enough * burst) - self.ap_price * price - self.ap_pull * miss
        utility = utility.max(2, keepdims=True) - self.crowding * others
        margin = self.margin * np.exp2(-self.impatience * urgency) + self.rate_margin * np.minimum(rate, 2 * burst)
        margin = margin - self.restlessness * np.minimum(others, 2)
        while_busy = self._utility.update(utility, in_reach) + self.signal * mean_snr + margin * serving
        while_idle = self._idle_utility.update(utility, in_reach) + self.idle_signal * mean_snr
        while_idle = while_idle + self.idle_margin * serving - self.idle_crowding * self._crowd.update(others, in_reach)
        by_ap = np.where(busy, while_busy, while_idle)[:, :, 0]
        ap = np.where(self.action_mask(observations), by_ap, -np.inf).argmax(-1)

        scores = np.minimum(offered, self.headroom * (queue + burst)) - price - self.pull * miss
        return np.take_along_axis(scores, ap[..., None, None], -1)[..., 0].argmax(-1) * layout.n_aps + ap
