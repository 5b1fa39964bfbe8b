"""The figures of docs/results/results.md: `learned` against the baselines, on 200 evaluation networks."""

from __future__ import annotations

import argparse
from functools import cache

import numpy as np
from timing import table
from tune import saved

import jaspa_env
import policies
from policies.evaluation.metrics import fifth_percentile
from policies.statistics import Interval, bootstrap, paired_ratio

EPISODES, STEPS = 200, 100
FINAL, MEAN = "final_sum_rate", "mean_sum_rate"
FAMILY = ["jaspa", "se-jaspa", "si-jaspa", "j-jaspa", "jaspa:pick=best", "si-jaspa:pick=best", "j-jaspa:pick=best"]
BASELINES = ["boosted", *FAMILY, "closest", "strongest", "best-response"]
RIVALS = ["jaspa", "best-response", "best-response:inertia=0.3"]
_UNUSED = ("rate_noise", "margin", "gain", "own_gain", "alone", "own_alone", "dwell", "trust", "first_gain")
SIX_CONSTANTS = "boosted:boost=1.39:harm=0.06:own_harm=0.37:noise=0.067:half_life=15:inertia=0.23:exponent=1"
SIX_CONSTANTS += "".join(f":{name}=0" for name in _UNUSED)


def run(policy: str, scenario: str = "paper-20x4", steps: int = STEPS, power: str | None = None) -> policies.Rollout:
    """Several tables need the same episodes, and they are played once."""
    return _run(policy, scenario, steps, power or policies.native_power(policy))


@cache
def _run(policy: str, scenario: str, steps: int, power: str) -> policies.Rollout:
    # An AP's memory lasts the whole run, as in the paper: a shorter one would slow J-JASPA.
    settings = {"max_cycles": steps, "ap_memory": steps, "power": power}
    return policies.compare([policy], scenario, EPISODES, bound=False, **settings).rollouts[policy]


def show(interval: Interval) -> str:
    return "{:.3f} [{:.3f}, {:.3f}]".format(*interval)


def mean(rollout: policies.Rollout, metric: str) -> float:
    return float(rollout.metrics()[metric].mean())


def ratio(ours: policies.Rollout, theirs: policies.Rollout, metric: str) -> str:
    return show(paired_ratio(ours.metrics()[metric], theirs.metrics()[metric]))


def low_rate(rollout: policies.Rollout) -> str:
    return f"{fifth_percentile(rollout.final_rates):.2f}"


def low_rate_ratio(ours: policies.Rollout, theirs: policies.Rollout) -> str:
    rates = ours.final_rates, theirs.final_rates
    return show(bootstrap(lambda first, second: fifth_percentile(first) / fifth_percentile(second), *rates))


def name_of(scenario: str) -> str:
    return str(jaspa_env.load_scenario(scenario).name)


def tuned(scenario: str, power: str | None = None) -> dict[str, str]:
    """What tune.py saved for this scenario and power rule: a policy's text by its label."""
    found = {tuple(key.split()): entry["policy"] for key, entry in saved().get(name_of(scenario), {}).items()}
    return {
        f"`{name}`, tuned for the {objective.split('_')[0]}": policy
        for (name, *rule, objective), policy in found.items()
        if rule == ([power] if power else [])
    }


def headline(power: str | None = None) -> None:
    bounds, rows = policies.compare(["closest"], episodes=EPISODES), []
    named = {f"`{name}`": name for name in ("learned", *BASELINES)} | tuned("paper-20x4", power)
    for label, policy in named.items():
        ours, jaspa = run(policy, power=power), run("jaspa", power=power)
        rates = (f"{mean(ours, metric):.1f}" for metric in (FINAL, MEAN))
        ratios = (ratio(ours, jaspa, metric) for metric in (FINAL, MEAN))
        share = show(paired_ratio(ours.sum_rate[:, -1], bounds.bound))
        rows.append((label, power or policies.native_power(policy), *rates, *ratios, share, low_rate(ours)))
    header = ("Policy", "Power", "Final", "Mean", "Final / JASPA", "Mean / JASPA", "Final / bound", "5th pct")
    table(f"paper-20x4, {power or 'native'} power; {bounds.proved.sum()} bounds proved", header, rows)


