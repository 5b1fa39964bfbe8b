"""The observation of the ranked view. docs/reference/learning.md defines each feature.

Every value is within LIMIT of 0. A slot that is empty, or whose AP is out of range, holds zeros but for `serving`.
"""

from __future__ import annotations

import math

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    fma,
    load_narrow,
    maximum,
    minimum,
    narrow,
    store,
    store_rows,
    where_equal,
    where_less,
)
from jaspa_env.kernels.constants import BITS_SCALE, FAIR_FLOOR
from jaspa_env.kernels.step.queues import AGE, ARRIVED, QUEUE, SMOOTHED, write_classes
from jaspa_env.kernels.step.ranking import EMPTY, OWN_AP, OWN_LEVEL
from jaspa_env.kernels.step.state import FAIR_HARM, GAIN, HARM, LEAKAGE, OFFERED, REACHABLE, Game
from jaspa_env.kernels.vectors.elementary import log2_1p

SLOT_FEATURES = ("reachable", "serving", "mean_gain", "gain_change", "fading", "log_others", "mean_others")
OFFER_FEATURES = ("held", "log_offered", "offered_change")
HARM_FEATURES = ("log_harm", "harm_change", "net_change", "fair_change")
USER_FEATURES = ("log_rate", "stay", "interrupted")
QUEUE_FEATURES = ("log_queue", "log_age", "log_arrived", "log_arrivals")
LEAD_FEATURES = ("lead", "lead_time")
LEAD_MARGIN_DB = 3.0
LIMIT = 5.0
SMOOTHING, SLOW_SMOOTHING = 0.3, 0.05  # the weight of the newest step in the averages of offers and harms, and of loads

# The rows of a slot in `RankingScratch.slots`. REACH is 1, or -1 while the user is interrupted, or 0.
REACH, GAIN_NOW, MEAN_GAIN, OTHERS, WEIGHT = range(5)
SLOT_ROWS = 5
# The rows of a slot in `Ranking.means`. Two rows for each level follow: the means of `log_offered` and `log_harm`.
STEPS, MEAN_OTHERS, LEAD_STEPS, BY_LEVEL = range(4)
_DECIBELS = BITS_SCALE * 10 * math.log10(2)  # in one unit of the feature `gain`


@inline
def ln_1p(x: Lanes) -> Lanes:
    return log2_1p(minimum(x, 1e37)) * math.log(2)


@inline
def squash(x: Lanes) -> Lanes:
    """sign(x) ln(1 + |x|)"""
    size = minimum(ln_1p(maximum(x, 0.0 - x)), LIMIT)
    return where_less(x, 0.0, 0.0 - size, size)


@inline
def next_columns(game: Game, count: int) -> int:
    column = game.scratch.ranking.column
    column[0] += count
    return column[0] - count


@inline
def _gather_slots(e: int, game: Game) -> None:
    """Fill `RankingScratch.slots`, but for WEIGHT."""
    slots, links, reports = game.scratch.ranking.slots, game.state.links[e], game.now.reports
    for slot in range(len(slots)):
        for i in range(game.controls.association.shape[1]):
            listed = int(game.ranking.listed[e, slot, i])
            ap = max(listed, 0)
            load = reports.load[e, ap] if len(reports.load) else game.state.load[e, ap]
            if ap == game.state.sending[e, 0, i]:
                load -= 1
            slots[slot, REACH, i] = 0.0 if listed == EMPTY else links[REACHABLE, ap, i]
            slots[slot, GAIN_NOW, i] = links[GAIN, ap, i] * _DECIBELS
            slots[slot, MEAN_GAIN, i] = game.ranking.gain[e, ap, i] * _DECIBELS
            slots[slot, OTHERS, i] = max(load, 0.0)


@kernel
def observe_slots(e: int, game: Game) -> None:
    """SLOT_FEATURES, for each of the T slots. It also sets the weight of this step in the slot's other averages."""
    out, slots, listed = game.now.ranked[e], game.scratch.ranking.slots, game.ranking.listed[e]
    game.scratch.ranking.column[0] = len(slots) * len(SLOT_FEATURES)
    _gather_slots(e, game)
    for i in range(0, len(out), WIDTH):
        own, own_gain = load_narrow(game.scratch.ranking.held, OWN_AP, i), narrow(0.0)
        for slot in range(len(slots)):
            own_gain = where_equal(load_narrow(listed, slot, i), own, load_narrow(slots[slot], MEAN_GAIN, i), own_gain)
        for slot in range(len(slots)):
            rows, means = slots[slot], game.ranking.means[e, slot]
            reach, mean_gain = load_narrow(rows, REACH, i), load_narrow(rows, MEAN_GAIN, i)
            heard, in_range = maximum(reach, 0.0), reach * reach
            steps = (load_narrow(means, STEPS, i) + heard) * in_range
            first_weight = 1.0 / maximum(steps, 1.0)
            others, mean_others = ln_1p(load_narrow(rows, OTHERS, i)) - 1.0, load_narrow(means, MEAN_OTHERS, i)
            mean_others = fma(others - mean_others, maximum(first_weight, SLOW_SMOOTHING) * heard, mean_others)
            store(means, STEPS, i, steps)
            store(means, MEAN_OTHERS, i, mean_others)
            store(rows, WEIGHT, i, where_equal(reach, 0.0, 1.0, maximum(first_weight, SMOOTHING) * heard))
            features = (
                heard,
                where_equal(load_narrow(listed, slot, i), own, 1.0, 0.0),
                minimum(mean_gain * (1 / 20) - 2.0, LIMIT) * in_range,
                squash((mean_gain - own_gain) * (1 / 3)) * in_range,
                squash((load_narrow(rows, GAIN_NOW, i) - mean_gain) * (1 / 2)) * heard,
                minimum(others, LIMIT) * heard,
                minimum(mean_others, LIMIT) * in_range,
            )
            store_rows(out, i, slot * len(SLOT_FEATURES), features)


