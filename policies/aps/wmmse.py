"""Weighted WMMSE (Shi, Razaviyayn, Luo and He, 2011) for APs that schedule."""

from __future__ import annotations

import numpy as np

from policies.aps.base import ApHeuristic
from policies.aps.sending import Links, weights_of
from policies.options import FILTER_WEIGHT, integer, number


class WeightedWmmse(ApHeuristic):
    """Continuous powers from WMMSE for the weighted sum rate. Before each round, each AP picks its best user.

    The weights follow the objective, as in `ap-search`. Each step starts from the last step's powers.
    """

    name, controls, central = "weighted-wmmse", ("power",), True
    action, top = "continuous", 16
    rounds = integer(20, (1, 1000), None, "The times in a step that the users are chosen")
    iterations = integer(5, (1, 1000), None, "The iterations of WMMSE in a round")
    floor = number(
        0.001, FILTER_WEIGHT, None, "The least share of its power from which an AP starts; 1 is a cold start"
    )

    def start(self, observations: np.ndarray) -> None:
        self._power = np.ones(observations.shape[:2])

    def decide(self, observations: np.ndarray) -> np.ndarray:
        now = self.now
        links, power = Links(now, weights_of(now)), np.maximum(self._power, self.floor)
        for _ in range(self.rounds):
            slots = links.best_slots(power)
            chosen = (*np.indices(power.shape, sparse=True), slots)
            power = wmmse(links.signal[chosen], links.inr[chosen], links.weights[chosen], power, self.iterations)
        self._power = power
        with np.errstate(divide="ignore"):
            return self.serve(observations, slots, 10 * np.log10(power))


def wmmse(signal: np.ndarray, inr: np.ndarray, weights: np.ndarray, power: np.ndarray, iterations: int) -> np.ndarray:
    """The powers (E, W) after some iterations. `inr` (E, W, W) is at the first AP's user, from the second AP."""
    for _ in range(iterations):
        noise = 1 + (inr @ power[..., None])[..., 0]
        total = noise + signal * power
        receiver, mse_weight = np.sqrt(signal * power) / total, weights * total / noise
        price = mse_weight * receiver**2
        cost = price * signal + (price[:, None] @ inr)[:, 0]
        power = np.minimum(mse_weight * receiver * np.sqrt(signal) / np.where(cost > 0, cost, np.inf), 1.0) ** 2
    return power
