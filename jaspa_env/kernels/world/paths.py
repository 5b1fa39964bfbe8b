"""The stages that take moving users from their positions to their path gains.

A path leads to a user from a site: the site's sectors share it, with its loss and shadowing. It has C copies, seven
round a single hexagonal site and else one. A stage works on one unit: eight users of one environment. Its scratch has
a row for each copy of each of the P paths or W APs, and stays in the nearest cache.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.calls import call_stage
from jaspa_env.kernels.compiler.jit import inline, int64, kernel, natural, subroutine
from jaspa_env.kernels.compiler.simd import (
    WIDTH,
    Lanes,
    load,
    load_column,
    maximum,
    minimum,
    splat,
    store,
    store_rows,
    where_less,
)
from jaspa_env.kernels.sharing import Queue, take
from jaspa_env.kernels.vectors.elementary import exp2
from jaspa_env.kernels.vectors.trigonometry import arctan2
from jaspa_env.kernels.world import formulas
from jaspa_env.kernels.world.draws import fill_normal_row
from jaspa_env.kernels.world.formulas import Beam, Sight, Slopes, Spread
from jaspa_env.kernels.world.motion import Wrap, length_of, shortest

CLEAR, BLOCKED, DRAWN, ONE_SLOPE = range(4)  # a path's kind: its sight, or that `first_slope_db` is all of its loss
# Where each tuple starts in a path's terms. PLACE has the AP's height above the user, and the user's depth and wall.
SLOPES, SIGHT, SPREAD, PLACE, PATH_TERMS = 0, 10, 17, 23, 26
# The same in an antenna's. MOUNT has its boresight, lean and shift, and STACK the terms of `array_factor_db`.
BEAM, MOUNT, STACK, ANTENNA_TERMS = 0, 6, 9, 12
STARTED, OWN_COUNTER, COMMON_COUNTER = range(3)
_LOG2_PER_DB = math.log2(10) / 10


class Scratch(NamedTuple):
    """One thread's arrays. Each row has the eight users of a unit."""

    east: np.ndarray  # (P C, 8) the way to the user
    north: np.ndarray
    ground: np.ndarray  # (P C, 8) its length
    blocked: np.ndarray  # (P C, 8) 1 out of sight. The rows whose sight is not DRAWN are set once.
    path_db: np.ndarray  # (P C, 8) the shadowing, less the loss
    zenith: np.ndarray  # (W C, 8)
    azimuth: np.ndarray
    dbi: np.ndarray  # (W C, 8). The rows of antennas that are equal all round are set once.
    results: np.ndarray  # (2, W, 8) on their way to the output
    draws: np.ndarray  # (C + 1, 40 S) float32: normal draws for each copy's S sites, and for the users
    by_site: np.ndarray  # (C + 1, 40, S) the same memory. Past the eight users it has room for whole vectors.


class Paths(NamedTuple):
    """What the stages read and write, for U units."""

    wrap: Wrap  # of the ground
    link_wrap: Wrap  # of the ground with its copies
    shifts: np.ndarray  # (C, 2) from a site to each of its copies
    aps: np.ndarray  # (E, W, 2)
    users: np.ndarray  # (E, N, 2)
    before: np.ndarray  # (E, N, 2) where they were a step ago
    unwrapped: np.ndarray  # (E, N, 2) with copies: where they would be, had none wrapped round
    half_side: float  # of the scenario's square

    path: np.ndarray  # (W,) each AP's
    first_ap: np.ndarray  # (P,)
    site: np.ndarray  # (P,)
    model: np.ndarray  # (P,) equal for the paths that have one path loss
    kind: np.ndarray  # (P,)
    terms: np.ndarray  # (U, or 1 if they are the same for all users, P, PATH_TERMS, 8)
    sight_draws: np.ndarray  # (U, P C, 8), if any path's sight is DRAWN

    correlation: float
    keys: np.ndarray  # (C + 1, E) of the streams for `Scratch.draws`
    clock: np.ndarray  # (3,) whether the episode has STARTED, and the streams' counters
    normal: np.ndarray  # (U, P C, 8) the shadowing, with a variance of 1

    aimed: np.ndarray  # the APs whose antennas depend on the angles
    antenna_terms: np.ndarray  # (W, ANTENNA_TERMS, 8)
    cuts: np.ndarray  # the data sheets' attenuations, one cut after another
    cut_edges: np.ndarray  # (W, 3) where an AP's horizontal cut starts, where its vertical one does, and their end

    each_ap: np.ndarray  # (W,) 0 to W - 1
    channel_ap: np.ndarray  # (K,)
    travelled: np.ndarray  # (E, N, 1)
    observed: np.ndarray  # (E, N, W) the distance to the nearest copy, from 0 to 1
    gain: np.ndarray  # (E, N, W) of the strongest copy
    images: np.ndarray  # (E, N or 0, K) the other copies' sum, as a multiple of that
    scratch: Scratch


