"""Every metric, defined once. Tables, figures, the verdict, sweeps and CSV files all read these definitions.

To add one, add a `Metric` to `METRICS`. A long formula goes in formulas.py, and an array that no rollout holds
yet in the `Recorder`. To let it be an objective, name it in `COLUMNS` of jaspa_env/scenario/objective.py too.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from operator import itemgetter

import numpy as np

from jaspa_env import InputError, Scenario
from jaspa_env.dynamics.link_failure import PING_PONG_SECONDS
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.links import link_of
from jaspa_env.scenario.constraint import limits_of
from jaspa_env.scenario.objective import CLASS_COLUMNS
from policies.evaluation import formulas
from policies.evaluation.formulas import EQUILIBRIUM_REGRET, PAPER_MEMORY, WARM_UP, Played
from policies.statistics import FRACTION, NOT_NEGATIVE, UNLIMITED, Counted, Limits

HIGHER, LOWER, NEITHER = 1, -1, 0
RATE, SHARE, ENERGY, EFFICIENCY, STEPS, MILLISECONDS = "bit/s", "%", "J/bit", "bit/J", "steps", "ms"
PER_USER = "1/user/s"


@dataclass(frozen=True)
class Metric:
    key: str  # its column in CSV files
    title: str  # its one name, in sentences, in tables and on axes
    measure: Callable[[Played], np.ndarray]  # (E,), NaN where an episode has no value
    unit: str = ""  # Reports give RATE and ENERGY a prefix that suits, and show SHARE, from 0 to 1, as a percentage.
    better: int = NEITHER
    table: str | None = None  # the table of a report that shows it
    _: KW_ONLY
    meaning: str = ""  # under that table
    digits: int = 3  # of the largest value in a table, or of the least where values span decades
    limits: Limits = NOT_NEGATIVE
    needs: tuple[str, ...] = ()  # the optional arrays that it reads. It is left out where they were not recorded.
    applies: Callable[[Scenario], bool] = lambda scenario: True  # It is left out where it has no meaning.
    weight: Callable[[Played], np.ndarray] | None = None  # (E,), of the episodes in its mean
    pooled: tuple[str, Callable[[np.ndarray], Counted]] | None = None  # in place of a mean; see `Estimate.of`
    compared_as: str | None = None  # It is always set against the reference, in the columns that start with this.
    beside: str | None = None  # the metric that is shown next to it when it is the objective

    @property
    def stem(self) -> str:
        """The start of its columns ..._ratio and ..._difference."""
        return self.compared_as or self.key

    @property
    def noun(self) -> str:
        """What follows "the highest". The name of a user's own metric may be any word."""
        return f"value of {self.title}" if self.table == "own" else self.title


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


def _fifth_percentiles(name: str) -> Callable[[Played], np.ndarray]:
    return lambda played: np.array([fifth_percentile(row) for row in played[name]])


def _no_traffic(scenario: Scenario) -> bool:
    """Under traffic a link's rate is no throughput, and queues that come and go leave nothing to converge to."""
    return scenario.traffic is None


def _steps_show_fairness(scenario: Scenario) -> bool:
    """Where an AP serves one user a step, the others' rates of 0 say nothing of fairness. A user may still ask."""
    in_turns = scenario.agents == "aps" and "user" in (scenario.controls or ())
    asked = {scenario.objective.metric, *(limit.metric for limit in limits_of(scenario.constraint))}
    return _no_traffic(scenario) and (not in_turns or bool(asked & {"jain", "p5_rate", "silent_users", "fair_rate"}))


def _has_bound(scenario: Scenario) -> bool:
    return scenario.traffic is None and not link_of(scenario).scheduled


