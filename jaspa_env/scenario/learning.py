"""The settings that help a learner: its view, what it may know, and the preset that picks them for a scenario."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from jaspa_env.errors import InputError, check_choice, check_flag, check_integer
from jaspa_env.scenario.objective import Objective

VIEWS = ("flat", "ranked")
INFORMATION = ("priced", "measured")
PRESETS = ("learning",)
PRICE_FEATURES = ("harm", "action_harm", "leakage", "fair_harm")  # They need a broadcast that real networks lack.
MAX_TOP = 64
# The value at which a setting counts as not given, so that a preset may choose it.
UNSET = {"view": "flat", "top": 4, "own_first": False, "reward": "rate", "harm_weight": 1.0, "max_cycles": None}


@dataclass(frozen=True, eq=False)
class Learning(Objective):
    _: KW_ONLY
    view: str = "flat"
    top: int = 4  # the APs that the ranked view lists
    own_first: bool = False  # whether it lists the user's own AP before better ones
    information: str = "priced"
    harm_weight: float = 1.0  # on the others' loss, in "fair-difference" and "delay-difference"
    preset: str | None = None
    # The settings that the preset has chosen, with the values that they had. Those given beside it are missing.
    before_preset: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def discount(self) -> float:
        """The discount that suits a learner. Without queues or interruptions an action pays in its own step alone."""
        return 0.8 if self.traffic is not None or self.interruption is not None else 0.0

    def _check_learning(self) -> None:
        check_choice("information", self.information, INFORMATION)
        self._set("top", check_integer("top", self.top, 1, MAX_TOP))
        self._set("own_first", check_flag("own_first", self.own_first))
        self._check_ranges({"harm_weight": (0, 1e3)})
        if self.preset is not None:
            check_choice("preset", self.preset, PRESETS)
        if check_choice("view", self.view, VIEWS) == "ranked" and self.observation == "raw":
            cause = 'view="ranked"' if self.preset is None else f'The view of preset="{self.preset}"'
            raise InputError(f'{cause} is made of features, so it cannot go with observation="raw". Leave one out.')

    def _preset_settings(self, longest: int) -> dict[str, Any]:
        """What the preset would choose. An episode has at most `longest` steps."""
        if self.traffic is not None:
            reward, weight, top, steps = "delay-difference", 3.0, 3, 64
        elif self.proportional_fair:
            # The others would water-fill again, so at fixed powers their loss comes out too small.
            reward, weight, top, steps = "fair-difference", 1.5, 4, 32
            if self.leading_metric == "geomean_throughput" and not self.downlink:
                weight = 2.0  # With less, a crowd drowns out its weakest user, and that objective is then 0.
        else:
            reward, weight, top, steps = "difference", 1.0, 4, 32
        view = {"view": "ranked", "top": top, "own_first": self.discount > 0}
        return view | {"reward": reward, "harm_weight": weight, "max_cycles": min(steps, longest)}

    def _apply_preset(self, longest: int) -> None:
        """Choose the settings that were not given beside the preset."""
        if self.preset is None:
            return
        open_settings = self.before_preset
        if open_settings is None:
            open_settings = {key: unset for key, unset in UNSET.items() if getattr(self, key) == unset}
        chosen = self._preset_settings(longest)
        if "reward" not in open_settings:  # The weight was found for the preset's own reward.
            chosen["harm_weight"] = self.harm_weight
        self._set("inherited_objective", self._implied_objective)
        self._set("before_preset", open_settings)
        for key in open_settings:
            self._set(key, chosen[key])

    def _undo_preset(self, changes: dict[str, Any]) -> dict[str, Any]:
        """For a copy with these changes: the settings as they were, so that its preset chooses anew."""
        before = self.before_preset
        if changes.get("preset", self.preset) is None:
            return (before or {}) | {"before_preset": None}
        if before is None:
            before = {key: getattr(self, key) for key in UNSET}
        return before | {"before_preset": {key: value for key, value in before.items() if key not in changes}}


LEARNING_SETTINGS = tuple(name for name in Learning.__annotations__ if name not in ("_", "before_preset"))
