"""The features of an AP's observation. Each is (E, W), or (E, W, count) for slots, neighbours, offsets or actions."""

from __future__ import annotations

import numpy as np

from jaspa_env.engine.aps.cells import CellModel
from jaspa_env.engine.aps.episode import ApEpisode
from jaspa_env.engine.aps.radio import at
from jaspa_env.kernels.aps.prices import PRESENT, SLOT_FEATURES, VICTIM_FEATURES
from jaspa_env.kernels.step import queues

Features = dict[str, np.ndarray]


def _backlog(aps: ApEpisode, bits: np.ndarray) -> np.ndarray:
    return np.log1p(bits / (aps.layout.rate_scale * aps.scenario.step_seconds)) / 4


def _named(names: tuple[str, ...], values: np.ndarray) -> Features:
    return {name: values[..., place] for place, name in enumerate(names)}


def _squashed(worth: np.ndarray) -> np.ndarray:
    return np.arcsinh(worth, dtype=np.float32)


def all_features(aps: ApEpisode, reported: Features) -> Features:
    """What an AP knows of itself and of its users, and these `reported_features`."""
    users, layout = aps.users, aps.layout
    controls, scale = users.controls, layout.rate_scale
    features = reported | {
        "small_cell": aps.scenario.small_cells,
        "users": np.log1p(aps.by_cell(users.users.linked)),
        "busy_users": np.log1p(aps.mean("busy")),
        "activity": aps.mean("activity"),
        "throughput": np.log1p(aps.by_cell(aps.mean("throughput")) / scale),
    }
    if layout.traffic:
        features["queue"] = _backlog(aps, aps.by_cell(aps.queue_stat(queues.QUEUE)))
        features["arrivals"] = np.log1p(aps.by_cell(aps.mean("arrivals")) / scale)
    if layout.sends:
        features |= _sending_features(aps, reported["harms"])
    if layout.steers:
        features |= {
            "usual_activity": aps.usual_activity,
            "may_sleep": aps.may_sleep,
            "may_offset": aps.may_offset,
            "asleep": controls.asleep,
            "waking": np.where(controls.waking, (aps.wake_in + 1) / max(aps.scenario.wake_steps, 1), 0.0),
            "offset": aps.choices.offset_db / 10,
        }
    return features


def _sending_features(aps: ApEpisode, harms: np.ndarray) -> Features:
    layout, prices, choices = aps.layout, aps.prices, aps.choices
    worth, harm = aps.worth_of_actions(prices, prices.listed), harms[..., layout.power_rows]
    power_db = np.where((choices.user < 0) | choices.sleep, -np.inf, choices.power_db)
    features = _named(SLOT_FEATURES, prices.slots) | {
        "power": 10 ** (power_db / 20),
        "held": power_db[..., None] == layout.action_power_db,
        "worth": _squashed(worth),
        "harm": _squashed(harm),
        "net": _squashed(worth - harm),
        "change": _squashed(worth - harm - (prices.cell_worth[..., PRESENT] - harms[..., PRESENT])[..., None]),
    }
    if layout.traffic:
        queue = at(aps.queue_stat(queues.QUEUE), prices.listed)
        features["user_queue"] = np.where(prices.listed >= 0, _backlog(aps, queue), 0.0)
    return features


def reported_features(aps: ApEpisode) -> Features:
    """What rests on the other APs' reports, which may come late. "victim" and "neighbour" list those APs, or -1."""
    features: Features = {}
    if aps.layout.sends:
        prices = aps.prices
        features |= _named(VICTIM_FEATURES, prices.of_victims) | {"victim": prices.victims, "harms": prices.harm}
    if aps.layout.steers:
        features |= _steering_features(aps)
    if aps.layout.steers and aps.layout.traffic:
        (usual, peak, trend), scale = aps.forecast(ahead=1), aps.layout.rate_scale * aps.layout.n_aps
        features |= {
            "usual_arrivals": 2 * np.log(usual / scale + 0.1) + 1,
            "peak_arrivals": 2 * np.log(peak / scale + 0.1) + 1,
            "trend": 2 * np.log(np.maximum(trend, 0.1)),
        }
    return features


def _steering_features(aps: ApEpisode) -> Features:
    coverage, on = CellModel(aps, aps.choices.sleep).coverage(), aps.on
    covered, here, there, slowest, busy = np.moveaxis(coverage.sums, -1, 0)
    of_neighbours = {
        "neighbour_small_cell": np.broadcast_to(aps.scenario.small_cells, on.shape),
        "neighbour_on": on,
        "neighbour_offset": aps.choices.offset_db / 10,
        "neighbour_users": np.log1p(aps.by_cell(aps.users.users.linked)),
        "neighbour_activity": aps.usual_activity,
    }
    found = coverage.neighbours >= 0
    return {name: np.where(found, at(each, coverage.neighbours), 0) for name, each in of_neighbours.items()} | {
        "neighbour": coverage.neighbours,
        "neighbour_overlap": np.log1p(coverage.overlap),
        "covered": np.log1p(covered),
        "covered_load": np.sqrt(here),
        "offload": np.sqrt(there),
        "fallback_time": slowest,
        "fallback_activity": busy / np.maximum(there, np.finfo(float).tiny),
    }
