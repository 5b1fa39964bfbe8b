"""Tianshou: one policy shared by all users."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaspa_env.adapters.common import by_slot, open_with_info, slot_actions, slot_infos
from jaspa_env.engine.batch import BatchEnv, Info
from jaspa_env.errors import InputError, check_integer, require
from jaspa_env.faces.spaces import labelled_space
from jaspa_env.scenario.toml_file import ScenarioLike

require("tianshou", "tianshou")
from tianshou.data import Batch  # noqa: E402
from tianshou.env import BaseVectorEnv  # noqa: E402


class TianshouEnv(BaseVectorEnv):
    """What Tianshou's `Collector` takes. Each user of each network is one environment: slot e * N + i.

    An observation is a `Batch` of "obs" (D,) and "mask" (A,), where Tianshou's Q-learning policies look for masks.
    With continuous actions, which need no mask, it is a plain array.
    All slots step and reset together, so collect by `n_step`, or by an `n_episode` that is a multiple of `len(env)`.

    Args:
        n_envs: the number of networks, or a ready `BatchEnv`. Further keywords are those of `BatchEnv`.
        seed: network e is seeded with seed + e at the first reset.
        info_keys: what each slot's info holds, from the keys of `BatchEnv.info`.
    """

    def __init__(
        self,
        n_envs: int | BatchEnv = 8,
        scenario: ScenarioLike | None = None,
        *,
        seed: int | None = None,
        info_keys: Sequence[str] = ("rate", "sum_rate", "refused"),
        **settings: Any,
    ) -> None:
        # The base class would start a worker for each slot.
        batch, self.info_keys = open_with_info(n_envs, scenario, settings, info_keys)
        self.batch, self.layout, self.scenario = batch, batch.layout, batch.scenario
        self.env_num, self.is_async, self.is_closed = batch.n_envs * batch.n_agents, False, False
        self._shared = {"observation_space": labelled_space(batch.layout), "action_space": batch.action_space}
        self.seed(seed)

    def get_env_attr(self, key: str, id: Any = None) -> list[Any]:
        """The space of "obs", the action space, or an attribute of the batch, once for each chosen slot."""
        return [self._shared[key] if key in self._shared else getattr(self.batch, key)] * len(self._wrap_id(id))

    def set_env_attr(self, key: str, value: Any, id: Any = None) -> None:
        raise InputError(f"{key} cannot be set on an environment that is already made.")

    def seed(self, seed: Any = None) -> list[Any]:
        """Seed network e with seed + e at the next `reset`."""
        self._next_seed = None if seed is None else check_integer("seed", seed, 0)
        return [None if seed is None else [seed + slot // self.batch.n_agents] for slot in range(self.env_num)]

    def reset(self, env_id: Any = None, *, seed: int | None = None, options: Any = None) -> tuple[Any, np.ndarray]:  # type: ignore[override]
        self._check_all(env_id)
        observations, info = self.batch.reset(self._next_seed if seed is None else seed, options)
        self._next_seed = None
        return self._observe(observations), self._infos(info)

    def step(self, action: Any, id: Any = None) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        self._check_all(id)
        observations, *outcome, info = self.batch.step(slot_actions(self.batch, action))
        rewards, terminated, truncated = (by_slot(self.batch, array) for array in outcome)
        return self._observe(observations), rewards, terminated, truncated, self._infos(info)

    def _check_all(self, slots: Any) -> None:
        if slots is not None and not np.array_equal(slots, np.arange(self.env_num)):
            raise InputError(
                f"All {self.env_num} slots step and reset together. Collect by n_step, or set n_episode "
                f"(test_step_num_episodes in a trainer) to a multiple of {self.env_num}."
            )

    def _observe(self, observations: np.ndarray) -> Any:
        if self.layout.continuous:
            return by_slot(self.batch, observations)
        return Batch(obs=by_slot(self.batch, observations), mask=by_slot(self.batch, self.batch.action_masks()))

    def _infos(self, info: Info) -> np.ndarray:
        infos = slot_infos(self.batch, info, self.info_keys, {})
        return np.array([own | {"env_id": slot} for slot, own in enumerate(infos)])

    def render(self, **_: Any) -> list[Any]:
        raise InputError("A batch does not render. Use parallel_env or `jaspa render`.")

    def close(self) -> None:
        self.is_closed = True
        self.batch.close()
