"""The scoring network as a policy class of Stable-Baselines3."""

from __future__ import annotations

from typing import Any

from gymnasium import spaces

from jaspa_env import InputError
from jaspa_env.errors import require
from policies.scoring import ScoringNetwork

require("stable_baselines3", "train")
from stable_baselines3.common.policies import ActorCriticPolicy  # noqa: E402


class ScoringPolicy(ActorCriticPolicy):
    """For PPO and A2C. The actor is a `ScoringNetwork`, and the critic is the library's usual MLP.

    model = PPO(ScoringPolicy, env, policy_kwargs=ScoringPolicy.arguments(env))
    """

    def __init__(self, *spaces_and_schedule: Any, scoring: dict[str, Any] | None = None, **keywords: Any) -> None:
        if scoring is None:
            raise InputError("ScoringPolicy needs policy_kwargs=ScoringPolicy.arguments(env).")
        self.scoring = scoring
        super().__init__(*spaces_and_schedule, **keywords)

    @staticmethod
    def arguments(env: Any, width: int = 32) -> dict[str, Any]:
        """The `policy_kwargs` for an environment."""
        return {"scoring": ScoringNetwork.arguments(env, width), "net_arch": {"pi": [], "vf": [64, 64]}}

    def _build(self, lr_schedule: Any) -> None:
        if not isinstance(self.observation_space, spaces.Box) or not isinstance(self.action_space, spaces.Discrete):
            raise InputError("ScoringPolicy is for one agent's plain observation and its discrete action.")
        super()._build(lr_schedule)
        self.action_net = ScoringNetwork(**self.scoring)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"scoring": self.scoring}
