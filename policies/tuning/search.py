"""Searches a policy's numeric options with CMA-ES (Hansen, 2016), on validation networks alone."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaspa_env import BatchEnv, InputError, Scenario
from jaspa_env.errors import check_choice, check_number
from jaspa_env.support.user_code import parameters_of
from policies.blame import blamed
from policies.evaluation.folder import Folder
from policies.evaluation.rollout import play
from policies.evaluation.shortfall import shortfall
from policies.options import Ranges, options_of
from policies.registry import ResolvedPolicy
from policies.specs import with_options

Options = Mapping[str, Any]
POPULATION, SPREAD = 12, 0.12
USERS = 300  # By default a candidate meets enough networks to hold this many.
FIRST, FINAL = 2, 4  # The start is chosen on this many generations' worth of networks, and so is the result.
RETREATS = (
    0.03,
    0.08,
    0.2,
    0.4,
)  # of the ranges. A search ends on a constraint's edge, so these steps back are tried too.


class Tuned(str):
    """The tuned policy's text, with its objective on fresh validation networks `after` and `before` tuning."""

    after: float
    before: float
    generations: int
    meets_constraint: bool  # there, with a margin


class NoObjectiveError(InputError):
    """The objective has no value on the validation networks."""


def _rounded(value: float, spread: float) -> float:
    """To three digits, or to as many as resolve a quarter of the search's present spread."""
    digits = 3
    if value and spread:
        digits = max(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(spread / 4)) + 1)
    return float(f"{value:.{digits}g}")


