"""Whether a library's stochastic policy draws its actions, or takes the most likely ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaspa_env import BatchEnv, Scenario
from policies.blame import blamed
from policies.evaluation.metrics import METRICS, Metric, objective_of
from policies.evaluation.rollout import Rollout, play, split_episodes
from policies.evaluation.shortfall import shortfall
from policies.outside.library import ExternalPolicy
from policies.registry import ResolvedPolicy

SHARE, FEWEST, MOST = 0.1, 3, 20  # Each way is played on this share of a run's episodes, within these limits.


def choose_draw(
    runs: Sequence[ResolvedPolicy], scenarios: Sequence[Scenario], episodes: int
) -> tuple[list[ResolvedPolicy], str]:
    """Settle draw="auto" on validation networks, with one choice for all the training seeds and all the scenarios.

    Returns the runs, and what a report says after their label; that is empty if there was nothing to choose.
    """
    is_open = [_is_open(run, scenarios[0]) for run in runs]
    if not any(is_open):
        return list(runs), ""
    count = min(episodes, max(FEWEST, min(MOST, math.ceil(SHARE * episodes))))
    tried = [run for run, chosen in zip(runs, is_open, strict=True) if chosen]
    gains = np.mean([_gain_of_drawing(tried, scenario, count) for scenario in scenarios], axis=0)
    draw = tuple(gains.tolist()) > (0.0, 0.0, 0.0)
    taken, other = (
        ("draws its actions", "taking the most likely") if draw else ("takes its most likely action", "drawing")
    )
    networks = f"{count * len(scenarios)} validation network{'' if count * len(scenarios) == 1 else 's'}"
    worse = "was further from the constraint" if gains[0] else f"gave no better {objective_of(scenarios[0]).title}"
    note = f"{taken}: on {networks}, {other} {worse}."
    return [replace(run, draw=draw) if chosen else run for run, chosen in zip(runs, is_open, strict=True)], note


def _is_open(run: ResolvedPolicy, scenario: Scenario) -> bool:
    kind = run.target if isinstance(run.target, type) else type(run.target)
    if run.draw is not None or not issubclass(kind, ExternalPolicy | str):  # Text names a class in a user's file.
        return False
    with blamed():
        policy = run.make(BatchEnv(1, run.seen(scenario), stream="validation"), 0)
    return isinstance(policy, ExternalPolicy) and policy.draw == "auto"


def _gain_of_drawing(runs: Sequence[ResolvedPolicy], scenario: Scenario, count: int) -> np.ndarray:
    """The relative gains in nearing the constraint, in the objective, and in what heuristics aim for.

    Each breaks a tie in the one before, such as two zeros.
    """
    metrics = objective_of(scenario), METRICS[scenario.objective.aim]
    likely, drawn = (
        _scores([replace(run, draw=draw) for run in runs], scenario, count, metrics) for draw in (False, True)
    )
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((drawn - likely) / (np.abs(drawn) + np.abs(likely)))


def _scores(runs: Sequence[ResolvedPolicy], scenario: Scenario, count: int, metrics: Sequence[Metric]) -> np.ndarray:
    """How far the constraint is missed, and then the mean of each metric, all signed so that higher is better."""
    parts, keys = split_episodes(scenario, count), [metric.key for metric in metrics]
    played = Rollout.join(
        [play(run, scenario, *part, stream="validation", metrics=keys) for run in runs for part in parts]
    )
    values, missed = played.metrics(), max(shortfall(scenario, played.arrays()), 0.0)
    return np.array([-missed, *(metric.better * np.nanmean(values[metric.key]) for metric in metrics)])
