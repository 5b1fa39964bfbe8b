"""`compare` and its metrics."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import jaspa_env
import policies
from jaspa_env import InputError
from policies import Rollout
from tests.named import USER_HEURISTICS
from tests.twins import paper


def by_hand():
    """Three episodes of 12 steps and three users; the last user of episode 1 is absent."""
    regret, handovers = np.zeros((2, 3, 13))
    regret[0, [0, 1, 4]] = 1.0, 1.0, 0.0021  # The mean rate is 2, so the threshold is 0.002.
    regret[0, 5], regret[1, 12] = 0.0019, 0.5
    handovers[0, [1, 2]], handovers[1, 3] = (2, 1), 1
    sum_rate = np.array([[100.0] + [6.0] * 12, [4.0] * 12 + [8.0], [3.0] * 13])
    final_rates = np.array([[1, 2, 3], [8, 0, np.nan], [1, 1, 1]])
    present = np.tile([[3], [2], [3]], 13)
    return Rollout(
        sum_rate, sum_rate, present, handovers, final_rates, np.zeros(3), {"regret": regret, "changes": handovers}
    )


def test_each_episodes_metrics_by_hand():
    expected = {
        "final_sum_rate": [6, 8, 3],
        "mean_sum_rate": [6, 52 / 12, 3],
        "jain": [36 / 42, 0.5, 1],
        "p5_rate": [1.1, 0.4, 1],
        "silent_users": [0, 1, 0],
        "handovers": [3, 1, 0],
        "regret": [0, 0.5, 0],
        "at_equilibrium": [1, 0, 1],
        "steps_to_equilibrium": [5, np.nan, 0],
        "paper_stop": [12, np.nan, 10],
        "paper_stopped": [1, 0, 1],
    }
    metrics = by_hand().metrics()
    assert metrics.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(metrics[name], values, err_msg=name)


def test_the_summary_by_hand():
    scenario, bound = jaspa_env.load_scenario("paper-8x4"), np.array([6.0, 10, 4])
    played = policies.compare({"mine": "j-jaspa"}, scenario, 3, 7, max_cycles=12)
    result = dataclasses.replace(played, rollouts={"mine": by_hand()}, bound=bound, proved=np.ones(3, bool))
    expected = {"final_sum_rate": 17 / 3, "share_of_bound": 17 / 20, "p5_rate": 0.35, "steps_to_equilibrium": 2.5}
    assert {name: result["mine"][name] for name in expected} == pytest.approx(expected)
    assert [(row["seed"], row["share_of_bound"]) for row in result.episodes] == [(7, 1), (8, 0.8), (9, 0.75)]
    assert ["mine", "5.667"] in [line.split()[:2] for line in repr(result).splitlines()]


@pytest.mark.parametrize(("scenario", "name"), [("paper-8x4", "j-jaspa"), ("mobile", "jaspa"), ("churn", "si-jaspa")])
def test_an_episode_can_be_played_again_by_hand(scenario, name):
    result = policies.compare([name], scenario, episodes=3, seed=10, max_cycles=15)
    env = jaspa_env.parallel_env(scenario, power=policies.native_power(name), stream="evaluation", max_cycles=15)
    policy, (obs, infos), sums, moves = policies.make(name, env, seed=12), env.reset(seed=12), [], 0
    while env.agents:
        before = env.association
        obs, *_, infos = env.step(policy.act(obs))
        sums.append(paper.rates(env.network, env.power).sum())
        moves += (env.association != before).sum()
    rates = paper.rates(env.network, env.power)[[info["present"] for info in infos.values()]]
    expected = {
        "final_sum_rate": sums[-1],
        "mean_sum_rate": np.mean(sums),
        "jain": rates.mean() ** 2 / (rates**2).mean(),
        "p5_rate": np.percentile(rates, 5),
        "regret": paper.regret(env.network, env.power).max(),
        "bound": jaspa_env.optimum(env.network, None).upper_bound,
    }
    assert {key: result.episodes[2][key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert result.rollouts[name].extra["changes"][2].sum() == moves


ON_THE_UPLINK = [name for name in USER_HEURISTICS if name not in ("look-ahead", "central-handover")]


def test_results_do_not_depend_on_how_the_episodes_are_split(monkeypatch):
    names, calls = ON_THE_UPLINK, []
    whole = policies.compare(names, "paper-8x4", 5, 3, max_cycles=15)
    monkeypatch.setattr("policies.evaluation.outline.batch_size", lambda *_: 2)
    split = policies.compare(names[::-1], "paper-8x4", 5, 3, max_cycles=15, progress=lambda *call: calls.append(call))
    for name in names:
        assert_equal(split.metrics(name), whole.metrics(name))
    assert calls == [(done, 3 * len(names) + 3) for done in range(1, 3 * len(names) + 4)]


def test_all_policies_share_the_networks_and_starts_and_stay_under_the_bound():
    result = policies.compare(ON_THE_UPLINK, "paper-8x4", 6, power="exclusive", max_cycles=10)
    assert set(result.power.values()) == {"exclusive"}
    for name, rollout in result.rollouts.items():
        assert_array_equal(rollout.sum_rate[:, 0], result.rollouts["jaspa"].sum_rate[:, 0])
        assert (rollout.sum_rate <= result.bound[:, None]).all(), name


def test_each_policy_has_its_native_rule_and_a_label_of_its_own():
    result = policies.compare("jaspa, se-jaspa,si-jaspa,j-jaspa,jaspa", episodes=1, max_cycles=1, bound=False)
    assert result.power == {
        "jaspa": "equilibrium",
        "se-jaspa": "sequential",
        "si-jaspa": "averaged",
        "j-jaspa": "joint",
        "jaspa (2)": "equilibrium",
    }
    assert all(rule in repr(result) for rule in result.power.values()) and np.isnan(result["jaspa"]["share_of_bound"])
    assert list(policies.compare({"near": "closest"}, episodes=1, max_cycles=1, bound=False)) == ["near"]


def test_a_made_policy_scores_as_its_name_does_and_is_left_as_it_was():
    env = jaspa_env.parallel_env("paper-30x16")
    policy, control = (policies.make("si-jaspa", env, seed=99, cost=1) for _ in range(2))
    obs, _ = env.reset(seed=0)
    policy.act(obs), control.act(obs)
    result = policies.compare([policy, "si-jaspa:cost=1"], "paper-8x4", 3, max_cycles=20, bound=False)
    assert_equal(*map(result.metrics, result))
    assert policy.act(obs) == control.act(obs)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"policies": []}, "no policy to compare"),
        ({"policies": ["jaspa", "closet"]}, "Did you mean 'closest'"),
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**7}, "would pass the limit"),
        ({"max_cycles": 10**8, "episodes": 1}, "limit of 10,000,000"),
        ({"episodes": 10**4, "max_cycles": 10**4, "traces": True}, "leave out the traces"),
        ({"policies": {"Ours": ["jaspa", "jaspa"]}}, "one run twice"),
        ({"policies": {"Ours": ["jaspa", "si-jaspa"]}}, "differ in their power rule"),
        ({"policies": {"Ours": []}}, "is empty"),
        ({"policies": "Ours=nowhere/s*"}, "No trained policy or run folder matches"),
        ({"policies": "Ours=w*.pt"}, "a class of your own"),
        ({"scenario": ["hall", "hetnet"]}, "scenario is a list"),
        ({"objective": "-starved"}, "For your own, pass metrics="),
        ({"reference": "jaspar"}, "Did you mean 'jaspa'"),
        ({"resume": True}, "Name it with out="),
        ({"seed": -1}, "seed must be"),
        ({"cost": 3}, "cost is an option of a policy"),
        ({"powr": "joint"}, "Did you mean 'power'"),
    ],
)
def test_a_wrong_request_fails_before_anything_runs(keywords, words):
    with pytest.raises(InputError, match=words):
        policies.compare(**{"policies": ["jaspa"]} | keywords, progress=lambda *_: pytest.fail("It ran."))


@pytest.mark.parametrize(("spec", "memory"), [("jaspa:memory=3", 3), ("j-jaspa:memory=14", 14), ("closest", 10)])
def test_the_papers_stop_uses_the_policys_own_memory(spec, memory):
    result = policies.compare([spec], episodes=4, n_users=3, n_aps=2, n_channels=4, max_cycles=150, bound=False)
    quiet = ["".join("x" if moved else "." for moved in row[1:]) for row in result.rollouts[spec].extra["changes"]]
    assert result.metrics(spec)["paper_stop"].tolist() == [row.index("." * memory) + memory for row in quiet]


def test_a_reference_that_has_not_converged_is_flagged():
    def text(reference, steps):
        return repr(policies.compare([reference, "random"], "paper-8x4", 5, max_cycles=steps, bound=False))

    assert "si-jaspa, has not converged: 0% of its episodes" in text("si-jaspa", 4)
    assert "not converged" not in text("jaspa", 200) + text("closest", 4)
