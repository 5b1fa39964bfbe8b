"""J-JASPA in plain NumPy, to vary two lines that we keep as written: a new set's powers, and the hurdle of (26).

It shares no code with the engine's "joint" rule, so its "random" variant also checks that rule. Bands are equal.
"""

from __future__ import annotations

import numpy as np

from jaspa_env import Network, Scenario
from policies.evaluation.formulas import PAPER_MEMORY
from policies.paper.replies import TOLERANCE
from policies.running.task import Arrays
from train.paper.measures import networks

EARLY_STEP = 100


def _water_fill(floor: np.ndarray) -> np.ndarray:
    level = ((1 + np.sort(floor).cumsum(-1)) / np.arange(1, floor.shape[-1] + 1)).min(-1, keepdims=True)
    return np.maximum(level - floor, 0)


def _run(
    network: Network, first: str, hurdle: str, scenario: Scenario, rng: np.random.Generator
) -> tuple[float, np.ndarray, float]:
    """The step of the paper's stop, the sum rates up to EARLY_STEP, and the share of cells until then that were new."""
    snr = network.snr().reshape(network.n_users, network.n_aps, -1)
    (n_users, n_aps, band), users = snr.shape, np.arange(network.n_users)
    ap, share = rng.integers(n_aps, size=n_users), rng.dirichlet(np.ones(band), n_users)
    better = np.zeros((PAPER_MEMORY, n_users, n_aps), bool)
    served: dict[tuple[int, bytes], tuple[np.ndarray, int]] = {}  # the next powers of each AP and set, and its visits
    curve, new, quiet, stop = [], 0, 0, np.nan
    for t in range(scenario.max_cycles):
        signal = np.zeros_like(snr)
        signal[users, ap] = snr[users, ap] * share
        floor = (1 + signal.sum(0) - signal) / snr
        reply = _water_fill(floor)
        rates = np.log2(1 + share / floor[users, ap]).sum(-1)
        curve.append(rates.sum())
        if t >= EARLY_STEP and not np.isnan(stop):
            break
        for w in range(n_aps):  # Step 3, with (27) worked out at once.
            members = ap == w
            visits = served.get((w, members.tobytes()), (share, 0))[1] + 1
            step = (visits + 1) ** -scenario.step_exponent
            served[w, members.tobytes()] = (1 - step) * share[members] + step * reply[members, w], visits
            new += visits == 1 and 0 < t <= EARLY_STEP
        # Steps 2, 4 and 5.
        offers = np.log2(1 + reply / floor).sum(-1)
        to_beat = rates if hurdle == "rate" else offers[users, ap]
        better[t % PAPER_MEMORY] = offers > to_beat[:, None] * (1 + TOLERANCE)
        better[t % PAPER_MEMORY, users, ap] = True
        sampled = better[rng.integers(min(t + 1, PAPER_MEMORY), size=n_users), users]
        before, ap = ap, (sampled * rng.random(sampled.shape)).argmax(1)
        quiet = quiet + 1 if (ap == before).all() else 0
        stop = t + 1 if quiet == PAPER_MEMORY and np.isnan(stop) else stop
        # Step 6.
        share = reply[users, ap] if first == "water-filled" else np.ones_like(share)
        share = rng.exponential(size=share.shape) if first == "random" else share
        share /= share.sum(1, keepdims=True)
        for w in range(n_aps):
            if known := served.get((w, (ap == w).tobytes())):
                share[ap == w] = known[0]
    return stop, np.array(curve[: EARLY_STEP + 1]), new / (n_aps * EARLY_STEP)


def first_powers(variant: tuple[str, str], scenario: Scenario, seed: int, count: int, *, threads: int | None) -> Arrays:
    """`variant` is a new set's powers, and what another AP must beat. The paper has ("random", "rate").

    The powers are "random", "equal", or "water-filled" on the last interference. The hurdle is the user's "rate", or
    the water-filled "offer" of its own AP.
    """
    drawn = enumerate(networks(scenario, seed, count))
    runs = [_run(network, *variant, scenario, np.random.default_rng(seed + index)) for index, network in drawn]
    return dict(zip(("paper_stop", "sum_rate", "new_sets"), map(np.array, zip(*runs, strict=True)), strict=True))
