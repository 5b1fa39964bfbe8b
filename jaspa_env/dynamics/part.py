"""What every part of a scenario is, and what it sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaspa_env.dynamics.angles import Angles
from jaspa_env.dynamics.cells import Cells
from jaspa_env.dynamics.regions import Region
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
    def region(self) -> Region: ...
    @property
    def cells(self) -> Cells: ...
    @property
    def min_ap_distance(self) -> object: ...
    @property
    def placement(self) -> object: ...
    @property
    def mobility(self) -> object: ...
    @property
    def path_loss(self) -> object: ...
    @property
    def buildings(self) -> object: ...


class Indoors(NamedTuple):
    """(E, N, 1) each; 0 for a user outdoors."""

    floor_height: np.ndarray  # m
    depth: np.ndarray  # m behind the wall
    loss_db: np.ndarray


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
    on_track: np.ndarray = _NOTHING  # (E, N) bool, with trajectories: the users that they have at this instant
    handovers: np.ndarray = _NOTHING  # (E, N) bool, in this step. For `interruption` alone: it depends on actions.
    reports: Reports = _NOTHING  # The true reports of this step. For `feedback` alone.
    signal: np.ndarray = _NOTHING  # (E, N, W) the gain over each AP's band; 0 if not heard. For `measurement` alone.
    aps: np.ndarray = _NOTHING  # the APs in `distance`, if it does not have all
    site: np.ndarray = _NOTHING  # (W,) the site of each AP in `distance`
    indoors: Indoors | None = None  # with `buildings`
    angles: Angles | None = None  # with an `antenna`
    path_loss: Any = None  # this episode's copy of the model, which knows the heights and which links are in sight
    user_rng: Streams | None = None  # Where environments are copies of one site: draws that are equal in all of them.

    @property
    def zenith(self) -> np.ndarray:
        """(E, N, W) degrees, of each user as an AP sees it. With an `antenna`."""
        return _NOTHING if self.angles is None else self.angles.zenith

    @property
    def azimuth(self) -> np.ndarray:
        """(E, N, W) degrees from the AP's boresight. With an `antenna`."""
        return _NOTHING if self.angles is None else self.angles.azimuth

    def listed(self, values: np.ndarray | None, default: Any) -> Any:
        """A site list's `values`, such as `cells.height`, for the APs in `distance`; `default` where it has none."""
        if values is None:
            return default
        values = values if self.aps is None else values[self.aps]
        return np.where(np.isnan(values), default, values)

    def draw_by_site(self, draw: Callable[[int, int], np.ndarray]) -> np.ndarray:
        """(E, N, W) from `rng.uniform` or `rng.normal`: one draw for each user and site, which its sectors share."""
        site = self.scenario.cells.site if self.site is None else self.site
        draws = draw(self.scenario.n_users, int(site.max()) + 1)
        return draws if draws.shape[-1] == len(site) else draws.take(site, axis=-1)


class Part:
    """One replaceable piece of a scenario. Each episode works on its own deep copy.

    `reset` gives the value at the start of an episode, and `step` the value at each later instant, or None if it has
    not changed. `rng` is the part's own stream: drawing from it disturbs nothing else. The role fixes the value:

    placement, mobility: (E, N, 2) the users' positions in metres
    ap_placement: (E, W, 2) the APs' positions in metres
    buildings: (E, N, 3) each user's floor height and depth in metres, and its loss in dB; 0 outdoors
    path_loss, antenna, shadowing: (E, N, W) linear factors of the gain
    fading: (E, N, K) linear factors of the gain
    presence: (E, N) true for the users that are there
    outage: (E, W) true for the APs that are down
    interruption: (E, N) true for the users that a handover has cut off
    feedback: the `Reports` that users get
    measurement: (E, N, W) the linear gains that users measure
    traffic: (E, N) the bits that arrive in this step
    """

    def check(self, scenario: Settings) -> None:
        """Raise `InputError` if the part does not suit the scenario."""

    def reset(self, scene: Scene, rng: Streams) -> Any:
        return self.step(scene, rng)

    def step(self, scene: Scene, rng: Streams) -> Any:
        return None
