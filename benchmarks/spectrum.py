"""The figures of docs/results/spectrum.md. `tune` searches the heuristics' options on validation networks."""

from __future__ import annotations

import argparse
from functools import cache

import numpy as np
from results import show
from timing import table
from tune import tune, with_options

import jaspa_env
import policies
from jaspa_env.kernels.types import FAIR_FLOOR
from policies.evaluation.metrics import EQUILIBRIUM_REGRET, fifth_percentile
from policies.experiments.defaults import tuned_for
from policies.scripted.priced import OBJECTIVES, OPTIONS
from policies.statistics import bootstrap, paired_ratio

MBIT = 1e6
# A separate implementation of `office`, on 60 networks at the last step: sum rate, fair rate and 5th percentile, in
# units of 2.5 Mbit/s.
PROTOTYPE = {
    "strongest": (578, 6.3, 0.10),
    "jaspa": (601, 9.1, 0.35),
    "best-response:inertia=0.3": (600, 9.1, 0.35),
    "power-control:snr=40:alpha=1:inertia=0.3": (425, 12.3, 4.1),
    "central-search:starts=1": (588, 16.0, 4.9),
    "central-search:starts=1:objective=sum-rate": (773, 2.6, 0),
    "wmmse-fair": (670, 16.5, 5.8),
    "wmmse": (751, 2.3, 0),
}
SCRIPTS = ["strongest", "jaspa", "best-response:inertia=0.3", "load-aware", "power-control", "priced"]
RIVALS = [
    *SCRIPTS,
    "central-search",
    "wmmse-fair",
    "priced:objective=sum-rate",
    "central-search:objective=sum-rate",
    "wmmse",
]
HORIZONS = (100, 1000, 3000)

WEIGHT = (0.03, 1)
RANGES = {
    "power-control": {"snr": (25, 65), "alpha": (0.3, 1), "inertia": (0, 0.9), "margin": (0, 1), "smoothing": WEIGHT},
    "load-aware": {
        "interference": (0, 70), "step": (0, 1), "margin": (0, 0.6), "inertia": (0, 0.9), "smoothing": WEIGHT,
    },
    "priced": {
        "exponent": (0, 1.6), "floor": (0.003, 0.5), "harm": (-0.6, 2), "leakage": (-0.3, 2), "fair_harm": (0, 1.5),
        "saturation": (0.01, 1.5), "at_home": (0, 1.8), "signal": (-0.3, 1.5), "crowding": (-0.3, 1),
        "thrift": (-0.7, 0.7), "pull": (-0.1, 1), "snr": (25, 90), "alpha": (0.2, 1), "margin": (-0.2, 1),
        "ap_margin": (-1.2, 1), "inertia": (0, 0.9), "noise": (0, 2), "half_life": (3, 100), "smoothing": WEIGHT,
    },
}  # fmt: skip


@cache
def run(policy: str, scenario: str, episodes: int, steps: int = 100) -> policies.Rollout:
    # An AP's memory lasts the whole run, as in the paper.
    return policies.compare([policy], scenario, episodes, bound=False, max_cycles=steps, ap_memory=steps).rollouts[
        policy
    ]


def last_step(rollout: policies.Rollout) -> tuple[np.ndarray, np.ndarray]:
    """Each network's sum rate and fair rate."""
    rates, scale = rollout.final_rates, jaspa_env.load_scenario("office").typical_rate
    return rates.sum(1), scale * np.exp(np.log(rates / scale + FAIR_FLOOR).mean(1))


def is_slow(policy: str, scenario: str) -> bool:
    return policy.startswith("wmmse") or (policy.startswith("central") and scenario == "office-mobile")


