"""Power allocation on one network."""

from __future__ import annotations

import functools
import math
import threading
import warnings
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from jaspa_env.errors import (
    ConvergenceWarning,
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    unknown,
)
from jaspa_env.kernels.compiler.jit import UncheckedCall
from jaspa_env.kernels.compiler.simd import WIDTH
from jaspa_env.kernels.constants import FAIR_FLOOR, LN2, NEGLIGIBLE_SNR
from jaspa_env.kernels.power import wmmse_links
from jaspa_env.kernels.power.cell import Cell, make_cell
from jaspa_env.kernels.power.equilibrium import A_IWF, METHODS, Solver, solve_network
from jaspa_env.kernels.power.shared import FREQUENCY, PowerGame, solve_averaged, solve_in_turn
from jaspa_env.kernels.power.wmmse import WEIGHT, make_workspace, solve_links
from jaspa_env.kernels.vectors.arrays import padded
from jaspa_env.links import ScheduledLink, link_of
from jaspa_env.model.measures import check_power, potential, rates
from jaspa_env.model.network import Network, check_network, check_separate
from jaspa_env.support.arrays import one_each, real_array

MAX_ITERATIONS = 1_000_000
MAX_SHARED_SWEEPS = 10_000  # Water-filling may cycle on shared spectrum, so by default it is given up sooner.
_NO_START = np.zeros((0, 0))
_KEPT_GAINS = 2**14  # Working memory up to this size is kept for the next call.
_solve_network, _solve_single_links = UncheckedCall(solve_network), UncheckedCall(wmmse_links.solve_single_links)
_NOT_CONVERGED = (
    "Water-filling did not converge, which can happen on shared spectrum. The result's gap is the most that {} would "
    "still gain."
)
_INT64 = np.dtype(np.int64)


@dataclass(frozen=True, init=False)
class PowerSolution:
    """The powers of one association."""

    power: np.ndarray  # (N, K)
    rates: np.ndarray  # (N,) bit/s
    potential: float  # bit/s: the sum capacity of these powers, which is not their sum rate; NaN on shared spectrum
    # The equilibrium's potential is within gap * channel_bandwidth of its maximum. On shared spectrum, this is the
    # most that a user would gain by water-filling again; for WMMSE, what the last iteration gained.
    gap: float
    converged: bool  # whether gap is within the tolerance
    iterations: int  # sweeps in the slowest cell

    def __init__(
        self, power: np.ndarray, rates: np.ndarray, potential: float, gap: float, converged: bool, iterations: int
    ) -> None:
        # What a frozen dataclass writes for itself takes a tenth as long as a whole solve.
        fields = self.__dict__
        fields["power"], fields["rates"], fields["potential"] = power, rates, potential
        fields["gap"], fields["converged"], fields["iterations"] = gap, converged, iterations


def make_solver(method: str, tolerance: float, max_iterations: int, step_exponent: float, exclusive: bool) -> Solver:
    """Check a solver's settings. Condition (10) needs a step exponent above 0.5; 0 is a plain best reply."""
    return Solver(
        METHODS.index(check_choice("method", method, METHODS)),
        check_number("tolerance", tolerance, positive=True),
        check_integer("max_iterations", max_iterations, 1, 2**62),
        check_number("step_exponent", step_exponent, 0, 1),
        check_flag("exclusive", exclusive),
    )


_solvers = functools.lru_cache(64, typed=True)(make_solver)


def _known_solver(*settings: Any) -> Solver | None:
    """`make_solver`, without checking the same settings again. None for any that it would refuse."""
    try:
        return None if settings[0] not in METHODS else _solvers(*settings)
    except (TypeError, ValueError, InputError):
        return None


def _allocate(n_users: int, widest_band: int, thread: int) -> tuple[Cell, np.ndarray]:
    return make_cell(n_users, widest_band), np.empty(n_users, np.int64)


_working_memory = functools.lru_cache(16)(_allocate)  # Each thread has its own, since kernels release the GIL.


