"""Every metric, defined once. Tables, figures, the verdict, sweeps and CSV files all read these definitions.

To add one, add a `Metric` to `METRICS`. If it needs more than a rollout holds, record that in `Rollout.extra`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from jaspa_env import InputError, Scenario
from jaspa_env.dynamics import Ftp
from jaspa_env.engine.delays import Delays, delay_steps
from policies.statistics import Counted

EQUILIBRIUM_REGRET = 1e-3  # A profile is at equilibrium if no user's regret passes this share of the mean rate.
PAPER_MEMORY = 10  # Step 6 of JASPA stops after M steps without a handover. This is M for a policy that has none.
PING_PONG_SECONDS = 1.0  # 3GPP's minimum time of stay
WARM_UP = 0.2  # of an episode. Queues start empty and users at random APs, so `delay_ms` leaves this out.
HIGHER, LOWER, NEITHER = 1, -1, 0
RATE, SHARE, ENERGY, EFFICIENCY, STEPS, MILLISECONDS = "bit/s", "%", "J/bit", "bit/J", "steps", "ms"
Played = Mapping[str, np.ndarray]  # the arrays of a rollout by name, each with one row for an episode


@dataclass(frozen=True)
class Metric:
    key: str  # its column in CSV files
    title: str  # in sentences and on axes
    header: str  # in tables
    measure: Callable[[Played], np.ndarray]  # (E,), NaN where an episode has no value
    unit: str = ""  # Reports give RATE and ENERGY a prefix that suits, and show SHARE, from 0 to 1, as a percentage.
    better: int = NEITHER
    table: str | None = None  # the table of a report that shows it
    digits: int = 3  # of the largest value in a table, or of the least delay
    needs: tuple[str, ...] = ()  # the optional arrays that it reads. It is left out where they were not recorded.
    applies: Callable[[Scenario], bool] = lambda scenario: True  # It is left out where it has no meaning.
    weight: Callable[[Played], np.ndarray] | None = None  # (E,), of the episodes in its mean
    pooled: tuple[str, Callable[[np.ndarray], Counted]] | None = None  # in place of a mean; see `Estimate.of`
    compared_as: str | None = None  # It is always set against the reference, in the columns that start with this.

    @property
    def stem(self) -> str:
        """The start of its columns ..._ratio and ..._difference."""
        return self.compared_as or self.key


def fifth_percentile(rates: np.ndarray) -> float:
    """Of the rates that are not NaN."""
    return float(pooled_fifth_percentile(rates.reshape(1, -1))(np.ones((1, 1), int))[0]) if rates.size else np.nan


def pooled_fifth_percentile(rates: np.ndarray) -> Counted:
    """For rates (E, ...). They are sorted once, and a resample only counts its way up from the lowest."""
    order, known = np.argsort(rates, None), (~np.isnan(rates)).reshape(len(rates), -1).sum(1)  # NaN comes last.
    ordered, episode = rates.ravel()[order], order // rates[0].size

    def percentiles(counts: np.ndarray) -> np.ndarray:
        last = counts @ known - 1
        below, share = np.divmod(0.05 * last, 1)
        above, depth = np.minimum(below + 1, last), known.sum() // 12 + 2
        while ((reached := counts[:, episode[:depth]].cumsum(1))[:, -1] <= above).any():
            depth *= 2
        low, high = (ordered[(reached <= rank[:, None]).sum(1)] for rank in (below, above))
        return np.where(last < 0, np.nan, low + share * (high - low))

    return percentiles


def _jain(played: Played) -> np.ndarray:
    rates = np.nan_to_num(played["final_rates"])
    return rates.sum(1) ** 2 / (played["n_present"][:, -1] * (rates**2).sum(1))


def _settled(played: Played) -> np.ndarray:
    return played["regret"] * played["n_present"] <= EQUILIBRIUM_REGRET * played["sum_rate"]


def _steps_to_equilibrium(played: Played) -> np.ndarray:
    settled = _settled(played)
    return np.where(settled[:, -1], np.where(settled, 0, np.arange(settled.shape[1]) + 1).max(1), np.nan)


def _paper_stop(played: Played) -> np.ndarray:
    steps = np.arange(played["handovers"].shape[1])
    quiet_for = steps - np.maximum.accumulate(np.where(played["handovers"] > 0, steps, 0), axis=1)
    stopped = quiet_for >= np.reshape(played.get("memory", PAPER_MEMORY), (-1, 1))
    return np.where(stopped.any(1), stopped.argmax(1), np.nan)


def _fair_rate(played: Played) -> np.ndarray:
    """Each step has the geometric mean over its users, so a step counts by their number."""
    present = played["n_present"][:, 1:]
    return np.exp((present * np.log(np.where(present > 0, played["fair_rate"][:, 1:], 1))).sum(1) / present.sum(1))


def _geometric_mean(played: Played) -> np.ndarray:
    """Over the users that were ever present. One that never had a rate makes it 0."""
    means = played["user_throughput"]
    return np.exp(np.nansum(np.log(means), 1) / (~np.isnan(means)).sum(1))


def _delay_tail(bits: np.ndarray) -> np.ndarray:
    """The 95th percentile (E,) of each histogram (E, H) of delays."""
    return Delays(np.empty(0), delay_steps(bits.shape[1]), bits).percentile(95)


def _pooled_delay_tail(bits: np.ndarray) -> Counted:
    by_episode = bits.sum(1)  # over the training seeds
    return lambda counts: _delay_tail(counts @ by_episode)


def _delay_ms(played: Played) -> np.ndarray:
    """By Little's law, over the steps after the warm-up. A bit that goes in the step of its arrival takes that step."""
    steps = played["waiting"].shape[1] - 1
    waiting, arrived = (played[name][:, 1 + int(WARM_UP * steps) :].sum(1) for name in ("waiting", "arrived"))
    return (waiting / np.where(arrived > 0, arrived, np.nan) + 1) * (1e3 * played["seconds"] / steps)