def prototype(episodes: int, few: int) -> None:
    rows = []
    for policy, theirs in PROTOTYPE.items():
        count = few if is_slow(policy, "office") else episodes
        ours, jaspa = run(policy, "office", count), run("jaspa", "office", count)
        low = bootstrap(lambda a, b: fifth_percentile(a) / fifth_percentile(b), ours.final_rates, jaspa.final_rates)
        ratios = [*map(paired_ratio, last_step(ours), last_step(jaspa)), low]
        expected = np.divide(theirs, PROTOTYPE["jaspa"])
        rows.append((f"`{policy}`", count, *(f"{show(a)}; {b:.2f}" for a, b in zip(ratios, expected, strict=True))))
    jaspa = run("jaspa", "office", episodes)
    level = np.array([*(each.mean() for each in last_step(jaspa)), fifth_percentile(jaspa.final_rates)]) / MBIT
    title = f"office over JASPA at step 100; then the prototype's ratio. JASPA has {level.round(2).tolist()} Mbit/s"
    table(title, ("Policy", "Networks", "Sum rate", "Fair rate", "5th percentile"), rows)


def rivals(scenario: str, episodes: int, few: int) -> None:
    rows = []
    for policy in RIVALS:
        count = few if is_slow(policy, scenario) else episodes
        ours = run(tuned_for(policy, jaspa_env.load_scenario(scenario)), scenario, count)
        each, priced = ours.metrics(), run("priced", scenario, count).metrics()
        rates = f"{each['fair_rate'].mean() / MBIT:.1f}", show(paired_ratio(each["fair_rate"], priced["fair_rate"]))
        others = f"{each['mean_sum_rate'].mean() / MBIT:.0f}", f"{fifth_percentile(ours.final_rates) / MBIT:.1f}"
        rows.append((f"`{policy}`", count, *rates, *others, f"{each['handovers'].mean():.0f}"))
    header = ("Policy", "Networks", "Fair rate", "Over `priced`", "Mean sum rate", "5th percentile", "Handovers")
    table(f"{scenario}, Mbit/s", header, rows)


def convergence(episodes: int) -> None:
    rows = []
    for policy in ("jaspa", "se-jaspa", "si-jaspa", "j-jaspa"):
        ours = run(policy, "office", episodes, HORIZONS[-1])
        settled = ours.regret * ours.n_present <= EQUILIBRIUM_REGRET * ours.sum_rate
        shares = [f"{settled[:, steps].mean():.0%}" for steps in HORIZONS]
        still = f"{(ours.handovers[:, -100:].sum(1) == 0).mean():.0%}"
        sum_rate, fair_rate = (each.mean() / MBIT for each in last_step(ours))
        rows.append((f"`{policy}`", *shares, still, f"{sum_rate:.0f}", f"{fair_rate:.1f}"))
    header = ("Policy", *(f"Converged, step {steps:,}" for steps in HORIZONS), "No handover in the last 100 steps")
    table(f"office, {episodes} networks", (*header, "Final sum rate", "Final fair rate"), rows)


def tune_scripts() -> None:
    """Goes on from today's defaults."""
    for changing, name in enumerate(("office", "office-mobile")):
        scenario = jaspa_env.load_scenario(name)
        for policy in ("power-control", "load-aware"):
            print(name, *tune(policy, scenario, RANGES[policy], "fair_rate", generations=10, population=8, spread=0.2))
        for index, (objective, metric) in enumerate(zip(OBJECTIVES, ("fair_rate", "mean_sum_rate"), strict=True)):
            defaults = {option: row[1 + 2 * index + changing] for option, row in OPTIONS.items()}
            print(
                name, *tune(with_options(f"priced:objective={objective}", defaults), scenario, RANGES["priced"], metric)
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", choices=("measure", "tune"), default="measure")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--few", type=int, default=50, help="the networks for the slow policies and the long runs")
    given = parser.parse_args()
    if given.task == "tune":
        tune_scripts()
    else:
        prototype(given.episodes, given.few)
        rivals("office", given.episodes, given.few)
        rivals("office-mobile", given.episodes, given.few)
        convergence(given.few)
