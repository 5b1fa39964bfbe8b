"""Tunes a policy's options with CMA-ES (pip install cma), on validation networks alone.

    python benchmarks/tune.py boosted --scenario mobile --save
    python benchmarks/tune.py jaspa:pick=best --search cost=0:2 memory=1:20 --objective final_sum_rate

The search starts from the options in the policy's text, or else from their defaults. It prints the text of the tuned
policy. `--save` also keeps it in tuned.toml, where results.py finds it.
"""

from __future__ import annotations

import argparse
import shlex
import sys
import tomllib
from collections.abc import Mapping

import numpy as np
import tomli_w

import jaspa_env
import policies
from jaspa_env.errors import check_choice, check_integer, check_number
from policies.evaluation.rollout import play, scenario_for
from policies.experiments.defaults import TUNED

Ranges = Mapping[str, tuple[float, float]]
RANGES: dict[str, Ranges] = {  # what is searched without --search
    "best-response": {"inertia": (0, 0.8), "cost": (0, 2)},
    "backlog": {
        "snr": (20, 50), "urgent_snr": (0, 20), "shared_snr": (-3, 10), "ending_snr": (-15, 5), "leakage": (0, 4),
        "fair_harm": (0, 2), "urgency": (0, 2.5), "headroom": (0.1, 2), "pull": (0, 5), "enough": (0.3, 2.5),
        "ap_price": (0, 2), "ap_pull": (0, 0.5), "crowding": (-0.3, 1.5), "smoothing": (0.03, 1), "signal": (0, 0.4),
        "margin": (0, 4), "impatience": (0, 1.5), "rate_margin": (0, 0.8), "restlessness": (-0.3, 0.8),
        "idle_crowding": (-0.3, 1.5), "idle_smoothing": (0.03, 1), "idle_signal": (0, 0.4), "idle_margin": (0, 4),
    },
    "boosted": {
        "boost": (0.5, 2.5),
        "harm": (-0.5, 1.5),
        "own_harm": (-0.5, 2),
        "noise": (0, 0.2),
        "half_life": (2, 100),
        "inertia": (0, 0.9),
        "rate_noise": (0, 0.5),
        "exponent": (0.5, 1.7),
        "margin": (-0.3, 0.5),
        "gain": (-1.5, 1.5),
        "own_gain": (-1.5, 1.5),
        "alone": (-2, 1),
        "own_alone": (-1.5, 1),
        "dwell": (-0.3, 1.2),
        "trust": (-0.5, 1.5),
        "forget": (0, 0.8),
        "first_gain": (0, 20),
    },
}  # fmt: skip
FINAL_BATCHES = 4  # The last choice is made on this many generations' worth of fresh networks.


def with_options(policy: str, options: Mapping[str, float]) -> str:
    """The policy's text, with `options` in place of any that it had of those names."""
    kept = [part for part in policy.split(":") if part.partition("=")[0] not in options]
    return ":".join([*kept, *(f"{name}={value}" for name, value in options.items())])


def score(policy: str, scenario: jaspa_env.Scenario, objective: str, seed: int, episodes: int) -> float:
    metrics = play(policy, scenario, seed, episodes, stream="validation", threads=1).metrics()
    value = float(np.mean(metrics[check_choice("objective", objective, metrics)]))
    if np.isnan(value):
        raise jaspa_env.InputError(f"Some episodes of {policy} have no {objective}. Choose another objective.")
    return value


