"""Interference pricing with no broadcast: each user estimates its own leakage."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from jaspa_env.kernels.constants import FAIR_FLOOR
from policies.base import FlatPolicy, Ranges
from policies.scripted.hysteresis import mean_snr
from policies.scripted.power_control import nearest_level
from policies.scripted.queues import by_action, levels_db
from policies.site_plan import co_channel

USUAL_POWER = 300.0  # received at an AP, over the noise
USUAL_SHARE = 25 / 9  # A usual throughput, over `rate_scale`, is this many times the APs for each user.


def _weight(name: str, value: float) -> float:
    return check_number(name, value, -100, 100)


class LeakageAware(FlatPolicy):
    """For users' mean throughputs, without prices: a user weighs its offer against its own estimate of its leakage.

    It starts at its strongest AP, with the level nearest to `snr` dB. Then it takes its best action, or keeps its own
    with probability `inertia`. With rates over a usual throughput, an action's score is the sum of these:

    - The offered rate to the power `exponent`, over the user's throughput to the power `satiety`. The throughput is a
      moving average, in which the newest step has the weight `smoothing`. So users take turns.
    - Less `at_own` times its estimate of the harm at that AP, and `at_others` times that at the busy APs of the same
      band. An estimate is ln(1 + its signal there over `tolerated` dB), where that level grows with the AP's
      received power to the exponent `adapt`. The user infers that power from its offer.
    - `signal` for each 10 dB of SNR, `thrift` for each 10 dB less power, and less `crowding` for each other user.
    - `margin` for the present action.
    """

    name = "leakage-aware"
    tuned_on, tuned_objective = ("office-nr",), "geomean_throughput"
    ranges: Ranges = {
        "exponent": (0.3, 1.2), "satiety": (0.3, 2.5), "at_own": (-0.2, 1), "at_others": (0, 1.5), "tolerated": (0, 40),
        "adapt": (0, 1), "signal": (0, 1.5), "crowding": (-0.1, 0.5), "thrift": (-0.5, 1), "snr": (10, 45),
        "margin": (0, 0.6), "inertia": (0, 0.9), "smoothing": (0, 0.3),
    }  # fmt: skip

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        exponent: float = 0.839,
        satiety: float = 1.57,
        at_own: float = 0.0368,
        at_others: float = 0.246,
        tolerated: float = 21.1,
        adapt: float = 0.168,
        signal: float = 0.127,
        crowding: float = 0.0548,
        thrift: float = 0.0354,
        snr: float = 26.3,
        margin: float = 0.0368,
        inertia: float = 0.383,
        smoothing: float = 0.0262,
    ) -> None:
        super().__init__(env, seed)
        self._co_channel = co_channel(env, self.name)
        self.exponent, self.satiety = check_number("exponent", exponent, 0, 2), check_number("satiety", satiety, 0, 4)
        self.at_own, self.at_others = _weight("at_own", at_own), _weight("at_others", at_others)
        self.tolerated, self.adapt = _weight("tolerated", tolerated), check_number("adapt", adapt, 0, 1)
        self.signal, self.crowding = _weight("signal", signal), _weight("crowding", crowding)
        self.thrift, self.snr, self.margin = _weight("thrift", thrift), _weight("snr", snr), _weight("margin", margin)
        self.inertia = check_number("inertia", inertia, 0, 1)
        self.smoothing = check_number("smoothing", smoothing, 0, 1)

    def start(self, observations: np.ndarray) -> None:
        self._t, self._throughput = 0, np.zeros(())

    def _score(self, observations: np.ndarray) -> np.ndarray:
        """(E, N, L, W)"""
        layout, levels = self.layout, levels_db(self.layout)[:, None]
        usual = USUAL_SHARE * layout.n_aps / layout.n_users
        snr = mean_snr(layout, observations).astype(np.float32)[:, :, None] + np.float32(1e-9)
        offered = by_action(layout, observations, "action_offered")
        load = layout.read(observations, "load")[:, :, None] * (layout.n_users / layout.n_aps)
        bits = offered.max(2, keepdims=True) * (
            layout.rate_scale * layout.n_aps / (layout.channel_bandwidth * layout.n_channels)
        )
        received = snr / np.expm1(np.clip(bits * (np.log(2) / 0.75), 0.02, 50).astype(np.float32))
        tolerated = 10 ** (self.tolerated / 10) * np.maximum(received / USUAL_POWER, 0.01) ** self.adapt
        harm = np.log1p(snr * 10 ** (levels / 10) / tolerated) * (load > 0)
        score = (offered / usual + FAIR_FLOOR) ** self.exponent / (self._throughput / usual) ** self.satiety
        score -= self.at_own * harm + self.at_others * np.einsum("enlv,vw->enlw", harm, self._co_channel)
        others = load - self.serving(observations)[:, :, None]
        return score + self.signal * np.log10(snr) - self.crowding * others - self.thrift * levels / 10

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, t, self._t = self.layout, self._t, self._t + 1
        allowed, serving = self.action_mask(observations), self.serving(observations)
        if not t:
            snr = np.where(allowed, mean_snr(layout, observations) + 1e-9, 0)
            return nearest_level(layout, self.snr - 10 * np.log10(snr.max(-1))) * layout.n_aps + snr.argmax(-1)
        rate = layout.read(observations, "rate")[..., None, None] + FAIR_FLOOR
        self._throughput = self._throughput + max(self.smoothing, 1 / t) * (rate - self._throughput)
        held = layout.level(observations) * layout.n_aps + serving.argmax(-1)
        scores = np.where(allowed[:, :, None], self._score(observations), -np.inf).reshape(*held.shape, -1)
        best = (scores + self.margin * (np.arange(layout.n_actions) == held[..., None])).argmax(-1)
        return np.where((self.rng.uniform(held.shape[1]) < self.inertia) & (serving & allowed).any(-1), held, best)
