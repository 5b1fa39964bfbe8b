"""What every policy is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaspa_env import ApLayout, BatchEnv, InputError, Layout, Network, Now
from jaspa_env.scenario.ap_settings import AGENTS
from jaspa_env.scenario.settings import ACTIONS, VIEWS
from jaspa_env.support.arrays import number_array
from jaspa_env.support.streams import Streams


def layout_of(env: Any) -> Layout:
    """The layout of any of our environments, wrapped or not."""
    for holder in (getattr(env, "unwrapped", env), env):
        layout = holder if isinstance(holder, Layout) else getattr(holder, "layout", None)
        if isinstance(layout, Layout):
            return layout
    raise InputError(f"env must be an environment of jaspa_env, or its layout, not {type(env).__name__}.")


def batch_of(env: Any) -> BatchEnv | None:
    """The batch under any of our environments, wrapped or not."""
    holders = (getattr(env, "unwrapped", env), env)
    found = (holder if isinstance(holder, BatchEnv) else getattr(holder, "batch", None) for holder in holders)
    return next((batch for batch in found if isinstance(batch, BatchEnv)), None)


def declared_view(player: Any) -> dict[str, Any]:
    """The keywords of its view that a policy's class sets. Users also keep other things under these names."""
    choices = {"view": VIEWS, "action": ACTIONS, "information": ("measured",), "agents": AGENTS}
    found: dict[str, Any]
    found = {key: value for key in choices if isinstance(value := getattr(player, key, None), str)}
    found = {key: value for key, value in found.items() if value in choices[key]}
    ranking: tuple[str, ...] = ("top", "own_first") if found.get("view") == "ranked" else ()
    if found.get("agents") == "aps":
        ranking = ("top", "neighbours")
    if isinstance(without := getattr(player, "without_features", None), list | tuple):
        found["without_features"] = tuple(without)
    return found | {key: getattr(player, key) for key in ranking if hasattr(player, key)}


def agents_of(settings: Mapping[str, Any]) -> str | None:
    """Whom a policy with these keywords of a view acts for. None if they do not tell."""
    return settings.get("agents", "users" if settings.get("view") or settings.get("observation") else None)


def check_agents(name: str, agents: str | None, present: str) -> None:
    """Refuse a policy for `agents` where the other kind is `present`."""
    if agents == "aps" and present != "aps":
        raise InputError(
            f"{name} is a policy for APs, and here the agents are users. Choose a scenario for APs, such as dense or "
            'hetnet-energy, or pass agents="aps" and controls.'
        )
    if agents == "users" and present != "users":
        raise InputError(
            f'{name} is a policy for users, and here the agents are APs. Pass it as users=, or set agents="users". '
            "policies.compare plays it with passive APs."
        )


def as_keywords(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in settings.items())


def _plain(observation: Any) -> Any:
    return observation["observation"] if isinstance(observation, Mapping) else observation


