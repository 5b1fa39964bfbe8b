"""The PettingZoo environments."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from jaspa_env.engine.batch import Turn, check_single
from jaspa_env.engine.layout import Layout
from jaspa_env.errors import InputError, ResetNeededError, check_flag, shown
from jaspa_env.faces.infos import agent_infos
from jaspa_env.faces.spaces import labelled_space, masked_space
from jaspa_env.faces.view import RENDER_FPS, RENDER_MODES, WorldView
from jaspa_env.scenario.names import DEFAULT_SCENARIO
from jaspa_env.scenario.toml_file import ScenarioLike
from jaspa_env.support.arrays import check_shape

Infos = dict[str, dict[str, Any]]
_PLAIN_INTEGERS = {int, np.int64, np.int32}
_BLACK_DEATH = (
    " If you use SuperSuit's black_death_v3, which hides truncation, leave it out: no agent leaves before the end."
)


def check_action(who: str, action: Any, layout: Layout) -> Any:
    """Return one user's action as an int, or a continuous one as an array."""
    if layout.continuous:
        name = f"The action of {who}"
        return check_shape(name, layout.check_actions(name, action), layout.action_shape, meaning="one user's")
    n_actions = layout.n_actions
    try:
        array = np.asarray(action)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.size != 1 or array.dtype.kind not in "iu" or not 0 <= array.item() < n_actions:
        value = shown(array.item() if array.ndim == 0 else action)
        raise InputError(f"The action of {who} is {value}; it must be an integer from 0 to {n_actions - 1}.")
    return array.item()


class JaspaParallelEnv(WorldView, ParallelEnv):
    """Users "user_0", "user_1", ... pick their APs at once.

    Observation: (D,) float32, described by `layout`; with `dict_observation`, {"observation", "action_mask"}.
    Action: Discrete(W), the AP for the next step; with L power levels, Discrete(W * L), level * W + AP.
        A masked action keeps the user where it is, and sets info["refused"]. docs/reference/learning.md has the
        ranked view and continuous actions, which have info["ap_mask"] in place of any "action_mask".
    Reward: as the scenario's `reward` says. info["rate"] is the true rate in bit/s.
    Episode end: truncation of all agents after `max_cycles` steps.

        env = parallel_env(scenario="paper-20x4")
        obs, infos = env.reset(seed=0)
        obs, rewards, terminations, truncations, infos = env.step({agent: 0 for agent in env.agents})

    With agents="aps" the agents are "ap_0", "ap_1", ...; docs/reference/aps.md describes them.

    Further keywords are those of `BatchEnv` and `Scenario`.
    """

    metadata: dict[str, Any] = {
        "name": "jaspa_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        *,
        render_mode: str | None = None,
        dict_observation: bool = False,
        **settings: Any,
    ) -> None:
        self._open(scenario, render_mode, check_single(settings))
        self.dict_observation = check_flag("dict_observation", dict_observation)
        self.possible_agents = self.layout.agent_names
        self.agents: list[str] = []
        self._seed: int | None = None
        box = labelled_space(self.layout)
        # Each agent has spaces of its own, so that seeding one leaves the others alone. The bounds are shared.
        self.observation_spaces = {agent: self._space_of(copy.copy(box)) for agent in self.possible_agents}
        self.action_spaces = {agent: self.layout.action_space() for agent in self.possible_agents}

    def _space_of(self, box: spaces.Box) -> spaces.Space:
        if not self.dict_observation:
            return box
        if self.layout.continuous:
            return spaces.Dict({"observation": box})
        return masked_space(box, self.layout.n_actions)

    @cached_property
    def np_random(self) -> np.random.Generator:
        """For wrappers, such as SuperSuit's frame skip. `reset` seeds it, and the game never draws from it."""
        return np.random.default_rng(self._seed)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self._check_agent(agent)]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self._check_agent(agent)]

    def _check_agent(self, agent: str) -> str:
        if not isinstance(agent, str) or agent not in self.action_spaces:
            first, last = self.possible_agents[0], self.possible_agents[-1]
            raise InputError(f"Unknown agent {shown(agent)}. The agents are {first!r} to {last!r}.")
        return agent

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], Infos]:
        self.batch.reset(seed, options)
        if seed is not None:
            self._seed = seed
            self.__dict__.pop("np_random", None)
        self.agents = self.possible_agents.copy()
        return self._observe(self.batch.turn)

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.possible_agents
        if not self.agents:
            hint = _BLACK_DEATH if self.batch.done and isinstance(actions, Mapping) and not actions else ""
            raise ResetNeededError(f"No episode is running. Call reset() before step().{hint}")
        episode = self.batch.advance(self._gather(actions))
        observations, infos = self._observe(episode)
        rewards, done = dict(zip(agents, episode.rewards[0].tolist(), strict=True)), self.batch.done
        if done:
            self.agents = []
        return observations, rewards, dict.fromkeys(agents, False), dict.fromkeys(agents, done), infos

    def _gather(self, actions: Mapping[str, Any]) -> np.ndarray:
        agents, n_actions = self.possible_agents, self.batch.n_actions
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict from agent to action, not {type(actions).__name__}.")
        chosen: list[Any] = list(map(actions.get, agents))
        continuous = self.layout.continuous
        plain = not continuous and len(actions) == len(agents) and _PLAIN_INTEGERS.issuperset(map(type, chosen))
        if not plain or min(chosen) < 0 or max(chosen) >= n_actions:
            for agent in actions:
                self._check_agent(agent)
            for agent in agents:
                if agent not in actions:
                    raise InputError(f"The action of {agent} is missing. Every agent acts in every step.")
            chosen = [check_action(agent, actions[agent], self.layout) for agent in agents]
        return np.array([chosen], float if continuous else np.int64)

    def _infos(self, turn: Turn) -> Infos:
        info, layout = self.batch.info_of(turn), self.layout
        if layout.continuous:  # PettingZoo and TorchRL apply an "action_mask" to the space, and a Box takes none.
            mask = info.pop("action_mask")
            if layout.agents == "users":
                info["ap_mask"] = mask[..., : layout.n_choices]
        return dict(zip(self.possible_agents, agent_infos(info, 1, layout.n_agents), strict=True))

    def _observe(self, turn: Turn) -> tuple[dict[str, Any], Infos]:
        self._record()
        infos = self._infos(turn)
        rows: Any = turn.observations[0]
        if self.dict_observation and self.layout.continuous:
            rows = [{"observation": row} for row in rows]
        elif self.dict_observation:
            # The mask moves, and is not copied: TorchRL's wrapper fails if it finds one in both places.
            pairs = zip(rows, infos.values(), strict=True)
            rows = [{"observation": row, "action_mask": info.pop("action_mask")} for row, info in pairs]
        return dict(zip(self.possible_agents, rows, strict=True)), infos


