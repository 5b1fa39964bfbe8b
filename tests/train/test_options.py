"""How the commands read their flags, and what `jaspa train` takes from a scenario."""

import json
from pathlib import Path

import numpy as np
import pytest

from jaspa_env import load_scenario
from policies.trained.learned import SHIPPED
from policies.trained.weights import load_policy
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
