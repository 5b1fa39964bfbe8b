"""TorchRL: the batch as one native environment."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env.adapters.common import info_keys_of, open_batch
from jaspa_env.engine.batch import BatchEnv, Info
from jaspa_env.errors import InputError, check_integer, require, unknown
from jaspa_env.scenario.toml_file import ScenarioLike

require("torchrl", "torchrl")
import torch  # noqa: E402
from tensordict import TensorDict, TensorDictBase  # noqa: E402
from torchrl.data import Bounded, Categorical, Composite, Unbounded  # noqa: E402
from torchrl.envs import EnvBase  # noqa: E402

_ENDS = ("done", "terminated", "truncated")


class TorchRLEnv(EnvBase):
    """E networks as an `EnvBase` of batch size (E,), with all N users in the group "user", or all APs in "ap".

    In the group: "observation" (E, N, D), "action_mask" (E, N, A), "action" (E, N), "reward" (E, N, 1), and
    ("info", key) (E, N, 1) in true units. At the root: "state" (E, S), and "done", "terminated", "truncated" (E, 1).
    Real numbers are float32, or float64 if that is torch's default dtype when the environment is made.

        env = TorchRLEnv(n_envs=64, scenario="paper-20x4", seed=0)
        steps = env.rollout(100)

    Args:
        n_envs: the number of networks, or a ready `BatchEnv`. Further keywords are those of `BatchEnv`.
        seed: network e is seeded with seed + e at the first reset.
        device: where the tensors go. The game runs on the CPU.
    """

    def __init__(
        self,
        n_envs: int | BatchEnv = 8,
        scenario: ScenarioLike | None = None,
        *,
        seed: int | None = None,
        device: Any = "cpu",
        **settings: Any,
    ) -> None:
        batch = open_batch(n_envs, scenario, settings)
        super().__init__(device=device, batch_size=torch.Size([batch.n_envs]))
        self.batch, self.layout, self.scenario = batch, batch.layout, batch.scenario
        self.group = batch.layout.agent_kind  # TorchRL's PettingZoo wrapper names the group so too.
        self.group_map = {self.group: batch.layout.agent_names}
        self.info_keys = [key for key in info_keys_of(batch) if key != "action_mask"]
        # Where users see every flat feature as it truly is, the state need not be worked out again.
        true = self.scenario.feedback is None and self.scenario.measurement is None
        whole = self.layout == self.layout.built_in and self.layout.observation == "features"
        self._state_is_seen = true and whole and self.layout.view == "flat"
        self._set_seed(seed)
        double = torch.get_default_dtype() == torch.float64
        real = torch.float64 if double else torch.float32
        self._real: Any = np.float64 if double else np.float32
        continuous = batch.layout.continuous
        envs, users = (batch.n_envs,), (batch.n_envs, batch.n_agents)
        group = {
            "observation": _box(batch.observation_space, users, real),
            "action_mask": Categorical(2, (*users, batch.n_actions), dtype=torch.bool),
            "info": _composite({key: Unbounded((*users, 1), dtype=real) for key in self.info_keys}, users),
        }
        state = _box(batch.state_space, envs, real)
        self.observation_spec = _composite({self.group: _composite(group, users), "state": state}, envs)
        actions = {
            "action": _box(batch.action_space, users, real) if continuous else Categorical(batch.n_actions, users)
        }
        rewards = {"reward": Unbounded((*users, 1), dtype=real)}
        self.action_spec = _composite({self.group: _composite(actions, users)}, envs)
        self.reward_spec = _composite({self.group: _composite(rewards, users)}, envs)
        self.done_spec = _composite({key: Categorical(2, (*envs, 1), dtype=torch.bool) for key in _ENDS}, envs)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = None if seed is None else check_integer("seed", seed, 0)

    def _reset(
        self, tensordict: TensorDictBase | None = None, options: Any = None, seed: int | None = None, **others: Any
    ) -> TensorDictBase:
        for keyword in others:
            raise unknown("keyword of reset", keyword, ("seed", "options"))
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        if chosen is not None and not chosen.all():
            raise InputError('All networks start their episodes together, so "_reset" must be true for all of them.')
        observations, info = self.batch.reset(self._next_seed if seed is None else seed, options)
        self._next_seed = None
        return self._pack(observations, info, {})

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        observations, rewards, _, _, info = self.batch.step(tensordict[self.group, "action"].numpy(force=True))
        return self._pack(observations, info, {"reward": rewards[..., None].astype(self._real)})

    def _pack(self, observations: np.ndarray, info: Info, more: dict[str, np.ndarray]) -> TensorDictBase:
        users, done = observations.shape[:2], np.full((self.batch.n_envs, 1), self.batch.done)
        columns = np.empty((len(self.info_keys), *users, 1), self._real)
        for column, key in zip(columns, self.info_keys, strict=True):
            column[...] = info[key].reshape(users[0], -1, 1)
        group = more | {
            "observation": observations.astype(self._real, copy=False),
            "action_mask": info["action_mask"].astype(bool),
        }
        state = observations.reshape(users[0], -1).copy() if self._state_is_seen else self.batch.state()
        ends = {"done": done, "terminated": np.zeros_like(done), "truncated": done.copy()}
        infos = TensorDict(dict(zip(self.info_keys, torch.from_numpy(columns).unbind(), strict=True)), users)
        root = _tensors({"state": state.astype(self._real, copy=False), **ends})
        root[self.group] = TensorDict(_tensors(group) | {"info": infos}, users)
        return TensorDict(root, self.batch_size, device=self.device)


def _tensors(arrays: dict[str, np.ndarray]) -> dict[Any, Any]:
    """A `TensorDict` would take several times as long to convert them."""
    return {key: torch.from_numpy(array) for key, array in arrays.items()}


def _composite(specs: dict[str, Any], shape: tuple[int, ...]) -> Composite:
    return Composite(specs, shape=torch.Size(shape))


def _box(space: spaces.Box, shape: tuple[int, ...], dtype: torch.dtype) -> Bounded:
    low, high = (torch.tensor(bound, dtype=dtype) for bound in (space.low, space.high))
    return Bounded(low, high, space.shape, dtype=dtype).expand(*shape, *space.shape)