def warn_unsolved(gap: float, solver: Solver, stacklevel: int = 3) -> None:
    warnings.warn(
        f"The {METHODS[solver.method]} power solver stopped at a gap of {gap:.3g}, above the tolerance of "
        f"{solver.tolerance:g}. Raise the tolerance{'' if solver.method == 0 else ', or use the exact solver'}.",
        ConvergenceWarning,
        stacklevel=stacklevel,
    )


def _is_ready(association: Any) -> TypeGuard[np.ndarray]:
    return type(association) is np.ndarray and association.dtype == _INT64 and association.flags.c_contiguous


def solve_power(
    network: Network,
    association: ArrayLike,
    method: str = "exact",
    *,
    tolerance: float = 1e-6,
    max_iterations: int = MAX_ITERATIONS,
    step_exponent: float = 0.6,
    start: ArrayLike | None = None,
    exclusive: bool = False,
    weights: ArrayLike | str | None = None,
    rate_scale: float | None = None,
) -> PowerSolution:
    """Solve every cell to its Nash equilibrium (Corollary 2). A user on an AP out of its reach is silent.

    `method` is "exact", or the paper's "s-iwf" or "a-iwf". `start` is an (N, K) warm start. `exclusive` then applies
    the rule of that name. A result short of the tolerance has `converged` false, and raises a `ConvergenceWarning`.

    On shared spectrum, "exact" and "s-iwf" both let the users water-fill in turn until none would gain over
    `tolerance` bit/s/Hz. That may cycle, so unless `max_iterations` is set it stops after 10,000 sweeps.

    Where the APs schedule, they do so as in the first step of an episode, with the network's `max_sweeps` unless
    `max_iterations` is set. `power` then holds the mean power of each user's link.

    `method="wmmse"` is central: from whole budgets spread evenly, it raises the sum of the rates times `weights` (N,)
    until an iteration gains at most `tolerance`. With `weights="fair"` it raises the objective of the "fair" reward,
    the sum of ln(rate / rate_scale + 0.01). `rate_scale` defaults to K / N channels at 4 bit/s/Hz.
    """
    if (
        _is_ready(association)
        and start is None
        and weights is None
        and rate_scale is None
        and isinstance(network, Network)
    ):
        solver = _known_solver(method, tolerance, max_iterations, step_exponent, exclusive)
        simple = not network.shared and not link_of(network).scheduled
        if solver is not None and association.shape == (network.n_users,) and simple:
            return _solve_separate(network, association, solver, np.zeros(network.gains.shape), False)
    association = check_network(network).check_association(association)
    if isinstance(link := link_of(network), ScheduledLink):
        if method != "exact" or exclusive or any(each is not None for each in (start, weights, rate_scale)):
            raise InputError(
                f"In the {link.name} the network's scheduler and power rule decide. Leave the options out."
            )
        return _solve_scheduled(link, network, association, make_solver(method, tolerance, max_iterations, 0, False))
    if isinstance(method, str) and method == "wmmse":
        if check_flag("exclusive", exclusive):
            raise InputError("exclusive applies to the equilibrium, not to WMMSE. Leave one out.")
        return _solve_wmmse(network, association, tolerance, max_iterations, start, weights, rate_scale)
    if weights is not None or rate_scale is not None:
        raise InputError('weights and rate_scale apply to method="wmmse" alone.')
    if method not in METHODS:
        raise unknown("method", method, (*METHODS, "wmmse"))
    solver = make_solver(method, tolerance, max_iterations, step_exponent, exclusive)
    power = np.zeros(network.gains.shape)
    if start is not None:  # The kernel takes its start as shares, over the channels that each user can use.
        usable = (network.snr() > 0) & (network.channel_ap == association[:, None])
        power += check_power(network, start, "start") * usable
        power /= np.maximum(power.sum(1, keepdims=True), 1e-300)
    if network.shared:
        return _solve_shared(network, association, solver, power)
    return _solve_separate(network, association, solver, power, start is not None)


