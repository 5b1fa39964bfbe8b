"""Why J-JASPA is slow: one change at a time, on 20 users, 4 APs and 64 channels."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from policies.report.figures.style import series_style
from policies.report.rows import columns_of
from policies.statistics import mean_interval
from train.paper.convergence import BEST, COST, JOINT, JOINT_STEPS, SE, SI, STEPS, run, steps_taken
from train.paper.first_powers import EARLY_STEP, first_powers
from train.paper.study import Data, Point, Study


def _joint(**settings: Any) -> Point:
    return run(JOINT)._replace(settings=tuple(settings.items()))


VARIANTS = {
    "JASPA": run("jaspa"),
    "JASPA, M = 20": run("jaspa:memory=20"),
    "JASPA, cost 3": run("jaspa:cost=3"),
    "JASPA, best AP": run("jaspa:pick=best"),
    "Se-JASPA": run(SE),
    "Si-JASPA": run(SI),
    "Si-JASPA, cost 3": run(COST),
    "Si-JASPA, best AP": run(f"{SI}:pick=best"),
    "J-JASPA as written": run(JOINT),
    "J-JASPA, best AP": run(BEST),
    "J-JASPA, step exponent 0.3": _joint(step_exponent=0.3),
    "J-JASPA, step exponent 1": _joint(step_exponent=1.0),
    "J-JASPA, M = 1": run(f"{JOINT}:memory=1"),
    "J-JASPA, M = 20": run(f"{JOINT}:memory=20"),
    "J-JASPA, AP memory 512": _joint(ap_memory=512),
    "J-JASPA, AP memory 64": _joint(ap_memory=64),
    **{
        f"J-JASPA in NumPy, new sets {first}": Point(first_powers, (first, "rate"), steps=JOINT_STEPS)
        for first in ("random", "equal", "water-filled")
    },
    "J-JASPA in NumPy, offer against offer": Point(first_powers, ("random", "offer"), steps=JOINT_STEPS),
    "J-JASPA's APs, averaged power": _joint(power="averaged")._replace(steps=STEPS),
    "J-JASPA's APs, equilibrium power": _joint(power="equilibrium")._replace(steps=STEPS),
}


def _rows(data: Data) -> list[dict[str, Any]]:
    rows = []
    for name, point in VARIANTS.items():
        result, stops = data[point], steps_taken(data, point, "paper_stop")
        row = {"variant": name, "steps": point.steps} | columns_of("paper_stop", mean_interval(stops))
        row |= {"median_paper_stop": np.median(stops), "paper_stop_reached": np.isfinite(result["paper_stop"]).mean()}
        known = "equilibrium" in result
        row["equilibrium"] = steps_taken(data, point, "equilibrium").mean() if known else np.nan
        row["equilibrium_reached"] = np.isfinite(result["equilibrium"]).mean() if known else np.nan
        row |= {key: result[key].mean() if key in result else np.nan for key in ("moves_after_stop", "new_sets")}
        rows.append(row | {f"sum_rate_at_{EARLY_STEP}": result["sum_rate"][:, EARLY_STEP].mean()})
    return rows


def _draw(data: Data) -> Figure:
    figure, rows = Figure((8, 5.4)), _rows(data)
    steps, rates = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    places, colours = range(len(rows)), [series_style(name.startswith("J-JASPA"))["color"] for name in VARIANTS]
    steps.barh(places, [row["paper_stop"] for row in rows], 0.65, color=colours)
    for place, row in enumerate(rows):
        steps.plot([row["paper_stop_low"], row["paper_stop_high"]], [place, place], color="black", linewidth=1)
    rates.barh(places, [row[f"sum_rate_at_{EARLY_STEP}"] for row in rows], 0.65, color=colours)
    steps.set_yticks(places, list(VARIANTS))
    steps.set(xlabel="steps to the paper's stop", ylim=(len(rows) - 0.5, -0.5))
    rates.set_xlabel(f"sum rate at step {EARLY_STEP} (bit/s)")
    return figure


SPEED = Study(
    "speed",
    "J-JASPA's speed, with one change at a time: 20 users, 4 APs, 64 channels. Means with 95% intervals; a run that "
    f"has not stopped by step {JOINT_STEPS:,} counts as that.",
    list(VARIANTS.values()),
    _rows,
    _draw,
    lambda data: [],
)
