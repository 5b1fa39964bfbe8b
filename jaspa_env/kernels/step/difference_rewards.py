"""Difference rewards for the sum rate, the fair rate and the delay: a user's own term, less what it costs the others.

That cost is what they would gain if it fell silent and their powers stayed (Wolpert and Tumer, 2001).
"""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.jit import inline, kernel, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    highest,
    load,
    maximum,
    minimum,
    splat,
    store,
    where_less,
)
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.downlink.schedule import MAX_RATE
from jaspa_env.kernels.power.shared import FREQUENCY
from jaspa_env.kernels.step.cells import band_of, cell_of
from jaspa_env.kernels.step.coupling import REST, TOP, interference_on, signal_of
from jaspa_env.kernels.step.queues import QUEUE, WAITING
from jaspa_env.kernels.step.state import SECOND_USER, Game
from jaspa_env.kernels.vectors.efficiency import efficiency, is_shannon
from jaspa_env.kernels.vectors.elementary import log2

RELIEF, COST = range(2)  # the rows of `Scratch.relief`


@inline
def _bits_gained(game: Game, signal: float, heard: float, quiet: Lanes) -> Lanes:
    """By how much the bit/s/Hz grow when the interference falls from `heard` to `quiet`."""
    curve = game.rules.curve
    if is_shannon(curve):
        return log2((minimum(signal / quiet, curve.max_sinr) + 1.0) / (min(signal / heard, curve.max_sinr) + 1.0))
    return efficiency(curve, signal / quiet) - efficiency(curve, splat(signal / heard))


@subroutine
def _relieve_coupled(e: int, game: Game, victim: int) -> None:
    relief, spectrum, (first, b) = game.scratch.relief, game.spectrum, band_of(e, game, game.scratch.sending[victim])
    for i in range(0, relief.shape[1], WIDTH):
        store(relief, RELIEF, i, 0.0)
    for k in range(first, first + b):
        signal = signal_of(e, game, k, victim)
        if signal > 0.0:
            heard, top = interference_on(e, game, k, signal), spectrum.channels[e, TOP, k]
            without_top = max(spectrum.channels[e, REST, k] - signal, 1.0)  # Subtracting it would lose the noise.
            for i in range(0, relief.shape[1], WIDTH):
                own = load(spectrum.snr[e], k, i) * load(spectrum.power[e], spectrum.plan[e, FREQUENCY, k], i)
                if highest(own) > 0.0:
                    quiet = where_less(own, top, maximum(heard - own, 1.0), without_top)
                    bits = where_less(0.0, own, _bits_gained(game, signal, heard, quiet), 0.0)
                    store(relief, RELIEF, i, load(relief, RELIEF, i) + bits)


@subroutine
def _relieve_in_cell(e: int, game: Game, victim: int) -> None:
    relief, state, (senders, first, b) = game.scratch.relief, game.state, cell_of(e, game, game.scratch.sending[victim])
    for i in range(0, relief.shape[1], WIDTH):
        store(relief, RELIEF, i, 0.0)
    for k in range(b):
        signal = state.snr[e, victim, first + k] * state.share[e, victim, k]
        if signal > 0.0:
            heard = state.interference[e, 0, k, victim]
            for user in senders:
                own = state.snr[e, user, first + k] * state.share[e, user, k]
                if own > 0.0 and user != victim:
                    quiet = heard * state.interference[e, 1, k, victim] if own > 0.5 * heard else heard - own
                    relief[RELIEF, user] += highest(_bits_gained(game, signal, heard, splat(quiet)))


@subroutine
def _relieve_downlink(e: int, game: Game, victim: int) -> None:
    """A silent user's time goes evenly to the others of its cell, or under max-rate to the next best. If it was
    alone, its AP may fall asleep.
    """
    relief, link, scratch = game.scratch.relief, game.downlink, game.scratch
    for i in range(0, relief.shape[1], WIDTH):
        store(relief, RELIEF, i, 0.0)
    for ap in range(len(scratch.changed)):
        if game.state.load[e, ap] == 1:
            relief[RELIEF, scratch.senders[scratch.starts[ap]]] = link.asleep[e, 0, ap, victim]
    senders, first, b = cell_of(e, game, scratch.sending[victim])
    for user in senders:
        for k in range(b if user != victim else 0):
            part = 1.0 / (len(senders) - 1)
            if link.scheduling.scheduler == MAX_RATE:
                part = link.rivals[e, SECOND_USER, first + k] == victim
            relief[RELIEF, user] += link.time[e, user, k] * part * link.bits[e, victim, k]


