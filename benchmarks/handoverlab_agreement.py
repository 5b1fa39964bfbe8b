"""Handovers, failures and ping-pongs against HandoverLab's, on the same gains. It needs `pip install handoverlab`."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from markdown_tables import table

import jaspa_env
import policies

USERS, STEPS, PERIOD = 120, 6000, 4  # steps of 10 ms
WORLD = {"n_users": USERS, "max_cycles": STEPS, "step_seconds": 0.01, "channels_per_ap": 1, "fading": "flat"}
WORLD |= {"path_loss": "rural-macro", "shadowing": "3gpp"}  # harsher than highway's own, so that more handovers fail
MEASUREMENT = {"period_ms": 10 * PERIOD, "error_db": 0, "filter_coefficient": 4}
A3 = ((0, 0), (2, 80), (3, 480))  # dB and ms
# HandoverLab's settings for the procedure of TR 36.839, in place of TS 38.331's.
AS_IN_THE_REPORT = {"cmd_during_t310": "lost", "t304_s": None, "rlm_holdoff_s": 0.0, "ssb_period_s": 0.01}
# Each row has our settings and theirs. Their windows are the time constants of exponential filters.
ROWS = {
    "TR 36.839, the SINR not averaged": (
        {"qout_window_ms": 0, "qin_window_ms": 0},
        AS_IN_THE_REPORT | {"qout_window_s": 1e-6, "qin_window_s": 1e-6},
    ),
    "TR 36.839, averages of the same mean age": ({}, AS_IN_THE_REPORT | {"qout_window_s": 0.1, "qin_window_s": 0.05}),
    "The defaults of each": ({}, {}),
}


def ours(margin: float, milliseconds: float, settings: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each user's handovers, failures and ping-pongs (3, N), and the SNRs (T + 1, N, W)."""
    batch = jaspa_env.BatchEnv(
        1, "highway", stream="evaluation", measurement=MEASUREMENT, link_failure=settings, **WORLD
    )
    policy = policies.make(f"hysteresis:margin={margin}:time_to_trigger_ms={milliseconds}", batch)
    observations, counts, gains = batch.reset(0)[0], np.zeros((3, USERS), int), [batch.now.gains[0]]
    while not batch.done:
        actions = policy.act(observations)
        if not milliseconds and batch.now.t % PERIOD:  # After a handover HandoverLab waits for the next measurement.
            actions = batch.actions
        observations, *_, info = batch.step(actions)
        counts += np.concatenate([info["handover"], info["link_failure"] | info["handover_failure"], info["ping_pong"]])
        gains.append(batch.now.gains[0])
    return counts, np.array(gains) * batch.scenario.ap_budget / batch.now.noise[0]


def theirs(
    margin: float, milliseconds: float, settings: dict[str, Any], snr: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its engine, fed with our SNRs and their layer-1 means. Its indoor card only lends it twelve cells."""
    from handoverlab import Scenario
    from handoverlab.channel.source import Chunk
    from handoverlab.engine.core import Engine
    from handoverlab.rules import make_rule
    from handoverlab.scenarios import merge, scenario_card
    from handoverlab.world import build_world

    protocol = {"step_s": 0.01, "l1_period_s": PERIOD / 100, "l3_k": 4}
    changes = {"mobility": {"users": USERS}, "run": {"duration_s": len(snr) / 100, "warmup_s": 0.0}}
    card = merge(scenario_card("indoor-office-4ghz")["scenario"], changes) | {"protocol": protocol | settings}
    world = build_world(Scenario.from_dict(card), 0)
    world = dataclasses.replace(world, bg_load=np.ones(world.n_cells))
    engine = Engine(world, make_rule({"rule": "a3", "off_db": margin, "ttt_s": milliseconds / 1e3}), "full")
    engine.noise = engine.chi = engine.rc[:] = 1.0  # Every cell interferes in full.
    means = np.concatenate([snr[:1], snr[1:].reshape(-1, PERIOD, *snr.shape[1:]).mean(1)])
    engine.advance(Chunk.from_rsrp(0, 10 * np.log10(snr), PERIOD, 10 * np.log10(means)))
    counts = np.zeros((2, USERS), int)
    for _, user, event, *_ in engine.trace_log:
        counts[:, user] += event == "attach", event == "failure"
    return np.array([*counts.sum(1), engine.C["pp"]]), counts


def main() -> None:
    rows = []
    for name, (our_settings, their_settings) in ROWS.items():
        for a3 in A3:
            counts, snr = ours(*a3, our_settings)
            totals, by_user = theirs(*a3, their_settings, snr)
            pairs = (f"{our} and {their}" for our, their in zip(counts.sum(1), totals, strict=True))
            rows.append([name, "{} dB, {} ms".format(*a3), *pairs, (counts[:2] == by_user).all(0).sum()])
    header = ["Definitions", "A3", "Handovers", "Failures", "Ping-pongs", "Users with equal counts"]
    table(f"Ours and HandoverLab's, for {USERS} vehicles", header, rows)


if __name__ == "__main__":
    main()
