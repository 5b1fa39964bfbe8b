"""A policy plays the same episodes whether or not the engine leaves out what it does not read."""

import numpy as np
import pytest

import jaspa_env
from policies.catalogue import SCRIPTED
from policies.evaluation.rollout import play
from policies.registry import resolve
from policies.scripted.simple import Strongest

SCENARIOS = (
    ("highway", {"n_users": 6}),
    ("hetnet-traffic", {"n_users": 6}),
    ("paper-8x4", {}),
    ("office-traffic", {"n_users": 6}),
    ("dense", {}),
    ("hetnet-energy", {"n_users": 12, "decision_steps": 2}),
)


@pytest.mark.parametrize("name", SCRIPTED)
def test_a_built_in_policy_declares_all_that_it_reads(name):
    played = 0
    for scenario, settings in SCENARIOS:
        scenario = jaspa_env.load_scenario(scenario, max_cycles=4, **settings)
        try:
            whole = play(name, scenario, 0, 2, traces="full").arrays()
        except jaspa_env.InputError:  # It has no meaning there.
            continue
        least = play(name, scenario, 0, 2, traces=True, metrics=()).arrays()
        assert "regret" not in least
        for key in least.keys() - {"decision_seconds"}:
            np.testing.assert_array_equal(least[key], whole[key], err_msg=key)
        played += 1
        if "observations" in resolve(name).needs.reads:  # Its observations are the same in any scenario.
            break
    assert played


class Greedy(Strongest):
    def decide(self, observations):
        return self.layout.read(observations, "offered").argmax(-1)


class Forgetful(Greedy):
    reads = ("gain",)


def test_a_subclass_gets_everything_unless_it_declares_less():
    scenario = jaspa_env.load_scenario("paper-8x4", max_cycles=2)
    rollout = play(Greedy, scenario, 0, 2, metrics=())
    assert "at_equilibrium" not in rollout.metrics()
    with pytest.raises(jaspa_env.InputError, match="no regret"):
        _ = rollout.regret
    with pytest.raises(jaspa_env.InputError, match="'offered' is not worked out"):
        play(Forgetful, scenario, 0, 2, metrics=())


def test_a_limit_gets_the_regret_that_it_needs():
    scenario = jaspa_env.load_scenario("paper-8x4", max_cycles=2, constraint="regret <= 1")
    assert play("strongest", scenario, 0, 2, metrics=()).regret.any()