@inline
def _relieve(e: int, game: Game, victim: int) -> None:
    """Set the row RELIEF: the bit/s/Hz that a sending user would gain if each other user, alone, fell silent."""
    if game.rules.downlink:
        _relieve_downlink(e, game, victim)
    elif game.rules.coupled:
        _relieve_coupled(e, game, victim)
    else:
        _relieve_in_cell(e, game, victim)
    game.scratch.relief[RELIEF, victim] = 0.0


@kernel
def difference_reward(e: int, game: Game) -> None:
    """r_i = (R_i - sum_j (R_j' - R_j)) / S, R_j' being j's rate without i."""
    relief, rules, rates = game.scratch.relief, game.rules, game.state.rates[e]
    relief[COST] = 0.0
    for victim in range(len(rates)):
        if game.scratch.sending[victim] >= 0:
            _relieve(e, game, victim)
            for i in range(0, len(rates), WIDTH):
                store(relief, COST, i, load(relief, COST, i) + load(relief, RELIEF, i))
    for i in range(len(rates)):
        game.now.rewards[e, i] = (rates[i] - relief[COST, i] * rules.bandwidth) / rules.rate_scale


@kernel
def fair_difference_reward(e: int, game: Game) -> None:
    """r_i = ln(R_i / S + 0.01) - w sum_j ln((R_j' / S + 0.01) / (R_j / S + 0.01)), R_j' being j's rate without i."""
    relief, rules, rates = game.scratch.relief, game.rules, game.state.rates[e]
    relief[COST] = 0.0
    for victim in range(len(rates)):
        if game.scratch.sending[victim] >= 0:
            _relieve(e, game, victim)
            per_bit = rules.bandwidth / (rates[victim] + FAIR_FLOOR * rules.rate_scale)
            for i in range(0, len(rates), WIDTH):
                bits = load(relief, RELIEF, i)
                if highest(bits) > 0.0:
                    store(relief, COST, i, load(relief, COST, i) + log2(bits * per_bit + 1.0))
    for i in range(len(rates)):
        own = math.log(rates[i] / rules.rate_scale + FAIR_FLOOR)
        game.now.rewards[e, i] = own - rules.harm_weight * math.log(2.0) * relief[COST, i]


@kernel
def delay_difference_reward(e: int, game: Game) -> None:
    """r_i = -ln(1 + (q_i + w sum_j h_ij sqrt(1 + q_j / 2)) / 4) / 2, in steps of S.

    q_i waits at user i, and i holds up h_ij of q_j. The root prices a bit's wait behind a longer queue.
    The logarithm keeps a long queue from drowning all other samples in a learner's batch.
    """
    relief, rules, stats = game.scratch.relief, game.rules, game.queues.stats[e]
    n_users, step_bits = game.now.rewards.shape[1], rules.rate_scale * game.queues.step_seconds
    relief[COST] = 0.0
    for victim in range(n_users):
        if game.scratch.sending[victim] >= 0 and stats[QUEUE, victim] > 0.0:
            _relieve(e, game, victim)
            queue = stats[QUEUE, victim] / step_bits
            for i in range(0, n_users, WIDTH):
                held_up = minimum(load(relief, RELIEF, i) * (rules.bandwidth / rules.rate_scale), queue)
                store(relief, COST, i, load(relief, COST, i) + held_up * math.sqrt(1 + queue / 2))
    for i in range(n_users):
        waiting = stats[WAITING, i] / step_bits + rules.harm_weight * relief[COST, i]
        game.now.rewards[e, i] = -0.5 * math.log1p(waiting / 4)
