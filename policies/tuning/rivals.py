"""Tunes the heuristics of a study for its scenarios, before it is played."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaspa_env import Scenario, __version__
from jaspa_env.files.atomic import write_atomically
from jaspa_env.files.escaping import listing
from policies.catalogue import PUBLISHED, SCRIPTED
from policies.evaluation.rollout import play
from policies.evaluation.settings import scenario_settings
from policies.lineup import Lineup
from policies.options import options_of
from policies.registry import ResolvedPolicy, resolve
from policies.running.functions import Functions
from policies.tuned import is_tuned_for
from policies.tuning.search import FINAL, FIRST, POPULATION, RETREATS, NoObjectiveError, Problem, run_search

GENERATIONS = 30  # the most, and what tune=True gives
# With tune="auto", all the searches together get so many times one policy's users' steps in the run, up to a limit.
TIMES_THE_RUN, MOST_STEPS = 100, 25_000_000
OVERHEAD = 200  # Python's part of a batch's step takes about as long as this many users.
LONGEST = 250  # the steps of a candidate's episodes
FEW_GENERATIONS = 6  # A small budget is spread over this many, before a candidate meets more networks.
CONFIRMING = 8  # A result replaces the start only if it is clearly better on this many further networks.
_UNSEEN = 2**40  # the seed of the first of them, beyond those of any search


def can_be_tuned(policy: ResolvedPolicy) -> bool:
    """Whether it names a heuristic with ranges. The paper's algorithms stay, and a central search takes too long."""
    kind = policy.target
    if not policy.typed or policy.origin != "built-in" or kind in PUBLISHED or kind.central:
        return False
    return any(option.search for name, option in options_of(kind).items() if name not in kind.fixed)


def _lacks_options(policy: ResolvedPolicy, scenarios: Sequence[Scenario]) -> bool:
    return policy.name in SCRIPTED and not all(is_tuned_for(policy.name, each) for each in scenarios)


