"""What a scenario asks for. Reports lead with it, heuristics aim for it, and no reward changes it."""

from __future__ import annotations

from typing import Any, NamedTuple

from jaspa_env.dynamics import Ftp, InverseSquare, NoFading, Rayleigh, Uniform
from jaspa_env.dynamics.classes import traffic_models
from jaspa_env.errors import InputError, unknown
from jaspa_env.links import link_of
from jaspa_env.scenario.constraint import limits_of

# The four metrics that heuristics and searches can aim for, each with its team reward and its reward for one user.
_REWARDS = {
    "mean_sum_rate": ("sum-rate", "difference"),
    "fair_rate": ("fair", "fair-difference"),
    "mean_delay": ("team-delay", "delay-difference"),
    "throughput": ("team-throughput", "delay-difference"),
}


class _Column(NamedTuple):
    higher_is_better: bool
    needs: str = ""  # a key of `_lacking`
    trained_by: str | None = None  # the key of the `_REWARDS` that improve it, if any do


COLUMNS = {
    "final_sum_rate": _Column(True, "full buffers", "mean_sum_rate"),
    "mean_sum_rate": _Column(True, "full buffers", "mean_sum_rate"),
    "fair_rate": _Column(True, "full buffers", "fair_rate"),
    "geomean_throughput": _Column(True, "full buffers", "fair_rate"),
    "p5_throughput": _Column(True, "full buffers", "fair_rate"),
    "p5_rate": _Column(True, "full buffers", "fair_rate"),
    "jain": _Column(True, "full buffers", "fair_rate"),
    "silent_users": _Column(False, "full buffers", "fair_rate"),
    "regret": _Column(False, "full buffers"),
    "at_equilibrium": _Column(True, "full buffers"),
    "delay_ms": _Column(False, "traffic", "mean_delay"),
    "mean_delay": _Column(False, "traffic", "mean_delay"),
    "p95_delay": _Column(False, "traffic", "mean_delay"),
    "dropped": _Column(False, "traffic", "mean_delay"),
    "throughput": _Column(True, "traffic", "throughput"),
    "energy_per_bit": _Column(False, "traffic"),
    "file_throughput": _Column(True, "files", "mean_delay"),
    "p5_file_throughput": _Column(True, "files", "mean_delay"),
    "p5_per_file_throughput": _Column(True, "files", "mean_delay"),
    "energy_efficiency": _Column(True, "supply"),
    "supply_power": _Column(False, "supply"),
    "handovers": _Column(False),
    "handover_rate": _Column(False),
    "ping_pongs": _Column(False),
    "failures": _Column(False, "link failure"),
    "link_failures": _Column(False, "link failure"),
    "handover_failures": _Column(False, "link failure"),
    "time_of_stay": _Column(True, "link failure"),
    "unserved": _Column(False),
    "mean_reward": _Column(True, "own reward"),
}
# Each class of users has these too, such as "urllc.dropped". No built-in reward serves one class.
CLASS_COLUMNS = (
    *("throughput", "delay_ms", "mean_delay", "p95_delay", "dropped"),
    *("file_throughput", "p5_file_throughput", "p5_per_file_throughput"),
)
_SHARES = ("jain", "at_equilibrium", "dropped", "unserved")


class Objective(str):
    """The name of a metric; a user's own has a "-" before it if lower is better. It equals that text."""

    metric: str  # its column in a report
    higher_is_better: bool
    aim: str  # what heuristics and searches aim for: mean_sum_rate, fair_rate, mean_delay or throughput
    team_reward: str | None  # None if no built-in reward trains for it
    user_reward: str | None  # the difference reward of the learning preset, likewise

    @property
    def proportional_fair(self) -> bool:
        """Whether a baseline that optimises the rates of one instant raises the sum of their logarithms."""
        return self.aim == "fair_rate"

    @property
    def of_mean_throughputs(self) -> bool:
        """Whether it asks for fairness over a whole episode, so that users may take turns."""
        return self.metric in ("geomean_throughput", "p5_throughput")


def usual_objective(scenario: Any) -> str:
    """What the field measures in a scenario of this kind."""
    if scenario.traffic is not None:
        return "delay_ms"
    if scenario.shared or scenario.power_levels_db is not None or link_of(scenario).scheduled:
        return "geomean_throughput"  # The largest sum rate would starve the weak users.
    papers_models = {type(part) for part in scenario.parts().values()} <= {Uniform, InverseSquare, Rayleigh, NoFading}
    return "final_sum_rate" if papers_models and scenario.file is None else "mean_sum_rate"


