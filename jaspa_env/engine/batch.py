"""Many environments, stepped as one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from jaspa_env.engine.actions import to_continuous
from jaspa_env.engine.allocation import check_size
from jaspa_env.engine.aps.agents import ApAgents
from jaspa_env.engine.aps.now import ApNow
from jaspa_env.engine.blindfold import DECIDING, WrongNetworkError, check_not_hidden
from jaspa_env.engine.delays import Delays, measure_delays
from jaspa_env.engine.episode import Episode
from jaspa_env.engine.flat_view import FlatView
from jaspa_env.engine.hooks import Hooks
from jaspa_env.engine.layout import Layout
from jaspa_env.engine.now import Now
from jaspa_env.engine.ranked_layout import RankedLayout
from jaspa_env.engine.ranked_view import compact_state, compact_state_space
from jaspa_env.engine.reads import check_reads, layout_for
from jaspa_env.engine.reset_options import check_options
from jaspa_env.errors import (
    InputError,
    ResetNeededError,
    check_choice,
    check_flag,
    check_integer,
    unknown,
)
from jaspa_env.model.network import Network
from jaspa_env.scenario.names import DEFAULT_SCENARIO
from jaspa_env.scenario.settings import SETTINGS
from jaspa_env.scenario.toml_file import ScenarioLike, load_scenario
from jaspa_env.support.arrays import check_shape
from jaspa_env.support.limits import check_memory
from jaspa_env.support.streams import STREAMS, Streams
from jaspa_env.support.threads import count_threads

Info = dict[str, np.ndarray]
Turn = Episode | ApAgents  # what the agents now have: `observations`, `rewards` and `mask`
_OTHER_KEYWORDS = ("scenario", "n_envs", "threads", "stream", "autoreset", "reads", "render_mode", "dict_observation")
_MISPLACED = {
    "seed": "Pass it to reset(seed=...).",
    "cost": 'It is an option of a policy, as in "jaspa:cost=3". The charge on rewards is switch_cost.',
    "render_mode": "Use parallel_env, env or a Gymnasium environment.",
    "dict_observation": 'A batch has its masks in info["action_mask"].',
}


def check_single(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of a single environment, unless one belongs to a batch."""
    for key in ("n_envs", "autoreset"):
        if key in settings:
            raise InputError(f"A single environment takes no {key}. Use jaspa_env.BatchEnv for many.")
    return settings


def _state_space(layout: Layout) -> spaces.Box:
    if isinstance(layout, RankedLayout):
        return compact_state_space(layout)
    high = np.tile(replace(layout.built_in, observation="features").space().high, layout.n_users)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