def _solve_scheduled(link: ScheduledLink, network: Network, association: np.ndarray, solver: Solver) -> PowerSolution:
    if network.scheduler == "own":
        raise InputError("This network's scheduler is a function of `now`, so only its environment can give its rates.")
    ap, power = _sending(network, association), np.zeros(network.gains.shape)
    tolerance, fixed = solver.tolerance, network.max_sweeps or link.sweeps  # To stop there is part of the model.
    if solver.max_iterations != MAX_ITERATIONS:
        limit, fixed = solver.max_iterations, None
    else:
        limit = fixed or MAX_SHARED_SWEEPS
    on_bands, bits, gap, sweeps = link.solve(network, ap, tolerance, limit)
    users, places, channels = _own_channels(network, ap)
    power[users, channels] = on_bands[users, places]
    if fixed is None and not gap <= tolerance:
        warnings.warn(_NOT_CONVERGED.format("an AP"), ConvergenceWarning, stacklevel=3)
    return PowerSolution(power, bits * network.channel_bandwidth, math.nan, gap, gap <= tolerance, sweeps)


def _solve_separate(network: Network, association: Any, solver: Solver, power: np.ndarray, warm: bool) -> PowerSolution:
    """`association` is (N,) int64. The kernel checks its range, which takes NumPy a fifth as long as the solve."""
    (order, bands, widest), n = network.band_order, network.n_users
    work = _working_memory(n, widest, threading.get_ident()) if n * widest <= _KEPT_GAINS else _allocate(n, widest, 0)
    user_rates = np.zeros(n)
    capacity, gap, iterations = _solve_network(
        network.gains, network.noise, network.max_power, network.reachable, order, bands, network.channel_bandwidth,
        association, warm, solver, *work, power, user_rates,
    )  # fmt: skip
    if iterations < 0:
        network.check_association(association)
    if network.rate_model != "shannon":
        user_rates = rates(network, power)
    converged = gap <= solver.tolerance
    if not converged:
        warn_unsolved(gap, solver, 4)
    return PowerSolution(power, user_rates, capacity, gap, converged, iterations)


def _sending(network: Network, association: np.ndarray) -> np.ndarray:
    """(N,) each user's AP, or -1 if that is out of its reach."""
    return np.where(network.reachable[np.arange(network.n_users), association], association, -1)