def rests_on_traffic(text: str | None) -> bool:
    """Whether this objective has a meaning only with traffic, or only without."""
    key = str(text).rpartition(".")[2]
    return key in COLUMNS and COLUMNS[key].needs in ("full buffers", "traffic", "files")


def _columns(scenario: Any) -> dict[str, _Column]:
    """COLUMNS, and those that each class of users has."""
    columns = dict(COLUMNS)
    for name, model in zip(scenario.classes, traffic_models(scenario.traffic), strict=False):
        keys = (key for key in CLASS_COLUMNS if COLUMNS[key].needs != "files" or isinstance(model, Ftp))
        columns |= {f"{name}.{key}": _Column(COLUMNS[key].higher_is_better) for key in keys}
    return columns


def _lacking(scenario: Any, needs: str) -> str | None:
    """The end of a sentence that says why a metric has no value in this scenario."""
    if needs == "full buffers" and scenario.traffic is not None:
        return "has no meaning with traffic. Choose one of the queues', such as delay_ms or throughput."
    if needs in ("traffic", "files") and scenario.traffic is None:
        return (
            "needs traffic, and this scenario has none. Add a traffic model, "
            'such as traffic={"type": "poisson", "rate": 1e6}, or choose another objective.'
        )
    if needs == "files" and not isinstance(scenario.traffic, Ftp):
        by_class = ' With classes, name one that has files, as in "embb.file_throughput".' if scenario.classes else ""
        return f'needs files: traffic of the type "ftp".{by_class}'
    if needs == "supply" and not link_of(scenario).aps_send:
        return 'counts the APs\' supply power, so it needs link="downlink".'
    if needs == "link failure" and scenario.link_failure is None:
        return 'needs link_failure="3gpp", and this scenario has none.'
    if needs == "own reward" and not callable(scenario.reward):
        return "needs a reward function of your own."
    return None


def make_objective(text: Any, scenario: Any) -> Objective:
    """The objective that `text` names in this scenario. None is the usual one."""
    usual, own, columns = usual_objective(scenario), scenario.metrics or {}, _columns(scenario)
    text = usual if text is None else text
    metric = text.removeprefix("-") if isinstance(text, str) else text
    if not isinstance(metric, str) or metric not in (*own, *columns):
        hint = 'For your own, pass metrics={"name": function} and objective="name", or "-name" if lower is better.'
        raise InputError(f"{unknown('objective', metric, [*columns, *own])} {hint}")
    column = _Column(text == metric) if metric in own else columns[metric]
    if text != metric and column.higher_is_better:
        raise InputError(f"A higher {metric} is better. Leave the minus sign out of the objective.")
    if reason := _lacking(scenario, column.needs):
        raise InputError(f"The objective {metric} {reason}")

    objective = Objective(text if metric in own else metric)
    objective.metric, objective.higher_is_better = str(metric), column.higher_is_better
    objective.aim = str(column.trained_by or COLUMNS[usual].trained_by)
    objective.team_reward, objective.user_reward = _REWARDS.get(column.trained_by or "", (None, None))
    if column.needs == "link failure" and not column.higher_is_better:  # The preset adds a cost for each failure.
        objective.team_reward, objective.user_reward = _REWARDS[objective.aim]
    return objective


def check_constraint(scenario: Any) -> None:
    """Each limit must be on a metric that has a value here, and on the side where that metric gets worse."""
    own, columns = scenario.metrics or {}, _columns(scenario)
    for limit in limits_of(scenario.constraint):
        metric = limit.metric
        if metric in own:
            continue
        if metric not in columns:
            hint = 'For your own, pass metrics={"name": function}.'
            raise InputError(f"{unknown('metric in the constraint:', metric, [*columns, *own])} {hint}")
        column = columns[metric]
        if reason := _lacking(scenario, column.needs):
            raise InputError(f'The constraint on {metric} {reason} To lift it, set constraint="none".')
        if limit.at_most == column.higher_is_better:
            better, sign = ("higher", ">=") if column.higher_is_better else ("lower", "<=")
            raise InputError(f"A {better} {metric} is better, so its limit takes {sign}.")
        if metric.rpartition(".")[2] in _SHARES and not 0 <= limit.value <= 1:
            raise InputError(f"{metric} is a share from 0 to 1. For a percentage, write {limit.value:g}%.")
