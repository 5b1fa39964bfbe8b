"""Kernels of movement and distance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaspa_env.kernels.compiler.jit import inline, kernel
from jaspa_env.kernels.compiler.simd import WIDTH, Lanes, load_column, sqrt, store_rows, where_less
from jaspa_env.kernels.vectors.trigonometry import absolute, rounded

_ROOT_3 = math.sqrt(3)


class Wrap(NamedTuple):
    """How the ground repeats, if it does: on a hexagonal lattice with the step (x, y), or along x after `loop` m."""

    x: float = 0.0
    y: float = 0.0
    loop: float = 0.0


@kernel
def walk_to_waypoints(pause: int, legs: np.ndarray, positions: np.ndarray) -> None:
    """positions (E, N, 2). legs (E, N, 4): the waypoint's x and y, the stride (0 once there), and steps to wait."""
    for e in range(positions.shape[0]):
        for i in range(positions.shape[1]):
            leg, here = legs[e, i], positions[e, i]
            if leg[3] > 0:
                leg[3] -= 1
                continue
            east, north = leg[0] - here[0], leg[1] - here[1]
            left = math.sqrt(east * east + north * north)
            if left <= leg[2]:
                here[0], here[1], leg[2], leg[3] = leg[0], leg[1], 0.0, pause
            else:
                here[0], here[1] = here[0] + east * leg[2] / left, here[1] + north * leg[2] / left


@inline
def _nearest(east: Lanes, north: Lanes, step: Wrap) -> tuple[Lanes, Lanes]:
    """The nearest point of the hexagonal lattice that `step` and its turn by 60 degrees span.

    That lattice is a rectangular one of 1 by sqrt(3) steps, and a copy shifted to the rectangles' centres.
    """
    scale = 1.0 / (step.x * step.x + step.y * step.y)
    x, y = (east * step.x + north * step.y) * scale, (north * step.x - east * step.y) * (scale / _ROOT_3)
    corner_x, corner_y = rounded(x), rounded(y)
    # The centre is nearer where (1/2 - |dx|)^2 + 3 (1/2 - |dy|)^2 < dx^2 + 3 dy^2, which is |dx| + 3 |dy| > 1.
    away = absolute(x - corner_x) + 3.0 * absolute(y - corner_y)
    x = corner_x + where_less(1.0, away, where_less(x, corner_x, -0.5, 0.5), 0.0)
    y = (corner_y + where_less(1.0, away, where_less(y, corner_y, -0.5, 0.5), 0.0)) * _ROOT_3
    return x * step.x - y * step.y, x * step.y + y * step.x


@inline
def shortest(east: Lanes, north: Lanes, wrap: Wrap) -> tuple[Lanes, Lanes]:
    """The way to the nearest copy of the point that this way leads to."""
    if wrap.loop:
        return east - wrap.loop * rounded(east / wrap.loop), north
    if wrap.x or wrap.y:
        shift_east, shift_north = _nearest(east, north, wrap)
        return east - shift_east, north - shift_north
    return east, north


@inline
def length_of(east: Lanes, north: Lanes) -> Lanes:
    return sqrt(east * east + north * north)


@kernel
def shorten(ways: np.ndarray, wrap: Wrap) -> None:
    """Make each of ways (count, 2) the `shortest`."""
    for j in range(0, len(ways), WIDTH):
        store_rows(ways, j, 0, shortest(load_column(ways, j, 0), load_column(ways, j, 1), wrap))


@kernel
def fold_hexagons(points: np.ndarray, centre: complex, sites: Wrap, copies: Wrap, out: np.ndarray) -> None:
    """out (count, 2) gets each of `points` in the middle copy: less the shift of the copy that has its nearest site."""
    for j in range(0, len(points), WIDTH):
        x, y = load_column(points, j, 0), load_column(points, j, 1)
        east, north = _nearest(x - centre.real, y - centre.imag, sites)
        east, north = _nearest(east, north, copies)
        store_rows(out, j, 0, (x - east, y - north))


@kernel
def fill_distances(
    users: np.ndarray, before: np.ndarray, aps: np.ndarray, wrap: Wrap, distance: np.ndarray, travelled: np.ndarray
) -> None:
    """distance (E, N, W) to aps (E, W, 2), and travelled (E, N, 1), for users that were `before` (E, N, 2)."""
    for e in range(len(users)):
        for i in range(0, users.shape[1], WIDTH):
            x, y = load_column(users[e], i, 0), load_column(users[e], i, 1)
            walked = shortest(x - load_column(before[e], i, 0), y - load_column(before[e], i, 1), wrap)
            store_rows(travelled[e], i, 0, (length_of(*walked),))
            for ap in range(aps.shape[1]):
                store_rows(distance[e], i, ap, (length_of(*shortest(x - aps[e, ap, 0], y - aps[e, ap, 1], wrap)),))
