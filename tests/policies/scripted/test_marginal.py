"""The heuristics for APs that schedule, against the engine's own prices and against simpler rules."""

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv
from policies.evaluation.rollout import play
from policies.scripted.readings import by_action, other_users


def mean(spec, scenario, *keys, count=3):
    found = play(spec, scenario, 0, count, stream="validation", metrics=keys).metrics()
    return [found[key].mean() for key in keys]


def test_the_estimated_cost_ranks_actions_as_the_broadcast_price_does():
    batch = BatchEnv(2, "macro-scheduled", n_users=42, information="priced")
    policy, observations = policies.make("marginal-utility:snr_weight=0", batch, 0), batch.reset(0)[0]
    for _ in range(20):
        observations = batch.step(policy.act(observations))[0]
    offered, price = (by_action(batch.layout, observations, name) for name in ("action_offered", "fair_harm"))
    cost = policy.costs(observations, offered, other_users(policy.layout, observations))
    ranks = [each[offered > 0].argsort().argsort() for each in (cost, price)]
    assert np.corrcoef(ranks)[0, 1] > 0.8 and not cost[:, :, -1].any()


def test_without_prices_it_beats_power_control_and_hands_over_seldom():
    scenario = policies.task_scenarios("macro-scheduled")[0]
    ours, handovers = mean("marginal-utility", scenario, "geomean_throughput", "handover_rate")
    assert ours > 1.2 * mean("power-control", scenario, "geomean_throughput")[0] and handovers < 0.6


def test_its_estimate_of_the_leakage_shortens_the_delay():
    scenario = policies.task_scenarios("office-scheduled-traffic", max_cycles=200)[1]
    ours, selfish = (mean(spec, scenario, "delay_ms")[0] for spec in ("marginal-delay", "marginal-delay:leakage=0"))
    assert ours < 0.8 * selfish


def test_the_margin_after_a_handover_stops_ping_pongs():
    scenario = policies.task_scenarios("highway", max_cycles=400)[2]
    specs = "marginal-utility", "marginal-utility:return_margin=0"
    guarded, plain = (mean(spec, scenario, "ping_pongs")[0] for spec in specs)
    assert guarded < plain / 4


@pytest.mark.parametrize("task", ["office-scheduled", "highway"])
def test_the_reference_is_ahead_of_the_heuristic(task):
    scenario = policies.task_scenarios(task)[0]
    reference = "central-handover" if scenario.link_failure else "time-sharing:rounds=2"
    ours, theirs = (mean(spec, scenario, "geomean_throughput")[0] for spec in (reference, "marginal-utility"))
    assert ours > 1.01 * theirs
