"""Local search: a central reference in which one user moves at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import InputError, check_choice, check_flag, check_integer, check_number
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.search.local import SearchLimits, climb_actions
from jaspa_env.kernels.search.moves import Profiles, Utility, make_trial, value_actions
from jaspa_env.kernels.search.worth import OBJECTIVES
from jaspa_env.kernels.step.power import POWER_RULES
from jaspa_env.model.measures import rates
from jaspa_env.model.network import Network, check_network, check_separate
from jaspa_env.model.search import climb, in_band_order, strongest_aps
from jaspa_env.model.solve import _own_channels, make_power_game, solve_power
from jaspa_env.model.spectrum import check_levels
from jaspa_env.support.arrays import check_shape, index_array
from jaspa_env.support.streams import Streams
from jaspa_env.support.threads import run_shared

NO_LIMIT = 2**62
WIDTH, STARTS = 16, 3  # On `office`, trying all 45 actions gains nothing measurable.
KICKED = 0.25  # of the users. On `office`, both 0.12 and 0.4 find less.
MARGIN = 1e-3  # bit/s/Hz of sum rate, or of the sum of logs: above what the tolerance of water-filling leaves open


@dataclass(frozen=True)
class LocalOptimum:
    """An association, with levels, that no single user's move improves."""

    association: np.ndarray  # (N,)
    sum_rate: float  # bit/s
    capacity: float  # bit/s, at equilibrium power; NaN on shared spectrum
    level: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # (N,) indices into the levels
    power: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # (N, K), the equilibrium that it reached
    rates: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (N,) bit/s


def gains_of(
    positions: Profiles, goal: Utility, users: np.ndarray, actions: np.ndarray, threads: int = 1
) -> np.ndarray:
    """(E, U, C): what each of the users (E, U) would add to the worth, alone, by each of its actions (E, U, C)."""
    users, actions = np.array(users, np.int64, order="C"), np.array(actions, np.int64, order="C")
    gains = np.empty(actions.shape)

    def work(queue: np.ndarray, thread: int) -> None:
        value_actions(queue, make_trial(positions), positions, goal, users, actions, gains)

    run_shared(work, threads)
    return gains


def improve(
    positions: Profiles, goal: Utility, effort: SearchLimits, movable: np.ndarray, threads: int = 1
) -> tuple[Profiles, np.ndarray]:
    """Search from each of E positions. Returns where the searches end, and what that is worth (E,)."""
    found = positions._replace(action=positions.action.copy(), share=positions.share.copy())
    worth, n_actions = np.empty(len(found.action)), len(found.levels) * found.usable.shape[2]

    def work(queue: np.ndarray, thread: int) -> None:
        climb_actions(queue, make_trial(found), found, goal, effort, movable, np.empty(n_actions), worth)

    run_shared(work, threads)
    return found, worth


def strongest_in_reach(positions: Profiles) -> np.ndarray:
    """(E, N) the AP in reach with the largest mean gain, or the user's own if none is."""
    pairs = zip(positions.snr, positions.bands, strict=True)
    gain = np.array([np.add.reduceat(snr[:, : bands[-1]], bands[:-1], axis=1) / np.diff(bands) for snr, bands in pairs])
    best = np.where(positions.usable, gain, -1.0).argmax(-1)
    return np.where(positions.usable.any(-1), best, positions.action % gain.shape[2])


def search_afresh(
    positions: Profiles, goal: Utility, effort: SearchLimits, movable: np.ndarray, starts: int, threads: int = 1
) -> Profiles:
    """The best of the searches from the strongest APs, with all users at each of the first `starts` levels.

    One user at a time cannot find that all should turn their power down together, so the start matters.
    """
    n_aps, cold = positions.usable.shape[2], np.zeros_like(positions.share)
    aps = np.where(movable, strongest_in_reach(positions), positions.action % n_aps)
    levels = np.flatnonzero(positions.levels)[:starts]
    each = [
        improve(positions._replace(action=level * n_aps + aps, share=cold), goal, effort, movable, threads)
        for level in levels
    ]
    best = np.argmax([worth for _, worth in each], axis=0), np.arange(len(aps))
    action, share = np.array([end.action for end, _ in each]), np.array([end.share for end, _ in each])
    return positions._replace(action=action[best], share=share[best])


def search_further(
    best: Profiles, goal: Utility, effort: SearchLimits, movable: np.ndarray, kicks: int, rng: Streams, threads: int = 1
) -> Profiles:
    """Iterated local search: `kicks` times, some users take random actions, all search again, and the better stays."""
    n_users, n_aps = best.usable.shape[1:]
    best, worth = improve(best, goal, effort._replace(max_turns=0), movable, threads)
    for _ in range(kicks):
        level, ap = (rng.uniform(n_users) * len(best.levels)).astype(np.int64), rng.choice(best.usable)
        kicked = movable & best.usable.any(-1) & (rng.uniform(n_users) < KICKED)
        action, share = np.where(kicked, level * n_aps + ap, best.action), best.share * ~kicked[..., None]
        found, reached = improve(best._replace(action=action, share=share), goal, effort, movable, threads)
        better = reached > worth + MARGIN
        for ours, theirs in (best.action, found.action), (best.share, found.share), (worth, reached):
            ours[better] = theirs[better]
    return best


