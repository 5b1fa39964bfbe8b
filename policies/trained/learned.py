"""A policy from `jaspa train`. It runs without torch."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env.errors import check_flag, check_number
from policies.base import Policy, agents_of, check_agents
from policies.trained.game import check_game
from policies.trained.weights import Trained, load_policy

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "shipped").glob("*.npz"), key=lambda p: p.stem)}


class Learned(Policy):
    """A trained scoring network.

    Each agent scores its actions from its own observations alone, and draws one from softmax(score / temperature).
    The temperature starts at `temperature` and halves every `half_life` steps. A temperature of 0 always takes the
    best score. By default both are those that suit the policy's training.

    With `transfer` it may play on another link, with other levels or under another power rule than in training.
    """

    name = "learned"

    def __init__(
        self,
        env: Any,
        seed: int | None = None,
        *,
        path: str | os.PathLike[str] | Trained,
        temperature: float | None = None,
        half_life: float | None = None,
        transfer: bool = False,
    ) -> None:
        self.trained = path if isinstance(path, Trained) else load_policy(path)
        self.transfer, self._all_draw = check_flag("transfer", transfer), temperature is not None
        super().__init__(env, seed)
        temperature = self._scorer.temperature if temperature is None else temperature
        half_life = self._scorer.half_life if half_life is None else half_life
        self.power, self.temperature = self.trained.power, check_number("temperature", temperature, 0, 100)
        self.half_life = check_number("half_life", half_life, positive=True)

    def bind(self, env: Any) -> None:
        super().bind(env)
        trained, file = self.trained, Path(self.trained.source)
        name = file.stem if file in SHIPPED.values() else trained.source
        check_agents(name, agents_of(trained.inputs.settings), self.layout.agents)
        if trained.games and not self.transfer:
            check_game(trained.games, env, name)
        self._scorer = trained.inputs.scorer(trained.weights, env, name, self.transfer)

    def start(self, observations: np.ndarray) -> None:
        self._t = 0

    def decide(self, observations: np.ndarray) -> np.ndarray:
        scores, actions, draws = self._scorer(observations, self._t)
        mask = self.action_mask(observations)  # A user's holds at every power level.
        scores = np.where(np.take_along_axis(mask, actions % mask.shape[-1], -1), scores, -np.inf)
        temperature, self._t = self.temperature * 0.5 ** (self._t / self.half_life), self._t + 1
        if temperature:
            noise = -temperature * np.log(self.rng.exponential(*scores.shape[1:]))
            scores = scores + np.where(draws | self._all_draw, noise, 0)
        return np.take_along_axis(actions, scores.argmax(-1)[..., None], -1)[..., 0]
