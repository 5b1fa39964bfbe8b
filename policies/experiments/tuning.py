"""Tunes a policy's numeric options with CMA-ES (Hansen, 2016), on validation networks alone."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaspa_env import BatchEnv, InputError, Scenario
from jaspa_env.errors import check_choice, check_integer, check_number
from jaspa_env.scenario.toml_file import DEFAULT_SCENARIO, ScenarioLike
from policies.base import Ranges
from policies.blame import blamed
from policies.evaluation.folder import Folder, PathLike
from policies.evaluation.metrics import objective_of
from policies.evaluation.rollout import play
from policies.evaluation.settings import scenario_settings
from policies.experiments.comparison import storing
from policies.experiments.plan import scenario_with
from policies.registry import SCRIPTED, ResolvedPolicy, resolve
from policies.running.functions import Functions
from policies.specs import join_options, split_options

SECONDS = 150.0
RESULT = "tuned.txt"
_USERS = 300  # By default a candidate meets enough networks to hold this many.
_FINAL = 4  # The last choice is made on this many generations' worth of fresh networks.


class Tuned(str):
    """The tuned policy's text, with its objective on fresh validation networks `after` and `before` tuning."""

    after: float
    before: float
    generations: int


def with_options(policy: str, options: Mapping[str, Any]) -> str:
    """The policy's text, with `options` in place of any that it had of those names."""
    target, given = split_options(policy)
    return join_options(target, {**given, **options})


def can_be_tuned(policy: ResolvedPolicy) -> bool:
    """Whether it is a built-in heuristic with ranges. A central reference takes too long."""
    return (
        policy.target in SCRIPTED.values() and bool(getattr(policy.target, "ranges", 0)) and not policy.target.central
    )