def local_search(
    network: Network,
    start: ArrayLike | None = None,
    *,
    objective: str = "sum-rate",
    exclusive: bool = False,
    power_levels_db: Sequence[float] | None = None,
    rate_scale: float | None = None,
    width: int = WIDTH,
) -> LocalOptimum:
    """A central reference: users take turns at the move that most raises the "sum-rate", "capacity" or "fair" sum.

    A user starts at its AP in `start` if that is in reach, or else at its strongest. Power is at equilibrium, or
    `exclusive`. "fair" is the sum of ln(rate / rate_scale + 0.01); `rate_scale` defaults to K / N channels at
    4 bit/s/Hz.

    With `power_levels_db` a move picks a level too, and `start` holds actions, `level * W + ap`. Without a start, the
    result is the best of the searches from the first three levels. With levels or on shared spectrum, a user tries
    only the `width` actions that look best with the others' powers held, and none under which water-filling cycles.
    """
    check_network(network)
    check_choice("objective", objective, OBJECTIVES)
    if check_flag("exclusive", exclusive):
        check_separate(network, "The exclusive rule")
    if rate_scale is not None and objective != "fair":
        raise InputError('rate_scale applies to objective="fair" alone.')
    scale = 4 * network.n_channels / network.n_users * network.channel_bandwidth if rate_scale is None else rate_scale
    typical = check_number("rate_scale", scale, 1e-15, 1e30) / network.channel_bandwidth
    levels = 10 ** (np.array(check_levels((0,) if power_levels_db is None else power_levels_db)) / 10)
    effort = SearchLimits(check_integer("width", width, 1, NO_LIMIT), MARGIN, 0, NO_LIMIT, NO_LIMIT)
    first = _first_actions(network, start, len(levels))
    if not network.shared and len(levels) == 1:
        association = climb(network, first, (OBJECTIVES.index(objective), exclusive, typical), math.inf)
        end, capacity = solve_power(network, association, exclusive=exclusive), solve_power(network, association)
        level = np.zeros_like(association)
        return LocalOptimum(association, float(end.rates.sum()), capacity.potential, level, end.power, end.rates)
    if objective == "capacity":
        check_separate(network, 'The objective "capacity"')
        raise InputError("The capacity is largest at full power. Leave power_levels_db out, or change the objective.")
    floor = FAIR_FLOOR * typical if objective == "fair" else 0.0
    goal = Utility(floor, math.inf, network.shared, exclusive, 1e-6, POWER_RULES["equilibrium"].sweeps)
    return _search_actions(network, first, levels, goal, effort, afresh=start is None)


def _first_actions(network: Network, start: ArrayLike | None, n_levels: int) -> np.ndarray:
    strongest = strongest_aps(network, *in_band_order(network))
    if start is None:
        return strongest
    if n_levels > 1:
        start = index_array("start", start, n_levels * network.n_aps, f"an action, level * {network.n_aps} + AP")
        check_shape("start", start, (network.n_users,), meaning="one action for each user")
    level, ap = np.divmod(start if n_levels > 1 else network.check_association(start), network.n_aps)  # type: ignore[arg-type]
    return level * network.n_aps + np.where(network.reachable[np.arange(network.n_users), ap], ap, strongest)


def _search_actions(
    network: Network, first: np.ndarray, levels: np.ndarray, goal: Utility, effort: SearchLimits, afresh: bool
) -> LocalOptimum:
    air, everyone = make_power_game(network, first % network.n_aps), np.ones((1, network.n_users), bool)
    arrays = (air.snr, air.bands, air.plan, network.reachable, first, air.share)
    positions = Profiles(*(array[None].copy() for array in arrays), levels)  # type: ignore[call-arg]
    if afresh:
        found = search_afresh(positions, goal, effort, everyone, STARTS)
    else:
        found = improve(positions, goal, effort, everyone)[0]
    level, association = np.divmod(found.action[0], network.n_aps)
    users, places, channels = _own_channels(network, make_power_game(network, association).ap)
    power, budget = np.zeros(network.gains.shape), network.max_power * levels[level]
    power[users, channels] = found.share[0, users, places] * budget[users]
    capacity, reached = math.nan, rates(network, power)
    if not network.shared:
        lowered = Network(
            network.gains, network.channel_ap, network.noise, budget,
            reachable=network.reachable, channel_bandwidth=network.channel_bandwidth,
        )  # fmt: skip
        capacity = solve_power(lowered, association).potential
    return LocalOptimum(association, float(reached.sum()), capacity, level, power, reached)
