"""Stable-Baselines3 and sb3-contrib: one policy shared by all users."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaspa_env.batch import BatchEnv, Info
from jaspa_env.errors import require

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


class SharedPolicyVecEnv(VecEnv):
    """A `VecEnv` in which each user of each network is one environment: slot e * N + i is user i of network e."""

    render_mode = None

    def __init__(self, n_envs: int = 8, **settings: Any) -> None:
        self.batch = BatchEnv(n_envs, autoreset=False, **settings)
        self.layout = self.batch.layout
        super().__init__(n_envs * self.batch.n_users, self.batch.observation_space, self.batch.action_space)

    def reset(self) -> Any:
        observations, info = self.batch.reset(self._seeds[0], self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._infos(info)
        return self._observations(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, _, info = self.batch.step(np.reshape(self._actions, (self.batch.n_envs, -1)))
        observations, infos, done = self._observations(observations), self._infos(info), self.batch.done
        if done:
            for slot, last in zip(infos, observations, strict=True):
                slot.update({"terminal_observation": last, "TimeLimit.truncated": True})
            observations = self.reset()
        return observations, rewards.ravel().astype(np.float32), np.full(self.num_envs, done), infos

    def _observations(self, observations: np.ndarray) -> Any:
        return observations.reshape(self.num_envs, -1)

    def _infos(self, info: Info) -> list[dict[str, Any]]:
        return [{"rate": rate, "TimeLimit.truncated": False} for rate in info["rate"].ravel().tolist()]

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return [getattr(self, method_name)(*args, **kwargs) for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
