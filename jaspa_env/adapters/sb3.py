"""Stable-Baselines3 and sb3-contrib: one policy shared by all users."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaspa_env.adapters.common import open_with_info, slot_actions, slot_infos
from jaspa_env.adapters.sb3_slot import Slot
from jaspa_env.engine.batch import BatchEnv, Info
from jaspa_env.errors import InputError, check_flag, check_integer, require
from jaspa_env.faces.spaces import agent_space
from jaspa_env.scenario.toml_file import ScenarioLike

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402

_SHARED = ("observation_space", "action_space", "render_mode", "metadata", "layout", "scenario")


class SharedPolicyVecEnv(VecEnv):
    """A `VecEnv` in which each user of each network is one environment: slot e * N + i is user i of network e.

    Observation, action and reward are those of `parallel_env`. All slots are truncated together and start again at
    once; the last observation is then in info["terminal_observation"].

        env = SharedPolicyVecEnv(n_envs=64, scenario="paper-20x4")
        model = PPO("MlpPolicy", env, n_steps=16).learn(1_000_000)

    Args:
        n_envs: the number of networks, or a ready `BatchEnv`. Further keywords are those of `BatchEnv`.
        dict_observation: whether to observe {"observation", "action_mask"}, for "MultiInputPolicy".
        info_keys: what each slot's info holds, from the keys of `BatchEnv.info`. Each costs time in every step.
    """

    render_mode = None

    def __init__(
        self,
        n_envs: int | BatchEnv = 8,
        scenario: ScenarioLike | None = None,
        *,
        dict_observation: bool = False,
        info_keys: Sequence[str] = ("rate", "sum_rate", "refused"),
        **settings: Any,
    ) -> None:
        batch, self.info_keys = open_with_info(n_envs, scenario, settings, info_keys)
        self.batch, self.layout, self.scenario = batch, batch.layout, batch.scenario
        self.dict_observation = check_flag("dict_observation", dict_observation)
        self._slots = [Slot(batch, member, user) for member, user in np.ndindex(batch.n_envs, batch.n_agents)]
        self._actions: np.ndarray | None = None
        super().__init__(len(self._slots), agent_space(batch.layout, dict_observation), batch.action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed network e with seed + e at the next `reset`. Returns the seed of each slot's network."""
        first = int(np.random.default_rng().integers(2**32)) if seed is None else check_integer("seed", seed, 0)
        self._seeds = [first + slot.member for slot in self._slots]
        return self._seeds

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Options for the next `reset`: those of `BatchEnv.reset`, or a list with those of each slot's network."""
        if isinstance(options, list | tuple):
            options = _join_options(options, self.batch)
        self._options = [copy.deepcopy({} if options is None else options)] * self.num_envs

    def reset(self) -> Any:
        observations = self._start(self._seeds[0], self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def _start(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.batch.reset(seed, options)
        self._actions, self.reset_infos = None, self._infos(info)
        return self._observations(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = slot_actions(self.batch, actions)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        if self._actions is None:
            raise InputError("No step is pending. Call step_async(actions) before step_wait().")
        actions, self._actions = self._actions, None
        arrays, rewards, _, _, info = self.batch.step(actions)
        observations, infos, done = self._observations(arrays), self._infos(info), self.batch.done
        if done:
            if isinstance(observations, dict):
                rows = zip(*observations.values(), strict=True)
                observations = [dict(zip(observations, row, strict=True)) for row in rows]
            for slot, last in zip(infos, observations, strict=True):
                slot["terminal_observation"], slot["TimeLimit.truncated"] = last, True
            observations = self._start()  # As in SB3's own classes, a pending seed or option waits for `reset`.
        return observations, rewards.ravel().astype(np.float32), np.full(self.num_envs, done), infos

    def _observations(self, observations: np.ndarray) -> Any:
        flat = observations.reshape(self.num_envs, -1)
        if not self.dict_observation:
            return flat
        return {"observation": flat, "action_mask": self.action_masks().astype(np.int8)}

    def _infos(self, info: Info) -> list[dict[str, Any]]:
        return slot_infos(self.batch, info, self.info_keys, {"TimeLimit.truncated": False})

    def action_masks(self) -> np.ndarray:
        """(num_envs, n_actions) bool"""
        return self.batch.action_masks().reshape(self.num_envs, -1)

    def close(self) -> None:
        self.batch.close()

    def has_attr(self, attr_name: str) -> bool:
        return attr_name in _SHARED or hasattr(Slot, attr_name) or all(attr_name in vars(slot) for slot in self._slots)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each chosen `Slot`, or one that all of them share."""
        return [getattr(self if attr_name in _SHARED else slot, attr_name) for slot in self._choose(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Give the chosen slots an attribute of your own, or set `max_cycles` for all of them."""
        slots = self._choose(indices)
        if attr_name == "max_cycles":
            if len(set(slots)) < self.num_envs:
                raise InputError("All slots end their episodes together. Set max_cycles without indices.")
            self.batch.max_cycles = check_integer("max_cycles", value)
        elif attr_name in _SHARED or hasattr(Slot, attr_name) or hasattr(self.scenario, attr_name):
            raise InputError(f"{attr_name} cannot be set on an environment that is already made.")
        else:
            for slot in slots:
                setattr(slot, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks" and indices is None:  # MaskablePPO asks in every step.
            return list(self.action_masks(*args, **kwargs))
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._choose(indices)]

    def _choose(self, indices: Any) -> list[Slot]:
        chosen = [indices] if isinstance(indices, np.integer) else self._get_indices(indices)
        return [self._slots[index] for index in chosen]


def _join_options(options: Sequence[Mapping[str, Any]], batch: BatchEnv) -> dict[str, list[Any]]:
    """From a dict for each slot to a list, with an entry for each network, for each option."""
    if len(options) != batch.n_envs * batch.n_agents:
        raise InputError(f"options lists {len(options)} dicts for {batch.n_envs * batch.n_agents} slots.")
    for index, own in enumerate(options):
        if not isinstance(own, Mapping) or own.keys() != options[0].keys():
            raise InputError(f"options[{index}] must be a dict with the same keys as every other slot's.")
        first = index - index % batch.n_agents
        if not all(np.array_equal(own[key], options[first][key]) for key in own):
            raise InputError(f"Slots {first} and {index} are users of one network, so their options must be the same.")
    return {key: [own[key] for own in options[:: batch.n_agents]] for key in options[0]}
