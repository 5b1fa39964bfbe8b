"""How the metrics follow from the arrays of a rollout. Each formula gives a value (E,) for every episode."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from jaspa_env.engine.delays import Delays, delay_steps
from policies.statistics import Counted

EQUILIBRIUM_REGRET = 1e-3  # A profile is at equilibrium if no user's regret passes this share of the mean rate.
PAPER_MEMORY = 10  # Step 6 of JASPA stops after M steps without a change of AP. This is M for a policy that has none.
WARM_UP = 0.2  # of an episode. Queues start empty and users at random APs, so `delay_ms` leaves this out.
FILE_RATES = np.r_[0, 2 ** (np.arange(-640, 2560) / 64)]  # bit/s, 1% apart. A file counts at the nearest.
Played = Mapping[str, np.ndarray]  # the arrays of a rollout by name, each with one row for an episode


def jain(played: Played) -> np.ndarray:
    rates = np.nan_to_num(played["final_rates"])
    return rates.sum(1) ** 2 / (played["n_present"][:, -1] * (rates**2).sum(1))


def settled(played: Played) -> np.ndarray:
    return played["regret"] * played["n_present"] <= EQUILIBRIUM_REGRET * played["sum_rate"]


def steps_to_equilibrium(played: Played) -> np.ndarray:
    there = settled(played)
    return np.where(there[:, -1], np.where(there, 0, np.arange(there.shape[1]) + 1).max(1), np.nan)


def paper_stop(played: Played) -> np.ndarray:
    steps = np.arange(played["changes"].shape[1])
    quiet_for = steps - np.maximum.accumulate(np.where(played["changes"] > 0, steps, 0), axis=1)
    stopped = quiet_for >= np.reshape(played.get("memory", PAPER_MEMORY), (-1, 1))
    return np.where(stopped.any(1), stopped.argmax(1), np.nan)


def fair_rate(played: Played) -> np.ndarray:
    """Each step has the geometric mean over its users, so a step counts by their number."""
    present = played["n_present"][:, 1:]
    return np.exp((present * np.log(np.where(present > 0, played["fair_rate"][:, 1:], 1))).sum(1) / present.sum(1))


def geometric_mean(played: Played) -> np.ndarray:
    """Over the users that were ever present. One that never had a rate makes it 0."""
    means = played["user_throughput"]
    return np.exp(np.nansum(np.log(means), 1) / (~np.isnan(means)).sum(1))


def count_of_users(played: Played) -> np.ndarray:
    return (~np.isnan(played["user_throughput"])).sum(1)


def user_seconds(played: Played) -> np.ndarray:
    """The time that all users together were present."""
    return played["n_present"][:, 1:].mean(1) * played["seconds"]


def stays_ended(played: Played) -> np.ndarray:
    return (played["handovers"] + played["failures"]).sum(1)


def time_of_stay(played: Played) -> np.ndarray:
    """A mean over whole stays alone would miss the long ones, which an episode cuts off."""
    ended = stays_ended(played)
    return played["n_connected"][:, 1:].mean(1) * played["seconds"] / np.where(ended > 0, ended, np.nan)


def delay_tail(bits: np.ndarray) -> np.ndarray:
    """The 95th percentile (E,) of each histogram (E, H) of delays."""
    return Delays(np.empty(0), delay_steps(bits.shape[1]), bits).percentile(95)


def pooled_delay_tail(bits: np.ndarray) -> Counted:
    by_episode = bits.sum(1)  # over the training seeds
    return lambda counts: delay_tail(counts @ by_episode)


def file_rate_bins(rates: np.ndarray) -> np.ndarray:
    """The place of each among the FILE_RATES."""
    return np.sqrt(FILE_RATES[1:] * FILE_RATES[:-1]).searchsorted(rates)


def slow_file(counts: np.ndarray, rates: np.ndarray = FILE_RATES) -> np.ndarray:
    """The highest rate (E,) that 95% of the files reach, from their numbers (E, H) at each of `rates`."""
    so_far = counts.cumsum(1)
    return np.where(so_far[:, -1] > 0, rates[(20 * so_far > so_far[:, -1:]).argmax(1)], np.nan)


def pooled_slow_file(files: np.ndarray) -> Counted:
    by_episode = files.sum(1, dtype=float)  # over the training seeds
    used = by_episode.any(0) | (FILE_RATES == 0)
    return lambda counts: slow_file(counts @ by_episode[:, used], FILE_RATES[used])


def delay_ms(played: Played) -> np.ndarray:
    """By Little's law, over the steps after the warm-up. A bit that goes in the step of its arrival takes that step."""
    steps = played["waiting"].shape[1] - 1
    waiting, arrived = (played[name][:, 1 + int(WARM_UP * steps) :].sum(1) for name in ("waiting", "arrived"))
    return (waiting / np.where(arrived > 0, arrived, np.nan) + 1) * (1e3 * played["seconds"] / steps)


def total_of(name: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[name].sum(1)


def mean_of(name: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[name][:, 1:].mean(1)


def mean_of_known(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, 1) / (~np.isnan(values)).sum(1)


def bits_per_joule(played: Played) -> np.ndarray:
    rate = played["delivered"].sum(1) / played["seconds"] if "delivered" in played else mean_of("sum_rate")(played)
    return rate / mean_of("supply_power")(played)


def ratio_of_totals(above: str, below: str) -> Callable[[Played], np.ndarray]:
    return lambda played: played[above].sum(1) / np.where(played[below].any(1), played[below].sum(1), np.nan)