def _own_channels(network: Network, ap: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every link: its user, its place in that user's band, and its channel."""
    order, bands, widest = network.band_order
    users, places = np.nonzero((np.arange(widest) < np.diff(bands)[ap, None]) & (ap >= 0)[:, None])
    return users, places, order[bands[ap[users]] + places]


def make_power_game(network: Network, association: np.ndarray) -> PowerGame:
    """The network as the kernels of shared spectrum take it, with whole budgets and no start."""
    (order, bands, widest), (n, k) = network.band_order, network.gains.shape
    snr = np.zeros((n, k + WIDTH))
    snr[:, :k] = (network.gains * network.max_power[:, None] / network.noise)[:, order]
    snr[snr <= NEGLIGIBLE_SNR] = 0.0
    share, scratch = np.zeros((n, padded(widest))), (np.zeros(n), np.zeros(k + WIDTH), np.zeros(padded(widest)))
    ap = _sending(network, association)
    return PowerGame(snr, bands, network.plan, ap, np.ones(n), share, *scratch, np.zeros(n + k, np.int64))


def _solve_shared(network: Network, association: np.ndarray, solver: Solver, start: np.ndarray) -> PowerSolution:
    if solver.exclusive:
        check_separate(network, "The exclusive rule")
    game, power = make_power_game(network, association), np.zeros(start.shape)
    users, places, channels = _own_channels(network, game.ap)
    game.share[users, places] = start[users, channels]
    limit = MAX_SHARED_SWEEPS if solver.max_iterations == MAX_ITERATIONS else solver.max_iterations
    if solver.method == A_IWF:
        gap, sweeps = solve_averaged(game, solver.tolerance, limit, solver.step_exponent)
    else:
        gap, sweeps = solve_in_turn(game, solver.tolerance, limit)
    power[users, channels] = game.share[users, places] * network.max_power[users]
    if not gap <= solver.tolerance:
        warnings.warn(_NOT_CONVERGED.format("a user"), ConvergenceWarning, stacklevel=3)
    return PowerSolution(power, rates(network, power), math.nan, gap, gap <= solver.tolerance, sweeps)


def _solve_wmmse(
    network: Network,
    association: np.ndarray,
    tolerance: float,
    limit: int,
    start: ArrayLike | None,
    weights: ArrayLike | str | None,
    rate_scale: float | None,
) -> PowerSolution:
    (order, bands, widest), (n, k) = network.band_order, network.gains.shape
    tolerance, limit = (
        check_number("tolerance", tolerance, positive=True),
        check_integer("max_iterations", limit, 1, 2**62),
    )
    power, nats = np.zeros((n, k)), np.zeros(n)
    # With more users than channels, a matrix of the users' pairs would outgrow the links.
    if widest == 1 and n <= k and start is None and rate_scale is None and not isinstance(weights, str):
        links = np.zeros((wmmse_links.N_ROWS + 2 * padded(n), padded(n)))
        links[wmmse_links.WEIGHT, :n] = _user_weights(weights, n)
        gain, iterations = _solve_single_links(
            network.gains, network.noise, network.max_power, network.reachable, network.channel_frequency, order,
            association, tolerance, limit, links, power, nats,
        )  # fmt: skip
        return _wmmse_solution(network, power, nats, gain, tolerance, iterations)
    frequency, floor = network.plan[FREQUENCY], 0.0
    work, ap, share = make_workspace(n, k, widest, frequency.max() + 1), _sending(network, association), _NO_START
    if isinstance(weights, str):
        check_choice("weights", weights, ("fair",))
        scale = 4 * k / n * network.channel_bandwidth if rate_scale is None else rate_scale
        floor = FAIR_FLOOR * check_number("rate_scale", scale, 1e-15, 1e30) / network.channel_bandwidth
    elif rate_scale is not None:
        raise InputError('rate_scale applies to weights="fair" alone.')
    else:
        work.users[WEIGHT, :n] = _user_weights(weights, n)
    if start is not None:
        (users, places, channels), share = _own_channels(network, ap), np.zeros((n, widest))
        share[users, places] = check_power(network, start, "start")[users, channels]
        share /= np.maximum(share.sum(1), np.maximum(network.max_power, 1e-300))[:, None]
    gain, iterations = solve_links(
        network.gains, network.noise, network.max_power, order, bands, frequency, ap, np.zeros((k, padded(n))), *work,
        share, (floor, tolerance, limit), power, nats,
    )  # fmt: skip
    return _wmmse_solution(network, power, nats, gain, tolerance, iterations)


def _user_weights(weights: Any, n_users: int) -> Any:
    return 1.0 if weights is None else one_each("weights", weights, n_users, "user", positive=False)


def _wmmse_solution(
    network: Network, power: np.ndarray, nats: np.ndarray, gain: float, tolerance: float, iterations: int
) -> PowerSolution:
    if not gain <= tolerance:
        warnings.warn("WMMSE was still gaining at max_iterations.", ConvergenceWarning, stacklevel=4)
    capacity = math.nan if network.shared else potential(network, power)
    reached = nats * (network.channel_bandwidth / LN2) if network.rate_model == "shannon" else rates(network, power)
    return PowerSolution(power, reached, capacity, gain, gain <= tolerance, iterations)


def solve_all_aps(network: Network) -> PowerSolution:
    """The paper's reference of section VII-2: every user may send to all the APs in its reach at once."""
    gains = check_separate(network, "solve_all_aps").gains * network.reachable[:, network.channel_ap]
    one_ap = np.zeros(network.n_channels, int)
    pooled = Network(
        gains,
        one_ap,
        network.noise,
        network.max_power,
        channel_bandwidth=network.channel_bandwidth,
        rate_model=network.efficiency,
    )
    return solve_power(pooled, np.zeros(network.n_users, int))


def water_fill(gains: ArrayLike, noise: ArrayLike, max_power: float = 1.0) -> np.ndarray:
    """Equation (3): one user's best powers (K,), against noise plus interference `noise`."""
    gains = real_array("gains", gains, low=0)
    if gains.ndim != 1:
        raise InputError(f"gains has shape {gains.shape}; it must be (channels,).")
    noise = one_each("noise", noise, len(gains), "channel", positive=True)
    max_power = check_number("max_power", max_power, 0)
    return solve_power(Network(gains[None], np.zeros(len(gains), int), noise, max_power), [0]).power[0]