class Problem:
    """A policy, its scenarios, and the map from the unit cube to its options."""

    def __init__(
        self,
        policy: ResolvedPolicy,
        scenarios: Sequence[Scenario],
        search: Ranges | None = None,
        episodes: int | None = None,
    ) -> None:
        self.policy, self.scenarios, self.objective = policy, scenarios, scenarios[0].objective
        self.constrained = any(each.constraint for each in scenarios)
        self.episodes = [
            int(episodes) if episodes else max(2, USERS // len(scenarios) // each.n_users) for each in scenarios
        ]
        self.steps: int | None = None  # If it is set, only the last choice is made on longer episodes.
        made = self._made({})
        self.ranges = dict(search or getattr(made, "ranges", None) or {})
        if not self.ranges:
            raise InputError(f"{policy.name} has no ranges of its own. Name its options with search= (--search).")
        numbers = {k: v for k, v in vars(made).items() if np.ndim(v) == 0 and np.asarray(v).dtype.kind in "iuf"}
        for name, (low, high) in self.ranges.items():
            start = float(numbers[check_choice("option to search", name, numbers)])
            if not -math.inf < low < high < math.inf:
                raise InputError(f"The range of {name} must run from low to high, not from {low} to {high}.")
            if search:
                check_number(f"The start of {name}", start, low, high)
            self.ranges[name] = min(low, start), max(high, start)
        self._lows, self._highs = np.array(list(self.ranges.values()), float).T
        self._whole = {name: self._is_whole(made, name) for name in self.ranges}
        self.starts: list[Options] = [{}]
        if not search:
            given = policy.options.keys() - self.ranges.keys()
            self.starts += [each for each in getattr(made, "starts", ()) if not given & each.keys()]
            if policy.options_for(scenarios[0]) != policy.options:
                # Far from its base, the class's defaults may suit a scenario better.
                self.starts.append({"tuned": False})

    def _made(self, options: Options) -> Any:
        with blamed():
            made = self.policy.make(BatchEnv(1, self.policy.seen(self.scenarios[0])), 0, **options)
        return getattr(made, "player", made)

    def _is_whole(self, made: Any, name: str) -> bool | None:
        """Whether an option takes only whole numbers. None if nothing tells, as with a default of 0."""
        if declared := options_of(type(made)).get(name):
            return declared.whole
        if np.asarray(getattr(made, name)).dtype.kind == "f":
            return False
        parameter = parameters_of(type(made)).get(name)
        if parameter and parameter.annotation in (int, "int"):
            return True
        if parameter and (parameter.annotation in (float, "float") or isinstance(parameter.default, float)):
            return False
        low, high = self.ranges[name]
        middle = (low + high) / 2
        fraction = middle if middle % 1 else middle + min(0.5, (high - low) / 4)
        scenario = self.scenarios[0].replace(max_cycles=min(self.scenarios[0].max_cycles, 50))
        try:
            play(self.policy.with_options({name: fraction}), scenario, 0, 1, stream="validation")
        except InputError:
            return True
        return None

    def point(self, options: Options) -> np.ndarray:
        """CMA-ES needs two dimensions, so a single option gets an idle second one."""
        made = self._made(options)
        values = np.array([float(getattr(made, name)) for name in self.ranges])
        return np.resize((values - self._lows) / (self._highs - self._lows), max(len(values), 2)).clip(0, 1)

    def options(self, point: np.ndarray, spreads: np.ndarray, whole_if_unknown: bool) -> dict[str, Any]:
        """The options at a point, to as many digits as the search's `spreads` can tell apart."""
        found: dict[str, Any] = {}
        for name, place, spread in zip(self.ranges, point.clip(0, 1).tolist(), spreads.tolist(), strict=False):
            low, high = self.ranges[name]
            value = low + place * (high - low)
            if self._whole[name] or (self._whole[name] is None and whole_if_unknown):
                found[name] = min(max(round(value), math.ceil(low)), math.floor(high))
            else:
                found[name] = min(max(_rounded(value, spread * (high - low)), float(low)), float(high))
        return found

    def readings(self, start: Options, point: np.ndarray, spreads: np.ndarray) -> list[Options]:
        """The options at a point. If one of them may or may not count something, both with it whole and not."""
        whole, real = ({**start, **self.options(point, spreads, each)} for each in (True, False))
        return [whole] if whole == real else [whole, real]

    def values(self, options: Options, first: int, times: int = 1, whole_episodes: bool = False) -> list[float]:
        """The objective in each scenario, on the networks of `times` generations from number `first`.

        With a constraint, the largest `shortfall` in any scenario comes last.
        """
        found, missed = [], []
        for scenario, count in zip(self.scenarios, self.episodes, strict=True):
            if self.steps and self.steps < scenario.max_cycles and not whole_episodes:
                scenario = scenario.replace(max_cycles=self.steps)
            policy, metrics = self.policy.with_options(options), [self.objective.metric]
            rollout = play(policy, scenario, first * count, times * count, stream="validation", metrics=metrics)
            found.append(float(np.mean(rollout.metrics()[self.objective.metric])))
            if scenario.constraint:
                missed.append(shortfall(scenario, rollout.arrays()))
        if np.isnan(found).any():
            raise NoObjectiveError(
                f"Some episodes of {self.policy.name} have no {self.objective.metric}. Choose another objective."
            )
        return [*found, max(missed)] if missed else found

    def costs(self, values: np.ndarray) -> np.ndarray:
        """(C,) from the `values` of C candidates. Each scenario counts by its share of a typical value.

        Those that miss the constraint come after all the others, the nearest first.
        """
        objectives = values[:, : len(self.scenarios)]
        size = np.median(np.abs(objectives), 0)
        shares = (objectives / np.where(size > 0, size, 1)).mean(1)
        costs = -shares if self.objective.higher_is_better else shares
        return np.where(values[:, -1] > 0, costs.max() + 1 + values[:, -1], costs) if self.constrained else costs


def _check_repeats(folder: Folder, stored: np.ndarray, again: np.ndarray) -> None:
    """No checksum sees all that a policy reads, so the first values are measured again."""
    if not np.isclose(again, stored, rtol=1e-6, atol=0).all(1).any():
        raise InputError(
            f"Cannot resume {folder.path}: its stored values no longer repeat. A file that the policy reads has "
            "changed, or it draws random numbers that its seed does not fix. Use --overwrite or another --out."
        )


def run_search(
    problem: Problem,
    going: Callable[[int], bool],
    folder: Folder | None = None,
    seed: int = 0,
    population: int = POPULATION,
    spread: float = SPREAD,
    final: int = FINAL,
) -> Tuned:
    """Each generation meets new networks. Its values are stored, so a resumed search takes the same path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma

    def measured(name: str, candidates: Sequence[Sequence[Options]], first: int, *more: Any) -> np.ndarray:
        """(C, scenarios): each candidate counts with the best of its readings."""

        def measure(readings: Sequence[Options]) -> np.ndarray:
            return np.array([problem.values(each, (seed << 20) + first, *more) for each in readings])

        if folder and (stored := folder.load_part(name)):
            if name in ("starts", "generation-0"):
                _check_repeats(folder, stored["values"][0], measure(candidates[0]))
            return stored["values"]
        values = np.array([each[problem.costs(each).argmin()] for each in map(measure, candidates)])
        if folder:
            folder.save_part(name, {"values": values})
        return values

    chosen = problem.starts[
        int(problem.costs(measured("starts", [[each] for each in problem.starts], 0, FIRST)).argmin())
    ]
    # The result names the table's other options too, so that it means the same wherever it is played.
    start = problem.policy.with_options(chosen).options_for(problem.scenarios[0]) | dict(chosen)
    rng = np.random.default_rng(seed)
    settings = {"popsize": population, "bounds": [0, 1], "verbose": -9, "seed": math.nan}
    settings["randn"] = lambda *shape: rng.standard_normal(shape)
    strategy = cma.CMAEvolutionStrategy(problem.point(start), spread, settings)
    safer = np.zeros(strategy.N)  # the way in which the shortfall falls
    for generation in itertools.count():
        if not going(generation) and not (folder and folder.load_part(f"generation-{generation}")):
            break
        points = strategy.ask()
        candidates = [problem.readings(start, each, strategy.stds) for each in points]
        values = measured(f"generation-{generation}", candidates, FIRST + generation)
        if problem.constrained:
            safer += (values[:, -1].mean() - values[:, -1]) @ (np.array(points) - np.mean(points, 0))
        strategy.tell(points, problem.costs(values).tolist())

    # The best candidate seen is partly the luckiest. The search's mean is not.
    finalists: list[Options] = [{}, start] if chosen else [{}]
    finalists += problem.readings(start, strategy.result.xfavorite, strategy.stds)
    for step in RETREATS if safer.any() else ():
        point = strategy.result.xfavorite + step * safer / np.linalg.norm(safer)
        finalists += problem.readings(start, point, strategy.stds)
    values = measured(f"final-{generation}", [[each] for each in finalists], FIRST + generation, final, True)
    best = int(problem.costs(values).argmin())
    tuned = Tuned(with_options(problem.policy.name, finalists[best]))
    tuned.after, tuned.before = values[[best, 0], : len(problem.scenarios)].mean(1).tolist()
    tuned.generations, tuned.meets_constraint = generation, not problem.constrained or bool(values[best, -1] <= 0)
    return tuned
