"""Which channels are the same spectrum: the checks of a frequency plan, its form for the kernels, and reuse plans."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaspa_env.errors import InputError, check_number, shown
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.power.shared import AP_PIECES, BLOCK, BLOCK_PIECES, FREQUENCY, SHARERS, START
from jaspa_env.support.arrays import check_shape, index_array

MAX_LABEL = 2**53
MAX_LEVELS = 64


def check_frequencies(frequencies: Any, channel_ap: np.ndarray) -> np.ndarray:
    """Return (K,) frequencies, none twice on one AP. None gives each channel its own."""
    if frequencies is None:
        return np.arange(len(channel_ap))
    checked = index_array("channel_frequency", frequencies, MAX_LABEL, "a frequency's number")
    check_shape("channel_frequency", checked, channel_ap.shape, meaning="the frequency of each channel")
    order = np.lexsort((checked, channel_ap))
    twice = (np.diff(checked[order]) == 0) & (np.diff(channel_ap[order]) == 0)
    if twice.any():
        first, second = order[twice.argmax() :][:2]
        raise InputError(
            f"channel_frequency gives AP {channel_ap[first]} the frequency {checked[first]} twice, on channels {first} "
            f"and {second}. An AP's channels must all differ."
        )
    return checked


def check_levels(levels: Any) -> tuple[float, ...]:
    """Return power levels in dB: from 0, falling, and perhaps ending in silence, which is -inf or "off"."""
    if not isinstance(levels, list | tuple | range | np.ndarray) or not 0 < len(np.atleast_1d(levels)) <= MAX_LEVELS:
        raise InputError(f"power_levels_db must list 1 to {MAX_LEVELS} levels, such as [0, -10], not {shown(levels)}.")
    checked = tuple(
        -math.inf
        if isinstance(level, str | float | np.floating) and level in ("off", -math.inf)
        else check_number(f"power_levels_db[{index}]", level, -200, 200)
        for index, level in enumerate(np.atleast_1d(levels).tolist() if isinstance(levels, np.ndarray) else levels)
    )
    if checked[0] != 0:
        raise InputError(f"power_levels_db starts at {checked[0]:g} dB. It must start at 0 dB, the whole budget.")
    for index in range(1, len(checked)):
        if checked[index] >= checked[index - 1]:
            raise InputError(f"power_levels_db must fall, but {checked[index]:g} follows {checked[index - 1]:g}.")
    return checked


def is_shared(frequencies: np.ndarray) -> bool:
    return len(np.unique(frequencies)) < len(frequencies)


def make_plan(bands: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The plan of `kernels.power.shared`, from the frequencies (K,) in band order."""
    n_channels, plan = len(frequencies), np.zeros((6, len(frequencies) + 1), np.int64)
    _, frequency, users = np.unique(frequencies, return_inverse=True, return_counts=True)
    owner = np.repeat(np.arange(len(bands) - 1), np.diff(bands))
    # A channel joins the one before if their frequencies are such neighbours in every band that has either.
    pair = np.where(owner[1:] == owner[:-1], frequency[:-1] * n_channels + frequency[1:], -1)
    _, which, count = np.unique(pair, return_inverse=True, return_counts=True)
    joined = (pair >= 0) & (count[which] == users[frequency[:-1]]) & (count[which] == users[frequency[1:]])
    channels = np.arange(n_channels)
    run_start = np.maximum.accumulate(np.where(np.concatenate([[False], joined]), 0, channels))
    starts = channels[(channels - run_start) % WIDTH == 0]
    blocks, n_pieces = np.unique(frequency[starts], return_inverse=True)[1], len(starts)
    plan[FREQUENCY, :-1], plan[AP_PIECES, : len(bands)] = frequency, starts.searchsorted(bands)
    plan[START, :n_pieces], plan[START, n_pieces], plan[BLOCK, :n_pieces] = starts, n_channels, blocks
    plan[BLOCK_PIECES, 1:] = np.cumsum(np.bincount(blocks, minlength=n_channels))
    plan[SHARERS, :n_pieces] = starts[np.argsort(blocks, kind="stable")]
    return plan


def band_frequencies(ap_band: np.ndarray, channel_ap: np.ndarray) -> np.ndarray:
    """(..., K) from each AP's band (..., W): the n-th channels of the APs on one band are one frequency."""
    order, sizes = np.argsort(channel_ap, kind="stable"), np.bincount(channel_ap)
    place = np.argsort(order) - (np.cumsum(sizes) - sizes)[channel_ap]
    return ap_band[..., channel_ap] * sizes.max() + place


def closeness_by_distance(positions: np.ndarray) -> np.ndarray:
    """(E, W, W) from the APs' positions (E, W, 2): how much two would disturb each other, as distance^-4."""
    x, y = positions[..., 0], positions[..., 1]
    squares = (x[:, None] - x[..., None]) ** 2 + (y[:, None] - y[..., None]) ** 2
    return 1.0 / np.square(squares + 1e-6 * squares.max((1, 2), keepdims=True) + 1e-100)


def closeness_by_hearing(mean_gain: np.ndarray) -> np.ndarray:
    """(1, W, W) from the gains (places, W): how often two APs are both heard nearly as well as the best one."""
    relative = mean_gain / np.maximum(mean_gain.max(1, keepdims=True), 1e-300)
    return np.array([[np.minimum(relative, column[:, None]).mean(0) for column in relative.T]])


def assign_bands(closeness: np.ndarray, n_bands: int) -> np.ndarray:
    """(E, W): each AP in turn takes the band on which it is least close to others, until none would change."""
    count, n_aps, _ = closeness.shape
    members, band = np.arange(count), np.zeros((count, n_aps), np.int64)
    if n_bands == 1:
        return band
    apart, crowding = closeness * (1 - np.eye(n_aps)), np.zeros((count, min(n_bands, n_aps), n_aps))
    for ap in range(n_aps):
        # An unused band comes first, even for an AP that is heard with no other.
        band[:, ap] = ap if ap < n_bands else crowding[:, :, ap].argmin(1)
        crowding[members, band[:, ap]] += apart[:, ap]
    for _ in range(20):  # Each change lowers the total, so this limit is rarely met.
        before = band.copy()
        for ap in range(n_aps):
            best = crowding[:, :, ap].argmin(1)
            moving = members[crowding[members, best, ap] < crowding[members, band[:, ap], ap] * (1 - 1e-9)]
            crowding[moving, band[moving, ap]] -= apart[moving, ap]
            crowding[moving, best[moving]] += apart[moving, ap]
            band[moving, ap] = best[moving]
        if (band == before).all():
            break
    return band


def find_bands(channel_ap: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(W,) APs that share a frequency, directly or through others, are on one band."""
    band, frequency = np.arange(channel_ap.max() + 1), np.unique(frequency, return_inverse=True)[1]
    while True:
        least, before = np.full(frequency.max() + 1, len(band)), band.copy()
        np.minimum.at(least, frequency, band[channel_ap])
        np.minimum.at(band, channel_ap, least[frequency])
        if (band == before).all():
            return np.unique(band, return_inverse=True)[1]
