"""Runs a scenario's parts for one episode, and checks what a user's own part returns."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from jaspa_env.dynamics import PricedReports, Reports, Scene
from jaspa_env.dynamics.by_tier import models_of
from jaspa_env.dynamics.own import LoadedPart
from jaspa_env.dynamics.roles import is_built_in, steps_by_itself
from jaspa_env.errors import InputError
from jaspa_env.links import link_of
from jaspa_env.scenario.scenario import Scenario
from jaspa_env.support.arrays import check_shape, real_array
from jaspa_env.support.streams import Streams

_AXES = {
    "placement": "N2", "mobility": "N2", "path_loss": "NW", "shadowing": "NW", "fading": "NK", "presence": "N",
    "outage": "W", "interruption": "N", "ap_placement": "W2", "traffic": "N", "antenna": "NW", "buildings": "N3",
    "measurement": "NW",
}  # fmt: skip
PATH_ROLES = ("path_loss", "antenna", "shadowing")


def _name_of(part: Any) -> str:
    return part.name if isinstance(part, LoadedPart) else type(part).__name__


class RunningModels:
    """A private copy of each part, its random stream, and its latest value."""

    def __init__(self, scenario: Scenario, streams: Streams, threads: int) -> None:
        self.scenario = scenario
        parts = scenario.parts()
        self.custom = {role for role, part in parts.items() if not is_built_in(part)}
        # A built-in part changes none of its settings, and makes its state anew at each reset.
        self.parts = {role: copy.copy(part) for role, part in parts.items() if role not in self.custom}
        self.parts |= copy.deepcopy({role: parts[role] for role in self.custom})
        self.scene = Scene(scenario, len(streams.keys), threads)
        self.values: dict[str, Any] = {}
        paths = (models_of(self.parts[role]) for role in PATH_ROLES if role in self.custom)
        # If not, they change only where users move.
        self.paths_step_by_themselves = any(steps_by_itself(model) for models in paths for model in models)
        self.streams = {role: streams.child(role) for role in self.parts}

    def run(self, role: str) -> bool:
        """Bring a part to the scene's instant. Returns whether its value is new."""
        part = self.parts.get(role)
        if part is None:
            return False
        value = (part.step if self.scene.t else part.reset)(self.scene, self.streams[role])
        if value is None:
            if role == "traffic":  # Arrivals are events, not a state: None means that there are none.
                self.values[role] = np.zeros((self.scene.n_envs, self.scenario.n_users))
            elif role not in self.values:
                raise InputError(f"{_name_of(part)} returned None at the reset; it must give the first {role}.")
            return False
        self.values[role] = self._check(role, value) if role in self.custom else value
        return True

    def draw(self, role: str, rng: Streams) -> np.ndarray:
        """One more sample of a part's first value."""
        value = self.parts[role].reset(self.scene, rng)
        return self._check(role, value) if role in self.custom else value

    def _check(self, role: str, value: Any) -> Any:
        name = f"The result of {_name_of(self.parts[role])}"
        if role != "feedback":
            array = self._array(name, value, _AXES[role])
            return array > 0 if role in ("presence", "outage", "interruption") else array
        if not isinstance(value, Reports | PricedReports):
            raise InputError(f"{name} must be jaspa_env.dynamics.Reports, not {type(value).__name__}.")
        pairs = zip(value, ("NK", "NK", "W", "NP"), strict=False)
        interference, residue, load, *weight = (self._array(name, *pair) for pair in pairs)
        clipped = (interference.clip(max=1e34), residue.clip(1e-35, 1), load.clip(max=self.scenario.n_users))
        heaviest = link_of(self.scenario).highest_price
        return PricedReports(*clipped, weight[0].clip(max=heaviest)) if weight else Reports(*clipped)

    def _array(self, name: str, value: Any, axes: str) -> np.ndarray:
        scenario = self.scene.scenario
        sizes = {"N": scenario.n_users, "W": scenario.n_aps, "K": scenario.n_channels, "2": 2, "3": 3}
        sizes["P"] = link_of(scenario).count_prices(scenario)
        array = real_array(name, value, low=-np.inf if axes[-1] in "23" else 0)
        shape = (self.scene.n_envs, *(sizes[axis] for axis in axes))
        return check_shape(name, array, shape, meaning=f"(E, {', '.join(axes)}), with the batch axis first")
