"""Plays evaluation episodes, and measures each one.

Episode e of seed s is that of `parallel_env(scenario, stream="evaluation").reset(seed=s + e)`, for every policy and
however the episodes are split up. Training cannot draw from that stream.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from jaspa_env import BatchEnv, InputError, Scenario, load_scenario, optimum
from jaspa_env.engine.blindfold import deciding, hiding
from jaspa_env.engine.reads import EVERYTHING, Reads, UnreadError
from jaspa_env.errors import check_integer
from jaspa_env.scenario.constraint import limits_of
from jaspa_env.scenario.toml_file import DEFAULT_SCENARIO, ScenarioLike
from policies.blame import PolicyError, blamed
from policies.evaluation.limits import FULL, MAX_EPISODES, check_results
from policies.evaluation.metrics import METRICS, Played, measure
from policies.evaluation.recorder import ApRecorder, Recorder
from policies.needs import FLAT, Needs
from policies.outside.own import OwnPolicy
from policies.paper.j_jaspa import JJaspa
from policies.paper.jaspa import Jaspa
from policies.registry import resolve

BOUND_WORK = 400_000_000  # The bound's search stops after this many nodes times gains, the same on any machine.
TRACES = {"association": "ap", "rates": "rate", "levels": "level", "queues": "queue"}  # each one's column in a table


@dataclass(frozen=True)
class Rollout:
    """E episodes of T steps. Index 0 along time is the start, before any action. Rates are in bit/s."""

    sum_rate: np.ndarray  # (E, T + 1)
    potential: np.ndarray  # (E, T + 1)
    n_present: np.ndarray  # (E, T + 1)
    handovers: np.ndarray  # (E, T + 1), without each user's move from its random start
    final_rates: np.ndarray  # (E, N), NaN for an absent user
    decision_seconds: np.ndarray  # (E,), for one step of one network; the only field that varies between runs
    # Arrays (E, ...) that only some runs have: "memory", the policy's M; "regret"; the TRACES; and the rest of
    # what a `Recorder` keeps.
    extra: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Played) -> Rollout:
        """The reverse of `arrays`."""
        extra = {name: values for name, values in arrays.items() if name not in ALWAYS}
        return cls(**{name: arrays[name] for name in ALWAYS}, extra=extra)

    @classmethod
    def join(cls, parts: Sequence[Rollout]) -> Rollout:
        """An array that some of the parts lack is left out."""
        each = [part.arrays() for part in parts]
        shared = [name for name in each[0] if all(name in arrays for arrays in each)]
        return cls.of({name: np.concatenate([arrays[name] for arrays in each]) for name in shared})

    def arrays(self) -> dict[str, np.ndarray]:
        """All the arrays, by name."""
        return {name: getattr(self, name) for name in ALWAYS} | self.extra

    def metrics(self) -> dict[str, np.ndarray]:
        """The figures of each episode, (E,). NaN stands for never, or for nobody present."""
        return measure(self.arrays())

    @property
    def regret(self) -> np.ndarray:
        """(E, T + 1): the largest among the users."""
        if "regret" not in self.extra:
            raise UnreadError("This run worked out no regret, since none of its metrics reads it.")
        return self.extra["regret"]

    @property
    def rates(self) -> np.ndarray:
        """With traces, (E, T + 1, N): each user's rate, NaN while it is absent."""
        return self._trace("rates")

    @property
    def association(self) -> np.ndarray:
        """With traces, (E, T + 1, N): each user's AP."""
        return self._trace("association")

    @property
    def levels(self) -> np.ndarray:
        """With traces and power levels, (E, T + 1, N): the index of each user's level."""
        return self._trace("levels")

    @property
    def queues(self) -> np.ndarray:
        """With traces and traffic, (E, T + 1, N): the bits in each user's queue."""
        return self._trace("queues")

    @property
    def observations(self) -> np.ndarray:
        """With full traces, (E, T + 1, N, D): what the policy was shown, in its own view."""
        return self._trace("observations")

    @property
    def actions(self) -> np.ndarray:
        """With full traces, (E, T, N): its answer to each of the first T observations."""
        return self._trace("actions")

    @property
    def rewards(self) -> np.ndarray:
        """With full traces, (E, T, N): the scenario's reward for each action."""
        return self._trace("rewards")

    def _trace(self, name: str) -> np.ndarray:
        if name not in self.extra and name not in TRACES:
            raise NoTracesError(f'The {name} were not kept. Run with traces="full" (--full-traces).')
        if name not in self.extra and "rates" in self.extra:
            raise NoTracesError(f"The scenario of this run has no {name}.")
        if name not in self.extra:
            raise NoTracesError(f"The users' {name} by step were not kept. Run with traces=True (--traces).")
        return self.extra[name]


class NoTracesError(InputError, AttributeError):
    """A run kept no traces. As an `AttributeError`, it lets `hasattr` and debuggers look at any rollout."""


ALWAYS = tuple(each.name for each in fields(Rollout) if each.name != "extra")


