"""The objective belongs to the scenario, and a training reward does not change it."""

import pickle

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv, InputError, action_values, load_scenario, move_credit, save_scenario
from policies.evaluation.metrics import lead_metrics
from policies.experiments.defaults import default_lineup

TRAFFIC = {"type": "poisson", "rate": 1e6}


def mine(now):
    return -now.rates


@pytest.mark.parametrize(
    ("name", "keywords", "metric", "fair"),
    [
        ("paper-20x4", {}, "mean_sum_rate", False),
        ("paper-20x4", {"reward": "fair"}, "fair_rate", True),
        ("paper-20x4", {"objective": "fair_rate", "reward": "difference"}, "fair_rate", True),
        ("office", {}, "fair_rate", True),
        ("office", {"reward": "rate"}, "mean_sum_rate", False),
        ("office", {"objective": "mean_sum_rate"}, "mean_sum_rate", False),
        ("office", {"traffic": TRAFFIC}, "mean_delay", True),
        ("office-traffic", {}, "mean_delay", False),
        ("office-traffic", {"reward": "team-throughput"}, "throughput", False),
    ],
)
def test_the_objective_survives_a_reward_function_a_file_and_a_pickle(name, keywords, metric, fair, tmp_path):
    plain = load_scenario(name, **keywords)
    own = plain.replace(reward=mine).replace(reward=lambda now: now.rates).replace(reward=mine)
    save_scenario(plain, tmp_path / "plain.toml")
    save_scenario(own, tmp_path / "own.toml")
    loaded = [load_scenario(tmp_path / "plain.toml"), load_scenario(tmp_path / "own.toml", reward=mine)]
    for each in (plain, own, pickle.loads(pickle.dumps(own)), *loaded):
        assert (each.objective_metric, each.proportional_fair) == (metric, fair)
        assert lead_metrics(each) == lead_metrics(plain) and metric in lead_metrics(each)


def test_a_built_in_reward_implies_the_objective_unless_one_is_stated():
    assert load_scenario("office", reward=mine).replace(reward="sum-rate").objective_metric == "mean_sum_rate"
    assert load_scenario(objective="fair_rate").replace(reward="sum-rate").objective_metric == "fair_rate"
    assert load_scenario("office", objective="mean_sum_rate").name == "office"


def test_a_wrong_objective_is_refused():
    with pytest.raises(InputError, match="fair_rate"):
        load_scenario(objective="fair")
    with pytest.raises(InputError, match="needs traffic"):
        load_scenario(objective="mean_delay")


def test_a_reward_function_changes_no_line_up_and_no_tuned_option():
    assert default_lineup(load_scenario("office-mobile", reward=mine)) == default_lineup(load_scenario("office-mobile"))


@pytest.mark.parametrize("name", ["priced", "central-search:starts=1"])
def test_a_reward_function_changes_no_action_and_no_credit(name):
    def episode(**keywords):
        batch = BatchEnv(1, "office", n_users=8, max_cycles=4, **keywords)
        policy, (observations, _), seen = policies.make(name, batch, 0), batch.reset(0), []
        while not batch.done:
            before = batch.actions
            observations = batch.step(policy.act(observations))[0]
            seen += [batch.actions, move_credit(batch, before), action_values(batch, [[0]], [[range(8)]])[0]]
        return np.array(seen)

    np.testing.assert_array_equal(episode(reward=mine), episode())