def _spend(problem: Problem, steps: float) -> tuple[int, int]:
    """Fit the problem's episodes to a budget of users' steps. Returns the generations and the final's size it buys."""
    longest = max(each.max_cycles for each in problem.scenarios)
    length = longest if problem.constrained else LONGEST  # A limit, such as on a count, holds for whole episodes.
    problem.steps, final = length, max(1, FINAL * min(longest, length) // longest)
    finalists = 3 + len(RETREATS) if problem.constrained else 3

    def generations(count: int) -> int:
        def cost(times: int, most: float) -> float:
            return sum(
                min(each.max_cycles, most) * (times * count * each.n_users + OVERHEAD) for each in problem.scenarios
            )

        choosing = len(problem.starts) * cost(FIRST, length) + finalists * cost(final, math.inf)
        confirming = 2 * sum(each.max_cycles * (CONFIRMING * each.n_users + OVERHEAD) for each in problem.scenarios)
        return int((steps - choosing - confirming) // (POPULATION * cost(1, length)))

    count = max(problem.episodes)
    while count > 1 and generations(count) < FEW_GENERATIONS:
        count -= 1
    problem.episodes = [count] * len(problem.scenarios)
    return min(generations(count), GENERATIONS), final


def _cache_file(problem: Problem, effort: Any) -> Path | None:
    """Where this search's result is kept. None if it rests on code from no file, which may have changed."""
    functions = [Functions.of(each) for each in problem.scenarios]
    if not all(code.file and code.pinned for each in functions for code in each.found):
        return None
    # One measurement stands for all else that the result rests on, such as the simulator's own code.
    probe = [f"{value:.6g}" for value in problem.values({}, 0)]
    scenarios = [
        scenario_settings(each) | own.settings() for each, own in zip(problem.scenarios, functions, strict=True)
    ]
    start = problem.policy.text_for(problem.scenarios[0])
    key = json.dumps([__version__, start, problem.ranges, problem.episodes, effort, scenarios, probe], default=str)
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "jaspa-env", "tuned")
    return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.txt"


def _is_clearly_better(text: str, problem: Problem) -> bool:
    """Whether its paired gain over the start passes one standard error. A short search often ends on a lucky draw."""
    gains, metric = [], problem.objective.metric
    for scenario in problem.scenarios:
        rollouts = (
            play(each, scenario, _UNSEEN, CONFIRMING, stream="validation", metrics=[metric])
            for each in (text, problem.policy)
        )
        after, before = (rollout.metrics()[metric] for rollout in rollouts)
        gains.append((after - before) / (np.abs(before).mean() or 1))
    gain = np.mean(gains, axis=0) if problem.objective.higher_is_better else -np.mean(gains, axis=0)
    return bool(gain.mean() > gain.std(ddof=1) / math.sqrt(CONFIRMING))


def _tuned_text(problem: Problem, generations: int, final: int, advance: Callable[[float], None]) -> str:
    def going(generation: int) -> bool:
        advance(generation / (generations + 1))
        return generation < generations

    file = _cache_file(problem, (generations, final))
    with contextlib.suppress(OSError, ValueError):  # The cache only saves time, so it may be missing or damaged.
        if file and (text := file.read_text(encoding="utf-8")).split(":")[0] == problem.policy.target.name:
            return text
    text = str(run_search(problem, going, final=final))
    # Under a constraint, a worse objective may be the price of meeting it.
    if text != problem.policy.name and not problem.constrained and not _is_clearly_better(text, problem):
        text = problem.policy.name
    if file:
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(file, text)
    return text


def _report(progress: Callable[[int, int], None] | None, number: int, count: int, share: float) -> None:
    if progress:
        progress(math.ceil(100 * (number + share) / count), 100)


def tune_rivals(
    lineup: Lineup,
    scenarios: Sequence[Scenario],
    episodes: int,
    tune: bool | str = "auto",
    *,
    generations: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Lineup:
    """The same labels, with one set of options for each heuristic at all the `scenarios`, and `notes` on that.

    Args:
        episodes: those of the study, which the budget of "auto" follows.
        tune: True tunes every heuristic. "auto" tunes, beside a learned or own policy, those that were given no
            options and have none in the table for these very scenarios.
        generations: a budget for each, in place of the default.
        progress: called with the percent that is done, and 100.
    """
    scenarios = [each.for_evaluation() for each in scenarios]
    rivals = {run.name: run for run in lineup.runs.values() if can_be_tuned(run)}
    if tune is not True:
        if all(run.origin == "built-in" for run in lineup.runs.values()):
            return lineup
        rivals = {name: run for name, run in rivals.items() if _lacks_options(run, scenarios)}
    tuned: dict[str, ResolvedPolicy] = {}
    if tune and rivals:
        run_size = episodes * sum(each.max_cycles * each.n_users for each in scenarios)
        budget = min(TIMES_THE_RUN * run_size, MOST_STEPS) / len(rivals)
        for number, (name, run) in enumerate(rivals.items()):
            problem, effort = Problem(run, scenarios), (generations or GENERATIONS, FINAL)
            if tune == "auto" and generations is None:
                effort = _spend(problem, budget)
            if effort[0] < 1:
                continue
            try:
                text = _tuned_text(problem, *effort, functools.partial(_report, progress, number, len(rivals)))
            except NoObjectiveError:
                if tune is True:
                    raise
            else:
                tuned[name] = resolve(text)
    groups = {
        label: [tuned.get(run.name, run) if run.typed else run for run in runs] for label, runs in lineup.groups.items()
    }
    result = Lineup(groups)
    if tuned:
        names = listing(list(dict.fromkeys(rivals[name].target.name for name in tuned)))
        result.notes.append(f"Tuned for this study, on validation networks: {names}.")
    if left := [name for name in rivals if name not in tuned]:
        advice = "Before you claim a margin, set tune=True (--tune)."
        result.notes.append(f"Not tuned for this scenario and objective: {listing(left)}. {advice}")
    return result
