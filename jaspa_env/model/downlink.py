"""One downlink network as its kernels take it."""

from __future__ import annotations

import numpy as np

from jaspa_env.errors import InputError
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.downlink.schedule import ROUND_ROBIN, SCHEDULERS, DownlinkGame, Scheduling
from jaspa_env.kernels.downlink.search import Standing
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.model.network import Network
from jaspa_env.model.rate_models import RateModel


def make_scheduling(
    scheduler: object,
    power: object,
    idle: str,
    shared: bool,
    widest: int,
    efficiency: RateModel,
    limits: tuple[float, int],
) -> Scheduling:
    """A user's own scheduler starts from round robin. `limits` are the tolerance and the sweeps of water-filling."""
    kind = SCHEDULERS.index(scheduler) if scheduler in SCHEDULERS else ROUND_ROBIN
    return Scheduling(kind, power != "flat" and widest > 1, idle == "on", bool(shared), efficiency.curve, *limits)


def scheduling_of(network: Network, tolerance: float, max_sweeps: int) -> Scheduling:
    if network.scheduler == "own":
        raise InputError("This network's scheduler is a function of `now`, so only its environment can give its rates.")
    rules = network.scheduler, network.power, network.idle
    return make_scheduling(*rules, network.shared, network.band_order[2], network.efficiency, (tolerance, max_sweeps))


def make_game(snr: np.ndarray, bands: np.ndarray, frequency: np.ndarray, ap: np.ndarray) -> DownlinkGame:
    n, k, b = len(ap), int(bands[-1]), padded(int(np.diff(bands).max()))
    rows = (np.zeros((n, b)) for _ in range(3))
    scratch = np.zeros(n + 1, np.int64), np.zeros(frequency[:k].max() + 1), np.zeros((4, b))
    power, average, rate = np.zeros(k + WIDTH), np.zeros(n), np.zeros(n)
    return DownlinkGame._make((snr, bands, frequency, np.array(ap, np.int64), power, *rows, average, rate, *scratch))


def downlink_game_of(network: Network, ap: np.ndarray) -> DownlinkGame:
    order, bands, _ = network.band_order
    snr = network.gains * network.ap_power[network.channel_ap] / network.noise  # An AP out of reach still interferes.
    return make_game(np.pad(snr.take(order, 1), ((0, 0), (0, WIDTH))), bands.copy(), network.plan[FREQUENCY].copy(), ap)


def make_standing(game: DownlinkGame, rules: Scheduling, fair_floor: float) -> Standing:
    w = len(game.bands) - 1
    by_ap = np.zeros(w), np.zeros(w, np.int64), np.zeros(w, bool)
    return Standing(game, rules, fair_floor, *by_ap, game.ap.copy(), np.zeros(len(game.ap)))
