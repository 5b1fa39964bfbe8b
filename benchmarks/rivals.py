"""The power solvers that ours is timed against. Each solves one cell, from its SNRs (users, channels), to a gap."""

from __future__ import annotations

import cvxpy
import numba
import numpy as np


def numpy_siwf(snr: np.ndarray, tolerance: float) -> np.ndarray:
    """S-IWF as a textbook has it: water-filling by sorting, and the certificate after each sweep."""
    share, counts = np.zeros_like(snr), np.arange(1, snr.shape[1] + 1)
    received = np.ones(snr.shape[1])
    while True:
        for i in range(len(snr)):
            received -= snr[i] * share[i]
            floor = received / snr[i]
            share[i] = np.maximum(((1 + np.cumsum(np.sort(floor))) / counts).min() - floor, 0)
            received += snr[i] * share[i]
        slope = snr / received
        if (slope.max(1).sum() - (slope * share).sum()) / np.log(2) <= tolerance:
            return share


@numba.njit(error_model="numpy")
def compiled_siwf(snr: np.ndarray, tolerance: float) -> np.ndarray:
    """The same in plain compiled loops. It drops flooded channels instead of sorting, which is faster."""
    n, b = snr.shape
    share, received, floor = np.zeros((n, b)), np.ones(b), np.empty(b)
    while True:
        for i in range(n):
            for k in range(b):
                received[k] -= snr[i, k] * share[i, k]
                floor[k] = received[k] / snr[i, k]
            level, wet = floor.min() + 1.0, b + 1
            while True:
                water, count = 1.0, 0
                for k in range(b):
                    if floor[k] < level:
                        water, count = water + floor[k], count + 1
                if count >= wet:
                    break
                level, wet = water / count, count
            for k in range(b):
                share[i, k] = max(level - floor[k], 0.0)
                received[k] += snr[i, k] * share[i, k]
        gap = 0.0
        for i in range(n):
            best = 0.0
            for k in range(b):
                slope = snr[i, k] / received[k]
                best, gap = max(best, slope), gap - slope * share[i, k]
            gap += best
        if gap / np.log(2) <= tolerance:
            return share


def convex_solver(snr: np.ndarray, tolerance: float) -> np.ndarray:
    """CVXPY with Clarabel, at its own default tolerance. The time includes building the problem."""
    share, scale = cvxpy.Variable(snr.shape, nonneg=True), 1 + snr.max(0)
    received = 1 / scale + cvxpy.sum(cvxpy.multiply(snr / scale, share), axis=0)
    cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(cvxpy.log(received))), [cvxpy.sum(share, axis=1) <= 1]).solve("CLARABEL")
    return share.value
