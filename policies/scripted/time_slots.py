"""A downlink heuristic in which users take turns, in the slots of a repeated frame."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from jaspa_env.errors import check_number
from policies.base import FlatPolicy, Ranges
from policies.site_plan import outermost_aps


class TimeSlots(FlatPolicy):
    """For users' mean throughputs in a downlink whose idle APs sleep: users take turns, and rest at one AP between.

    A frame has `slots` steps, and `slots_per_user` more for each user. Each slot has its own AP to rest at, outermost
    first, and in the first frame all rest. From then on a user replies to what it saw after the slot's last turn.
    With rates over `rate_scale`, an AP's score is

        offered * (U / T)^`satiety` - `price` * (harm + leakage),

    and the slot's present AP gets `margin`. T is the user's moving mean rate, in which the newest step has at least
    the weight `smoothing`. It starts as `prior` steps of U, which is `usual` over the number of users N.

    A resting user takes the best AP with probability `eagerness` / N * gain^`steepness`, where the gain is in score. So
    those that gain most go first, and few go at once. Any other user takes it with probability `restlessness`.
    """

    name = "time-slots"
    tuned_on, tuned_objective = ("hall",), "geomean_throughput"
    ranges: Ranges = {
        "slots": (0, 8), "slots_per_user": (0, 0.6), "satiety": (0.5, 3), "price": (0.5, 6), "usual": (4, 20),
        "margin": (0, 1), "smoothing": (0, 0.15), "prior": (1, 30), "eagerness": (0, 40), "steepness": (0, 6),
        "restlessness": (0.1, 1),
    }  # fmt: skip

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        slots: float = 2.1,
        slots_per_user: float = 0.367,
        satiety: float = 1.18,
        price: float = 3.29,
        usual: float = 14.1,
        margin: float = 0.372,
        smoothing: float = 0.0693,
        prior: float = 11.6,
        eagerness: float = 8.11,
        steepness: float = 2.55,
        restlessness: float = 0.367,
    ) -> None:
        super().__init__(env, seed)
        self._rest_aps = outermost_aps(env, self.name)
        self.slots = check_number("slots", slots, 0, 1000)
        self.slots_per_user = check_number("slots_per_user", slots_per_user, 0, 10)
        self.satiety, self.price = check_number("satiety", satiety, 0, 4), check_number("price", price, 0, 1000)
        self.usual = check_number("usual", usual, high=1e6, positive=True)
        self.margin = check_number("margin", margin, 0, 1000)
        self.smoothing = check_number("smoothing", smoothing, 0, 0.5)
        self.prior = check_number("prior", prior, 1, 1e6)
        self.eagerness = check_number("eagerness", eagerness, 0, 1e6)
        self.steepness = check_number("steepness", steepness, 0, 10)
        self.restlessness = check_number("restlessness", restlessness, 0, 1)

    def start(self, observations: np.ndarray) -> None:
        n_users = self.layout.n_users
        self._frame = max(1, round(self.slots + self.slots_per_user * n_users))
        self._t, self._throughput = 0, np.full(observations.shape[:2], self.usual / n_users)
        self._seen: deque[np.ndarray] = deque(maxlen=self._frame)  # The oldest follows the coming slot's last turn.

    def decide(self, observations: np.ndarray) -> np.ndarray:
        layout, allowed, t, self._t = self.layout, self.action_mask(observations), self._t, self._t + 1
        rest_ap = self._rest_aps[t % self._frame % layout.n_aps]
        self._seen.append(observations.copy())
        if t:
            weight = max(self.smoothing, 1 / (t + self.prior))
            self._throughput += weight * (layout.read(observations, "rate") - self._throughput)
        if t < self._frame:
            strongest = np.where(allowed, layout.read(observations, "gain"), -np.inf).argmax(-1)
            return np.where(allowed[..., rest_ap], rest_ap, strongest)
        seen = self._seen[0]
        need = (self.usual / layout.n_users / (self._throughput[..., None] + 1e-3)) ** self.satiety
        harm = layout.read(seen, "harm") + (layout.read(seen, "leakage") if layout.downlink else 0)
        serving = self.serving(seen)
        score = need * layout.read(seen, "offered") - self.price * harm + self.margin * serving
        open_scores, held = np.where(allowed, score, -np.inf), serving.argmax(-1)
        gain = np.maximum(open_scores.max(-1) - (score * serving).sum(-1), 0)
        entering = self.eagerness / layout.n_users * gain**self.steepness
        moving = self.rng.uniform(held.shape[1]) < np.where(held == rest_ap, entering, self.restlessness)
        return np.where(moving | ~(serving & allowed).any(-1), open_scores.argmax(-1), held)
