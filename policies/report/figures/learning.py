"""Learning curves, with bands over the training seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from jaspa_env import InputError
from policies.migrations.weights import yardsticks
from policies.report.figures.column import curve, in_column_style, with_legend
from policies.report.figures.line_styles import policy_styles
from policies.statistics import band

Curve = Mapping[str, np.ndarray]
# The columns of curve.csv that are drawn, with their axis's label and JASPA's own level.
_PANELS = {
    "objective_vs_jaspa": ("Objective,\nratio to {}", 1.0),
    "fair_vs_jaspa": ("Fair rate,\nratio to {}", 1.0),
    "delay_vs_jaspa": ("Mean delay,\nratio to {}", 1.0),
    "final_vs_jaspa": ("Final sum rate,\nratio to {}", 1.0),
    "mean_vs_jaspa": ("Mean sum rate,\nratio to {}", 1.0),
    "reward_vs_jaspa": ("Mean reward,\nless {}'s", 0.0),
}
_JASPA = {"color": "black", "linewidth": 0.6}


def _aligned(label: str, runs: Sequence[Curve], column: str, yardstick: str) -> tuple[np.ndarray, np.ndarray]:
    """The samples (X,) and each seed's values (S, X), where all the seeds have one against this yardstick."""
    length = min(len(run["samples"]) for run in runs)
    if any((run["samples"][:length] != runs[0]["samples"][:length]).any() for run in runs):
        raise InputError(
            f"The runs of {label} were evaluated at different samples, so they are not seeds of one recipe."
        )
    rows = np.flatnonzero(np.all([yardsticks(run)[:length] == yardstick for run in runs], 0))
    return runs[0]["samples"][rows], np.array([run[column][rows] for run in runs])


def draw(curves: Mapping[str, Sequence[Curve]]) -> Figure:
    every_run = [run for runs in curves.values() for run in runs]
    shown = [  # A ratio to 0 is not finite.
        (name, yardstick)
        for yardstick in np.unique(np.concatenate([*map(yardsticks, every_run)])).tolist()
        for name in _PANELS
        if all(name in run and np.isfinite(run[name][yardsticks(run) == yardstick]).all() for run in every_run)
    ]
    if not shown:
        raise InputError(f"The runs' curve.csv files share none of the columns {', '.join(_PANELS)}.")
    by_label = policy_styles(curves)
    legend = {
        label if len(runs) == 1 else f"{label} ({len(runs)} seeds)": by_label[label] for label, runs in curves.items()
    }
    level = " or ".join(dict.fromkeys(yardstick for _, yardstick in shown))
    with in_column_style():
        figure = with_legend(0.5 + 1.3 * len(shown), legend | {level: _JASPA})
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, (column, yardstick) in zip(panels, shown, strict=True):
            axes.axhline(_PANELS[column][1], **_JASPA)
            axes.set_ylabel(_PANELS[column][0].format(yardstick))
            for index, (label, runs) in enumerate(curves.items()):
                samples, values = _aligned(label, runs, column, yardstick)
                mean, half = band(values[None])  # Each seed is one observation, as an episode is elsewhere.
                curve(axes, samples, mean, mean - half, mean + half, by_label[label], index / len(curves))
        panels[-1].set(xlabel="Training samples", xlim=(0, None))
        panels[-1].xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))
        figure.align_ylabels()
    return figure
