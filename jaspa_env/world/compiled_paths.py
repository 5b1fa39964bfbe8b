"""From moving users to path gains in compiled stages, for the built-in path losses, antennas and shadowing."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaspa_env.dynamics import Column, CorrelatedRayleigh, LogNormal, Omni, Pattern, Rayleigh, StandardShadowing
from jaspa_env.dynamics.by_tier import Tier, tiers_of
from jaspa_env.dynamics.path_loss import has_one_slope, height_above_users
from jaspa_env.dynamics.tr38901 import SightedLoss
from jaspa_env.kernels.compiler.calls import address_of
from jaspa_env.kernels.compiler.packing import Packed
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.vectors.arrays import aligned, padded
from jaspa_env.kernels.world import paths as kernels
from jaspa_env.kernels.world.formulas import Sight, Spread
from jaspa_env.kernels.world.motion import Wrap
from jaspa_env.links import link_of
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared
from jaspa_env.world.paths import Paths, allow_angles
from jaspa_env.world.running_models import PATH_ROLES, RunningModels


def can_compile(models: RunningModels) -> bool:
    """Whether users move, the models are built in, and no result hangs on the last digit of a gain.

    One does in the paper's power game if an AP's channels have equal gains, since a cell then has many equilibria.
    """
    scenario, fading = models.scenario, models.parts["fading"]
    varies = type(fading) is Rayleigh or (type(fading) is CorrelatedRayleigh and fading.channel_correlation < 1)
    never_ties = varies or scenario.n_channels == scenario.n_aps or link_of(scenario).scheduled
    return "mobility" in models.parts and never_ties and models.custom.isdisjoint(PATH_ROLES)


def _in_units(values: Any, columns: np.ndarray) -> Any:
    """From what broadcasts to (E, N, W): these APs' values, as what broadcasts to (U, APs, 8)."""
    if np.ndim(values) == 0:
        return values
    values = values.take(columns, axis=-1) if values.shape[-1] > 1 else values
    if values.ndim == 1:
        return values[:, None]
    users = values.take(np.arange(padded(values.shape[1])), axis=1, mode="clip")  # The last fills the spare lanes.
    return users.reshape(-1, WIDTH, users.shape[-1]).swapaxes(1, 2)


@functools.cache
def _addresses(stages: tuple[str, ...], paths: Any) -> np.ndarray:
    return np.array([address_of(getattr(kernels, name), paths) for name in stages], np.int64)


