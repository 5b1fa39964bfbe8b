"""Where gains come from: positions and path loss, a survey, a gains file, or given networks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaspa_env.dynamics.part import Indoors
from jaspa_env.dynamics.regions import redraw
from jaspa_env.files import Gains, Survey
from jaspa_env.links import link_of
from jaspa_env.model.network import Network, sort_bands
from jaspa_env.support.streams import Streams
from jaspa_env.world.compiled_paths import CompiledPaths, can_compile
from jaspa_env.world.paths import ModelPaths
from jaspa_env.world.running_models import RunningModels


class GainSource:
    """One episode's gains for E environments. A gain is its `fading` times the `path_gain` to the channel's AP."""

    fading: np.ndarray  # (E, N, K)
    path_gain: np.ndarray  # (E, N, W)
    heard: np.ndarray  # (E, N, W) bool: the APs in range
    distance: np.ndarray  # (E, N, W), as observed: d / (d + half the square's side)
    # (E, N or 0, K): times the `path_gain`, the gain from the copies of the channel's AP. It changes in place.
    image_fading: np.ndarray
    has_path_gain = True  # If not, `path_gain` is 1 and `fading` holds the whole gain.

    def __init__(self, models: RunningModels) -> None:
        self.models, self.scenario = models, models.scenario
        count = models.scene.n_envs
        self.channel_ap = np.tile(self.scenario.channel_ap, (count, 1))
        self.order, self.bands = (np.tile(array, (count, 1)) for array in sort_bands(self.scenario.channel_ap))
        self.noise = np.tile(self.scenario.noise_power, (count, 1))
        self.max_power = np.tile(self.scenario.budget, (count, 1))
        self.ap_power = np.tile(self.scenario.ap_budget, (count, 1))
        self.heard = np.ones((count, self.scenario.n_users, self.scenario.n_aps), bool)
        self.image_fading = np.zeros((count, 0, self.scenario.n_channels))

    def step(self) -> bool:
        """Move to the scene's instant. Returns whether the gains changed."""
        return False

    def frequencies(self) -> np.ndarray:
        """(E, K): channels with the same number are the same spectrum."""
        return np.broadcast_to(self.scenario.frequencies(self.models.scene.ap_positions), self.channel_ap.shape)

    def positions(self, member: int) -> tuple[Any, Any]:
        """The users' and the APs' positions, or None twice."""
        return None, None

    def mean_snr(self) -> np.ndarray:
        """(E, N, W) without the fast fading, where the source can tell that apart."""
        return self.snr_of(self.path_gain if self.has_path_gain else self.band_means(self.fading))

    def snr_of(self, mean_gain: np.ndarray) -> np.ndarray:
        """(E, N, W) with the sender's whole budget on one channel."""
        noise = self.noise.mean(1, keepdims=True)
        if link_of(self.scenario).aps_send:
            return mean_gain * (self.ap_power / noise)[:, None]
        return mean_gain * (self.max_power / noise)[..., None]

    def _in_range(self, mean_gain: np.ndarray) -> np.ndarray | bool:
        limit = self.scenario.min_snr_db
        return True if limit is None else self.snr_of(mean_gain) >= 10 ** (limit / 10)

    def _infer_distance(self, mean_gain: np.ndarray) -> None:
        """Without positions, take the distance at which the paper's scenario has this mean SNR: 10 m / sqrt(SNR)."""
        self.distance = 1 / (1 + 0.5 * np.sqrt(self.snr_of(mean_gain)))

    def band_means(self, values: np.ndarray) -> np.ndarray:
        """(E, N, W) from values (E, N, K)."""
        count, n_users, n_channels = values.shape
        if (np.diff(self.order) != 1).any():
            values = np.take_along_axis(values, self.order[:, None], 2)
        if n_channels == self.scenario.n_aps:
            return values
        starts = np.arange(count * n_users).reshape(count, n_users, 1) * n_channels + self.bands[:, None, :-1]
        return np.add.reduceat(values.ravel(), starts.ravel()).reshape(starts.shape) / np.diff(self.bands)[:, None]


