"""A straight road with masts beside it, and vehicles that drive along it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from jaspa_env.dynamics.cells import Cells, check_numbers
from jaspa_env.dynamics.deployments import Deployment
from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.dynamics.regions import Rectangle
from jaspa_env.errors import InputError, check_integer, check_number
from jaspa_env.kernels.world.motion import Wrap
from jaspa_env.support.limits import MAX_APS
from jaspa_env.support.streams import Streams

LANE_WIDTH = 4.0  # m


class Carriageway(Rectangle):
    """Lanes along the x axis, with a `verge` on each side where no user is. The road's end is joined to its start."""

    mirrors = False

    def __init__(self, length: float, lanes: int, verge: float) -> None:
        super().__init__(length, lanes * LANE_WIDTH + 2 * verge)
        self.lanes = verge + LANE_WIDTH * (np.arange(lanes) + 0.5)  # the y of their centres
        self.wrap, self.longest_link = Wrap(loop=float(length)), math.hypot(length / 2, self.size[1])
        self._asphalt, self._corner = Rectangle(length, lanes * LANE_WIDTH), np.array([0, verge])

    def points(self, draws: np.ndarray) -> np.ndarray:
        return self._asphalt.points(draws) + self._corner

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self._asphalt.contains(points - self._corner)

    def fold(self, points: np.ndarray) -> np.ndarray:
        folded = self._asphalt.fold(points - self._corner) + self._corner
        folded[..., 0] = points[..., 0] % self.size[0]
        return folded

    def outlines(self) -> np.ndarray:
        return self._asphalt.outlines() + self._corner


@dataclass
class Road(Deployment):
    """`sites` masts, `site_distance` metres apart and `to_road` metres from the road, on alternate sides of it.

    The road has `lanes` lanes in each direction, and no ends: a link goes the shorter way round. A site has one
    sector, or two that face along the road.
    """

    sites: int = 6
    site_distance: float = 1732.0
    to_road: float = 35.0
    lanes: int = 3
    sectors: int = 2

    def __post_init__(self) -> None:
        check_integer("sectors", self.sectors, 1, 2)
        check_integer("sites", self.sites, 1, MAX_APS // self.sectors)
        check_number("site_distance", self.site_distance, 1, 1e5)
        check_number("to_road", self.to_road, 0, 1e4)
        check_integer("lanes", self.lanes, 1, 20)

    def region(self) -> Carriageway:
        road = Carriageway(self.sites * self.site_distance, 2 * self.lanes, self.to_road)
        road.longest_to_nearest = math.hypot(self.site_distance / 2, road.size[1])
        return road

    def cells(self) -> Cells:
        cells = Cells.of_sites(self.sites, self.sectors)
        return cells._replace(azimuth=cells.azimuth - cells.azimuth[0])

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        site = self.cells().site
        positions = np.stack([(site + 0.5) * self.site_distance, site % 2 * self.region().size[1]], axis=-1)
        return np.tile(positions, (scene.n_envs, 1, 1))


@dataclass
class Vehicles(Part):
    """Each user keeps a random lane of the road, and drives on the right at a constant speed.

    `speed_kmh` is one speed, or a list that is dealt to the users in turn. Vehicles pass through each other.
    """

    speed_kmh: float | list[float] = field(default_factory=lambda: [30.0, 60.0, 120.0])

    def __post_init__(self) -> None:
        self.speed_kmh = check_numbers("speed_kmh", self.speed_kmh, 0, 2000)
        if self.speed_kmh == []:
            raise InputError("speed_kmh is an empty list. Give one speed or more, such as [30, 60, 120].")

    def check(self, scenario: Settings) -> None:
        if not isinstance(scenario.region, Carriageway):
            raise InputError('mobility="vehicles" needs ap_placement="road". For your own roads, give "trajectories".')

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        road, scenario = scene.scenario.region, scene.scenario
        assert isinstance(road, Carriageway)
        positions = scene.user_positions.copy()
        lane = np.abs(positions[..., 1:] - road.lanes).argmin(-1)
        positions[..., 1] = road.lanes[lane]
        metres = np.resize(self.speed_kmh, scenario.n_users) / 3.6 * scenario.step_seconds
        self._stride = np.where(lane < len(road.lanes) / 2, metres, -metres)
        return positions

    def step(self, scene: Scene, rng: Streams) -> np.ndarray:
        positions = scene.user_positions.copy()
        positions[..., 0] = (positions[..., 0] + self._stride) % scene.scenario.region.size[0]
        return positions
