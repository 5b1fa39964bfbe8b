"""The standings' data in the JSON format of marl-eval (github.com/instadeepai/marl-eval)."""

from __future__ import annotations

from typing import Any

import numpy as np

from policies.suite.group_scores import GroupScores
from policies.suite.tasks import CENTRAL


def _names(labels: list[str]) -> dict[str, str]:
    """marl-eval lowers the case of a name, and refuses a comma in it."""
    names: dict[str, str] = {}
    for label in labels:
        name = label.replace(",", ";")
        while name.lower() in map(str.lower, names.values()):
            name += "'"
        names[label] = name
    return names


def as_marl_eval(standings: GroupScores) -> dict[str, Any]:
    """By task. marl-eval needs as many runs of every policy on every task.

    So each has its first n, where n is the fewest among those with several seeds. A single run is repeated, which
    adds no spread between runs, as a script has none.
    """
    names = _names([row["policy"] for row in standings.rows if np.isfinite(row["iqm"])])
    count = min((row["seeds"] for row in standings.task_rows if row["policy"] in names and row["seeds"] > 1), default=1)
    tasks: dict[str, Any] = {}
    for task, scored in standings.tasks.items():
        tasks[task], unit = {name: {} for name in names.values()}, scored.values(CENTRAL).mean()
        for label, name in names.items():
            scores = scored.values(label) / unit
            if scored.inverse:  # Their mean over the networks must be the run's score.
                scores = scores / scores.mean(1, keepdims=True) ** 2
            for run in range(count):
                both = {"score": scores, "objective": scored.objectives(label).mean(0)}
                metrics = {key: values[run % len(values)].tolist() for key, values in both.items()}
                tasks[task][name][f"run_{run + 1}"] = {
                    "step_1": {"step_count": 0, **metrics},
                    "absolute_metrics": metrics,
                }
    return tasks
