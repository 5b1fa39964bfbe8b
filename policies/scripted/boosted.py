"""A best response that is tuned for the sum rate."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges


class Boosted(FlatPolicy):
    """A noisy best response that counts the harm to other users, tuned for the sum rate.

    Each user takes the AP of highest score. An offer is made against the others' present powers. They make room for a
    newcomer, so another AP's offer is boosted; and they fill the channels of a user that leaves, so its own AP's is
    discounted. With u the feature `offered` to the power `exponent`, and n the other users at the AP, the scores are:

        another AP:  (boost + alone / (1 + n)) u - harm * `harm` + gain * `gain` - margin + trust * surprise
        its own AP:  (1 + own_alone / (1 + n)) u - own_harm * `harm` + own_gain * `gain` + dwell (just after arriving)

    An AP's surprise is its score on the user's last arrival there, less its score the step before. It loses the share
    `forget` at each step. Gumbel noise of scale noise + rate_noise * `rate` is added, and halves every `half_life`
    steps. A user keeps its AP with probability `inertia`. At the first step, every score also gains
    first_gain * `gain`. Rates are in the observation's units.

    The defaults were tuned with benchmarks/tune.py, on validation networks of paper-20x4.
    """

    name = "boosted"
    tuned_on = ("paper-20x4",)
    ranges: Ranges = {
        "boost": (0.5, 2.5), "harm": (-0.5, 1.5), "own_harm": (-0.5, 2), "noise": (0, 0.2), "half_life": (2, 100),
        "inertia": (0, 0.9), "rate_noise": (0, 0.5), "exponent": (0.5, 1.7), "margin": (-0.3, 0.5),
        "gain": (-1.5, 1.5), "own_gain": (-1.5, 1.5), "alone": (-2, 1), "own_alone": (-1.5, 1), "dwell": (-0.3, 1.2),
        "trust": (-0.5, 1.5), "forget": (0, 0.8), "first_gain": (0, 20),
    }  # fmt: skip
    # A plain best response suits any unit.
    starts = (dict.fromkeys(ranges, 0.0) | {"boost": 1, "exponent": 1, "half_life": 15, "inertia": 0.35},)
    observation = "features"  # The raw observation has no harm.

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        boost: float = 1.8,
        harm: float = 0.3,
        own_harm: float = 1.0,
        noise: float = 0.027,
        half_life: float = 30.0,
        inertia: float = 0.01,
        rate_noise: float = 0.065,
        exponent: float = 0.98,
        margin: float = 0.25,
        gain: float = 0.5,
        own_gain: float = -0.5,
        alone: float = -0.98,
        own_alone: float = 0.37,
        dwell: float = 0.6,
        trust: float = 0.56,
        forget: float = 0.08,
        first_gain: float = 12.0,
    ) -> None:
        super().__init__(env, seed)
        self.boost, self.exponent = check_number("boost", boost, 0, 100), check_number("exponent", exponent, 0.1, 4)
        self.harm, self.own_harm = _weight("harm", harm), _weight("own_harm", own_harm)
        self.gain, self.own_gain = _weight("gain", gain), _weight("own_gain", own_gain)
        self.alone, self.own_alone = _weight("alone", alone), _weight("own_alone", own_alone)
        self.margin, self.dwell = _weight("margin", margin), _weight("dwell", dwell)
        self.trust, self.forget = _weight("trust", trust), check_number("forget", forget, 0, 1)
        self.first_gain = _weight("first_gain", first_gain)
        self.noise = check_number("noise", noise, 0, 100)
        self.rate_noise = check_number("rate_noise", rate_noise, 0, 100)
        self.half_life = check_number("half_life", half_life, positive=True)
        self.inertia = check_number("inertia", inertia, 0, 1)

    def start(self, observations: np.ndarray) -> None:
        self._t, self._serving = 0, self.serving(observations)
        self._scores = self._surprise = np.zeros(self._serving.shape)

    def decide(self, observations: np.ndarray) -> np.ndarray:
        serving, allowed = self.serving(observations), self.action_mask(observations)
        offered, harm, gain, load, rate = (
            self.layout.read(observations, name).astype(float) for name in ("offered", "harm", "gain", "load", "rate")
        )
        offered **= self.exponent
        shared = offered / np.maximum(load * (self.layout.n_users / self.layout.n_aps) + ~serving, 1)
        scores = np.where(
            serving,
            offered + self.own_alone * shared - self.own_harm * harm + self.own_gain * gain,
            self.boost * offered + self.alone * shared - self.harm * harm + self.gain * gain - self.margin,
        )
        arrived = serving & ~self._serving
        self._surprise = np.where(arrived, scores - self._scores, self._surprise * (1 - self.forget))
        self._serving, self._scores = serving, scores
        scale = (self.noise + self.rate_noise * rate[..., None]) * 0.5 ** (self._t / self.half_life)
        noisy = scores + np.where(serving, self.dwell * arrived, self.trust * self._surprise)
        if self._t == 0:  # Offers against a random association say little about the one that follows.
            noisy += self.first_gain * gain
        self._t += 1
        noisy -= scale * np.log(self.rng.exponential(*scores.shape[1:]))
        holding = serving & (self.rng.uniform(scores.shape[1], 1) < self.inertia)
        return np.where(allowed, np.where(holding, np.inf, noisy), -np.inf).argmax(-1)


def _weight(name: str, value: float) -> float:
    return check_number(name, value, -100, 100)