def horizons(scenario: str, long_steps: tuple[int, ...]) -> None:
    """`learned` at step 100 against each algorithm then, and after a long run: the longer if under 95% converged."""
    ours, rows = run("learned", scenario), []
    for policy in FAMILY:
        for steps in long_steps:
            if mean(late := run(policy, scenario, steps), "at_equilibrium") >= 0.95:
                break
        early, cells = run(policy, scenario), []
        for theirs in (early, late):
            cells += [f"{mean(theirs, 'at_equilibrium'):.1%}", f"{mean(theirs, FINAL):.1f}", ratio(ours, theirs, FINAL)]
        rows.append((f"`{policy}`", *cells[:3], f"{steps:,}", *cells[3:]))
    columns = ("Converged", "Sum rate", "`learned` / it")
    header = ("Policy", *(f"{column}, step {STEPS}" for column in columns), "Long run, steps", *columns)
    table(f"{scenario}: two horizons; learned has {mean(ours, FINAL):.1f} at step {STEPS}", header, rows)


def against_scripts(scenarios: list[str]) -> None:
    """The best script is picked on the evaluation networks themselves, in its favour."""
    rows = []
    for scenario in scenarios:
        named = {f"`{policy}`": policy for policy in ("boosted", *RIVALS)} | tuned(scenario)
        ours, scripts = run("learned", scenario), {label: run(policy, scenario) for label, policy in named.items()}
        for metric in (MEAN, FINAL):
            means = {label: mean(rollout, metric) for label, rollout in scripts.items()}
            best = max(means, key=means.get)
            handovers = " / ".join(f"{mean(each, 'handovers'):.0f}" for each in (ours, scripts[best]))
            margins = (ratio(ours, scripts[label], metric) for label in (best, "`boosted`"))
            rows.append((f"`{name_of(scenario)}`", metric.split("_")[0], best, next(margins), handovers, next(margins)))
    header = ("Scenario", "Sum rate", "Best script", "`learned` / it", "Handovers, `learned` / it")
    table("Against the best script", (*header, "`learned` / default `boosted`"), rows)


def six_constants() -> None:
    ours, theirs = run("learned"), run(SIX_CONSTANTS)
    print(f"\n{SIX_CONSTANTS}: mean {mean(theirs, MEAN):.1f}; learned / it: {ratio(ours, theirs, MEAN)}")


def transfer(scenarios: list[str]) -> None:
    rows = []
    for scenario in scenarios:
        ours, jaspa = run("learned", scenario), run("jaspa", scenario)
        ratios = (ratio(ours, jaspa, metric) for metric in (FINAL, MEAN))
        rows.append((f"`{name_of(scenario)}`", *ratios, low_rate_ratio(ours, jaspa)))
    table("Without training there", ("Scenario", "Final / JASPA", "Mean / JASPA", "5th pct / JASPA"), rows)


def fairness() -> None:
    rows, jaspa = [], run("jaspa")
    for name in ("learned-fair", "learned", "jaspa"):
        rows.append(
            (f"`{name}`", low_rate(run(name)), low_rate_ratio(run(name), jaspa), ratio(run(name), jaspa, FINAL))
        )
    table("Fairness", ("Policy", "5th pct", "5th pct / JASPA", "Final sum rate / JASPA"), rows)


def references() -> None:
    batch = jaspa_env.BatchEnv(EPISODES, stream="evaluation")
    batch.reset(seed=0)
    networks = [batch.network(member) for member in range(EPISODES)]
    jaspa = run("jaspa").sum_rate[:, -1]
    best = [jaspa_env.optimum(network) for network in networks]
    exclusive = [
        jaspa_env.solve_power(net, found.association, exclusive=True).rates
        for net, found in zip(networks, best, strict=True)
    ]
    values = {
        "Local search on the sum rate": [jaspa_env.local_search(network).sum_rate for network in networks],
        "The optimum's association, exclusive power": np.sum(exclusive, axis=1),
        "The bound": [found.upper_bound for found in best],
    }
    rows = [(name, f"{np.mean(rates):.1f}", show(paired_ratio(rates, jaspa))) for name, rates in values.items()]
    table("Central references", ("", "Sum rate", "Over JASPA's final"), rows)
    print(f"\nAt the optimum, exclusive power leaves {np.mean(np.equal(exclusive, 0)):.2%} of users with no channel.")
    for name in ("learned", "jaspa"):
        print(f"With {name} it leaves {mean(run(name, power='exclusive'), 'silent_users') / batch.n_users:.2%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--survey", nargs="*", default=[], help="surveys to add to the tables")
    unseen = ["paper-8x4", "paper-30x16", "hotspot", *parser.parse_args().survey]
    headline()
    headline("exclusive")
    references()
    horizons("paper-20x4", (1000, 3000))
    horizons("paper-30x16", (1000,))
    against_scripts(["paper-20x4", "mobile", "churn", "outage", *unseen])
    six_constants()
    transfer(unseen)
    fairness()