def tune(
    policy: str,
    scenario: jaspa_env.Scenario,
    ranges: Ranges,
    objective: str = "mean_sum_rate",
    *,
    minimize: bool = False,
    generations: int = 30,
    population: int = 16,
    episodes: int = 20,
    spread: float = 0.1,
    seed: int = 0,
) -> tuple[str, float, float]:
    """The tuned policy's text, its score, and the start's score. If the search found nothing better, it is the start.

    A generation's candidates meet the same `episodes` networks, and each generation meets new ones. `spread` is the
    first step, as a share of each range. An option that the policy holds as an int stays whole.
    """
    import cma  # results.py reads TUNED without it.

    made = policies.make(policy, jaspa_env.BatchEnv(1, scenario_for(policy, scenario)), 0)
    numbers = {name: value for name, value in vars(made).items() if isinstance(value, int | float | np.ndarray)}
    start = {name: numbers[check_choice("option to search", name, numbers)] for name in ranges}
    for name, (low, high) in ranges.items():
        if not low < high:
            raise jaspa_env.InputError(f"The range of {name} must run from low to high, not from {low} to {high}.")
        check_number(f"The start of {name}", float(start[name]), low, high)
    lows, highs = np.array(list(ranges.values()), float).T

    def text(point: np.ndarray) -> str:
        values = zip(ranges, (lows + np.clip(point[: len(ranges)], 0, 1) * (highs - lows)).tolist(), strict=True)
        return with_options(policy, {k: round(v) if type(start[k]) is int else float(f"{v:.3g}") for k, v in values})

    first = (np.array(list(start.values()), float) - lows) / (highs - lows)
    settings = {"popsize": check_integer("population", population, 4), "seed": seed + 1, "verbose": -9}
    # CMA-ES needs two dimensions, so a single option gets an idle second one.
    search = cma.CMAEvolutionStrategy(np.resize(first, max(len(first), 2)), spread, settings | {"bounds": [0, 1]})
    sign, episodes = 1 if minimize else -1, check_integer("episodes", episodes)
    for generation in range(check_integer("generations", generations)):
        points, networks = search.ask(), (seed + generation * episodes, episodes)
        search.tell(points, [sign * score(text(point), scenario, objective, *networks) for point in points])
    # The best candidate seen is partly the luckiest. The search's mean is not.
    fresh = seed + generations * episodes, FINAL_BATCHES * episodes
    scores = {each: score(each, scenario, objective, *fresh) for each in (policy, text(search.result.xfavorite))}
    best = min(scores, key=lambda each: sign * scores[each])
    return best, scores[best], scores[policy]


def saved() -> dict[str, dict[str, dict[str, str]]]:
    """By scenario and then by policy name: the tuned "policy", and the "command" that found it."""
    return tomllib.loads(TUNED.read_text(encoding="utf-8")) if TUNED.exists() else {}


def _range(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, ends = text.split("=")
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write NAME=LOW:HIGH, not {text}") from None
    return name, (low, high)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("policy")
    parser.add_argument("--scenario", default="paper-20x4")
    parser.add_argument("--power", help="a power rule in place of the policy's own")
    parser.add_argument("--search", nargs="+", type=_range, default=[], metavar="NAME=LOW:HIGH")
    parser.add_argument("--objective", default="mean_sum_rate", help="a column of jaspa bench")
    parser.add_argument("--minimize", action="store_true")
    for flag, default in tune.__kwdefaults__.items():
        if flag != "minimize":
            parser.add_argument(f"--{flag}", type=type(default), default=default, help=f"default: {default}")
    parser.add_argument("--save", action="store_true")
    given = parser.parse_args(arguments)
    name = given.policy.split(":")[0]
    ranges = dict(given.search) or RANGES.get(name) or parser.error(f"Name the options of {name} with --search.")
    try:
        scenario = jaspa_env.load_scenario(given.scenario, **({"power": given.power} if given.power else {}))
        effort = {flag: getattr(given, flag) for flag in tune.__kwdefaults__}
        best, after, before = tune(given.policy, scenario, ranges, given.objective, **effort)
    except jaspa_env.InputError as error:
        parser.error(str(error))
    print(f"{best}\n{given.objective} on fresh validation networks: {after:.6g}, from {before:.6g}")
    if given.save:
        tuned, key = saved(), " ".join(filter(None, (name, given.power, given.objective)))
        typed = shlex.join(word.replace(given.scenario, str(scenario.name)) for word in arguments)
        tuned.setdefault(str(scenario.name), {})[key] = {"policy": best, "command": f"tune.py {typed}"}
        TUNED.write_text(tomli_w.dumps(tuned), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