# fmt: off
_ALL = (
    Metric("final_sum_rate", "final sum rate", lambda played: played["sum_rate"][:, -1], RATE, HIGHER, "totals",
           digits=4, applies=_no_traffic, compared_as="final", meaning="The final sum rate is that of the last step."),
    Metric("mean_sum_rate", "mean sum rate", formulas.mean_of("sum_rate"), RATE, HIGHER, "totals",
           digits=4, applies=_no_traffic, compared_as="mean", beside="final_sum_rate",
           meaning="The mean sum rate is over all steps after the start."),
    Metric("jain", "Jain's index", formulas.jain, "", HIGHER, "users", limits=FRACTION, applies=_steps_show_fairness,
           meaning="Jain's index is of the users' rates at the last step."),
    Metric("p5_rate", "5th-percentile final rate", _fifth_percentiles("final_rates"), RATE, HIGHER, "users",
           applies=_steps_show_fairness, pooled=("final_rates", pooled_fifth_percentile), compared_as="p5"),
    Metric("silent_users", "number of silent users", lambda played: (played["final_rates"] == 0).sum(1),
           "", LOWER, "users", digits=2, applies=_steps_show_fairness,
           meaning="A silent user has no rate at the last step."),
    Metric("handovers", "number of handovers", formulas.total_of("handovers"), "", LOWER, "costs",
           meaning="Numbers are for all the users of an episode. The move from the random start is no handover."),
    Metric("handover_rate", "handover rate", lambda played: played["handovers"].sum(1) / formulas.user_seconds(played),
           PER_USER, LOWER, "costs", digits=2, needs=("seconds",), weight=formulas.user_seconds),
    Metric("regret", "largest regret", lambda played: played["regret"][:, -1], RATE, LOWER, "convergence",
           needs=("regret",), applies=_no_traffic,
           meaning="A user's regret is what it could gain alone, at the last step."),
    Metric("at_equilibrium", "share of episodes at equilibrium",
           lambda played: formulas.settled(played)[:, -1].astype(int),
           SHARE, HIGHER, "convergence", digits=2, limits=FRACTION, needs=("regret",), applies=_no_traffic,
           meaning=f"At equilibrium, no user's regret passes {EQUILIBRIUM_REGRET:.1%} of the mean rate."),
    # A mean over the episodes that got there favours a policy that seldom does, so neither end of it is best.
    Metric("steps_to_equilibrium", "steps to equilibrium", formulas.steps_to_equilibrium, "", NEITHER, "convergence",
           digits=2, needs=("regret",), applies=_no_traffic,
           meaning="The steps are a mean over the episodes that end at equilibrium."),
    Metric("paper_stop", "steps to the paper's stop", formulas.paper_stop, "", NEITHER, "stop",
           digits=2, needs=("changes",), applies=_no_traffic,
           meaning="The paper's algorithms stop after M steps in which no user changes its AP, which proves no "
           f"equilibrium. M is the policy's memory, or {PAPER_MEMORY} if it has none. The steps are a mean over the "
           "episodes that stop."),
    Metric("bound", "upper bound", itemgetter("bound"), RATE, needs=("bound",), applies=_has_bound),
    Metric("share_of_bound", "share of the bound", lambda played: played["sum_rate"][:, -1] / played["bound"],
           SHARE, HIGHER, "totals", limits=FRACTION, needs=("bound",), applies=_has_bound,
           weight=itemgetter("bound")),
    Metric("paper_stopped", "share of episodes that stop",
           lambda played: np.isfinite(formulas.paper_stop(played)).astype(int),
           SHARE, NEITHER, "stop", digits=2, limits=FRACTION, needs=("changes",), applies=_no_traffic),
    Metric("mean_reward", "mean reward", itemgetter("reward"), "", HIGHER, "totals",
           digits=4, limits=UNLIMITED, needs=("reward",), compared_as="reward"),
    Metric("fair_rate", "fair rate", formulas.fair_rate, RATE, HIGHER, "users",
           digits=4, needs=("fair_rate",), applies=_steps_show_fairness, compared_as="fair",
           meaning="The fair rate is the geometric mean, over the steps and the present users, of a user's rate plus "
           f"{FAIR_FLOOR:.0%} of rate_scale."),
    Metric("geomean_throughput", "geometric mean throughput", formulas.geometric_mean, RATE, HIGHER, "throughputs",
           digits=4, needs=("user_throughput",), applies=_no_traffic, compared_as="geomean_throughput",
           beside="p5_throughput",
           meaning="A user's throughput is its mean rate over the steps in which it is present. The geometric mean is "
           "over a network's users, so one unserved user makes it 0."),
    Metric("p5_throughput", "5th-percentile throughput", _fifth_percentiles("user_throughput"),
           RATE, HIGHER, "throughputs", needs=("user_throughput",), applies=_no_traffic,
           pooled=("user_throughput", pooled_fifth_percentile), compared_as="p5_throughput",
           meaning="The 5th percentile is over the users of all networks."),
    Metric("unserved", "share of unserved users",
           lambda played: (played["user_throughput"] == 0).sum(1) / formulas.count_of_users(played),
           SHARE, LOWER, "throughputs", digits=4, limits=FRACTION, needs=("user_throughput",),
           weight=formulas.count_of_users,
           meaning="An unserved user has no throughput in a whole episode, though it has something to send."),
    # A power rule that is no water-filling, such as WMMSE, leaves much on purpose.
    Metric("power_regret", "power regret", formulas.mean_of("power_regret"), RATE, NEITHER, "powers",
           needs=("power_regret",),
           meaning="On shared spectrum water-filling need not converge. This is the largest gain of any user, as a "
           "mean over the steps. Under the equilibrium rule it is near zero wherever the powers converged; other rules "
           "do not seek that point in one step."),
    Metric("mean_delay", "mean delay", itemgetter("mean_delay"), STEPS, LOWER, "totals",
           needs=("mean_delay",), compared_as="delay",
           meaning="The mean delay is in whole steps, over all the bits that arrived: one that is still queued counts "
           "at its age, and a dropped one at the deadline, or at the episode's length if there is none."),
    Metric("throughput", "total throughput", lambda played: played["delivered"].sum(1) / played["seconds"],
           RATE, HIGHER, "totals", digits=4, needs=("delivered",), compared_as="throughput",
           beside="mean_delay", meaning="The total throughput is what all users delivered."),
    Metric("delay_ms", "delay after the warm-up", formulas.delay_ms, MILLISECONDS, LOWER, "queues",
           digits=4, needs=("waiting",), compared_as="delay_ms",
           meaning=f"The delay after the warm-up leaves out the first {WARM_UP:.0%} of an episode, and counts the step "
           "in which a bit is delivered. A dropped bit counts at the deadline, or at the episode's length if there is "
           "none."),
    Metric("p95_delay", "95th-percentile delay", lambda played: formulas.delay_tail(played["delay_bits"]),
           STEPS, LOWER, "queues", digits=1, needs=("delay_bits",),
           pooled=("delay_bits", formulas.pooled_delay_tail),
           meaning="The 95th percentile is over the bits of all episodes."),
    Metric("dropped", "share of dropped bits", formulas.ratio_of_totals("dropped", "arrived"), SHARE, LOWER, "queues",
           digits=4, limits=FRACTION, needs=("dropped",), weight=formulas.total_of("arrived")),
    Metric("energy_per_bit", "energy per bit", formulas.ratio_of_totals("energy", "delivered"), ENERGY, LOWER, "costs",
           digits=4, needs=("energy",), weight=formulas.total_of("delivered"),
           meaning="The energy is all that was radiated for the users, over the bits delivered."),
    Metric("file_throughput", "mean file throughput", lambda played: formulas.mean_of_known(played["user_file_rates"]),
           RATE, HIGHER, "files", digits=4, needs=("user_file_rates",), compared_as="file_throughput",
           meaning="As in TR 36.889, each user has the mean throughput of its files, and these figures are over the "
           "users. A file that is not finished counts with the bits served so far, and one that lost bits as 0."),
    Metric("p5_file_throughput", "5th-percentile file throughput", _fifth_percentiles("user_file_rates"),
           RATE, HIGHER, "files", needs=("user_file_rates",),
           pooled=("user_file_rates", pooled_fifth_percentile), compared_as="p5_file_throughput"),
    Metric("p5_per_file_throughput", "throughput that 95% of files reach",
           lambda played: formulas.slow_file(played["file_counts"]), RATE, HIGHER, "files", needs=("file_counts",),
           pooled=("file_counts", formulas.pooled_slow_file), compared_as="p5_per_file_throughput",
           meaning="The throughput that 95% of files reach is over the single files of all episodes, to within 1%."),
    Metric("energy_efficiency", "energy efficiency", formulas.bits_per_joule, EFFICIENCY, HIGHER, "supply",
           digits=4, needs=("supply_power",), weight=formulas.mean_of("supply_power"),
           compared_as="energy_efficiency",
           meaning="The efficiency is the bits that users received, over the energy that all APs drew."),
    Metric("supply_power", "supply power", formulas.mean_of("supply_power"), "W", LOWER, "supply",
           digits=4, needs=("supply_power",)),
    Metric("ping_pongs", "number of ping-pongs", itemgetter("ping_pongs"), "", LOWER, "costs", needs=("ping_pongs",),
           meaning=f"A ping-pong returns a user to the AP that it last left, within {PING_PONG_SECONDS:g} s."),
    Metric("failures", "number of failures", formulas.total_of("failures"), "", LOWER, "failures", needs=("failures",),
           meaning="Numbers are for all the users of an episode. A failure of either kind cuts a user off."),
    Metric("link_failures", "number of radio-link failures", formulas.total_of("link_failures"), "", LOWER, "failures",
           needs=("link_failures",), meaning="A radio link fails when the timer T310 expires."),
    Metric("handover_failures", "number of handover failures", formulas.total_of("handover_failures"),
           "", LOWER, "failures", needs=("handover_failures",),
           meaning="A handover fails if the old link is too poor for the command, or the new one is too poor to join."),
    Metric("time_of_stay", "mean time of stay", formulas.time_of_stay, "s", HIGHER, "failures", needs=("n_connected",),
           weight=formulas.stays_ended,
           meaning="The time of stay is the time that users were connected, over their handovers and failures."),
)
# fmt: on
METRICS = {each.key: each for each in _ALL}
SUM_RATES = ("final_sum_rate", "mean_sum_rate")
CLASS_TABLE = "class-"  # starts the name of the table of a class of users
OWN = "metric:"  # starts the name of the array (E,) of a user's own metric
# The columns of a report's files that are no metrics, and the endings of those that are made from one.
_TAKEN = (
    *("policy", "power", "central", "seeds", "episodes", "episode", "seed", "run", "reference", "task", "score"),
    *("objective", "compliance", "locality", "proved", "bounds_proved", "ratio"),
)
_ENDINGS = ("_low", "_high", "_ratio", "_difference")