@inline
def is_held(e: int, game: Game, slot: int, level: int, i: int) -> Lanes:
    """1 where this is the user's present action, and else 0."""
    held = game.scratch.ranking.held
    at_level = where_equal(load_narrow(held, OWN_LEVEL, i), level, 1.0, 0.0)
    return where_equal(load_narrow(game.ranking.listed[e], slot, i), load_narrow(held, OWN_AP, i), at_level, 0.0)


@inline
def _average(e: int, game: Game, slot: int, row: int, i: int, value: Lanes) -> Lanes:
    """Move one row of the slot's means toward `value`, and return it."""
    means, weight = game.ranking.means[e, slot], load_narrow(game.scratch.ranking.slots[slot], WEIGHT, i)
    mean = fma(value - load_narrow(means, row, i), weight, load_narrow(means, row, i))
    store(means, row, i, mean)
    return mean


@inline
def slot_reach(game: Game, slot: int, i: int) -> tuple[Lanes, Lanes]:
    """Whether the user hears the slot's AP now, and whether it is in range."""
    reach = load_narrow(game.scratch.ranking.slots[slot], REACH, i)
    return maximum(reach, 0.0), reach * reach


@kernel
def observe_offers(e: int, game: Game) -> None:
    """OFFER_FEATURES, for each action."""
    out, offers, logs = game.now.ranked[e], game.scratch.ranking.offers, game.scratch.ranking.logs
    top, n_levels = offers.shape[:2]
    column = next_columns(game, top * n_levels * len(OFFER_FEATURES))
    for i in range(0, len(out), WIDTH):
        held_mean = narrow(0.0)
        for slot in range(top):
            for level in range(n_levels):
                offered = load_narrow(offers[slot, level], OFFERED, i) * slot_reach(game, slot, i)[0]
                value = ln_1p(offered * (1 / FAIR_FLOOR)) + math.log(FAIR_FLOOR)
                store(logs[slot], level, 0, value)
                mean = _average(e, game, slot, BY_LEVEL + 2 * level, i, value)
                held_mean = fma(is_held(e, game, slot, level, i), mean, held_mean)
        for slot in range(top):
            heard, in_range = slot_reach(game, slot, i)
            for level in range(n_levels):
                mean = load_narrow(game.ranking.means[e, slot], BY_LEVEL + 2 * level, i)
                features = (
                    is_held(e, game, slot, level, i),
                    minimum(load_narrow(logs[slot], level, 0) * 0.5, LIMIT) * heard,
                    squash((mean - held_mean) * 3.0) * in_range,
                )
                store_rows(out, i, column + (level * top + slot) * len(OFFER_FEATURES), features)


@inline
def _net_rate(game: Game, slot: int, level: int, i: int) -> Lanes:
    rows = game.scratch.ranking.offers[slot, level]
    net = load_narrow(rows, OFFERED, i) - load_narrow(rows, HARM, i) - load_narrow(rows, LEAKAGE, i)
    return net * slot_reach(game, slot, i)[0]


@inline
def _fair(e: int, game: Game, slot: int, level: int, i: int) -> Lanes:
    """The mean log_offered less the harm, which is e^x - 1 to its third term, for the mean x of ln(1 + fair_harm)."""
    means = game.ranking.means[e, slot]
    harm = load_narrow(means, BY_LEVEL + 2 * level + 1, i)
    return load_narrow(means, BY_LEVEL + 2 * level, i) - harm * fma(harm, fma(harm, 1 / 6, 0.5), 1.0)


