"""Kernels of movement and distance."""

from __future__ import annotations

import math

import numpy as np

from jaspa_env.kernels.compiler.jit import kernel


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


@kernel
def measure_squares(
    users: np.ndarray, before: np.ndarray, aps: np.ndarray, distance: np.ndarray, travelled: np.ndarray
) -> None:
    """users and before (E, N, 2), aps (E, W, 2); writes the squares of distance (E, N, W), and travelled (E, N)."""
    for e in range(users.shape[0]):
        for i in range(users.shape[1]):
            x, y = users[e, i, 0], users[e, i, 1]
            travelled[e, i] = math.sqrt((x - before[e, i, 0]) ** 2 + (y - before[e, i, 1]) ** 2)
            for ap in range(aps.shape[1]):
                distance[e, i, ap] = (x - aps[e, ap, 0]) ** 2 + (y - aps[e, ap, 1]) ** 2