class Geometry(GainSource):
    """Users and APs at positions."""

    def __init__(self, models: RunningModels, rng: Streams) -> None:
        super().__init__(models)
        scene, scenario = models.scene, self.scenario
        if models.run("ap_placement"):
            scene.ap_positions = models.values["ap_placement"]
        elif scenario.ap_positions is None:
            scene.ap_positions = rng.uniform(scenario.n_aps, 2) * scenario.area
        else:
            scene.ap_positions = np.tile(scenario.ap_positions, (scene.n_envs, 1, 1))
        if scenario.user_positions is None:
            scene.user_positions = self._place_users(rng)
        else:
            scene.user_positions = np.tile(scenario.user_positions, (scene.n_envs, 1, 1))
        if models.run("buildings"):
            scene.indoors = Indoors(*np.split(models.values["buildings"], 3, axis=-1))
        scene.path_loss = models.parts["path_loss"]
        self._paths = (CompiledPaths if can_compile(models) else ModelPaths)(models, rng)
        self.image_fading = self._paths.images
        self.step()

    def _place_users(self, rng: Streams) -> np.ndarray:
        models, cells = self.models, self.scenario.cells
        if self.scenario.min_ap_distance is None:
            models.run("placement")
            return models.values["placement"]
        least = np.zeros(len(cells.first_of_site))
        np.maximum.at(least, cells.site, cells.each("min_ap_distance", self.scenario.min_ap_distance))
        sites = np.ascontiguousarray(models.scene.ap_positions[:, cells.first_of_site])

        def too_near(users: np.ndarray) -> np.ndarray:
            return np.asarray((self.scenario.region.measure(sites, users, users)[0] < least).any(-1))

        failure = "min_ap_distance leaves the users almost no room. Lower it, or spread the APs out."
        return redraw(lambda stream: models.draw("placement", stream), too_near, rng.child("placement"), failure)

    def step(self) -> bool:
        models, scene = self.models, self.models.scene
        before, scene.travelled = scene.user_positions, None  # type: ignore[assignment]
        if "mobility" in models.custom:
            before = before.copy()  # A user's own part may move them in place.
        if moved := models.run("mobility"):
            scene.user_positions = models.values["mobility"]
        if changed := self._paths.follow(before if moved or scene.t == 0 else None):
            self.path_gain = self._paths.gain
            if self.scenario.min_snr_db is not None:
                self.heard[...] = self._in_range(self.path_gain)
        changed |= models.run("fading")
        self.fading, self.distance = models.values["fading"], self._paths.observed
        return changed or moved

    def positions(self, member: int) -> tuple[Any, Any]:
        return self.models.scene.user_positions[member], self.models.scene.ap_positions[member]


class SurveyRows(GainSource):
    """Users at places drawn from the stream's part of a survey: all different, if it has enough."""

    def __init__(self, models: RunningModels, rng: Streams, survey: Survey) -> None:
        super().__init__(models)
        n_users, part = self.scenario.n_users, survey.parts.get(rng.stream)
        rows = len(survey.strength_dbm if part is None else part)
        if rows >= n_users:
            places = np.array([self._distinct(draws, rows) for draws in rng.uniform(n_users)])
        else:
            places = (rng.uniform(n_users) * rows).astype(int)
        if part is not None:
            places = part[places]
        sent_dbm = self.scenario.cells.each("ap_power_dbm", self.scenario.ap_power_dbm)
        self._measured = np.nan_to_num(10 ** ((survey.strength_dbm[places] - sent_dbm) / 10))
        self._infer_distance(self._measured)
        self.step()

    @staticmethod
    def _distinct(draws: np.ndarray, rows: int) -> list[int]:
        """The first steps of a Fisher-Yates shuffle of range(rows), which never builds the range."""
        swapped: dict[int, int] = {}
        for place, draw in enumerate(draws.tolist()):
            other = place + int(draw * (rows - place))
            swapped[place], swapped[other] = swapped.get(other, other), swapped.get(place, place)
        return [swapped[place] for place in range(len(draws))]

    def step(self) -> bool:
        changed = self.models.run("shadowing") | self.models.run("fading")
        if changed:
            self.fading = self.models.values["fading"]
            self.path_gain = self._measured * self.models.values.get("shadowing", 1.0)
            self.heard[...] = (self._measured > 0) & self._in_range(self.path_gain)
        return changed


class Frames(GainSource):
    """A gains file: a frame a step, from a random start that leaves room for the episode in the stream's part."""

    has_path_gain = False

    def __init__(self, models: RunningModels, rng: Streams, gains: Gains) -> None:
        super().__init__(models)
        self._gains = gains
        steps = self.scenario.max_cycles
        part = gains.split(steps).get(rng.stream, range(len(gains.gains)))
        self._first = part.start + (rng.uniform() * max(len(part) - steps, 1)).astype(int)
        self.path_gain = np.ones(self.heard.shape)
        self.step()

    def step(self) -> bool:
        frames, t = self._gains.gains, self.models.scene.t
        if t and len(frames) == 1:
            return False
        self.fading = np.ascontiguousarray(frames[(self._first + t) % len(frames)])
        means = self.band_means(self.fading)
        self._infer_distance(means)
        self.heard[...] = self._in_range(means) & (True if self._gains.reachable is None else self._gains.reachable)
        return True


class GivenNetworks(GainSource):
    """One fixed network for each environment."""

    has_path_gain = False

    def __init__(self, models: RunningModels, networks: Sequence[Network]) -> None:
        super().__init__(models)
        self._networks = networks
        self.fading, self.channel_ap, self.noise, self.max_power, self.ap_power, self.heard = (
            np.stack([getattr(network, name) for network in networks])
            for name in ("gains", "channel_ap", "noise", "max_power", "ap_power", "reachable")
        )
        self.order, self.bands = (np.stack(arrays) for arrays in zip(*map(sort_bands, self.channel_ap), strict=True))
        self.path_gain = np.ones(self.heard.shape)
        if any(network.image_gains is not None for network in networks):
            none = np.zeros_like(networks[0].gains)
            self.image_fading = np.stack([none if each.image_gains is None else each.image_gains for each in networks])
        self._infer_distance(self.band_means(self.fading))
        for member, network in enumerate(networks):
            if network.user_positions is not None and network.ap_positions is not None:
                metres = np.linalg.norm(network.user_positions[:, None] - network.ap_positions, axis=-1)
                self.distance[member] = metres / (metres + self.scenario.area / 2)

    def frequencies(self) -> np.ndarray:
        return np.stack([network.channel_frequency for network in self._networks])

    def positions(self, member: int) -> tuple[Any, Any]:
        return self._networks[member].user_positions, self._networks[member].ap_positions