@inline
def _users_of(unit: int, paths: Paths) -> tuple[int, int]:
    """The environment, and the first of the users."""
    e, block = divmod(int64(unit), (paths.users.shape[1] + WIDTH - 1) // WIDTH)
    return natural(e), natural(block * WIDTH)


@inline
def _terms_row(unit: int, paths: Paths) -> int:
    return natural(min(int64(unit), len(paths.terms) - 1))


@inline
def _three(terms: np.ndarray, row: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(terms, row, 0), load(terms, row + 1, 0), load(terms, row + 2, 0)


@inline
def _six(terms: np.ndarray, row: int) -> tuple[Lanes, ...]:
    return _three(terms, row) + _three(terms, row + 3)


@subroutine
def _write(rows: np.ndarray, chosen: np.ndarray, out: np.ndarray, i: int) -> None:
    """out[i + lane, k] = rows[chosen[k], lane]"""
    for k in range(0, len(chosen) - 3, 4):
        a, b, c, d = natural(chosen[k]), natural(chosen[k + 1]), natural(chosen[k + 2]), natural(chosen[k + 3])
        store_rows(out, i, k, (load(rows, a, 0), load(rows, b, 0), load(rows, c, 0), load(rows, d, 0)))
    for k in range(len(chosen) & -4, len(chosen)):
        store_rows(out, i, k, (load(rows, natural(chosen[k]), 0),))


@kernel
def measure_paths(unit: int, paths: Paths) -> None:
    """A user that wraps round walks on among the copies, so that each path keeps its copy."""
    (e, i), scratch, copies = _users_of(unit, paths), paths.scratch, len(paths.shifts)
    x, y, before = load_column(paths.users[e], i, 0), load_column(paths.users[e], i, 1), paths.before[e]
    east, north = shortest(x - load_column(before, i, 0), y - load_column(before, i, 1), paths.wrap)
    store_rows(paths.travelled[e], i, 0, (length_of(east, north),))
    if copies > 1:
        x, y = load_column(paths.unwrapped[e], i, 0) + east, load_column(paths.unwrapped[e], i, 1) + north
        store_rows(paths.unwrapped[e], i, 0, (x, y))
    observed, wrap, shifts = scratch.results[0], paths.link_wrap, paths.shifts
    for path in range(len(paths.first_ap)):
        site, nearest = paths.aps[e, natural(paths.first_ap[path])], splat(math.inf)
        for copy in range(copies):
            east, north = shortest(x - (site[0] + shifts[copy, 0]), y - (site[1] + shifts[copy, 1]), wrap)
            row, ground = path * copies + copy, length_of(east, north)
            store(scratch.east, row, 0, east)
            store(scratch.north, row, 0, north)
            store(scratch.ground, row, 0, ground)
            nearest = minimum(nearest, ground)
        store(observed, path, 0, nearest / (nearest + paths.half_side))
    _write(observed, paths.path, paths.observed[e], i)


@kernel
def find_sight(unit: int, paths: Paths) -> None:
    scratch, copies, draws = paths.scratch, len(paths.shifts), paths.sight_draws[unit]
    for path in range(len(paths.kind)):
        if paths.kind[path] == DRAWN:
            terms = paths.terms[_terms_row(unit, paths), path]
            sight = Sight(*(_six(terms, SIGHT) + _three(terms, SIGHT + 6))[:7])
            nearest, depth = _three(terms, SLOPES)[2], _three(terms, PLACE)[1]
            for row in range(path * copies, (path + 1) * copies):
                outside = load(scratch.ground, row, 0) - depth
                store(scratch.blocked, row, 0, formulas.is_blocked(sight, outside, nearest, load(draws, row, 0)))


@kernel
def lose_on_paths(unit: int, paths: Paths) -> None:
    scratch, copies = paths.scratch, len(paths.shifts)
    for path in range(len(paths.kind)):
        terms = paths.terms[_terms_row(unit, paths), path]
        slopes, wall_db = Slopes(*(_six(terms, SLOPES) + _six(terms, SLOPES + 6))[:10]), _three(terms, PLACE)[2]
        for row in range(path * copies, (path + 1) * copies):
            if paths.kind[path] == ONE_SLOPE:
                loss_db = formulas.first_slope_db(slopes, load(scratch.ground, row, 0))
            else:
                loss_db = formulas.loss_db(slopes, load(scratch.ground, row, 0), load(scratch.blocked, row, 0))
            store(scratch.path_db, row, 0, 0.0 - wall_db - loss_db)


@kernel
def shadow_paths(unit: int, paths: Paths) -> None:
    """The draws are those that `rng.normal(N, S)` and `rng.normal(N)` have for these users."""
    (e, i), scratch, copies = _users_of(unit, paths), paths.scratch, len(paths.shifts)
    draws, n_sites, normal, clock = scratch.draws, scratch.by_site.shape[2], paths.normal[unit], paths.clock
    for copy in range(copies):
        whole_vectors = draws[copy, : (WIDTH * n_sites + 31) & -32]
        fill_normal_row(paths.keys[copy, e], clock[OWN_COUNTER] + i * n_sites // 2, whole_vectors)
    if paths.correlation:
        fill_normal_row(paths.keys[copies, e], clock[COMMON_COUNTER] + i // 2, draws[copies, :32])
    common = load(draws, copies, 0)
    travelled = load_column(paths.travelled[e], i, 0) if clock[STARTED] else splat(math.inf)
    in_sight = out_of_sight = (common, common)
    for path in range(len(paths.kind)):
        spread, site = Spread(*_six(paths.terms[_terms_row(unit, paths), path], SPREAD)), natural(paths.site[path])
        if path == 0 or paths.model[path] != paths.model[path - 1]:
            in_sight = formulas.drift_weights(travelled, spread.metres)
            out_of_sight = formulas.drift_weights(travelled, spread.blocked_metres)
        for copy in range(copies):
            row = path * copies + copy
            blocked = load(scratch.blocked, row, 0)
            old = where_less(0.0, blocked, out_of_sight[0], in_sight[0])
            new = where_less(0.0, blocked, out_of_sight[1], in_sight[1])
            fresh = formulas.correlated(load_column(scratch.by_site[copy], 0, site), common, paths.correlation)
            value = old * load(normal, row, 0) + new * fresh
            store(normal, row, 0, value)
            sigma_db = formulas.spread_of(spread, load(scratch.ground, row, 0), blocked)[0]
            store(scratch.path_db, row, 0, load(scratch.path_db, row, 0) + sigma_db * value)


@kernel
def find_angles(unit: int, paths: Paths) -> None:
    scratch, copies, zenith, bearing = paths.scratch, len(paths.shifts), splat(0.0), splat(0.0)
    for copy in range(copies):
        known = -1
        for ap in paths.aimed:
            path = natural(paths.path[ap])
            if path != known:
                row, rise, known = (
                    path * copies + copy,
                    load(paths.terms[_terms_row(unit, paths), path], PLACE, 0),
                    path,
                )
                zenith = formulas.zenith_of(rise, load(scratch.ground, row, 0))
                bearing = arctan2(load(scratch.north, row, 0), load(scratch.east, row, 0))
            azimuth = formulas.within_half_turn(bearing - load(paths.antenna_terms[ap], MOUNT, 0))
            store(scratch.zenith, ap * copies + copy, 0, zenith)
            store(scratch.azimuth, ap * copies + copy, 0, azimuth)


@kernel
def tilt_antennas(unit: int, paths: Paths) -> None:
    """Turn the angles into those at which each antenna's pattern is read."""
    scratch, copies = paths.scratch, len(paths.shifts)
    for ap in paths.aimed:
        _, lean, shift = _three(paths.antenna_terms[ap], MOUNT)
        for row in range(ap * copies, (ap + 1) * copies):
            zenith, azimuth = formulas.leaning(load(scratch.zenith, row, 0), load(scratch.azimuth, row, 0), lean)
            store(scratch.zenith, row, 0, formulas.shifted(zenith, shift))
            store(scratch.azimuth, row, 0, azimuth)


@kernel
def form_beams(unit: int, paths: Paths) -> None:
    scratch, copies = paths.scratch, len(paths.shifts)
    for ap in paths.aimed:
        beam = Beam(*_six(paths.antenna_terms[ap], BEAM))
        for row in range(ap * copies, (ap + 1) * copies):
            dbi = formulas.beam_dbi(beam, load(scratch.zenith, row, 0), load(scratch.azimuth, row, 0))
            store(scratch.dbi, row, 0, dbi)


@kernel
def add_array_factors(unit: int, paths: Paths) -> None:
    scratch, copies = paths.scratch, len(paths.shifts)
    for ap in paths.aimed:
        elements, spacing, tilt = _three(paths.antenna_terms[ap], STACK)
        for row in range(ap * copies, (ap + 1) * copies):
            factor_db = formulas.array_factor_db(load(scratch.zenith, row, 0), elements, spacing, tilt)
            store(scratch.dbi, row, 0, load(scratch.dbi, row, 0) + factor_db)


@kernel
def subtract_cuts(unit: int, paths: Paths) -> None:
    scratch, copies = paths.scratch, len(paths.shifts)
    for ap in paths.aimed:
        edges = paths.cut_edges[ap]
        horizontal, vertical = paths.cuts[edges[0] : edges[1]], paths.cuts[edges[1] : edges[2]]
        for row in range(ap * copies, (ap + 1) * copies):
            down_db = formulas.cuts_db(
                horizontal, vertical, load(scratch.zenith, row, 0), load(scratch.azimuth, row, 0)
            )
            store(scratch.dbi, row, 0, load(scratch.dbi, row, 0) - down_db)


@kernel
def write_gains(unit: int, paths: Paths) -> None:
    (e, i), scratch, copies = _users_of(unit, paths), paths.scratch, len(paths.shifts)
    gains, images = scratch.results[0], scratch.results[1]
    for ap in range(len(paths.path)):
        first, strongest, total = paths.path[ap] * copies, splat(0.0), splat(0.0)
        for copy in range(copies):
            gain = exp2(
                (load(scratch.path_db, first + copy, 0) + load(scratch.dbi, ap * copies + copy, 0)) * _LOG2_PER_DB
            )
            strongest, total = maximum(strongest, gain), total + gain
        store(gains, ap, 0, strongest)
        if copies > 1:
            store(images, ap, 0, (total - strongest) / maximum(strongest, 2.0**-1022))
    _write(gains, paths.each_ap, paths.gain[e], i)
    if copies > 1:
        _write(images, paths.channel_ap, paths.images[e], i)


@kernel
def run_units(queue: Queue, stages: np.ndarray, paths: np.ndarray, count: int) -> None:
    """Take each of `count` units through the stages. `paths` is the words of one thread's `Packed`."""
    unit = take(queue, count)
    while unit < count:
        for stage in stages:
            call_stage(stage, unit, paths)
        unit = take(queue, count)