def _total(name: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[name].sum(1)


def _mean(name: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[name][:, 1:].mean(1)


def _mean_of_known(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, 1) / (~np.isnan(values)).sum(1)


def _bits_per_joule(played: Played) -> np.ndarray:
    rate = played["delivered"].sum(1) / played["seconds"] if "delivered" in played else _mean("sum_rate")(played)
    return rate / _mean("supply_power")(played)


def _ratio_of_totals(above: str, below: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[above].sum(1) / np.where(played[below].any(1), played[below].sum(1), np.nan)


# fmt: off
_ALL = (
    Metric("final_sum_rate", "final sum rate", "Final", lambda played: played["sum_rate"][:, -1],
           RATE, HIGHER, "rates", digits=4, compared_as="final"),
    Metric("mean_sum_rate", "mean sum rate", "Mean", lambda played: played["sum_rate"][:, 1:].mean(1),
           RATE, HIGHER, "rates", digits=4, compared_as="mean"),
    Metric("jain", "Jain's index", "Jain", _jain, "", HIGHER, "users"),
    Metric("p5_rate", "5th-percentile rate", "5th pct",
           lambda played: np.array([fifth_percentile(row) for row in played["final_rates"]]),
           RATE, HIGHER, "users", pooled=("final_rates", pooled_fifth_percentile), compared_as="p5"),
    Metric("silent_users", "silent users", "Silent", lambda played: (played["final_rates"] == 0).sum(1),
           "", LOWER, "users", digits=2),
    Metric("handovers", "handovers", "Handovers", _total("handovers"), "", LOWER, "convergence"),
    Metric("regret", "largest regret", "Regret", lambda played: played["regret"][:, -1], RATE, LOWER, "convergence"),
    Metric("at_equilibrium", "converged episodes", "Converged", lambda played: _settled(played)[:, -1].astype(int),
           SHARE, HIGHER, "convergence", digits=2),
    # A mean over the episodes that got there favours a policy that seldom does, so neither end of it is best.
    Metric("steps_to_equilibrium", "steps to converge", "Mean steps", _steps_to_equilibrium,
           "", NEITHER, "convergence", digits=2),
    Metric("paper_stop", "steps to the paper's stop", "Mean steps", _paper_stop, "", NEITHER, "stop", digits=2),
    Metric("bound", "upper bound", "Bound", lambda played: played["bound"], RATE, needs=("bound",)),
    Metric("share_of_bound", "share of the bound", "Of bound",
           lambda played: played["sum_rate"][:, -1] / played["bound"],
           SHARE, HIGHER, "rates", needs=("bound",), weight=lambda played: played["bound"]),
    Metric("paper_stopped", "episodes that meet the paper's stop", "Stopped",
           lambda played: np.isfinite(_paper_stop(played)).astype(int), SHARE, NEITHER, "stop", digits=2),
    Metric("mean_reward", "mean reward", "Reward", lambda played: played["reward"],
           "", HIGHER, "rates", digits=4, needs=("reward",), compared_as="reward"),
    Metric("fair_rate", "fair rate", "Fair rate", _fair_rate,
           RATE, HIGHER, "users", digits=4, needs=("fair_rate",), compared_as="fair"),
    Metric("geomean_throughput", "geometric mean throughput", "Geometric mean", _geometric_mean,
           RATE, HIGHER, "throughputs", digits=4, needs=("user_throughput",), compared_as="geomean_throughput"),
    Metric("p5_throughput", "5th-percentile throughput", "5th percentile",
           lambda played: np.array([fifth_percentile(row) for row in played["user_throughput"]]),
           RATE, HIGHER, "throughputs", needs=("user_throughput",),
           pooled=("user_throughput", pooled_fifth_percentile), compared_as="p5_throughput"),
    # A power rule that is no water-filling, such as WMMSE, leaves much on purpose.
    Metric("power_regret", "power regret", "Power regret", lambda played: played["power_regret"][:, 1:].mean(1),
           RATE, NEITHER, "powers", needs=("power_regret",)),
    Metric("mean_delay", "mean delay", "Mean delay", lambda played: played["mean_delay"],
           STEPS, LOWER, "rates", needs=("mean_delay",), compared_as="delay"),
    Metric("throughput", "throughput", "Throughput", lambda played: played["delivered"].sum(1) / played["seconds"],
           RATE, HIGHER, "rates", digits=4, needs=("delivered",), compared_as="throughput"),
    Metric("delay_ms", "delay after the warm-up", "Delay", _delay_ms,
           MILLISECONDS, LOWER, "queues", digits=4, needs=("waiting",), compared_as="delay_ms"),
    Metric("p95_delay", "95th-percentile delay", "95th pct delay", lambda played: _delay_tail(played["delay_bits"]),
           STEPS, LOWER, "queues", digits=1, needs=("delay_bits",),
           pooled=("delay_bits", _pooled_delay_tail)),
    Metric("dropped", "dropped bits", "Dropped", _ratio_of_totals("dropped", "arrived"),
           SHARE, LOWER, "queues", digits=4, needs=("dropped",), weight=_total("arrived")),
    Metric("energy_per_bit", "energy for each bit", "Energy", _ratio_of_totals("energy", "delivered"),
           ENERGY, LOWER, "costs", digits=4, needs=("energy",), weight=_total("delivered")),
    Metric("file_throughput", "mean file throughput", "Mean", lambda played: _mean_of_known(played["file_rates"]),
           RATE, HIGHER, "files", digits=4, needs=("file_rates",), compared_as="file_throughput"),
    Metric("p5_file_throughput", "5th-percentile file throughput", "5th percentile",
           lambda played: np.array([fifth_percentile(row) for row in played["file_rates"]]),
           RATE, HIGHER, "files", needs=("file_rates",), pooled=("file_rates", pooled_fifth_percentile),
           compared_as="p5_file_throughput"),
    Metric("energy_efficiency", "energy efficiency", "Efficiency", _bits_per_joule,
           EFFICIENCY, HIGHER, "supply", digits=4, needs=("supply_power",), weight=_mean("supply_power"),
           compared_as="energy_efficiency"),
    Metric("supply_power", "supply power", "Supply", _mean("supply_power"),
           "W", LOWER, "supply", digits=4, needs=("supply_power",)),
    Metric("ping_pongs", "ping-pong handovers", "Ping-pongs", lambda played: played["ping_pongs"],
           "", LOWER, "costs", needs=("ping_pongs",)),
)
# fmt: on
# Under traffic a link's rate is no throughput, and queues that come and go leave nothing to converge to.
_WITHOUT_TRAFFIC = (
    *("final_sum_rate", "mean_sum_rate", "fair_rate", "jain", "p5_rate", "silent_users", "bound", "share_of_bound"),
    *("regret", "at_equilibrium", "steps_to_equilibrium", "paper_stop", "paper_stopped"),
    *("geomean_throughput", "p5_throughput"),
)
_APPLIES: dict[str, Callable[[Scenario], bool]] = {
    **dict.fromkeys(_WITHOUT_TRAFFIC, lambda scenario: scenario.traffic is None),
    **dict.fromkeys(("bound", "share_of_bound"), lambda scenario: scenario.traffic is None and not scenario.downlink),
}
METRICS = {each.key: replace(each, applies=_APPLIES.get(each.key, each.applies)) for each in _ALL}
SUM_RATES = ("final_sum_rate", "mean_sum_rate")
OWN = "metric:"  # starts the name of the array (E,) of a user's own metric
_WITH_TRAFFIC = ("delay_ms", "p95_delay", "dropped", "energy_per_bit", "ping_pongs")
# The columns of a report's files that are no metrics, and the endings of those that are made from one.
_TAKEN = (
    *("policy", "power", "central", "seeds", "episodes", "episode", "seed", "run", "reference", "task", "score"),
    *("objective", "locality", "proved", "bounds_proved", "ratio"),
)
_ENDINGS = ("_low", "_high", "_ratio", "_difference")


@functools.cache
def own_metric(name: str, better: int = NEITHER) -> Metric:
    """A user's function, averaged over an episode's steps and present users."""
    array = OWN + name
    return Metric(name, name, name, itemgetter(array), "", better, "own", 4, (array,), compared_as=name)


def own_metrics(scenario: Scenario) -> dict[str, int]:
    """Which way each is better. Only the objective's sign tells."""
    for name in scenario.metrics or ():
        stems = (each.stem for each in METRICS.values())
        if name in (*METRICS, *stems, *_TAKEN) or name.endswith(_ENDINGS):
            raise InputError(f"A report already has, or could have, a column named {name}. Rename the metric.")
    signs = {name: {name: HIGHER, f"-{name}": LOWER} for name in scenario.metrics or ()}
    return {name: sign.get(scenario.objective or "", NEITHER) for name, sign in signs.items()}


def objective_of(scenario: Scenario) -> Metric:
    """The metric that a report on the scenario leads with."""
    name, own = scenario.leading_metric, own_metrics(scenario)
    if name in own:
        return own_metric(name, own[name])
    metric = METRICS[name]
    if scenario.objective == f"-{name}" and metric.better != LOWER:
        raise InputError(f"A higher {metric.title} is better. Leave the minus sign out of the objective.")
    if not metric.applies(scenario) or (name in _WITH_TRAFFIC and scenario.traffic is None):
        raise InputError(
            f"The objective {name} has no meaning {'without' if metric.applies(scenario) else 'with'} traffic."
        )
    if name in ("energy_efficiency", "supply_power") and not scenario.downlink:
        raise InputError(f'The objective {name} counts the APs\' supply power, so it needs link="downlink".')
    if name.endswith("file_throughput") and not isinstance(scenario.traffic, Ftp):
        raise InputError(f'The objective {name} needs files: traffic of the type "ftp".')
    if name == "mean_reward" and not callable(scenario.reward):
        raise InputError("The objective mean_reward needs a reward function of your own.")
    return metric


def lead_metrics(scenario: Scenario) -> tuple[str, ...]:
    """The metrics that a report on the scenario leads with. Its verdict is on the first."""
    usual: tuple[str, ...] = ("fair_rate", "mean_sum_rate") if scenario.proportional_fair else SUM_RATES
    if scenario.traffic is not None:
        usual = (
            ("throughput", "mean_delay") if scenario.objective_metric == "throughput" else ("mean_delay", "throughput")
        )
    if (first := objective_of(scenario).key) == scenario.objective_metric and scenario.objective is None:
        return usual
    beside = {"geomean_throughput": "p5_throughput", "delay_ms": "throughput"}
    return first, beside.get(first) or next(key for key in usual if key != first)


def measure(played: Played) -> dict[str, np.ndarray]:
    """Each episode's value (E,) of every metric whose arrays are there."""
    own = {name.removeprefix(OWN): values for name, values in played.items() if name.startswith(OWN)}
    with np.errstate(invalid="ignore", divide="ignore"):
        known = (each for each in METRICS.values() if all(name in played for name in each.needs))
        return {each.key: each.measure(played) for each in known} | own