class Policy:
    """Picks APs from observations alone, for one network or a batch.

    A subclass writes `decide`, and `start` if it keeps state. It draws from `self.rng`, whose member e is seeded with
    seed + e, so that an episode goes the same way in any batch.

    In a comparison it sees what the scenario shows, unless its class sets `view`, `top`, `own_first`, `information`,
    `action`, `without_features` or `preset`, as the keywords of an environment.
    """

    name: str = ""  # the label in a comparison; by default, the class's name
    power: Any = "equilibrium"  # its power rule in a comparison, unless one is set for all: a name, or a function
    observation: str | None = None  # "features" or "raw", if it needs one of them
    central: bool = False  # whether it reads `networks`; reports mark such a policy
    # The features that it reads. If it names few, a comparison works out less; see `BatchEnv`.
    reads: tuple[str, ...] = ("observations",)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self.bind(env)
        self._seed = int(Streams.from_seed(seed, 1).keys[0])
        self._episode = 0
        self._shape: tuple[int, ...] | None = None
        self._agents: list[str] | None = None
        self._last: np.ndarray | None = None

    def bind(self, env: Any) -> None:
        """Play in `env` from now on."""
        layout, view = layout_of(env), declared_view(self)
        agents = agents_of(view | {"observation": self.observation})
        check_agents(self.name or type(self).__name__, agents, layout.agents)
        view.pop("agents", None)
        without = view.pop("without_features", ())
        if self.observation not in (None, layout.observation):
            raise InputError(
                f"{self.name or type(self).__name__} needs observation={self.observation!r}, "
                f"and the environment gives {layout.observation!r}."
            )
        if needed := {key: value for key, value in view.items() if layout.settings.get(key) != value}:
            raise InputError(
                f"{self.name or type(self).__name__} needs an environment with {as_keywords(needed)}. "
                "policies.compare gives each policy its own view."
            )
        self._played = batch_of(env) if self.central is True else None
        self.layout = self._given = layout
        if left_out := set(without) & set(layout.places):
            self.layout = replace(layout, without=tuple(sorted({*layout.without, *left_out})))

    def played_batch(self) -> BatchEnv:
        """For a central policy, the batch that it plays in."""
        if self.central is not True:
            raise InputError(f"To read the true networks, set central = True in the class {type(self).__name__}.")
        if self._played is None:
            raise InputError(f"{type(self).__name__} is central, so make it with the environment, not with its layout.")
        return self._played

    @property
    def networks(self) -> list[Network]:
        """For a central policy, the E networks of this instant."""
        if "_own_networks" in vars(self):
            return self._own_networks
        batch = self.played_batch()
        return [Now.of(batch).network(member) for member in range(batch.n_envs)]

    @networks.setter
    def networks(self, value: Any) -> None:
        self._own_networks = value  # A subclass may keep something of its own under this name.

    def reset(self, seed: int | None = None) -> None:
        """Forget the episode. With a seed, also start the random numbers again."""
        if seed is not None:
            self._seed, self._episode = int(Streams.from_seed(seed, 1).keys[0]), 0
        self._shape = self._agents = self._last = None

    def start(self, observations: np.ndarray) -> None:
        """Called with an episode's first observations (E, N, D), before `decide`."""

    def decide(self, observations: np.ndarray) -> np.ndarray:
        """The actions (E, N) for observations (E, N, D): APs, or with power levels `level * W + ap`."""
        raise NotImplementedError(f"{type(self).__name__} must define decide(self, observations).")

    def act(self, observations: Any) -> Any:
        """A dict of actions for a dict of agents' observations; an array (...) for an array (..., D).

        Call it once a step with all the users that it plays: a policy with memory knows them by their place.
        """
        if isinstance(observations, Mapping) and "observation" not in observations:
            agents = self._agents if self._agents and observations.keys() == set(self._agents) else list(observations)
            if self._agents not in (None, agents) and self._remembers:
                raise InputError("This policy has memory: pass the same agents to act() in every step of an episode.")
            self._agents = agents
            rows = number_array("observations", [_plain(observations[agent]) for agent in agents])
            actions = self.act(rows) if agents else np.empty(0)
            actions = actions.tolist() if actions.ndim == 1 else list(actions)
            return dict(zip(agents, actions, strict=True))
        if isinstance(observations, tuple) and observations and isinstance(observations[-1], Mapping):
            raise InputError("act() takes the observations alone, without info: obs, info = env.reset()")
        array = self._own_columns(number_array("observations", _plain(observations)))
        if array.ndim == 1 and self._remembers:
            self._check_same_user(array)
        batch = array.reshape(-1, array.shape[-2] if array.ndim > 1 else 1, array.shape[-1])
        if batch.shape != self._shape:
            if self._shape is not None and self._remembers:
                raise InputError(
                    f"The observations went from shape {self._shape} to {batch.shape}. Call reset() first."
                )
            self.rng = Streams.from_seed(self._seed, len(batch)).child("policy").child(self._episode)
            self._shape, self._episode = batch.shape, self._episode + 1
            self.start(batch)
        return np.asarray(self.decide(batch)).reshape(array.shape[:-1] + self.layout.action_shape)[()]

    def _own_columns(self, observations: np.ndarray) -> np.ndarray:
        """The observations without the features that this policy leaves out, if the environment shows those."""
        given = getattr(self, "_given", self.layout)
        if given is self.layout or observations.shape[-1:] != (given.size,):
            return self.layout.check(observations)
        return observations.take(self.layout.columns_in(given), -1)

    def _check_same_user(self, observation: np.ndarray) -> None:
        """An AEC loop that shows one policy each user in turn would mix up their memories, and nobody would notice."""
        if "stay" not in self.layout.places:
            return
        last, self._last = self._last, observation.copy()
        stay = self.layout["stay"]  # It rises, or falls to 0, at each of one user's steps, until float32 saturates.
        if last is not None and 0 < last[stay] == observation[stay] < 0.999 and (last != observation).any():
            raise InputError(
                "This policy has memory, and was shown several users one at a time. Make one policy for each user, "
                "or pass all the users' observations in one dict."
            )

    @property
    def _remembers(self) -> bool:
        return type(self).start is not Policy.start

    def serving(self, observations: np.ndarray) -> np.ndarray:
        """(E, N, W) bool: true at each user's AP."""
        return self.layout.read(observations, "serving") > 0

    def action_mask(self, observations: np.ndarray) -> np.ndarray:
        """(E, N, W) bool: the APs in reach, or the serving AP if there are none. It holds at every power level.

        For APs as agents it is (E, W, A), over their actions.
        """
        if isinstance(self.layout, ApLayout):
            return self.layout.action_mask(observations)
        reachable = self.layout.read(observations, "reachable") > 0
        if reachable.all():
            return reachable
        return np.where(reachable.any(-1, keepdims=True), reachable, self.serving(observations))
