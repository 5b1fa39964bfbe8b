"""Association that balances the APs' loads."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaspa_env import Layout
from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.scripted.hysteresis import Filter, mean_snr


def other_users(layout: Layout, observations: np.ndarray) -> np.ndarray:
    """(E, N, W): the users that each AP serves, less the user itself if it has a rate there."""
    load = np.rint(layout.read(observations, "load").astype(float) * (layout.n_users / layout.n_aps))
    counted = layout.read(observations, "rate") > 0 if layout.traffic else np.ones(load.shape[:2])
    return np.maximum(load - layout.read(observations, "serving") * counted[..., None], 0)


class LoadAware(FlatPolicy):
    """Load balancing for proportional fairness, by the dual method of Ye et al. (2013).

    It seeks the largest sum of ln(c / K), as if the K users of an AP took equal turns at their own rates c there.
    A user takes the AP with the largest ln c less the AP's price. At a price mu an AP would serve exp(mu - 1) users,
    and the price follows the excess of its load over that, by `step` / sqrt(t) in units of the mean load. Each user
    works the prices out from the loads that the APs broadcast. All send at full power.

    c is log2(1 + SINR), for the mean SNR and a long-term `interference`, in dB above the noise. ln c is a moving
    average, in which the newest has the weight `smoothing`. A user moves only for a gain above `margin`, and keeps
    its AP with probability `inertia`.
    """

    name = "load-aware"
    tuned_on = ("office",)
    ranges: Ranges = {
        "interference": (0, 70), "step": (0, 1), "margin": (0, 0.6), "inertia": (0, 0.9), "smoothing": (0.03, 1),
    }  # fmt: skip

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        interference: float = 18.9,
        step: float = 0.47,
        margin: float = 0.23,
        inertia: float = 0.49,
        smoothing: float = 0.74,
    ) -> None:
        super().__init__(env, seed)
        self.interference = check_number("interference", interference, 0, 200)
        self.step = check_number("step", step, 0, 2)
        self.inertia, self.margin = check_number("inertia", inertia, 0, 1), check_number("margin", margin, 0, 1e6)
        self.smoothing = check_number("smoothing", smoothing, high=1, positive=True)

    def start(self, observations: np.ndarray) -> None:
        self._log_rate, self._t = Filter(self.smoothing), 0
        self._price = np.zeros(self.serving(observations).shape)  # mu, less its value at the mean load

    def _rates_alone(self, observations: np.ndarray) -> np.ndarray:
        """(E, N, W): c, in any unit."""
        return np.log1p(mean_snr(self.layout, observations) / 10 ** (self.interference / 10))

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving, allowed = self.layout, self.serving(observations), self.action_mask(observations)
        in_reach = layout.read(observations, "reachable") > 0
        if self._t:  # The first loads are those of a random association.
            excess = layout.read(observations, "load") - np.minimum(np.exp(self._price), layout.n_aps)
            self._price += in_reach * excess * (self.step / math.sqrt(self._t))
        log_rate = self._log_rate.update(np.log(self._rates_alone(observations) + 1e-300), in_reach)
        best = np.where(allowed, log_rate - self._price + serving * (self.margin if self._t else 0), -np.inf).argmax(-1)
        acting = self.rng.uniform(observations.shape[1]) >= (self.inertia if self._t else 0)
        self._t += 1
        return np.where(acting | ~(serving & allowed).any(-1), best, serving.argmax(-1))


class LoadPricing(LoadAware):
    """Load pricing in the downlink, where it was published: the dual method of Ye et al. (2013).

    It is `load-aware` with the true rate c that each AP would give the user alone. The uplink has no such rate, and
    there c is that of `load-aware`.
    """

    name = "load-pricing"
    tuned_on = ("hetnet",)
    ranges: Ranges = {name: limits for name, limits in LoadAware.ranges.items() if name != "interference"}

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        step: float = 0.5,
        margin: float = 0.02,
        inertia: float = 0.2,
        smoothing: float = 1.0,
    ) -> None:
        super().__init__(env, seed, step=step, margin=margin, inertia=inertia, smoothing=smoothing)

    def _rates_alone(self, observations: np.ndarray) -> np.ndarray:
        if not self.layout.downlink:
            return super()._rates_alone(observations)
        return self.layout.read(observations, "offered") * (other_users(self.layout, observations) + 1)
