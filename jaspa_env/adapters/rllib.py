"""Ray RLlib: the Parallel environment as a `MultiAgentEnv`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from jaspa_env.errors import check_integer, require
from jaspa_env.faces.parallel import parallel_env

require("ray.rllib", "rllib")
from ray.rllib.env.multi_agent_env import MultiAgentEnv  # noqa: E402


class RLlibEnv(MultiAgentEnv):
    """`parallel_env`, whose keywords are RLlib's `env_config`. Pass the class itself to `config.environment`."""

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        game: Any = parallel_env(**(config or {}))
        self.game = game
        self.layout, self.scenario, self.render_mode = game.layout, game.scenario, game.render_mode
        self.possible_agents, self.agents = game.possible_agents.copy(), game.possible_agents.copy()
        self.observation_spaces, self.action_spaces = game.observation_spaces, game.action_spaces
        # RLlib seeds environment i of runner w with seed + w + i, so runners would repeat each other's networks.
        self._seed_offset = getattr(config, "worker_index", 0) << 32

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        return self.game.reset(None if seed is None else check_integer("seed", seed, 0) + self._seed_offset, options)

    def step(self, action_dict: Any) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, infos = self.game.step(action_dict)
        terminated["__all__"], truncated["__all__"] = False, not self.game.agents
        return observations, rewards, terminated, truncated, infos

    def render(self) -> Any:
        return self.game.render()

    def close(self) -> None:
        self.game.close()
