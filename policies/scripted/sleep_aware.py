"""A downlink heuristic that gathers users on a few APs, so that the others can fall silent."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.errors import check_choice, check_number
from policies.base import FlatPolicy, Ranges
from policies.scripted.load_aware import other_users

# Each option's default, and the range that the tuner searches.
OPTIONS = {
    "leakage": (1.0, (0, 2)), "lonely": (0.0, (-0.5, 1)), "company": (0.0, (-0.5, 1.5)), "noise": (0.0, (0, 3)),
    "half_life": (10.0, (0.5, 30)), "inertia": (0.7, (0, 0.95)), "margin": (0.01, (0, 0.5)),
}  # fmt: skip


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
    ranges: Ranges = {name: limits for name, (_, limits) in OPTIONS.items()}

    def __init__(self, env: Any, seed: int | None = None, **options: float) -> None:
        super().__init__(env, seed)
        for name in options:
            check_choice("option of SleepAware:", name, ["seed", *OPTIONS])
        limits = {"half_life": (1e-3, 1e9), "inertia": (0, 1)}
        self._of = {
            name: check_number(name, options.get(name, default), *limits.get(name, (-1e3, 1e3)))
            for name, (default, _) in OPTIONS.items()
        }
        vars(self).update(self._of)  # The tuner reads its start from these.

    def start(self, observations: np.ndarray) -> None:
        self._t = 0

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, of, serving, allowed = self.layout, self._of, self.serving(observations), self.action_mask(observations)
        others, fading = other_users(layout, observations), 2.0 ** max(-self._t / of["half_life"], -60)
        leakage = layout.read(observations, "fair_harm") if layout.downlink and not layout.measured else 0.0
        harm = np.where(
            others > 0, others * np.log1p(1 / np.maximum(others, 1)), of["leakage"] * leakage + of["lonely"]
        )
        score = np.log(layout.read(observations, "offered") + 1e-6) - harm + of["margin"] * serving
        score += fading * (of["company"] * np.log1p(others) + of["noise"] * self.rng.uniform(*score.shape[1:]))
        acting = self.rng.uniform(score.shape[1]) >= (of["inertia"] if self._t else 0)
        best = np.where(allowed, score if self._t else layout.read(observations, "gain"), -np.inf).argmax(-1)
        self._t += 1
        return np.where(acting | ~(serving & allowed).any(-1), best, serving.argmax(-1))
