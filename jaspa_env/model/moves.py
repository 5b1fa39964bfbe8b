"""Searches in which one user moves at a time, on a batch of networks."""

from __future__ import annotations

import math
import time

import numpy as np

from jaspa_env.kernels.actions import join_action, split_action
from jaspa_env.kernels.search.local import SearchLimits, climb_actions
from jaspa_env.kernels.search.moves import Profiles, Utility, make_trial, value_actions
from jaspa_env.kernels.sharing import Queue
from jaspa_env.model.network import Network
from jaspa_env.model.rate_models import SHANNON
from jaspa_env.model.solve import make_power_game
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared

NO_LIMIT = 2**62
WIDTH, STARTS = 16, 3  # On `office`, trying all 45 actions gains nothing measurable.
KICKED = 0.25  # of the users. On `office`, both 0.12 and 0.4 find less.
MARGIN = 1e-3  # bit/s/Hz of sum rate, or of the sum of logs: above what the tolerance of water-filling leaves open
SUM_CAPACITY = Utility(0.0, SHANNON.curve, False, False, 0.0, 0, capacity=True)
_TURNS = 16  # between two looks at the clock


def band_means(values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """(N, W) the mean over each AP's channels, of `values` (N, K or more) in band order."""
    return np.add.reduceat(values[:, : bands[-1]], bands[:-1], axis=1) / np.diff(bands)


def some_of(profiles: Profiles, networks: np.ndarray | slice) -> Profiles:
    return Profiles._make([*(array[networks] for array in profiles[:-1]), profiles.levels])


def profile_of(network: Network, actions: np.ndarray, levels: np.ndarray | None = None) -> Profiles:
    """One network as a batch, with its users at `actions` (N,)."""
    game = make_power_game(network, split_action(actions, network.n_aps)[1])
    arrays = (game.snr, game.bands, game.plan, network.reachable, actions, game.share, np.zeros(len(actions)))
    return Profiles._make([*(array[None].copy() for array in arrays), np.ones(1) if levels is None else levels])


def gains_of(
    profiles: Profiles, utility: Utility, users: np.ndarray, actions: np.ndarray, threads: int = 1
) -> np.ndarray:
    """(E, U, C): what each of the users (E, U) would add to the objective, alone, by each of its actions (E, U, C)."""
    users, actions = np.array(users, np.int64, order="C"), np.array(actions, np.int64, order="C")
    gains = np.empty(actions.shape)

    def work(queue: Queue, thread: int) -> None:
        value_actions(queue, make_trial(profiles), profiles, utility, users, actions, gains)

    run_shared(work, threads)
    return gains


def improve(
    profiles: Profiles, utility: Utility, limits: SearchLimits, movable: np.ndarray, threads: int = 1
) -> tuple[Profiles, np.ndarray]:
    """Search from each of E profiles. Returns where the searches end, and their objectives (E,)."""
    found = profiles._replace(action=profiles.action.copy(), share=profiles.share.copy())
    value, n_actions = np.empty(len(found.action)), len(found.levels) * found.usable.shape[2]

    def work(queue: Queue, thread: int) -> None:
        climb_actions(queue, make_trial(found), found, utility, limits, movable, np.empty(n_actions), value)

    run_shared(work, threads)
    return found, value


def strongest_in_reach(profiles: Profiles) -> np.ndarray:
    """(E, N) the AP in reach with the largest mean gain, or the user's own if none is."""
    gain = np.array([*map(band_means, profiles.snr, profiles.bands)])
    best = np.where(profiles.usable, gain, -1.0).argmax(-1)
    return np.where(profiles.usable.any(-1), best, split_action(profiles.action, gain.shape[2])[1])


def search_afresh(
    profiles: Profiles, utility: Utility, limits: SearchLimits, movable: np.ndarray, starts: int, threads: int = 1
) -> Profiles:
    """The best of the searches from the strongest APs, with all users at each of the first `starts` levels.

    One user at a time cannot find that all should turn their power down together, so the start matters.
    """
    n_aps, cold = profiles.usable.shape[2], np.zeros_like(profiles.share)
    aps = np.where(movable, strongest_in_reach(profiles), split_action(profiles.action, n_aps)[1])
    levels = np.flatnonzero(profiles.levels)[:starts]
    each = [
        improve(profiles._replace(action=join_action(level, aps, n_aps), share=cold), utility, limits, movable, threads)
        for level in levels
    ]
    best = np.argmax([value for _, value in each], axis=0), np.arange(len(aps))
    action, share = np.array([end.action for end, _ in each]), np.array([end.share for end, _ in each])
    return profiles._replace(action=action[best], share=share[best])


def search_further(
    best: Profiles,
    utility: Utility,
    limits: SearchLimits,
    movable: np.ndarray,
    kicks: int,
    rng: Streams,
    threads: int = 1,
) -> Profiles:
    """Iterated local search: `kicks` times, some users take random actions, all search again, and the better stays."""
    n_users, n_aps = best.usable.shape[1:]
    best, value = improve(best, utility, limits._replace(max_turns=0), movable, threads)
    for _ in range(kicks):
        level, ap = (rng.uniform(n_users) * len(best.levels)).astype(np.int64), rng.choice(best.usable)
        kicked = movable & best.usable.any(-1) & (rng.uniform(n_users) < KICKED)
        action = np.where(kicked, join_action(level, ap, n_aps), best.action)
        share = np.where(kicked[..., None], 0.0, best.share)
        found, reached = improve(best._replace(action=action, share=share), utility, limits, movable, threads)
        better = reached > value + MARGIN
        for ours, theirs in (best.action, found.action), (best.share, found.share), (value, reached):
            ours[better] = theirs[better]
    return best


def climb(network: Network, association: np.ndarray, utility: Utility, deadline: float = math.inf) -> np.ndarray:
    """On separate bands with no levels: users try every AP in turn, until none gains or the time is up."""
    profiles, everyone = profile_of(network, association), np.ones((1, network.n_users), bool)
    turn = content = 0
    while content < network.n_users and time.monotonic() < deadline:
        found = improve(profiles, utility, SearchLimits(network.n_aps, 1e-9, turn, _TURNS, NO_LIMIT), everyone)[0]
        content = content + _TURNS if (found.action == profiles.action).all() else 0
        profiles, turn = found, turn + _TURNS
    return profiles.action[0]
