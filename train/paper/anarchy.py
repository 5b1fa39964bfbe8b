"""How efficient the paper's equilibria are: the best, the worst, and those that the algorithms find."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaspa_env import Scenario
from jaspa_env.model.equilibria import every_association, look_up, stable_associations, tabulate
from policies.evaluation.rollout import play
from policies.report.figures.line_styles import policy_styles
from policies.report.rows import columns_of
from policies.running.task import Arrays
from policies.statistics import mean_interval
from train.paper.measures import networks
from train.paper.study import FAILS, HOLDS, Claim, Data, Point, Study

CHANNELS, STEPS = 12, 400
SWEEPS = {"users": [(users, 3) for users in (2, 4, 6, 8)], "APs": [(6, aps) for aps in (2, 3, 4, 6)]}
SIZES = sorted({size for sizes in SWEEPS.values() for size in sizes})
MEASURES = {"capacity": "sum capacity", "sum_rate": "sum rate"}
ALGORITHMS = {"jaspa": "JASPA", "se-jaspa": "Se-JASPA", "si-jaspa": "Si-JASPA", "j-jaspa": "J-JASPA"}
EXTREMES = {"best": "best equilibrium", "worst": "worst equilibrium"}


def efficiencies(_: None, scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """Each of MEASURES over its largest among all associations, at equilibrium power: "worst capacity" and so on."""
    played = {name: play(name, scenario, seed, count, threads=threads, traces=True) for name in ALGORITHMS}
    rows = []
    for index, network in enumerate(networks(scenario, seed, count)):
        tables = tabulate(network)
        stable = stable_associations(network, tables, 1e-6)
        ends = np.array([rollout.association[index, -1] for rollout in played.values()])
        row = {"equilibria": float(len(stable))}
        row |= {f"{name} stable": (stable == end).all(1).any() for name, end in zip(played, ends, strict=True)}
        for measure in MEASURES:
            table = getattr(tables, measure)
            most = max(look_up(table, chunk).sum(1).max() for chunk in every_association(network))
            shares, found = (look_up(table, each).sum(1) / most for each in (stable, ends))
            named = zip((*EXTREMES, *ALGORITHMS), (shares.max(), shares.min(), *found), strict=True)
            row |= {f"{name} {measure}": share for name, share in named}
        rows.append(row)
    return {key: np.array([row[key] for row in rows], float) for key in rows[0]}


def _point(size: tuple[int, int]) -> Point:
    return Point(efficiencies, None, *size, CHANNELS, STEPS)


def _rows(data: Data) -> list[dict[str, Any]]:
    rows = []
    for size in SIZES:
        found = data[_point(size)]
        for measure in MEASURES:
            for name in (*EXTREMES, *ALGORITHMS):
                shares = found[f"{name} {measure}"]
                row = {"users": size[0], "aps": size[1], "equilibria": found["equilibria"].mean()}
                row |= {"measure": measure, "of": name} | columns_of("share", mean_interval(shares))
                rows.append(row | {"least": shares.min(), "at_equilibrium": np.mean(found.get(f"{name} stable", 1.0))})
    return rows


def _claims(data: Data) -> list[Claim]:
    least = {measure: min(data[_point(size)][f"worst {measure}"].min() for size in SIZES) for measure in MEASURES}
    measured = (
        f"The worst equilibrium of any network has {least['capacity']:.2f} of the largest sum capacity. For the sum "
        f"rate, which has no such bound, the figure is {least['sum_rate']:.2f}"
    )
    text = "Every joint equilibrium has at least half of the largest sum capacity"
    return [Claim(text, measured, HOLDS if least["capacity"] >= 0.5 else FAILS)]


def _draw(data: Data) -> Figure:
    figure, styles = Figure((7.5, 5)), policy_styles(ALGORITHMS)
    panels = figure.subplots(2, 2, sharey="row", sharex="col")
    for row, (measure, title) in zip(panels, MEASURES.items(), strict=True):
        for column, (axes, (axis, sizes)) in enumerate(zip(row, SWEEPS.items(), strict=True)):
            x = [size[column] for size in sizes]
            means = {n: [data[_point(s)][f"{n} {measure}"].mean() for s in sizes] for n in (*EXTREMES, *ALGORITHMS)}
            axes.fill_between(x, means["worst"], means["best"], color="0.92", linewidth=0)
            for (name, label), dashes in zip(EXTREMES.items(), ("-", "--"), strict=True):
                axes.plot(x, means[name], dashes, color="black", label=label)
            for name, label in ALGORITHMS.items():
                axes.plot(x, means[name], label=label, **styles[name])
            axes.set(xticks=x, xlabel=f"{axis}, with {sizes[0][1 - column]} {list(SWEEPS)[1 - column]}")
            axes.set_ylabel(f"{title} over its optimum")
            axes.label_outer()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


ANARCHY = Study(
    "anarchy",
    f"Not from the paper: the efficiency of its equilibria, by enumeration, with {CHANNELS} channels. Each point is a "
    "mean over the networks. An optimum is the largest over all associations, at equilibrium power. The algorithms "
    f"count with the association that they hold after {STEPS} steps.",
    [_point(size) for size in SIZES],
    _rows,
    _draw,
    _claims,
)
