"""What every part of a scenario is, and what it sees."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from jaspa_env.kernels.step.state import Reports
from jaspa_env.support.streams import Streams

MAX_SPEED = 1e6  # m/s
_NOTHING: Any = None


class Settings(Protocol):
    """The settings that the built-in models read. A model is given the whole `Scenario`."""

    @property
    def n_users(self) -> int: ...
    @property
    def n_aps(self) -> int: ...
    @property
    def n_channels(self) -> int: ...
    @property
    def max_cycles(self) -> int: ...
    @property
    def area(self) -> float: ...
    @property
    def step_seconds(self) -> float: ...
    @property
    def carrier_hz(self) -> float: ...
    @property
    def channel_ap(self) -> np.ndarray: ...
    @property
    def user_positions(self) -> np.ndarray | None: ...
    @property
    def ap_positions(self) -> np.ndarray | None: ...
    @property
    def mobility(self) -> object: ...


@dataclass
class Scene:
    """What a part may read, for E environments at once. The positions are None in surveys and given networks."""

    scenario: Settings
    n_envs: int
    threads: int
    t: int = 0  # steps since the reset
    user_positions: np.ndarray = _NOTHING  # (E, N, 2) m
    ap_positions: np.ndarray = _NOTHING  # (E, W, 2) m
    distance: np.ndarray = _NOTHING  # (E, N, W) m, over the ground
    travelled: np.ndarray = _NOTHING  # (E, N) m in this step; None where users stand still
    handovers: np.ndarray = _NOTHING  # (E, N) bool, in this step. For `interruption` alone: it depends on actions.
    reports: Reports = _NOTHING  # The true reports of this step. For `feedback` alone.
    # Whether gains may be rounded the quickest way. Where channels can have equal gains, a cell has many equilibria,
    # and the last digit of a gain picks among them.
    quick: bool = False


class Part:
    """One replaceable piece of a scenario. Each episode works on its own deep copy.

    `reset` gives the value at the start of an episode, and `step` the value at each later instant, or None if it has
    not changed. `rng` is the part's own stream: drawing from it disturbs nothing else. The role fixes the value:

    placement, mobility: (E, N, 2) the users' positions in metres
    ap_placement: (E, W, 2) the APs' positions in metres
    path_loss, shadowing: (E, N, W) linear factors of the gain
    fading: (E, N, K) linear factors of the gain
    presence: (E, N) true for the users that are there
    outage: (E, W) true for the APs that are down
    interruption: (E, N) true for the users that a handover has cut off
    feedback: the `Reports` that users get
    traffic: (E, N) the bits that arrive in this step
    """

    def check(self, scenario: Settings) -> None:
        """Raise `InputError` if the part does not suit the scenario."""

    def reset(self, scene: Scene, rng: Streams) -> Any:
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> Any:
        return None