@functools.cache
def own_metric(name: str, better: int = NEITHER) -> Metric:
    """A user's function, averaged over an episode's steps and present users."""
    array = OWN + name
    return Metric(
        name, name, itemgetter(array), "", better, "own", digits=4, limits=UNLIMITED, needs=(array,), compared_as=name
    )


@functools.cache
def class_metric(key: str, name: str) -> Metric:
    """One of the CLASS_COLUMNS for the users of one class. Its key and its arrays start with that name and a dot."""
    metric, start = METRICS[key], f"{name}."

    def on_class(function: Callable[[Played], np.ndarray]) -> Callable[[Played], np.ndarray]:
        return lambda played: function(
            {**played, **{each.removeprefix(start): played[each] for each in played if each.startswith(start)}}
        )

    return replace(
        metric,
        key=start + key,
        title=f"{metric.title} in class {name}",
        measure=on_class(metric.measure),
        table=CLASS_TABLE + name,
        needs=tuple(start + each for each in metric.needs),
        weight=metric.weight and on_class(metric.weight),
        pooled=metric.pooled and (start + metric.pooled[0], metric.pooled[1]),
        compared_as=start + key if metric.compared_as else None,
    )


def own_metrics(scenario: Scenario) -> dict[str, int]:
    """Which way each is better. Only the objective's sign tells, or a limit's side."""
    stems = [each.stem for each in METRICS.values()]
    directions = dict.fromkeys(scenario.metrics or (), NEITHER)
    for name in directions:
        if name in (*METRICS, *stems, *_TAKEN) or name.endswith(_ENDINGS):
            raise InputError(f"A report already has, or could have, a column named {name}. Rename the metric.")
    for limit in limits_of(scenario.constraint):
        if limit.metric in directions:
            directions[limit.metric] = LOWER if limit.at_most else HIGHER
    if scenario.objective.metric in directions:
        directions[scenario.objective.metric] = HIGHER if scenario.objective.higher_is_better else LOWER
    return directions