def batch_size(n_users: int, n_channels: int) -> int:
    """The episodes that are played and stored together: few enough to fit in memory and to show progress."""
    return int(np.clip(500_000 // (n_users * n_channels), 1, 50))


def batches(episodes: int, size: int) -> list[tuple[int, int]]:
    """The first episode and the count of each batch."""
    return [(first, min(size, episodes - first)) for first in range(0, episodes, size)]


def split_episodes(scenario: Scenario, episodes: int) -> list[tuple[int, int]]:
    return batches(episodes, batch_size(scenario.n_users, scenario.n_channels))


def _reads(needs: Needs, scenario: Scenario, traces: bool | str, metrics: Iterable[str] | None) -> Reads:
    """What the policy and the `Recorder` read between them."""
    if traces == FULL:
        return EVERYTHING
    keys = METRICS if metrics is None else (*metrics, *(limit.metric for limit in limits_of(scenario.constraint)))
    if any("regret" in METRICS[key].needs for key in keys if key in METRICS):
        return needs.reads | {"regret"}
    return needs.reads


def play(
    spec: Any,
    scenario: Scenario,
    seed: int,
    count: int,
    *,
    stream: str = "evaluation",
    threads: int | None = None,
    traces: bool | str = False,
    first: int = 0,
    metrics: Iterable[str] | None = None,
) -> Rollout:
    """Play the episodes of the seeds from `seed` to seed + count - 1. Errors number them from `first`.

    With `metrics`, the rollout may lack what neither those nor the scenario's constraint need.
    """
    check_results(scenario, count, traces=traces)
    resolved = resolve(spec)
    scenario = resolved.seen(scenario)
    make_batch = partial(
        BatchEnv, scenario=scenario, stream=stream, reads=_reads(resolved.needs, scenario, traces, metrics)
    )
    single, seeds = make_batch(1), range(seed - first, seed + count)
    with blamed(layout=single.layout), hiding(stream, seeds):
        policy = resolved.make(make_batch(1), seed)
    alone = (_play(policy, single, seed + episode, first + episode, traces, seeds) for episode in range(count))
    if isinstance(policy, OwnPolicy) or count == 1:
        return Rollout.join(list(alone))
    try:
        return _play(policy, make_batch(count, threads=threads), seed, first, traces, seeds)
    except PolicyError as error:
        in_the_batch = error
    for _ in alone:  # An episode goes the same way alone, so this finds the one at fault.
        pass
    raise in_the_batch


def demonstrations(
    policy: Any, scenario: ScenarioLike = DEFAULT_SCENARIO, episodes: int = 100, seed: int = 0, **settings: Any
) -> Rollout:
    """A data set to learn from: a policy's `observations`, `actions` and `rewards` on training networks."""
    built, count = load_scenario(scenario, **settings), check_integer("episodes", episodes, 1, MAX_EPISODES)
    check_results(built, count, traces=FULL)
    resolved, parts = resolve(policy), split_episodes(built, count)
    return Rollout.join([play(resolved, built, seed + at, size, stream="training", traces=FULL) for at, size in parts])


def _play(policy: Any, batch: BatchEnv, seed: int, first: int, traces: bool | str, hidden: range) -> Rollout:
    count, steps, step, seconds = batch.n_envs, batch.n_decisions, 0, 0.0
    name = policy.name or type(policy).__name__

    def when() -> str:
        several = f"episodes {first} to {first + count - 1}"
        return f"{name}, {several if count > 1 else f'episode {first} with seed {seed}'}, step {step}"

    observations, info = batch.reset(seed)
    recorder = (Recorder if batch.layout.agents == "users" else ApRecorder)(batch, info, traces)
    with blamed(when):
        if policy.central is True:
            policy.bind(batch)
        with deciding(name), hiding(batch.stream, hidden):
            policy.reset(seed=seed)
    for step in range(1, steps + 1):
        with blamed(when, batch.layout):
            with deciding(name), hiding(batch.stream, hidden):
                started = time.perf_counter()
                actions = policy.act(observations)
                seconds += time.perf_counter() - started
            observations, reward, *_, info = batch.step(actions)
        recorder.see(step, reward, info, actions)
    arrays = recorder.arrays() | {"decision_seconds": np.full(count, seconds / count / steps)}
    if isinstance(policy, Jaspa | JJaspa):
        arrays["memory"] = np.full(count, policy.memory)
    return Rollout.of(arrays)


def find_bounds(scenario: Scenario, seed: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The upper bound on the sum rate (E,) at each episode's last step, and whether it is the proved optimum (E,)."""
    plain = scenario.passive.replace(power="sequential", reward="rate", without_features=None, harm_weight=1.0)
    plain = Needs(None, FLAT, ()).applied_to(plain)
    batch = BatchEnv(count, plain, stream="evaluation", threads=1, reads=())
    _, info = batch.reset(seed)
    while not batch.done:  # No action changes the world, so standing still reaches the same last network.
        batch.step(info["ap"])
    nodes = max(1, BOUND_WORK // (batch.n_users * batch.n_channels) // max(1, batch.n_users // 100))
    if scenario.shared:  # The bound ignores the other cells, and a search would take little off so loose a figure.
        nodes = 1
    found = [optimum(batch.network(member), None, max_nodes=nodes) for member in range(count)]
    return np.array([best.upper_bound for best in found]), np.array([best.proved and best.tight for best in found])