class BatchEnv:
    """E networks of N users each, in step with one another. Every other environment is a view of this one.

    Observation: (E, N, D) float32; `layout` says where each feature is.
    Action: (E, N) integers, each user's AP for the next step; with power levels, `level * W + ap`; and in the ranked
    view, `level * top + slot`. A masked action keeps the user as it is. Continuous actions are (E, N, W + 1).
    Reward: (E, N), as the scenario's `reward` says. `info["rate"]` holds the true rates in bit/s.
    Episode end: all members are truncated together, after `max_cycles` steps. The next `step` then ignores its
    actions and starts new episodes, as Gymnasium's vector environments do; with `autoreset=False` it raises.

    With agents="aps" the second axis runs over the W APs, and a step is one decision: `decision_steps` steps of the
    network, whose users are in `user_batch`. docs/reference/aps.md has their observations, actions and `info`.

        batch = BatchEnv(n_envs=256, scenario="paper-20x4")
        obs, info = batch.reset(seed=0)
        obs, reward, terminated, truncated, info = batch.step(info["ap"])

    Args:
        scenario: a name, a path, a `Scenario` or a `Network`. Further keywords override its settings.
        threads: by default, every core that the batch can keep busy, within OMP_NUM_THREADS, NUMBA_NUM_THREADS and a
            container's CPU quota. Results do not depend on it.
        stream: "training", "validation" or "evaluation". One seed draws unrelated networks in each.
        reads: what you will read, so that a step can leave out the rest: names of features, "observations" for all of
            them, "reward" and "regret". By default everything. The observation may then have fewer features, and a
            step's `info` no regret. What is worked out has the same values.
    """

    def __init__(
        self,
        n_envs: int = 1,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        *,
        threads: int | None = None,
        stream: str = "training",
        autoreset: bool = True,
        reads: Iterable[str] | None = None,
        **settings: Any,
    ) -> None:
        for key in settings:
            if key in _MISPLACED:
                raise InputError(f"The keyword {key!r} has no place here. {_MISPLACED[key]}")
            if key not in SETTINGS:
                raise unknown("keyword", key, (name for name in (*SETTINGS, *_OTHER_KEYWORDS) if name != key))
        self.n_envs = check_integer("n_envs", n_envs)
        self.scenario = load_scenario(scenario, **settings)
        self.scenario.check_reward()
        self.n_users, self.n_aps, self.n_channels = self.scenario.n_users, self.scenario.n_aps, self.scenario.n_channels
        self.threads = count_threads(threads, self.n_envs, self.n_users * self.n_channels)
        self.stream = check_choice("stream", stream, STREAMS)
        self.autoreset, self.max_cycles = check_flag("autoreset", autoreset), self.scenario.max_cycles
        self._hooks, self._aps = None, None
        self.layout = Layout.of(self.scenario)
        self.reads = check_reads(reads, self.scenario, self.layout)
        if self.scenario.agents == "aps":
            # Their features and rewards take about 32 floats a link, and 8 for each pair of APs.
            extra = self.n_aps * (32 + 8 * self.n_aps // self.n_users)
            check_memory(self.n_envs, self.n_users, self.n_aps, self.n_channels, extra)
            asked = self.reads - {"regret"} if reads is None else self.reads  # No info of an AP has the regret.
            self._aps = ApAgents(self.scenario, partial(BatchEnv, n_envs, threads=threads, autoreset=False), asked)
            self.layout = self._aps.layout
        else:
            self.layout = layout_for(self.reads, self.scenario, self.layout)
            check_size(self.scenario, self.layout, self.n_envs, int(np.bincount(self.scenario.channel_ap).max()))
            if Hooks.are_needed(self.scenario, self.layout):
                self._hooks = Hooks(self.scenario, self.layout, self.n_envs)
                self.layout = self._hooks.layout
        self.power_rule, self.n_agents, self.n_actions = self.layout.power, self.layout.n_agents, self.layout.n_actions
        self.observation_space = self.layout.space()  # of one agent
        self.action_space: Any = self.layout.action_space()  # of one agent
        self.state_space = _state_space(self.layout) if self._aps is None else self._aps.state_space  # of one member
        self._axes = "environments by users" if self._aps is None else "environments by APs"
        self.start_at_strongest = False  # If not, users start at random APs.
        self.after_each_step: list[Callable[[], None]] = []  # of the network; a decision of APs may be several
        self._seeds: Streams | None = None
        self._episodes = 0
        self._episode: Episode | None = None
        self._simulator = False  # whether a policy under evaluation runs this batch itself

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> tuple[np.ndarray, Info]:
        """Start new episodes. Member e repeats a single environment seeded with seed + e.

        options["network"] is a `Network`, or one for each member; it stays fixed for this episode.
        options["association"] is (N,) or (E, N). Both are drawn if they are not given.
        """
        if self._aps is not None:
            self._aps.users.stream = self.stream
            self._aps.reset(seed, options)
            self._episode, self._simulator = self._aps.users.episode, self._aps.users._simulator
            return self._aps.observations, self._aps.info()
        networks, association = check_options(options, self.layout, self.n_envs)
        seeds, episodes = self._seeds, self._episodes
        if seed is not None or seeds is None:
            seeds, episodes = Streams.from_seed(seed, self.n_envs).child(self.stream), 0
        if seed is not None and (networks is None or self.layout.traffic):
            check_not_hidden(self.stream, range(int(seed), int(seed) + self.n_envs))
        episode = Episode(
            self.scenario,
            self.layout.built_in,
            seeds.child(episodes),
            self.threads,
            networks,
            association,
            self.start_at_strongest,
            rewarded="reward" in self.reads,
        )
        if self._hooks is not None:
            self._hooks.apply(episode)
        self._episode = episode
        self._seeds, self._episodes = seeds, episodes + 1
        self._simulator = networks is not None and DECIDING.get() is not None
        return self._episode.observations, self.info_of(self._episode)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Returns observations (E, N, D), rewards (E, N), terminated (E,), truncated (E,) and `info()`."""
        plain = type(actions) is np.ndarray and actions.dtype == np.int64 and actions.flags.carray
        if self.layout.continuous or not plain:
            actions = self.layout.check_actions("actions", actions)
        shape = self.n_envs, self.n_agents
        check_shape("actions", actions, (*shape, *self.layout.action_shape), meaning=self._axes)
        terminated = np.zeros(self.n_envs, bool)
        if self.autoreset and self.done:
            observations, info = self.reset()
            return observations, np.zeros(shape), terminated, terminated.copy(), info
        episode = self.advance(actions)
        return episode.observations, episode.rewards, terminated, np.full(self.n_envs, self.done), self.info_of(episode)

    def advance(self, actions: np.ndarray, flat: np.ndarray | None = None) -> Turn:
        """`step` for the interfaces, which check the actions and pack the results themselves. See `Episode.move`."""
        episode = self.episode
        if episode.t >= self.max_cycles:
            raise ResetNeededError(f"The episode ended after {episode.t} steps. Call reset() before the next step().")
        if self._aps is not None:
            choices = self._aps.layout.read_action(actions)
            self._episode, self._simulator = None, DECIDING.get() is not None
            self._aps.decide(choices, self.max_cycles, self.after_each_step)
            self._episode = episode
            return self._aps
        episode.move(actions, flat)
        self._simulator = DECIDING.get() is not None
        self._episode = None  # If a user's own part raises now, half a step must not pass for a whole one.
        episode.finish_step()
        if self._hooks is not None:
            self._hooks.apply(episode)
        self._episode = episode
        for watch in self.after_each_step:
            watch()
        return episode

    @property
    def episode(self) -> Episode:
        if self._episode is None:
            raise ResetNeededError("No episode is running. Call reset() first.")
        return self._episode

    @property
    def _truth(self) -> Episode:
        """The episode, for one who asks after its true state."""
        if DECIDING.get() is not None and not self._simulator:
            raise WrongNetworkError
        return self.episode

    @property
    def turn(self) -> Turn:
        episode = self.episode
        return episode if self._aps is None else self._aps

    @property
    def user_batch(self) -> BatchEnv:
        """The batch whose agents are the users: this one, or the one under the APs. Read it, and do not step it."""
        return self if self._aps is None else self._aps.users

    @property
    def n_decisions(self) -> int:
        """The calls of `step` in an episode."""
        return self.max_cycles if self._aps is None else -(-self.max_cycles // self.scenario.decision_steps)

    def instant(self) -> Now:
        """`now`, for a central policy."""
        episode = self.episode
        return Now(episode) if self._aps is None else ApNow(self._aps.episode)

    @property
    def now(self) -> Now:
        """The true state of this instant. Its arrays are read-only copies, made when they are first read."""
        self._truth  # noqa: B018  (It refuses a policy under evaluation.)
        return self.instant()

    @property
    def observations(self) -> np.ndarray:
        """(E, N, D) as the last `reset` or `step` returned them."""
        return self.turn.observations

    @property
    def rewards(self) -> np.ndarray:
        """(E, N) as the last `step` returned them."""
        return self.turn.rewards

    @property
    def metric_functions(self) -> Mapping[str, Any]:
        """This episode's own copies of the scenario's `metrics`."""
        return self.episode.functions.metrics

    def flat_view(self) -> BatchEnv | FlatView:
        """What to make a baseline with, which reads the flat view and picks discrete actions."""
        if self._aps is not None:
            raise InputError('The flat view is one of the users, and here the agents are APs. Pass agents="users".')
        if self.layout.view == "flat" and not self.layout.continuous:
            return self
        return FlatView(self)

    @property
    def done(self) -> bool:
        """Whether the episodes have reached `max_cycles`."""
        return self._episode is not None and self._episode.t >= self.max_cycles

    def info(self) -> Info:
        """In true units. All are (E, N), but for action_mask, and sum_rate, power_regret, supply_power (E,)."""
        episode = self._truth
        if self._aps is not None:
            return self._aps.info()
        return self.info_of(episode) | {"regret": episode.regret.copy()}

    def info_of(self, episode: Turn) -> Info:
        """As `step` gives it: with the regret only if that is read."""
        if isinstance(episode, ApAgents):
            return episode.info()
        controls, users, state = episode.controls, episode.users, episode.state
        regret = {"regret": episode.regret.copy()} if "regret" in self.reads else {}
        return {
            "rate": state.rates.copy(),
            "sum_rate": state.rates.sum(1),
            **regret,
            "ap": controls.association.copy(),
            "handover": users.moved.copy(),
            "refused": users.refused.copy(),
            "present": users.present.copy(),
            "action_mask": episode.mask.copy(),
            **episode.extra_info(),
        }

    def state(self) -> np.ndarray:
        """For centralised critics, with perfect feedback. (E, N * D): every user's default observation.

        In the ranked view it is compact: four values for each AP, or five with traffic.
        """
        episode = self._truth
        if self._aps is not None:
            return self._aps.state()
        if self.layout.view == "ranked":
            return compact_state(episode)
        return episode.true_features().reshape(self.n_envs, -1)

    def action_masks(self) -> np.ndarray:
        """(E, N, n_actions) bool."""
        episode = self._truth
        return (self._aps or episode).mask.astype(bool)

    @property
    def listed_aps(self) -> np.ndarray:
        """(E, N, top) in the ranked view: the AP in each slot, or -1 if it is empty."""
        if self.layout.view != "ranked":
            raise InputError('Only view="ranked" lists APs. In the flat view an action names its AP.')
        return self._truth.listed_aps()

    def network(self, member: int = 0) -> Network:
        episode = self.episode if self.scenario.fixed_network else self._truth
        return episode.world.network(check_integer("member", member, 0, self.n_envs - 1))

    @property
    def association(self) -> np.ndarray:
        """(E, N)"""
        return self._truth.controls.association.copy()

    @property
    def level(self) -> np.ndarray:
        """(E, N) the index of each user's power level."""
        return self._truth.controls.level.copy()

    @property
    def actions(self) -> np.ndarray:
        """(E, N) the actions that would keep every user at its AP and level, or (E, W) every AP as it is."""
        choice = self.association
        if self._aps is not None:
            return self._aps.layout.make_action(*self._aps.episode.choices)
        if self.layout.view == "ranked":
            choice = (self.listed_aps == choice[..., None]).argmax(-1)
        actions = self.layout.join_action(self.level, choice)
        return to_continuous(actions, self._truth.controls.trim, self.layout) if self.layout.continuous else actions

    def delays(self, user_class: str | None = None) -> Delays:
        """With traffic, the delay of all the bits of the episodes so far, or of those of one class of users."""
        return measure_delays(self._truth, user_class)

    @property
    def power(self) -> np.ndarray:
        """(E, N, K)"""
        return self._truth.power()

    @property
    def rates(self) -> np.ndarray:
        """(E, N) bit/s"""
        return self._truth.state.rates.copy()

    @property
    def potential(self) -> np.ndarray:
        """(E,) equation (14) in bit/s: the sum capacity of the present powers, not their sum rate.

        Shared spectrum and APs that schedule have no potential: it is NaN there.
        """
        return self._truth.link.potential(self._truth)

    @property
    def gap(self) -> np.ndarray:
        """(E,) the equilibrium's certificate; NaN under the rules that solve for none.

        On shared spectrum it is the most that a user would gain by water-filling again, in bit/s/Hz.
        """
        return self._truth.link.gap(self._truth)

    def close(self) -> None:
        """Nothing is held open."""