class CompiledPaths(Paths):
    """It asks the models for their terms at the reset, and draws from their streams as they would.

    So it gives the gains of `ModelPaths`, apart from rounding. Its arrays change in place.
    """

    def __init__(self, models: RunningModels, rng: Streams) -> None:
        super().__init__(models, rng)
        scene, scenario, self._threads = models.scene, models.scenario, models.scene.threads
        shape = scene.n_envs, scenario.n_users, scenario.n_aps
        self.gain, self.observed = np.empty(shape), np.empty(shape)
        self._arrays: dict[str, Any] = {
            "wrap": scenario.region.wrap,
            "link_wrap": self.region.wrap,
            "shifts": self.shifts,
            "aps": np.array(scene.ap_positions, float, order="C"),
            **{name: np.empty((*shape[:2], 2)) for name in ("users", "before", "unwrapped")},
            "half_side": scenario.area / 2,
            "each_ap": np.arange(scenario.n_aps),
            "channel_ap": np.array(scenario.channel_ap, np.int64),
            "travelled": np.empty((*shape[:2], 1)),
            "observed": self.observed,
            "gain": self.gain,
            "images": self.images,
        }
        stages = [*self._prepare_losses(), *self._prepare_shadowing(), *self._prepare_antennas()]
        # By name, since a kernel that is pickled is compiled again in each process that loads it.
        self._stages = tuple(stage.__name__ for stage in (kernels.measure_paths, *stages, kernels.write_gains))
        self._packed: list[Packed] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_packed": []}  # It holds addresses, so a copy makes its own.

    def _stream(self, role: str) -> Streams:
        """With a member for each copy of each environment."""
        return self.copies_rng.child(role) if self.has_copies else self.models.streams[role]

    def _terms(self, model: Any, scene: Any) -> tuple[int, Sequence[Any]]:
        """A tier's kind of path, and its terms."""
        slopes, shadowing, indoors = model.slopes(scene), self.models.parts.get("shadowing"), scene.indoors
        kind, sight, spread = kernels.CLEAR, Sight(0.0, 1.0), Spread.constant(0.0, 1.0)
        if isinstance(model, SightedLoss):
            kind = {"los": kernels.CLEAR, "nlos": kernels.BLOCKED, "random": kernels.DRAWN}[model.sight]
            sight = model.at_heights(scene).sight_terms()
        elif has_one_slope(slopes):
            kind = kernels.ONE_SLOPE
        if isinstance(shadowing, StandardShadowing):
            spread = model.spread(scene)
        elif isinstance(shadowing, LogNormal):
            spread = Spread.constant(shadowing.sigma_db, shadowing.decorrelation_distance)
        wall = (0.0, 0.0) if indoors is None else (indoors.depth, indoors.loss_db)
        return kind, (*slopes, *sight, *spread, height_above_users(model, scene), *wall)

    def _group_aps(self, tiers: Sequence[Tier]) -> None:
        """APs share a path if they have the same model, site and height."""
        cells, model = self.models.scenario.cells, np.empty(self.gain.shape[2], np.int64)
        for index, tier in enumerate(tiers):
            model[tier.aps] = index
        heights = np.zeros(len(model)) if cells.height is None else np.nan_to_num(cells.height, nan=-1.0)
        keys = zip(model.tolist(), cells.site.tolist(), heights.tolist(), strict=True)
        numbers: dict[tuple[float, ...], int] = {}
        path = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        first = np.unique(path, return_index=True)[1]
        self._arrays |= {"path": path, "first_ap": first, "site": cells.site[first], "model": model[first]}

    def _prepare_losses(self) -> list[Any]:
        scene, copies = self.models.scene, len(self.shifts)
        tiers = tiers_of(self.models.parts["path_loss"], scene, self._stream("path_loss"))
        self._group_aps(tiers)
        first = self._arrays["first_ap"]
        kinds = np.empty(len(first), np.int64)
        terms = aligned((1 if scene.indoors is None else self._n_units, len(first), kernels.PATH_TERMS, WIDTH))
        draws = aligned((self._n_units, len(first), copies, WIDTH))
        for index, tier in enumerate(tiers):
            paths = np.flatnonzero(self._arrays["model"] == index)
            columns = tier.aps.searchsorted(first[paths])
            kinds[paths], values = self._terms(tier.model, tier.scene)
            for row, value in enumerate(values):
                terms[:, paths, row] = _in_units(value, columns)
            if kinds[paths[0]] == kernels.DRAWN:
                drawn = _in_units(tier.scene.draw_by_site(tier.rng.uniform), columns)
                draws[:, paths] = np.moveaxis(drawn.reshape(copies, self._n_units, -1, WIDTH), 0, 2)
        self._arrays |= {"kind": kinds, "terms": terms, "sight_draws": draws.reshape(self._n_units, -1, WIDTH)}
        return [kernels.find_sight, kernels.lose_on_paths] if kernels.DRAWN in kinds else [kernels.lose_on_paths]

    def _prepare_shadowing(self) -> list[Any]:
        shadowing, n_envs = self.models.parts.get("shadowing"), len(self.gain)
        keys, units, correlation = np.zeros((len(self.shifts) + 1, n_envs), np.uint64), 0, 0.0
        self._n_sites = int(self.models.scenario.cells.site.max()) + 1
        if isinstance(shadowing, LogNormal | StandardShadowing):
            self._own_rng, units, correlation = self._stream("shadowing"), self._n_units, float(shadowing.correlation)
            self._common_rng = self.user_rng if self.has_copies else self._own_rng
            keys[:-1], keys[-1] = self._own_rng.keys.reshape(-1, n_envs), self._common_rng.keys
        normal = aligned((units, len(self._arrays["kind"]) * len(self.shifts), WIDTH))
        self._arrays |= {"correlation": correlation, "keys": keys, "clock": np.zeros(3, np.int64), "normal": normal}
        return [kernels.shadow_paths] if units else []

    def _prepare_antennas(self) -> list[Any]:
        scene, cells, n_aps = self.models.scene, self.models.scenario.cells, self.gain.shape[2]
        terms, aimed = np.zeros((n_aps, kernels.ANTENNA_TERMS)), np.zeros(n_aps, bool)
        cuts, edges = list[float](), np.zeros((n_aps, 3), np.int64)
        antenna, kinds = self.models.parts.get("antenna"), set()
        for model, view, _, aps in tiers_of(antenna, scene, self.models.streams["antenna"]) if antenna else ():
            steered, shift = model.steered(view)
            mount = cells.azimuth[aps], view.listed(cells.mechanical_tilt, 0.0), shift
            stack = (steered.elements, steered.spacing, steered.tilt) if isinstance(model, Column) else (1, 0, 0)
            for row, value in enumerate((*steered.beam(), *mount, *stack)):
                terms[aps, row] = value
            aimed[aps] = not isinstance(model, Omni)
            kinds.add(type(model))
            horizontal, vertical = model.cuts() if isinstance(model, Pattern) else ([0.0], [0.0])
            edges[aps] = len(cuts) + np.cumsum([0, len(horizontal), len(vertical)])
            cuts += horizontal + vertical
        stages: list[Any] = []
        if aimed.any():
            stages.append(kernels.find_angles)
            if terms[:, kernels.MOUNT + 1 : kernels.STACK].any():
                stages.append(kernels.tilt_antennas)
            stages.append(kernels.form_beams)
        if Column in kinds:
            stages.append(kernels.add_array_factors)
        if Pattern in kinds:
            stages.append(kernels.subtract_cuts)
        self._arrays |= {"aimed": np.flatnonzero(aimed), "antenna_terms": np.repeat(terms[..., None], WIDTH, -1)}
        self._arrays |= {"cuts": np.array(cuts, float), "cut_edges": edges}
        return stages

    @property
    def _n_units(self) -> int:
        return len(self.gain) * padded(self.gain.shape[1]) // WIDTH

    def _pack(self) -> Packed:
        """One thread's arrays."""
        copies, n_aps = len(self.shifts), self.gain.shape[2]
        east, north, ground, blocked, path_db = aligned((5, len(self._arrays["kind"]) * copies, WIDTH))
        blocked[...] = np.repeat(self._arrays["kind"] == kernels.BLOCKED, copies)[:, None]
        zenith, azimuth, dbi = aligned((3, n_aps * copies, WIDTH))
        dbi[...] = np.repeat(self._arrays["antenna_terms"][:, kernels.BEAM], copies, axis=0)
        results, by_site = aligned((2, n_aps, WIDTH)), np.zeros((copies + 1, 5 * WIDTH, self._n_sites), np.float32)
        draws = by_site.reshape(copies + 1, -1)
        scratch = kernels.Scratch(east, north, ground, blocked, path_db, zenith, azimuth, dbi, results, draws, by_site)
        return Packed(kernels.Paths(**self._arrays, scratch=scratch), by_value=(Wrap,))

    def follow(self, before: np.ndarray | None) -> bool:
        if before is None:
            return False
        scene, arrays = self.models.scene, self._arrays
        if not scene.t:
            arrays["unwrapped"][...] = before = scene.user_positions
        arrays["before"][...], arrays["users"][...] = before, scene.user_positions
        if len(arrays["normal"]):
            n_users = self.gain.shape[1]
            own = self._own_rng.reserve((n_users * self._n_sites + 1) // 2)
            common = self._common_rng.reserve((n_users + 1) // 2 if arrays["correlation"] else 0)
            arrays["clock"][:] = scene.t, own, common
        if not self._packed:
            self._packed = [self._pack() for _ in range(self._threads)]
        packed, count = self._packed, self._n_units
        stages = _addresses(self._stages, packed[0].type)
        run_shared(lambda queue, thread: kernels.run_units(queue, stages, packed[thread].words, count), len(packed))
        if scene.t:
            scene.travelled = arrays["travelled"][..., 0]
        if self.models.custom:  # A user's own part may read the distances and angles, and may keep them.
            scene.distance = self.models.scenario.region.measure(arrays["aps"], arrays["users"], arrays["users"])[0]
            scene.travelled = copy.copy(scene.travelled)
            if "antenna" in self.models.parts and not self.has_copies:
                allow_angles(scene, self.region)
        return True
