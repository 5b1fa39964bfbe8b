"""What a scenario asks for. Reports lead with it and baselines aim for it; the reward is only a training signal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from jaspa_env.errors import InputError, unknown
from jaspa_env.scenario.functions import Function, check_functions
from jaspa_env.scenario.game import GameSettings

# Each objective is the key of a metric, and has a team reward that trains for it.
TEAM_REWARDS = {
    "mean_sum_rate": "sum-rate",
    "fair_rate": "fair",
    "mean_delay": "team-delay",
    "throughput": "team-throughput",
}
TRAFFIC_OBJECTIVES = ("mean_delay", "throughput")
# The rewards that imply an objective; None is the default one. Any other reward leaves the objective as it was.
_IMPLIED: dict[str, str | None] = {
    **dict.fromkeys(("rate", "sum-rate", "difference", "delay", "team-delay")),
    "fair": "fair_rate",
    "throughput": "throughput",
    "team-throughput": "throughput",
}


# The other columns of a report that can lead it, each with the objective above that baselines then aim for, if any.
FURTHER_OBJECTIVES: dict[str, str | None] = {
    **dict.fromkeys(("geomean_throughput", "p5_throughput", "p5_rate", "jain", "silent_users"), "fair_rate"),
    **dict.fromkeys(("delay_ms", "p95_delay", "dropped", "file_throughput", "p5_file_throughput"), "mean_delay"),
    **dict.fromkeys(("energy_per_bit", "ping_pongs", "handovers", "regret", "at_equilibrium", "mean_reward")),
    **dict.fromkeys(("energy_efficiency", "supply_power")),
    "final_sum_rate": "mean_sum_rate",
}


@dataclass(frozen=True, eq=False)
class Objective(GameSettings):
    _: KW_ONLY
    objective: str | None = None  # a metric's name, after "-" if lower is better. If it is set, no reward changes it.
    metrics: Mapping[str, Function] | None = None  # a user's own, by name; only reports read them
    inherited_objective: str | None = field(default=None, repr=False)  # what a reward implied before it was replaced

    @property
    def objective_metric(self) -> str:
        """What baselines aim for, as a metric's key. Under traffic, rates are no measure, and give way to the delay."""
        chosen = self._aim
        if self.traffic is not None:
            return chosen if chosen in TRAFFIC_OBJECTIVES else "mean_delay"
        return "mean_sum_rate" if chosen is None or chosen in TRAFFIC_OBJECTIVES else chosen

    @property
    def leading_metric(self) -> str:
        """What a report leads with: the objective, without its sign."""
        name = (self.objective or "").removeprefix("-")
        return name if name and name not in TEAM_REWARDS else self.objective_metric

    @property
    def proportional_fair(self) -> bool:
        """Whether a baseline that optimises the rates of one instant raises the sum of their logarithms."""
        return self._aim == "fair_rate"

    @property
    def _aim(self) -> str | None:
        name = (self.objective or "").removeprefix("-")
        return name if name in TEAM_REWARDS else FURTHER_OBJECTIVES.get(name) or self._implied_objective

    @property
    def _implied_objective(self) -> str | None:
        reward = self.reward if isinstance(self.reward, str) else ""
        return _IMPLIED.get(reward, self.inherited_objective)

    def _objective_to_save(self) -> str | None:
        """What a file must state, because its reward would not imply it."""
        if self.objective is not None or (isinstance(self.reward, str) and self.reward in _IMPLIED):
            return self.objective
        return self.inherited_objective if self.traffic is not None or self.proportional_fair else None

    def _check_objective(self) -> None:
        self._set("metrics", check_functions("metrics", "metric", self.metrics))
        for name in self.metrics or ():
            if not (name.isidentifier() and name.isascii()):
                raise InputError(f"The metric {name!r} names a column and a file. Use letters, digits and _ alone.")
        if self.objective is None:
            return
        name = self.objective.removeprefix("-") if isinstance(self.objective, str) else self.objective
        if name not in (known := [*TEAM_REWARDS, *FURTHER_OBJECTIVES, *(self.metrics or ())]):
            own = 'For your own, pass metrics={"name": function} and objective="name", or "-name" if lower is better.'
            raise InputError(f"{unknown('objective', name, known)} {own}")
        if self._aim in TRAFFIC_OBJECTIVES and self.traffic is None and name not in (self.metrics or ()):
            raise InputError(
                f"The objective {self.objective!r} needs traffic, and this scenario has none. Add a traffic model, "
                'such as traffic={"type": "poisson", "rate": 1e6}, or choose another objective.'
            )