class _Problem:
    """A policy, its scenarios, and the map from the unit cube to its options."""

    def __init__(self, policy: str, scenarios: Sequence[Scenario], search: Ranges | None, episodes: int | None) -> None:
        self.policy, self.scenarios, self._resolved = policy, scenarios, resolve(policy)
        self.metric = objective_of(scenarios[0])
        self.episodes = [episodes or max(2, _USERS // len(scenarios) // each.n_users) for each in scenarios]
        made = self._made({})
        self.ranges = dict(search or getattr(made, "ranges", None) or {})
        if not self.ranges:
            raise InputError(f"{policy} has no ranges of its own. Name its options with search= (--search).")
        numbers = {k: v for k, v in vars(made).items() if isinstance(v, int | float | np.ndarray) and np.ndim(v) == 0}
        for name, (low, high) in self.ranges.items():
            start = float(numbers[check_choice("option to search", name, numbers)])
            if not -math.inf < low < high < math.inf:
                raise InputError(f"The range of {name} must run from low to high, not from {low} to {high}.")
            if search:
                check_number(f"The start of {name}", start, low, high)
            self.ranges[name] = min(low, start), max(high, start)
        self._whole = {name for name in self.ranges if type(numbers[name]) is int}
        self._lows, self._highs = np.array(list(self.ranges.values()), float).T
        given = self._resolved.options.keys() - self.ranges.keys()
        self.starts: list[dict[str, Any]] = [
            {},
            *(each for each in getattr(made, "starts", ()) if not search and not given & each.keys()),
        ]

    def _made(self, options: Mapping[str, Any]) -> Any:
        with blamed():
            made = self._resolved.make(BatchEnv(1, self._resolved.seen(self.scenarios[0])), 0, **options)
        return getattr(made, "player", made)

    def point(self, options: Mapping[str, Any]) -> np.ndarray:
        """CMA-ES needs two dimensions, so a single option gets an idle second one."""
        values = np.array([float(getattr(self._made(options), name)) for name in self.ranges])
        return np.resize((values - self._lows) / (self._highs - self._lows), max(len(values), 2)).clip(0, 1)

    def options(self, point: np.ndarray) -> dict[str, Any]:
        values = self._lows + point[: len(self.ranges)].clip(0, 1) * (self._highs - self._lows)
        pairs = zip(self.ranges, values.tolist(), strict=True)
        return {name: round(value) if name in self._whole else float(f"{value:.3g}") for name, value in pairs}

    def values(self, options: Mapping[str, Any], first: int, times: int = 1) -> list[float]:
        """The objective in each scenario, on the networks of `times` generations from number `first`."""
        policy, found = replace(self._resolved, options={**self._resolved.options, **options}), []
        for scenario, count in zip(self.scenarios, self.episodes, strict=True):
            rollout = play(policy, scenario, first * count, times * count, stream="validation")
            found.append(float(np.mean(rollout.metrics()[self.metric.key])))
        if np.isnan(found).any():
            raise InputError(f"Some episodes of {self.policy} have no {self.metric.key}. Choose another objective.")
        return found

    def costs(self, values: np.ndarray) -> np.ndarray:
        """(C,) from the values (C, scenarios) of C candidates. Each scenario counts by its share of a typical value."""
        size = np.median(np.abs(values), 0)
        return -self.metric.better * (values / np.where(size > 0, size, 1)).mean(1)


def _search(
    problem: _Problem, folder: Folder | None, seed: int, population: int, spread: float, going: Callable[[int], bool]
) -> Tuned:
    """Each generation meets new networks. Its values are stored, so a resumed search takes the same path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

    def measured(name: str, candidates: Sequence[Mapping[str, Any]], first: int, times: int = 1) -> np.ndarray:
        if stored := folder and folder.load_part(name):
            return stored["values"]
        values = np.array([problem.values(each, (seed << 20) + first, times) for each in candidates])
        if folder:
            folder.save_part(name, {"values": values})
        return values

    chosen = int(problem.costs(measured("starts", problem.starts, 0, 2)).argmin())
    start, rng = problem.starts[chosen], np.random.default_rng(seed)
    settings = {"popsize": population, "bounds": [0, 1], "verbose": -9, "seed": math.nan}
    settings["randn"] = lambda *shape: rng.standard_normal(shape)
    search = cma.CMAEvolutionStrategy(problem.point(start), spread, settings)
    for generation in itertools.count():
        if not going(generation) and not (folder and folder.load_part(f"generation-{generation}")):
            break
        points = search.ask()
        values = measured(f"generation-{generation}", [start | problem.options(p) for p in points], 2 + generation)
        search.tell(points, problem.costs(values).tolist())
    # The best candidate seen is partly the luckiest. The search's mean is not.
    finalists = [{}, *[start] * bool(start), start | problem.options(search.result.xfavorite)]
    values = measured(f"final-{generation}", finalists, 2 + generation, _FINAL)
    best = int(problem.costs(values).argmin())
    tuned = Tuned(with_options(problem.policy, finalists[best]))
    tuned.after, tuned.before, tuned.generations = float(values[best].mean()), float(values[0].mean()), generation
    return tuned


def tune(
    policy: str,
    scenario: ScenarioLike | Sequence[ScenarioLike] = DEFAULT_SCENARIO,
    *,
    seconds: float | None = None,
    generations: int | None = None,
    search: Ranges | None = None,
    population: int = 12,
    episodes: int | None = None,
    spread: float = 0.12,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    command: str | None = None,
    **settings: Any,
) -> Tuned:
    """The text of the policy with its options tuned for the scenario's objective, as `compare` takes it.

    The search starts from the options in the text, or from one of the class's `starts` if that is better. If it finds
    nothing better on fresh networks, the text is returned as it is.

    Args:
        policy: a baseline's name, or "file.py:Name" for a class that keeps each option in an attribute of its name.
        scenario: one, or a list of them for one set of options that suits them all.
        seconds: the time budget, by default 150. With `generations` alone, the result does not depend on the machine.
        search: each option's range, such as `{"cost": (0, 2)}`. By default, the class's `ranges`.
        episodes: the networks that a candidate meets. By default, enough to hold 300 users.
        spread: the first step, as a share of each range.
        progress: called with the percent of the budget that is spent, and 100.
        out: a folder in which to store each generation. With `resume`, the search goes on from there.
        command: the `jaspa` command that asks. Such a run always has a folder, by default under results/.
        settings: override the scenario, as in `compare`: `objective=` and `metrics=` among them.
    """
    if not isinstance(policy, str):
        raise InputError("Name the policy to tune as text, such as 'priced' or 'file.py:Name'.")
    given = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios = [scenario_with(each, settings).for_evaluation() for each in given]  # type: ignore[arg-type]
    if not scenarios:
        raise InputError("The list of scenarios is empty. Name at least one.")
    problem = _Problem(policy, scenarios, search, None if episodes is None else check_integer("episodes", episodes))
    most = math.inf if generations is None else check_integer("generations", generations)
    budget = math.inf if generations else SECONDS
    budget = budget if seconds is None else check_number("seconds", seconds, positive=True)
    effort = check_integer("seed", seed, 0, 2**20), check_integer("population", population, 4, 1000)
    spread, times = check_number("spread", spread, high=1, positive=True), [time.monotonic()]

    def going(generation: int) -> bool:
        """It leaves time for one more generation, and for the last choice."""
        times.append(time.monotonic())
        spent = times[-1] - times[0]
        if progress:
            progress(min(int(100 * max(spent / budget, generation / most)), 100), 100)
        return generation < most and spent + 2.5 * (times[-1] - times[-2]) * bool(generation) < budget

    with contextlib.ExitStack() as stack:
        folder = None
        where = {"out": out, "overwrite": overwrite, "resume": resume} if command else storing(out, overwrite, resume)
        if where:
            record: dict[str, Any] = {
                "policy": policy,
                "scenarios": [*map(scenario_settings, scenarios)],
                "search": problem.ranges,
            }
            record |= {"effort": [*effort, spread, problem.episodes], "files": resolve(policy).checksums()}
            record |= Functions.of(scenarios[0]).settings()
            folder = stack.enter_context(
                Folder.claim("tune", record, [RESULT], command or "policies.tune(...)", **where)
            )
        tuned = _search(problem, folder, *effort, spread, going)
        if folder:
            folder.write(RESULT, f"{tuned}\n")
    return tuned
