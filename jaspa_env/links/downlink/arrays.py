"""The downlink's own arrays. The APs' schedules and powers are in `Controls`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.step.airtime import Airtime
from jaspa_env.links.downlink.schedule import Scheduling

# The rows of `rivals`: on each channel, the best SINR per unit of power, its user, and the second best.
BEST, BEST_USER, SECOND = range(3)


class DownlinkArrays(NamedTuple):
    """`Game.link`: what the users receive. The arrays without a comment are those of `DownlinkGame`."""

    scheduling: Scheduling
    budget: np.ndarray  # (E, W) each AP's, in the unit of the noise
    supply: np.ndarray  # (3, E, W): the watts that it draws awake, those for each one radiated, and those asleep
    sleeps_when_empty: bool  # whether an AP without users falls asleep by itself
    drawn: np.ndarray  # (E, W) watts, unless it is down
    image_fading: np.ndarray  # the world's own array; see `GainSource`
    images: np.ndarray  # (E, N or 0, K + 8)
    images_by_channel: np.ndarray  # (E, K, L or 0): the same
    airtime: np.ndarray  # (E, K + 8)
    quality: np.ndarray  # (E, N, B)
    bits: np.ndarray  # (E, N, B)
    average: np.ndarray  # (E, N)
    rate: np.ndarray  # (E, L)
    spent: np.ndarray  # (E, N, B): the mean part of its AP's budget that goes to the user, on each channel
    interference: np.ndarray  # (E, K, L): noise plus the other cells, as each user would meet them on that channel
    mean_interference: np.ndarray  # (E, K): the mean of that over the users of the channel's AP
    power_regret: np.ndarray  # (E,): the most bits that an AP gained in the last sweep of water-filling
    rivals: np.ndarray  # (E, 3, K)
    # (E, 2, W, L), for an AP with at most one user: what each other user has more while that AP sleeps, in bit/s/Hz
    # and in ln(R / S + 0.01)
    asleep: np.ndarray


class DownlinkScratch(NamedTuple):
    """`Game.work`: one thread's working memory."""

    heard: np.ndarray  # (B + 8,)
    tangents: np.ndarray  # (4, B)
    by_frequency: np.ndarray  # (F, 4 * 8), for eight users
    by_channel: np.ndarray  # (K, 8), for eight users
    crowding: np.ndarray  # (N + 1,): m ln(1 + 1 / m) for m other users
    offers: np.ndarray  # (W, 4, L): ACTION_FEATURES, in bit/s/Hz but for the last
    airtime: Airtime
    equal: np.ndarray  # (N,) ones
