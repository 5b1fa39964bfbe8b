"""A downlink heuristic that gathers users on a few APs, so that the others can fall silent."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.scripted.load_aware import other_users


class SleepAware(FlatPolicy):
    """Users gather on a few APs, so that the others fall silent and disturb nobody. That needs the downlink.

    A user first takes its strongest AP. From then on, an AP's score is the sum of these:

    - ln of the offered rate, less m ln(1 + 1 / m) for the time that the AP's m other users lose.
    - Less `leakage` times what the other cells lose if the user alone keeps the AP awake. With 1, the score is the
      user's effect on the sum of log rates.
    - No single move empties an AP that has two users. So there are a pull of `company` * ln(1 + m), and `noise`. Both
      halve every `half_life` steps. An AP with no other user costs `lonely`.

    The present AP gets `margin`, and a user keeps it with probability `inertia`.
    """

    name = "sleep-aware"
    tuned_on = ("hall",)
    ranges: Ranges = {
        "leakage": (0, 2), "lonely": (-0.5, 1), "company": (-0.5, 1.5), "noise": (0, 3), "half_life": (0.5, 30),
        "inertia": (0, 0.95), "margin": (0, 0.5),
    }  # fmt: skip

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        leakage: float = 1.0,
        lonely: float = 0.0,
        company: float = 0.0,
        noise: float = 0.0,
        half_life: float = 10.0,
        inertia: float = 0.7,
        margin: float = 0.01,
    ) -> None:
        super().__init__(env, seed)
        weights = {"leakage": leakage, "lonely": lonely, "company": company, "noise": noise, "margin": margin}
        self.leakage, self.lonely, self.company, self.noise, self.margin = (
            check_number(name, value, -1e3, 1e3) for name, value in weights.items()
        )
        self.half_life = check_number("half_life", half_life, 1e-3, 1e9)
        self.inertia = check_number("inertia", inertia, 0, 1)

    def start(self, observations: np.ndarray) -> None:
        self._t = 0

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, serving, allowed = self.layout, self.serving(observations), self.action_mask(observations)
        others, fading = other_users(layout, observations), 2.0 ** max(-self._t / self.half_life, -60)
        leakage = layout.read(observations, "fair_harm") if layout.downlink and not layout.measured else 0.0
        harm = np.where(others > 0, others * np.log1p(1 / np.maximum(others, 1)), self.leakage * leakage + self.lonely)
        score = np.log(layout.read(observations, "offered") + 1e-6) - harm + self.margin * serving
        score += fading * (self.company * np.log1p(others) + self.noise * self.rng.uniform(*score.shape[1:]))
        acting = self.rng.uniform(score.shape[1]) >= (self.inertia if self._t else 0)
        best = np.where(allowed, score if self._t else layout.read(observations, "gain"), -np.inf).argmax(-1)
        self._t += 1
        return np.where(acting | ~(serving & allowed).any(-1), best, serving.argmax(-1))