@kernel
def observe_harms(e: int, game: Game) -> None:
    """HARM_FEATURES, for each action."""
    out, offers, logs = game.now.ranked[e], game.scratch.ranking.offers, game.scratch.ranking.logs
    top, n_levels = offers.shape[:2]
    column = next_columns(game, top * n_levels * len(HARM_FEATURES))
    for i in range(0, len(out), WIDTH):
        held_mean = held_net = held_fair = narrow(0.0)
        for slot in range(top):
            for level in range(n_levels):
                value = ln_1p(load_narrow(offers[slot, level], FAIR_HARM, i) * slot_reach(game, slot, i)[0])
                store(logs[slot], level, 0, value)
                held = is_held(e, game, slot, level, i)
                held_mean = fma(held, _average(e, game, slot, BY_LEVEL + 2 * level + 1, i, value), held_mean)
                held_net = fma(held, _net_rate(game, slot, level, i), held_net)
                held_fair = fma(held, _fair(e, game, slot, level, i), held_fair)
        for slot in range(top):
            heard, in_range = slot_reach(game, slot, i)
            for level in range(n_levels):
                mean = load_narrow(game.ranking.means[e, slot], BY_LEVEL + 2 * level + 1, i)
                features = (
                    minimum(load_narrow(logs[slot], level, 0) - 1.0, LIMIT) * heard,
                    squash((mean - held_mean) * 3.0) * in_range,
                    squash((_net_rate(game, slot, level, i) - held_net) * 5.0) * heard,
                    squash((_fair(e, game, slot, level, i) - held_fair) * 3.0) * in_range,
                )
                store_rows(out, i, column + (level * top + slot) * len(HARM_FEATURES), features)


@kernel
def observe_user(e: int, game: Game) -> None:
    """The user's level, one-hot, and then USER_FEATURES."""
    out, users, n_levels = game.now.ranked[e], game.users, len(game.rules.levels)
    levels, column = next_columns(game, n_levels), next_columns(game, len(USER_FEATURES))
    for i in range(len(out)):
        for level in range(n_levels):
            out[i, levels + level] = game.controls.level[e, i] == level
        out[i, column] = min(0.5 * math.log(game.state.rates[e, i] / game.rules.rate_scale + FAIR_FLOOR), LIMIT)
        out[i, column + 1] = 1.0 - 1.0 / users.stay[e, i] if users.present[e, i] else 0.0
        out[i, column + 2] = users.interrupted[e, i]


@inline
def _queue_feature(e: int, game: Game, row: int, i: int, unit: float) -> Lanes:
    return minimum(ln_1p(load_narrow(game.queues.stats[e], row, i) * unit) * 0.75, LIMIT)


@kernel
def observe_backlog(e: int, game: Game) -> None:
    """QUEUE_FEATURES. Bits are in steps of `rate_scale`."""
    out, column = game.now.ranked[e], next_columns(game, len(QUEUE_FEATURES))
    unit = 1.0 / (game.rules.rate_scale * game.queues.step_seconds)
    for i in range(0, len(out), WIDTH):
        features = (
            _queue_feature(e, game, QUEUE, i, unit),
            _queue_feature(e, game, AGE, i, 1.0),
            _queue_feature(e, game, ARRIVED, i, unit),
            _queue_feature(e, game, SMOOTHED, i, unit),
        )
        store_rows(out, i, column, features)


@kernel
def observe_ap_powers(e: int, game: Game) -> None:
    """For each slot, the AP's budget over the largest. That tells a small cell from a macro cell."""
    out, listed = game.now.ranked[e], game.ranking.listed[e]
    column = next_columns(game, len(listed))
    for i in range(len(out)):
        for slot in range(len(listed)):
            ap = int(listed[slot, i])
            out[i, column + slot] = 0.0 if ap == EMPTY else game.ranking.ap_power[e, ap]


@kernel
def observe_leads(e: int, game: Game) -> None:
    """LEAD_FEATURES, for each slot: what event A3 reads."""
    out, slots, listed = game.now.ranked[e], game.scratch.ranking.slots, game.ranking.listed[e]
    column = next_columns(game, len(slots) * len(LEAD_FEATURES))
    for i in range(0, len(out), WIDTH):
        own, own_gain = load_narrow(game.scratch.ranking.held, OWN_AP, i), narrow(0.0)
        for slot in range(len(slots)):
            own_gain = where_equal(load_narrow(listed, slot, i), own, load_narrow(slots[slot], GAIN_NOW, i), own_gain)
        for slot in range(len(slots)):
            means = game.ranking.means[e, slot]
            lead = (load_narrow(slots[slot], GAIN_NOW, i) - own_gain) * slot_reach(game, slot, i)[0]
            steps = where_less(LEAD_MARGIN_DB, lead, load_narrow(means, LEAD_STEPS, i) + 1.0, 0.0)
            store(means, LEAD_STEPS, i, steps)
            features = squash(lead * (1 / 3)), minimum(ln_1p(steps) * 0.5, LIMIT)
            store_rows(out, i, column + slot * len(LEAD_FEATURES), features)


@kernel
def observe_ranked_classes(e: int, game: Game) -> None:
    write_classes(game.queues, game.now.ranked[e], next_columns(game, game.queues.delays.shape[1] + 1))