def all_metrics(own: Mapping[str, int], classes: Iterable[str]) -> dict[str, Metric]:
    """The built-in ones, those of these classes of users, and the user's with these directions."""
    by_class = (class_metric(key, name) for name in classes for key in CLASS_COLUMNS)
    return METRICS | {each.key: each for each in (*by_class, *(own_metric(*pair) for pair in own.items()))}


def metrics_of(scenario: Scenario) -> dict[str, Metric]:
    return all_metrics(own_metrics(scenario), scenario.classes)


def objective_of(scenario: Scenario) -> Metric:
    return metrics_of(scenario)[scenario.objective.metric]


def lead_metrics(scenario: Scenario) -> tuple[str, str]:
    """The objective, and the metric that a report shows beside it."""
    objective = objective_of(scenario)
    return objective.key, objective.beside or ("mean_sum_rate" if scenario.traffic is None else "throughput")


def has_equilibrium(scenario: Scenario) -> bool:
    """Whether users have an equilibrium to reach. On shared spectrum the game has no potential, and may have none."""
    return scenario.static and not scenario.shared


def measure(played: Played) -> dict[str, np.ndarray]:
    """Each episode's value (E,) of every metric whose arrays are there."""
    own = {name.removeprefix(OWN): values for name, values in played.items() if name.startswith(OWN)}
    classes = [name.removesuffix(".arrived") for name in played if name.endswith(".arrived")]
    with np.errstate(invalid="ignore", divide="ignore"):
        known = (each for each in all_metrics({}, classes).values() if all(name in played for name in each.needs))
        return {each.key: each.measure(played) for each in known} | own
