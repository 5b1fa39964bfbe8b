"""A path loss or an antenna for each tier, or for each AP. A list of models stands for one of these."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.dynamics.cells import Cells
from jaspa_env.dynamics.part import Part, Scene, Settings
from jaspa_env.dynamics.path_loss import height_above_users
from jaspa_env.errors import InputError
from jaspa_env.support.arrays import check_shape, real_array
from jaspa_env.support.streams import Streams


class _Group(NamedTuple):
    """The APs that have one model."""

    model: int
    aps: np.ndarray
    columns: np.ndarray | slice  # the same: a slice if they follow one another, which spares copies
    site: np.ndarray  # numbered within the tier

    def view(self, scene: Scene) -> Scene:
        own = copy.copy(scene)
        own.aps, own.site, own.ap_positions = self.aps, self.site, scene.ap_positions[:, self.columns]
        if scene.distance is not None:
            own.distance = scene.distance[..., self.columns]
        own.angles = None if scene.angles is None else scene.angles.of(self.columns)
        return own


@dataclass
class ByTier(Part):
    """Each of `models` sees a scene that holds its own APs alone."""

    models: list[Any] = field(default_factory=list)
    role: ClassVar[str]

    def check(self, scenario: Settings) -> None:
        scenario.cells.entries(self.role, len(self.models))
        for model in self.models:
            model.check(scenario)

    def reset(self, scene: Scene, rng: Streams) -> np.ndarray:
        self.models = [copy.deepcopy(model) for model in self.models]  # One instance may be listed twice.
        self._streams = [rng.child(index) for index in range(len(self.models))]
        self._gain = np.empty(scene.distance.shape)
        self.step(scene, rng)
        return self._gain

    def step(self, scene: Scene, rng: Streams) -> np.ndarray | None:
        changed = False
        for tier in self.groups(scene):
            model, stream, own = self.models[tier.model], self._streams[tier.model], tier.view(scene)
            gain = model.step(own, stream) if scene.t else model.reset(own, stream)
            if gain is not None or not scene.t:
                name, changed = f"The result of {type(model).__name__}", True
                meaning = "(E, N, the APs of its tier), as scene.distance is"
                self._gain[..., tier.columns] = check_shape(
                    name, real_array(name, gain, low=0), own.distance.shape, meaning=meaning
                )
        return self._gain if changed else None

    def _entries(self, cells: Cells) -> np.ndarray:
        """(W,) each AP's model. The sectors of a site that list equal models get the first, and so share its draws."""
        entries = cells.entries(self.role, len(self.models)).copy()
        for ap in np.flatnonzero(entries != entries[cells.first_of_site][cells.site]):
            sectors = entries[cells.site == cells.site[ap]]
            entries[ap] = next(entry for entry in sectors if self.models[entry] == self.models[entries[ap]])
        return entries

    def groups(self, scene: Scene) -> list[_Group]:
        """One for each model that has APs. An episode's copy of the part works them out once."""
        if not hasattr(self, "_groups"):
            cells, self._groups = scene.scenario.cells, list[_Group]()
            entries = self._entries(cells)
            for index in sorted(set(entries.tolist())):
                aps = np.flatnonzero(entries == index)
                columns = slice(aps[0], aps[-1] + 1) if aps[-1] - aps[0] < len(aps) else aps
                self._groups.append(_Group(index, aps, columns, np.unique(cells.site[aps], return_inverse=True)[1]))
        return self._groups

    def _join(self, scene: Scene, values: Sequence[Any]) -> np.ndarray:
        """From each tier's values, an array that broadcasts to (E, N, W), and has no axis that they do not need."""
        if all(np.ndim(value) == 0 and value == values[0] for value in values):
            return np.asarray(values[0], float)
        joined = np.empty((*np.broadcast_shapes(*(np.shape(value)[:-1] for value in values)), scene.distance.shape[-1]))
        for tier, value in zip(self.groups(scene), values, strict=True):
            joined[..., tier.columns] = value
        return joined


@dataclass
class AntennaByTier(ByTier):
    role = "antenna"


@dataclass
class PathLossByTier(ByTier):
    role = "path_loss"

    def check(self, scenario: Settings) -> None:
        super().check(scenario)
        if len({getattr(model, "physical", False) for model in self.models}) > 1:
            raise InputError("path_loss mixes models in the paper's units with physical ones. Use one kind.")
        cells = scenario.cells
        if len(self.models) == len(cells.site) > len(cells.first_of_site) and scenario.ap_positions is None:
            raise InputError("The sectors of a site share their path_loss. List one for each tier, not for each AP.")

    @property
    def physical(self) -> bool:
        return all(getattr(model, "physical", False) for model in self.models)

    @property
    def ap_height(self) -> float:
        """The lowest; 0 if a model has none."""
        return min((getattr(model, "ap_height", 0.0) for model in self.models), default=0.0)

    def height_above_users(self, scene: Scene) -> np.ndarray:
        heights = [height_above_users(self.models[tier.model], tier.view(scene)) for tier in self.groups(scene)]
        return self._join(scene, heights)

    def standard_shadowing(self, scene: Scene) -> tuple[ArrayLike, ArrayLike]:
        pairs = (self.models[tier.model].standard_shadowing(tier.view(scene)) for tier in self.groups(scene))
        sigma_db, metres = zip(*pairs, strict=True)
        return self._join(scene, sigma_db), self._join(scene, metres)


class Tier(NamedTuple):
    """A model, the scene and the stream that it gets, and its APs."""

    model: Any
    scene: Scene
    rng: Streams
    aps: np.ndarray


def tiers_of(part: Any, scene: Scene, rng: Streams) -> list[Tier]:
    """Those that a part stands for."""
    if not isinstance(part, ByTier):
        return [Tier(part, scene, rng, np.arange(scene.scenario.n_aps))]
    groups = part.groups(scene)
    return [Tier(part.models[each.model], each.view(scene), rng.child(each.model), each.aps) for each in groups]


def models_of(part: Any) -> list[Any]:
    """The models that a part stands for: its tiers', or itself."""
    return part.models if isinstance(part, ByTier) else [part]
