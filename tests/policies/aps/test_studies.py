"""Policies for APs in comparisons, sweeps and searches."""

import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import InputError
from policies.suite.locality import LOCAL, NOT_LOCAL, locality
from policies.trained.learned import SHIPPED
from train.cli import run

SMALL = {"n_users": 9, "n_aps": 3, "max_cycles": 12, "decision_steps": 2}
DENSE = jaspa_env.load_scenario("dense", **SMALL)


class Threshold(policies.ApPolicy):
    controls, top = ("user",), 5
    ranges = {"least": (-1.0, 2.0)}

    def __init__(self, env, seed=None, least=1.9):
        super().__init__(env, seed)
        self.least = least

    def decide(self, observations):
        assert self.layout.read(observations, "sinr").shape[-1] == 5
        return self.layout.make_action(
            user=np.where(self.layout.read(observations, "sinr")[..., 0] > self.least, 0, -1)
        )


class Plain:
    def reset(self):
        pass

    def act(self, observations):
        return {agent: 0 for agent in observations.keys() if agent.startswith("ap_")}  # noqa: SIM118


class Loudest(policies.ApPolicy):
    def decide(self, observations):
        ratio = self.layout.read(observations, "worth")[..., 0]
        return self.layout.make_action(user=np.where(ratio == ratio.max(1, keepdims=True), 0, -1))


class Central(Loudest):
    central = True

    def decide(self, observations):
        assert (self.now.listed_users[..., 0] >= 0).all()
        return super().decide(observations)


def test_policies_for_users_play_the_passive_network_beside_those_for_aps(tmp_path):
    lineup = ["jaspa", "full-reuse", Plain, Threshold, Loudest, Central]
    result = policies.compare(lineup, DENSE, 2, tune=False, traces="full", out=tmp_path, objective="mean_sum_rate")
    passive = policies.compare(["jaspa"], "dense", 2, agents="users", **SMALL | {"decision_steps": 1})
    rates = {row["policy"]: row["mean_sum_rate"] for row in policies.load(tmp_path).summary}
    assert rates["jaspa"] == passive["jaspa"]["mean_sum_rate"] != rates["full-reuse"] == rates["Plain"]
    assert rates["Central"] == rates["Loudest"] and result["Central"]["central"]
    assert result.rollouts["full-reuse"].actions.shape == (2, 6, 3)
    assert result.rollouts["full-reuse"].rates.shape == (2, 13, 9)


def test_a_study_with_a_users_policy_from_python_opens_again(tmp_path):
    users = policies.resolve("strongest").target
    result = policies.compare(["full-reuse"], DENSE, 2, users=users, out=tmp_path)
    named = policies.compare(["full-reuse"], DENSE, 2, users="strongest")
    assert policies.load(tmp_path)["full-reuse"]["mean_sum_rate"] == named["full-reuse"]["mean_sum_rate"]
    assert result.scenario.users() is users


def test_a_sweep_and_a_search_take_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    swept = policies.sweep(["full-reuse", "jaspa"], {"n_aps": [2, 3]}, DENSE, episodes=2)
    assert len({row["mean_sum_rate"] for row in swept.rows}) == 4
    Path("mine.py").write_text(f"import numpy as np\nimport policies\n{inspect.getsource(Threshold)}")
    tuned = policies.tune("mine.py:Threshold", DENSE.replace(objective="mean_sum_rate"), generations=2, episodes=2)
    assert tuned.after > tuned.before


@pytest.mark.parametrize(("policy", "expected"), [(Threshold, LOCAL), (Loudest, NOT_LOCAL)])
def test_the_locality_check_tells_a_policy_that_reads_the_other_aps(policy, expected):
    assert locality(policies.resolve(policy), DENSE) == expected


@pytest.mark.parametrize("name", ["jaspa", "learned", "central-search"])
def test_a_policy_for_users_is_refused_as_the_aps(name):
    with pytest.raises(InputError, match="is a policy for users"):
        policies.make(name, jaspa_env.parallel_env(DENSE))


def test_a_policy_for_aps_needs_aps_and_its_controls():
    with pytest.raises(InputError, match="is a policy for APs"):
        policies.make("full-reuse", jaspa_env.parallel_env())
    with pytest.raises(InputError, match=r"full-reuse.*is a policy for APs"):
        policies.compare(["full-reuse"], "paper-8x4", 1)
    with pytest.raises(InputError, match="needs the control 'user'"):
        policies.compare([Threshold], DENSE, 1, controls="sleep")


def test_the_commands_draw_aps(tmp_path, capsys):
    picture = ["render", "--scenario", "hetnet-energy", "--policies", "full-reuse,jaspa", "--steps", "20"]
    assert run([*picture, "--out", str(tmp_path / "day.gif")]) == 0
    assert "3 frames" in capsys.readouterr().out


def test_the_fairness_of_single_steps_is_left_out_where_aps_serve_in_turns():
    def columns(**keywords):
        return policies.compare(["full-reuse"], "dense", 2, max_cycles=5, tune=False, **keywords)["full-reuse"]

    assert "geomean_throughput" in (plain := columns()) and "jain" not in plain and "fair_rate" not in plain
    assert "jain" in columns(objective="fair_rate") and "jain" in columns(controls="power")


def test_a_trained_policy_as_the_users_is_a_file_of_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SHIPPED["learned-downlink"], "users.npz")
    study = {"users": "users.npz:transfer=true", "out": "run", "tune": False}
    first = policies.compare(["full-reuse"], DENSE, 2, **study)["full-reuse"]["mean_sum_rate"]
    monkeypatch.chdir("run")
    assert policies.compare(["full-reuse"], "scenario.toml", 2, tune=False)["full-reuse"]["mean_sum_rate"] == first
    monkeypatch.chdir(tmp_path)
    shutil.copy(SHIPPED["learned-uplink"], "users.npz")
    with pytest.raises(InputError, match="the users' policy"):
        policies.compare(["full-reuse"], DENSE, 2, resume=True, **study)
