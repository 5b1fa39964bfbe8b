"""What a scenario asks for. Reports lead with it and baselines aim for it; the reward is only a training signal."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

from jaspa_env.errors import InputError, check_choice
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


@dataclass(frozen=True, eq=False)
class Objective(GameSettings):
    _: KW_ONLY
    objective: str | None = None  # If it is set, no reward changes it.
    inherited_objective: str | None = field(default=None, repr=False)  # what a reward implied before it was replaced

    @property
    def objective_metric(self) -> str:
        """The objective in force, as a metric's key. Under traffic, rates are no measure, and give way to the delay."""
        chosen = self.objective or self._implied_objective
        if self.traffic is not None:
            return chosen if chosen in TRAFFIC_OBJECTIVES else "mean_delay"
        return "mean_sum_rate" if chosen is None or chosen in TRAFFIC_OBJECTIVES else chosen

    @property
    def proportional_fair(self) -> bool:
        """Whether a baseline that optimises the rates of one instant raises the sum of their logarithms."""
        return (self.objective or self._implied_objective) == "fair_rate"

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
        if self.objective is None:
            return
        if check_choice("objective", self.objective, TEAM_REWARDS) in TRAFFIC_OBJECTIVES and self.traffic is None:
            raise InputError(
                f"The objective {self.objective!r} needs traffic, and this scenario has none. Add a traffic model, "
                'such as traffic={"type": "poisson", "rate": 1e6}, or choose another objective.'
            )
