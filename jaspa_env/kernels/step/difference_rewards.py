"""Difference rewards: a user's own term, less what it costs the others.

That cost is what they would gain if it fell silent and their powers stayed (Wolpert and Tumer, 2001). The link's stage
`sum_harms` finds that gain for one victim at a time, and `add_cost` turns it into the reward's own measure.
"""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, highest, load, minimum, store, store_rows
from jaspa_env.kernels.constants import FAIR_FLOOR
from jaspa_env.kernels.step.queues import DELIVERED, QUEUE, WAITING
from jaspa_env.kernels.step.state import Game
from jaspa_env.kernels.step.throughput import OTHER_STEPS, expected_throughput
from jaspa_env.kernels.vectors.elementary import asinh, log2

# The rows of `Scratch.relief`: the bit/s/Hz that one victim would gain if each other user, alone, fell silent; and
# each user's cost to all victims so far.
RELIEF, COST = range(2)
# The values of `Rules.harm`. KEPT_AWAKE is HELD_UP, but the users of a sending AP share the harm that it does.
NO_HARM, RATE_LOSS, FAIR_LOSS, HELD_UP, THROUGHPUT_LOSS, KEPT_AWAKE = range(6)


@inline
def clear_row(game: Game, row: int) -> None:
    for i in range(0, game.scratch.relief.shape[1], WIDTH):
        store(game.scratch.relief, row, i, 0.0)


@inline
def _counts_queues(game: Game) -> bool:
    return game.rules.harm in (HELD_UP, KEPT_AWAKE)


@inline
def can_be_harmed(e: int, game: Game, victim: int) -> bool:
    if game.scratch.sending[victim] < 0:
        return False
    return not _counts_queues(game) or game.queues.stats[e, QUEUE, victim] > 0.0


@inline
def _other_steps(e: int, game: Game, i: int) -> float:
    """c T, with T as it was before this step."""
    return OTHER_STEPS * expected_throughput(e, game, i)


@inline
def add_cost(e: int, game: Game, victim: int) -> None:
    """Add the row RELIEF, which is this victim's, to the row COST."""
    relief, rules, n_users = game.scratch.relief, game.rules, len(game.scratch.sending)
    relief[RELIEF, victim] = 0.0
    if rules.harm == RATE_LOSS:
        for i in range(0, n_users, WIDTH):
            store(relief, COST, i, load(relief, COST, i) + load(relief, RELIEF, i))
    elif not _counts_queues(game):
        floor = FAIR_FLOOR * rules.rate_scale if rules.harm == FAIR_LOSS else _other_steps(e, game, victim)
        per_bit = rules.bandwidth / (game.state.rates[e, victim] + floor)
        for i in range(0, n_users, WIDTH):
            bits = load(relief, RELIEF, i)
            if highest(bits) > 0.0:
                store(relief, COST, i, load(relief, COST, i) + log2(bits * per_bit + 1.0))
    else:
        queue = game.queues.stats[e, QUEUE, victim] / (rules.rate_scale * game.queues.step_seconds)
        for i in range(0, n_users, WIDTH):
            held_up = minimum(load(relief, RELIEF, i) * (rules.bandwidth / rules.rate_scale), queue)
            store(relief, COST, i, load(relief, COST, i) + held_up * math.sqrt(1 + queue / 2))


@kernel
def difference_reward(e: int, game: Game) -> None:
    """r_i = (R_i - sum_j (R_j' - R_j)) / S, R_j' being j's rate without i."""
    relief, rules, rates = game.scratch.relief, game.rules, game.state.rates[e]
    for i in range(len(rates)):
        game.now.rewards[e, i] = (rates[i] - relief[COST, i] * rules.bandwidth) / rules.rate_scale


@kernel
def fair_difference_reward(e: int, game: Game) -> None:
    """r_i = ln(R_i / S + 0.01) - w sum_j ln((R_j' / S + 0.01) / (R_j / S + 0.01)), R_j' being j's rate without i."""
    relief, rules, rates = game.scratch.relief, game.rules, game.state.rates[e]
    for i in range(len(rates)):
        own = math.log(rates[i] / rules.rate_scale + FAIR_FLOOR)
        game.now.rewards[e, i] = own - rules.harm_weight * math.log(2.0) * relief[COST, i]


@kernel
def geomean_difference_reward(e: int, game: Game) -> None:
    """r_i = asinh((1 + c) (ln((R_i + c T_i) / ((1 + c) T_i)) - w sum_j ln((R_j' + c T_j) / (R_j + c T_j))))

    T is a user's mean throughput so far. A step without any rate then costs about 1, as it does in the objective, where
    ln(R / S + 0.01) would forbid all taking of turns and most handovers. The asinh tames the rare huge harms.
    """
    relief, rules, rates = game.scratch.relief, game.rules, game.state.rates[e]
    for i in range(len(rates)):
        relief[RELIEF, i] = rates[i] / _other_steps(e, game, i)
    for i in range(0, len(rates), WIDTH):
        own = log2((load(relief, RELIEF, i) + 1.0) * (OTHER_STEPS / (1.0 + OTHER_STEPS)))
        net = (own - rules.harm_weight * load(relief, COST, i)) * ((1.0 + OTHER_STEPS) * math.log(2.0))
        store_rows(game.now.rewards[e][:, None], i, 0, (asinh(net),))


@kernel
def delay_difference_reward(e: int, game: Game) -> None:
    """r_i = -ln(1 + (q_i + w sum_j h_ij sqrt(1 + q_j / 2)) / 4) / 2, in steps of S.

    q_i waits at user i, and i holds up h_ij of q_j. The root prices a bit's wait behind a longer queue.
    The logarithm keeps a long queue from drowning all other samples in a learner's batch.
    """
    relief, rules, stats = game.scratch.relief, game.rules, game.queues.stats[e]
    step_bits = rules.rate_scale * game.queues.step_seconds
    for i in range(game.now.rewards.shape[1]):
        waiting = stats[WAITING, i] / step_bits + rules.harm_weight * relief[COST, i]
        game.now.rewards[e, i] = -0.5 * math.log1p(waiting / 4)


@kernel
def drift_difference_reward(e: int, game: Game) -> None:
    """r_i = asinh((sqrt(1 + q_i / 2) (d_i - min(d_i + q_i, 8)) - w sum_j h_ij sqrt(1 + q_j / 2)) / 4), in steps of S.

    d_i was delivered. A short queue thus costs what is left of it, and a long one pays for each bit that it sends.
    Under "delay-difference" a bit counts less the longer its queue is, so users with long queues learn to give up.
    """
    relief, rules, stats = game.scratch.relief, game.rules, game.queues.stats[e]
    step_bits = rules.rate_scale * game.queues.step_seconds
    for i in range(game.now.rewards.shape[1]):
        sent, waiting = stats[DELIVERED, i] / step_bits, stats[WAITING, i] / step_bits
        own = math.sqrt(1 + waiting / 2) * (sent - min(sent + waiting, 8.0))
        net = (own - rules.harm_weight * relief[COST, i]) / 4
        game.now.rewards[e, i] = math.asinh(net) if net else 0.0  # Most users are idle, and the call is slow.