class JaspaAECEnv(AECEnv):
    """The same game, one agent at a time. The network steps when the last agent has acted.

    It is its own `unwrapped`, where PettingZoo's wrappers look for the turn's state, and it has the attributes of
    `JaspaParallelEnv` too. PettingZoo's converter would hide that state from them.
    """

    def __init__(self, parallel: JaspaParallelEnv) -> None:
        self.env, self.metadata, self.possible_agents = parallel, dict(parallel.metadata), parallel.possible_agents
        self.agents: list[str] = []

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("max_cycles", "np_random", "render_mode"):
            setattr(self.env, name, value)
        else:
            super().__setattr__(name, value)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.env.observation_space(agent)

    def action_space(self, agent: str) -> spaces.Space:
        return self.env.action_space(agent)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._observations, self.infos = self.env.reset(seed, options)
        self.agents, self._actions = self.possible_agents.copy(), dict[str, Any]()
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        self.agent_selection = self.agents[0]

    def _check_started(self) -> None:
        if not hasattr(self, "agent_selection"):
            raise ResetNeededError("No episode is running. Call reset() first.")

    def agent_iter(self, max_iter: int = 2**63) -> Any:
        self._check_started()
        return super().agent_iter(max_iter)

    def last(self, observe: bool = True) -> Any:
        self._check_started()
        return super().last(observe)

    def observe(self, agent: str) -> Any:
        self._check_started()
        return self._observations[self.env._check_agent(agent)]

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeededError("No episode is running. Call reset() before step().")
        agent = self.agent_selection
        if self.truncations[agent]:
            if action is not None:
                raise InputError(f"The episode of {agent} has ended, so its action must be None, not {shown(action)}.")
            self._was_dead_step(action)
            return
        self._actions[agent] = check_action(agent, action, self.env.layout)
        if len(self._actions) == len(self.agents):
            outcome = self.env.step(self._actions)
            self._observations, self.rewards, self.terminations, self.truncations, self.infos = outcome
            self._cumulative_rewards, self._actions = self.rewards.copy(), {}
        elif len(self._actions) == 1:
            self._clear_rewards()
        self.agent_selection = self.agents[len(self._actions)]

    def state(self) -> np.ndarray:
        return self.env.state()

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()


def parallel_env(scenario: ScenarioLike = DEFAULT_SCENARIO, **settings: Any) -> JaspaParallelEnv:
    """The PettingZoo Parallel environment; see `JaspaParallelEnv`."""
    return JaspaParallelEnv(scenario, **settings)


def env(scenario: ScenarioLike = DEFAULT_SCENARIO, **settings: Any) -> AECEnv:
    """The PettingZoo AEC environment, with the keywords of `parallel_env`."""
    return JaspaAECEnv(JaspaParallelEnv(scenario, **settings))
