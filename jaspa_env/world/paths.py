"""From positions to path gains, by running the models of path loss, antennas and shadowing in NumPy."""

from __future__ import annotations

import numpy as np

from jaspa_env.dynamics.angles import Angles
from jaspa_env.dynamics.deployments import Hexagonal
from jaspa_env.dynamics.part import Indoors, Scene
from jaspa_env.dynamics.path_loss import height_above_users
from jaspa_env.dynamics.regions import Hexagons, Region, as_points
from jaspa_env.support.streams import Streams
from jaspa_env.world.running_models import RunningModels


class Paths:
    """The paths from the APs to the users, in one episode. The scene has their positions.

    A single hexagonal site can have six copies as neighbours, with the wrap-around of a layout that has one ring. Each
    has its own sight and shadowing. A user's link is to the strongest copy of each AP, and the others interfere.
    """

    gain: np.ndarray  # (E, N, W)
    observed: np.ndarray  # (E, N, W) the distance d as d / (d + half the square's side)

    def __init__(self, models: RunningModels, rng: Streams) -> None:
        self.models, scenario, layout = models, models.scenario, models.scenario.ap_placement
        self.region, self.shifts = scenario.region, np.zeros((1, 2))  # the ground with its copies, and the way to each
        if isinstance(layout, Hexagonal) and layout.has_copies and scenario.shared:
            self.region = ring = Hexagons(1, layout.site_distance, wraps=True)
            self.shifts, rng = ring.sites - ring.sites[0], rng.child("copies")
            keys = np.concatenate([rng.child(index).keys for index in range(len(self.shifts))])
            self.copies_rng, self.user_rng = Streams(keys, rng.stream), rng.child("users")
        self.has_copies = len(self.shifts) > 1
        # Times `gain`, the gain from the other copies of each channel's AP. It changes in place.
        self.images = np.zeros((models.scene.n_envs, scenario.n_users if self.has_copies else 0, scenario.n_channels))

    def follow(self, before: np.ndarray | None) -> bool:
        """Come to the scene's instant. Users have moved if `before` says from where. Returns whether `gain` is new."""
        raise NotImplementedError


def allow_angles(scene: Scene, region: Region) -> None:
    cells, rise = scene.scenario.cells, height_above_users(scene.path_loss, scene)
    scene.angles = Angles(region, scene.user_positions, scene.ap_positions, cells.site, cells.azimuth, rise)


class ModelPaths(Paths):
    """Each copy of a site is one more environment to the models."""

    def __init__(self, models: RunningModels, rng: Streams) -> None:
        super().__init__(models, rng)
        home, self._running = models.scene, models
        self._through_walls = 1.0 if home.indoors is None else 10 ** (-home.indoors.loss_db / 10)
        if self.has_copies:
            self._running = RunningModels(models.scenario, self.copies_rng, home.threads)
            scene = self._running.scene
            scene.ap_positions = np.concatenate([home.ap_positions + shift for shift in self.shifts])
            scene.indoors = None if home.indoors is None else Indoors(*map(self._for_each_copy, home.indoors))
            scene.path_loss = self._running.parts["path_loss"]
            scene.user_rng = Streams(self._for_each_copy(self.user_rng.keys), rng.stream)

    def _for_each_copy(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values] * len(self.shifts))

    def follow(self, before: np.ndarray | None) -> bool:
        models, scene = self._running, self._running.scene
        scene.t, scene.travelled = self.models.scene.t, None  # type: ignore[assignment]
        if before is not None:
            self._measure(before)
        elif not models.paths_step_by_themselves:
            return False
        if not models.run("path_loss") | models.run("antenna") | models.run("shadowing"):
            return False
        values = models.values
        gains = values["path_loss"] * values.get("shadowing", 1.0)
        if not self.has_copies:
            if "antenna" in values or scene.indoors is not None:
                gains *= values.get("antenna", 1.0) * self._through_walls
            self.gain = gains
            return True
        gains = (gains * values.get("antenna", 1.0)).reshape(len(self.shifts), *self.observed.shape)
        strongest = gains.max(0)
        others = (gains.sum(0) - strongest) / np.maximum(strongest, np.finfo(float).tiny)
        self.gain, self.images[...] = strongest * self._through_walls, others.take(models.scenario.channel_ap, axis=-1)
        return True

    def _measure(self, before: np.ndarray) -> None:
        home, scene, scenario = self.models.scene, self._running.scene, self.models.scenario
        home.distance, travelled = scenario.region.measure(home.ap_positions, before, home.user_positions)
        self.observed = home.distance / (home.distance + scenario.area / 2)
        if home.t:
            home.travelled = travelled
        if self.has_copies:
            if home.t:  # A user that wraps round at home walks on here, so each link keeps its copy.
                walked = as_points(scenario.region.offset(before, home.user_positions))
                scene.travelled = self._for_each_copy(travelled)
                scene.user_positions = scene.user_positions + self._for_each_copy(walked)
            else:
                scene.user_positions = self._for_each_copy(home.user_positions)
            scene.distance = self.region.measure(scene.ap_positions, scene.user_positions, scene.user_positions)[0]
        if "antenna" in self.models.parts:
            allow_angles(scene, self.region)
