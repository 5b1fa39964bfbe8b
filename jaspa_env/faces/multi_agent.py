"""The many agents as one Gymnasium environment, in the form that EPyMARL takes."""

from __future__ import annotations

from typing import Any

import gymnasium
from gymnasium import spaces

from jaspa_env.engine.batch import check_single
from jaspa_env.errors import check_integer
from jaspa_env.faces.spaces import labelled_space
from jaspa_env.faces.view import RENDER_FPS, RENDER_MODES, WorldView
from jaspa_env.scenario.toml_file import DEFAULT_SCENARIO, ScenarioLike


class MultiAgentEnv(WorldView, gymnasium.Env):
    """`jaspa_env/MultiAgent-v0`, with `n_agents` users and the keywords of `BatchEnv`.

    Observation and action: a tuple, with an entry for each user. Reward: a list, likewise.
    `info` holds numbers alone, since EPyMARL adds them up: "sum_rate" in bit/s, and the step's "handovers".
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}

    def __init__(
        self, scenario: ScenarioLike = DEFAULT_SCENARIO, *, render_mode: str | None = None, **settings: Any
    ) -> None:
        self._open(scenario, render_mode, check_single(settings))
        self.n_agents = self.batch.n_users
        self.observation_space = spaces.Tuple([labelled_space(self.layout) for _ in range(self.n_agents)])
        self.action_space = spaces.Tuple([self.layout.action_space() for _ in range(self.n_agents)])
        self._next_seed: int | None = None

    def seed(self, seed: int | None = None) -> None:
        """Seed the next `reset`, as EPyMARL does."""
        self._next_seed = None if seed is None else check_integer("seed", seed, 0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        seed, self._next_seed = self._next_seed if seed is None else seed, None
        observations, info = self.batch.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return self._pack(observations, info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observations, rewards, _, _, info = self.batch.step([action])
        own, numbers = self._pack(observations, info)
        return own, rewards[0].tolist(), False, self.batch.done, numbers

    def _pack(self, observations: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._record()
        numbers = {"sum_rate": float(info["sum_rate"][0]), "handovers": int(info["handover"].sum())}
        return tuple(observations[0]), numbers

    def action_masks(self) -> Any:
        """(n_agents, n_actions) bool"""
        return self.batch.action_masks()[0]
