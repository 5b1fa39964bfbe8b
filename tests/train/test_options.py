"""How the commands read their flags, and what `jaspa train` takes from a scenario."""

import json
from pathlib import Path

import numpy as np
import pytest

from jaspa_env import InputError, load_scenario
from policies.trained.learned import SHIPPED
from policies.trained.weights import load_policy
from train.commands.options import build_scenario, swept_values
from train.commands.train import Training
from train.learning.validation import Validation


@pytest.fixture
def planned(jaspa, monkeypatch):
    """What `jaspa train` would train."""
    pytest.importorskip("stable_baselines3", reason="needs the train extra")
    seen = []
    monkeypatch.setattr(Training, "one", lambda self, **_: seen.append(self) or (Path("run"), "run"))

    def plan(flags):
        done = jaspa(f"train {flags}")
        assert done.status == 0, done.err
        return seen.pop()

    return plan


@pytest.mark.parametrize(
    ("text", "reward"),
    [
        ('"reward" = "rate"', "rate"),
        ("n_users = 5\rreward = 'rate'\r", "rate"),
        ('question = """\nreward = what?"""', "sum-rate"),
        ('objective = "fair_rate"', "fair"),
    ],
)
def test_training_takes_the_reward_that_the_file_states(planned, text, reward):
    Path("mine.toml").write_bytes(f"version = 1\n{text}".encode())
    assert planned("--scenario mine.toml").scenarios[0].reward == reward


def test_an_objective_that_the_user_sets_outranks_a_named_scenarios_reward(planned):
    assert planned("--scenario paper-traffic").scenarios[0].reward == "team-delay"
    assert planned("--scenario paper-traffic --set objective=throughput").scenarios[0].reward == "team-throughput"


def test_validation_scores_the_objective_and_not_a_reward_function():
    trained, office = load_policy(SHIPPED["learned-office"]), load_scenario("office", n_users=8, max_cycles=4)
    plain, own = (Validation([each], 2)(trained) for each in (office, office.replace(reward=lambda now: -now.rates)))
    assert own["score"] == plain["score"] == plain["fair_vs_jaspa"] and np.isfinite(own["reward_vs_jaspa"])


def test_a_run_of_an_earlier_release_goes_on_judging_by_its_reward(planned):
    Path("mine.py").write_text("def f(now):\n    return now.rates")
    flags = "--scenario office --reward mine.py:f --out run --resume"
    Path("run").mkdir()
    record = {"format": "jaspa-results", "version": 2, "kind": "train", "files": [], "settings": {"shortlist": 4}}
    for more, expected in ({}, ("reward", "mean_sum_rate")), ({"best_by": "objective"}, ("objective", "fair_rate")):
        Path("run/run.json").write_text(json.dumps(record | {"settings": record["settings"] | more}))
        training = planned(flags)
        assert (training.recipe.best_by, training.scenarios[0].objective_metric) == expected


def test_a_count_may_have_an_exponent(planned, jaspa):
    training = planned("--samples 1e5 --imitation-samples 2.5E3 --users 1e1 --set max_cycles=2e1")
    assert (training.recipe.samples, training.recipe.imitation_samples) == (100_000, 2500)
    assert (training.saved.n_users, training.saved.max_cycles) == (10, 20)
    for wrong in ("1e-1", "1.25e1", "1e999999999", "inf"):
        assert f"'{wrong}' is not a valid integer" in jaspa(f"bench --episodes {wrong}").error


@pytest.mark.parametrize(
    ("item", "values"),
    [
        ("n_users=10:50:10", [10, 20, 30, 40, 50]),
        ("n_users=5,10:35:10,1e2", [5, 10, 20, 30, 100]),
        ("switch_cost=0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("max_power_dbm=10:-10:-10", [10, 0, -10]),
        ("traffic.rate=1e6:3e6:1e6", [1e6, 2e6, 3e6]),
    ],
)
def test_a_sweep_takes_a_range(item, values):
    assert list(swept_values([item]).values()) == [values]


@pytest.mark.parametrize("text", ["10:50", "10:10:50", "10:50:0", "50:10:10", "1:1e9:1", "1:2:3:4"])
def test_a_wrong_range_is_explained(text):
    with pytest.raises(InputError, match="FIRST:LAST:STEP"):
        swept_values([f"n_users={text}"])


@pytest.mark.filterwarnings("error")
def test_a_model_is_checked_only_with_all_its_settings(tmp_path):
    (file := tmp_path / "trace.csv").write_text("time,user,bytes\n0,0,1\n4,1,1\n")
    for sets in {"traffic": "trace"}, {"traffic": '{type="trace"}'}:
        scenario = build_scenario("paper-20x4", {"n_users": 2}, {}, sets | {"traffic.file": str(file)})
        assert scenario.traffic.trace.bits.sum() == 16
    assert build_scenario("paper-20x4", {}, {}, {"traffic.rate": "5", "traffic": "poisson"}).traffic.rate == 5
