"""Section VII-2: Figs. 6 and 7."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from policies.report.figures.style import series_style
from policies.report.rows import columns_of, interval_text
from policies.statistics import Interval, mean_interval, paired_ratio
from train.paper.measures import all_aps, best_capacity, converge
from train.paper.study import Claim, Data, Point, Study, above, below, every

Size = tuple[int, int, int]  # users, APs, channels
SMALL = [(8, aps, 64) for aps in (1, 2, 3, 4)]
CHANNELS, APS = (64, 80, 128), (1, 2, 4, 8, 16)
LARGE = [(30, aps, channels) for channels in CHANNELS for aps in APS]
STEPS = 400
NAMES = {
    "jaspa": "JASPA",
    "closest": "closest AP",
    "jaspa:cost=3": "JASPA, cost 3",
    "jaspa:cost=5": "JASPA, cost 5",
    "all-aps": "all APs at once",
}
LITTLE_LOSS, CLOSE = 0.95, 0.90  # how we read the paper's words, as shares of its reference


def _specs(size: Size) -> list[str]:
    return list(NAMES)[:2] if size in SMALL else list(NAMES)


def _point(spec: str, size: Size) -> Point:
    if spec == "all-aps":
        return Point(all_aps, None, *size)
    return Point(converge, spec, *size, steps=1 if spec == "closest" or size[1] == 1 else STEPS)


def _rates(data: Data, spec: str, size: Size) -> np.ndarray:
    return data[_point(spec, size)]["final_sum_rate"]


def _rows(sizes: list[Size], nodes: int | None, data: Data) -> list[dict[str, Any]]:
    rows = []
    for size in sizes:
        best = data[Point(best_capacity, nodes, *size)]
        where = dict(zip(("users", "aps", "channels"), size, strict=True))
        optimum = {"best_capacity": best["capacity"].mean(), "bound": best["upper_bound"].mean()}
        optimum |= {"proved": int(best["proved"].sum()), "networks": len(best["proved"])}
        for spec in _specs(size):
            result = data[_point(spec, size)]
            row = where | {"policy": spec} | columns_of("sum_rate", mean_interval(result["final_sum_rate"]))
            row |= columns_of("share_of_bound", paired_ratio(result["final_sum_rate"], best["upper_bound"]))
            settled = np.isfinite(result["equilibrium"]).mean() if "equilibrium" in result else 1.0
            rows.append(row | {"potential": result["final_potential"].mean(), "at_equilibrium": settled} | optimum)
    return rows


def _draw_panel(axes: Any, rows: list[dict[str, Any]]) -> None:
    best = [row for row in rows if row["policy"] == "jaspa"]
    aps, found, bound = ([row[key] for row in best] for key in ("aps", "best_capacity", "bound"))
    for index, spec in enumerate(NAMES):
        if rates := [row["sum_rate"] for row in rows if row["policy"] == spec]:
            axes.plot(aps, rates, marker="o", label=NAMES[spec], **series_style(index))
    axes.plot(aps, found, "s-", color="black", label="largest sum capacity")
    if unproved := [row for row in best if row["proved"] < row["networks"]]:
        axes.fill_between(aps, found, bound, color="black", alpha=0.15, linewidth=0, label="up to its bound")
    for row in unproved:
        at = row["aps"], row["best_capacity"]
        axes.scatter(*at, 7, "white", marker="s", linewidths=0, zorder=3)
        axes.annotate(str(row["proved"]), at, (0, 5), textcoords="offset points", ha="center", fontsize=7)
    axes.set_xticks(aps, [str(count) for count in aps])
    axes.set_xlabel("APs")


def _draw_small(data: Data) -> Figure:
    figure = Figure((6, 3.2))
    _draw_panel(figure.subplots(subplot_kw={"ylabel": "sum rate or capacity (bit/s)"}), _rows(SMALL, None, data))
    figure.legend(loc="outside right upper")
    return figure


def _draw_large(nodes: int, data: Data) -> Figure:
    figure, rows, entries = Figure((8, 4)), _rows(LARGE, nodes, data), dict[str, Any]()
    for axes, channels in zip(figure.subplots(1, len(CHANNELS)), CHANNELS, strict=True):
        axes.set(xscale="log", title=f"{channels} channels")
        axes.minorticks_off()
        _draw_panel(axes, [row for row in rows if row["channels"] == channels])
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.axes[0].set_ylabel("sum rate or capacity (bit/s)")
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=4)
    return figure


def _span(ratios: dict[Size, Interval]) -> str:
    """The lowest and the highest, and where each is."""
    low, *_, high = sorted(ratios, key=lambda size: ratios[size].value)
    return "from " + " to ".join(f"{interval_text(ratios[size])} at W={size[1]}, K={size[2]}" for size in (low, high))


def _small_claims(data: Data) -> list[Claim]:
    best = {size: data[Point(best_capacity, None, *size)]["capacity"] for size in SMALL}
    jaspa = {size: paired_ratio(_rates(data, "jaspa", size), best[size]) for size in SMALL}
    closest = {size: paired_ratio(_rates(data, "closest", size), best[size]) for size in SMALL[1:]}
    return [
        Claim(
            f"JASPA loses little (under {1 - LITTLE_LOSS:.0%}) against the maximum throughput",
            f"its share runs {_span(jaspa)}",
            every(*(above(ratio, LITTLE_LOSS) for ratio in jaspa.values())),
        ),
        Claim(
            f"The closest AP does poorly (loses over {1 - LITTLE_LOSS:.0%}), with 2 APs or more",
            f"its share runs {_span(closest)}",
            every(*(below(ratio, LITTLE_LOSS) for ratio in closest.values())),
        ),
    ]


def _large_claims(data: Data) -> list[Claim]:
    def ratios(spec: str, other: str) -> dict[Size, Interval]:
        sizes = (size for size in LARGE if size[1] > 1)
        return {size: paired_ratio(_rates(data, spec, size), _rates(data, other, size)) for size in sizes}

    ideal, closest = ratios("jaspa", "all-aps"), ratios("jaspa", "closest")
    costs = {cost: ratios(f"jaspa:cost={cost}", "jaspa") for cost in (3, 5)}
    pooled = [Point(all_aps, None, LARGE[0][0], APS[-1], channels) for channels in CHANNELS]
    reach = [paired_ratio(data[point]["final_sum_rate"], data[point]["final_potential"]) for point in pooled]
    return [
        Claim(
            f"JASPA is close to (within {1 - CLOSE:.0%} of) the all-APs network",
            f"its ratio runs {_span(ideal)}",
            every(*(above(ratio, CLOSE) for ratio in ideal.values())),
        ),
        Claim(
            "JASPA beats the closest AP",
            f"its ratio runs {_span(closest)}",
            every(*(above(ratio, 1) for ratio in closest.values())),
        ),
        Claim(
            "A connection cost lowers the throughput",
            "; ".join(f"with cost {cost} the ratio runs {_span(costs[cost])}" for cost in costs),
            every(*(below(ratio, 1) for each in costs.values() for ratio in each.values())),
        ),
        Claim(
            "With more channels, the all-APs equilibrium nears its capacity",
            "; ".join(
                f"{interval_text(ratio)} at K={point.channels}" for point, ratio in zip(pooled, reach, strict=True)
            )
            + f", with W={APS[-1]}",
            above(reach[-1], reach[0].high),
        ),
    ]


def _points(sizes: list[Size], nodes: int | None) -> list[Point]:
    searches = [Point(best_capacity, nodes, *size) for size in sizes]
    return [_point(spec, size) for size in sizes for spec in _specs(size)] + searches


FIG_6 = Study(
    "fig6",
    "Fig. 6. Mean sum rate against the maximum throughput, found by enumeration: 8 users, 64 channels.",
    _points(SMALL, None),
    partial(_rows, SMALL, None),
    _draw_small,
    _small_claims,
)


def fig_7(nodes: int) -> Study:
    caption = (
        f"Fig. 7. Mean sum rate of 30 users, with the largest sum capacity from a search of up to {nodes:,} nodes. "
        "At a filled square every network's is proved. A hollow one is the best found, under the count proved."
    )
    rows, draw = partial(_rows, LARGE, nodes), partial(_draw_large, nodes)
    return Study("fig7", caption, _points(LARGE, nodes), rows, draw, _large_claims)
