import csv
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
import policies
from policies.trained.weights import load_policy
from train.cli import run

pytest.importorskip("tensorboard", reason="needs the train extra")
import torch

from train.learning import ppo
from train.learning.recipe import Recipe
from train.learning.trainer import Trainer

DATA = Path(__file__).parents[4] / "shared" / "data"
TINY = "train --samples 6400 --users-per-round 80 --episode-steps 8 --evaluations 5 --validation-episodes 1 --steps 10"


def train(out, *more):
    return run([*TINY.split(), "--out", str(out), *more])


def arrays(path):
    with np.load(path) as file:
        return {name: file[name] for name in file.files if name != "header"}


def test_advantages_are_the_weighted_sums_of_the_critics_errors():
    rewards, values = torch.rand(5, 3), torch.rand(6, 3)
    errors = 0.1 * rewards + 0.9 * values[1:] - values[:-1]
    expected = [sum((0.9 * ppo.GAE_LAMBDA) ** (k - t) * errors[k] for k in range(t, 5)) for t in range(5)]
    torch.testing.assert_close(ppo.advantages(rewards, values, 0.9), torch.stack(expected))


def test_a_short_run_beats_closest_on_unseen_networks(tmp_path):
    flags = ["--samples", "60000", "--evaluations", "1", "--validation-episodes", "1"]
    assert run(["train", *flags, "--out", str(tmp_path)]) == 0
    result = policies.compare({"ours": tmp_path, "closest": "closest"}, episodes=30, max_cycles=30, bound=False)
    assert result["ours"]["final_sum_rate"] > 1.03 * result["closest"]["final_sum_rate"]


@pytest.mark.parametrize(
    ("scenario", "flags", "rival"),
    [
        ("office-scheduled", "--samples 60000", "strongest"),  # from the values of all actions
        ("office-scheduled", "--samples 150000 --reward geomean-difference", "strongest"),  # from rewards
        ("dense", "--samples 300000 --episode-steps 32", "itlinq"),
    ],
)
def test_a_short_run_beats_a_plain_rule(tmp_path, scenario, flags, rival):
    line = f"train --scenario {scenario} {flags} --evaluations 1 --validation-episodes 1 --out"
    assert run([*line.split(), str(tmp_path)]) == 0
    result = policies.compare({"ours": tmp_path, rival: rival}, scenario, 4, bound=False, tune=False)
    assert result["ours"]["geomean_throughput"] > 1.03 * result[rival]["geomean_throughput"]


def test_a_larger_scenario_gets_fewer_samples_unless_they_are_given():
    sizes = [jaspa_env.load_scenario("office-nr").replace(n_users=users) for users in (30, 120, 480)]
    small, large, huge = (Recipe.of([each]).samples for each in sizes)
    assert small > large > huge >= 100_000 and Recipe.of(sizes[-1:], samples=10**7).samples == 10**7


def test_more_cells_or_more_decisions_leave_fewer_samples_for_sleep():
    seven_sites = {"ap_placement": {"type": "hexagonal", "rings": 1, "picos_per_cell": 4}, "n_users": 420}
    changes = ({}, seven_sites, {"decision_steps": 1})
    usual, *others = (Recipe.of([jaspa_env.load_scenario("hetnet-energy", **each)]).samples for each in changes)
    assert usual > 4 * max(others)


def test_a_constraint_of_any_scenario_gets_whole_episodes():
    scenarios = [*map(jaspa_env.load_scenario, ("hetnet-traffic", "highway"))]
    assert Recipe.of(scenarios).episode_steps == scenarios[1].max_cycles


def test_a_multiplier_brings_the_policy_within_a_limit(tmp_path):
    flags = ["--samples", "120000", "--users-per-round", "200", "--episode-steps", "20", "--steps", "20"]
    for name, limit in (("free", "none"), ("held", "handovers <= 4")):
        assert train(tmp_path / name, *flags, "--evaluations", "1", "--constraint", limit) == 0
    result = policies.compare({each.name: each for each in tmp_path.iterdir()}, episodes=20, max_cycles=20, bound=False)
    assert result["held"]["handovers"] <= 4 < 10 < result["free"]["handovers"]


@pytest.mark.parametrize(
    "flags",
    [
        "office --also office-mobile:n_aps=2 --also paper-8x4",
        "office-traffic --also paper-traffic",
        "paper-traffic --reward team-throughput --discount 0 --switch-cost 1",
        "hetnet-energy",
        "office-scheduled --set agents=aps --set controls=sleep",
    ],
)
def test_each_kind_of_run_gives_a_policy_that_its_printed_command_plays(tmp_path, capsys, flags):
    assert train(tmp_path / "run", "--scenario", *flags.split(), "--samples", "900", "--evaluations", "1") == 0
    printed = shlex.split(capsys.readouterr().out.splitlines()[-1])
    lineup = printed[printed.index("--policies") + 1].split(",")
    result = policies.compare(lineup, printed[3], 1, bound=False, tune=False)
    assert len(lineup) > 2 and np.isfinite([*result.rollouts.values()][-1].sum_rate).all()


def test_the_run_keeps_its_last_policy_and_its_record(tmp_path):
    assert train(tmp_path, "--power", "exclusive") == 0
    with (tmp_path / "curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    trained = load_policy(tmp_path / "policy.npz")
    assert len(rows) == 5
    assert trained.training["samples"] == int(rows[-1]["samples"]) == 6400
    assert trained.training["command"].startswith(f"jaspa {TINY}")
    assert (trained.training["reward"], policies.native_power(tmp_path)) == ("sum-rate", "exclusive")
    assert jaspa_env.load_scenario(tmp_path / "scenario.toml").power == "exclusive"
    assert b"validation/final_vs_jaspa" in next(tmp_path.glob("tensorboard/events.*")).read_bytes()


@pytest.mark.parametrize("reward", ["rate", "fair", "difference"])
def test_a_chosen_reward_is_kept(tmp_path, reward):
    assert train(tmp_path, "--reward", reward, "--also", "churn:n_aps=5:n_users=8") == 0
    record = load_policy(tmp_path / "policy.npz").training
    assert record["reward"] == reward and "8 users, 5 APs" in record["scenarios"][1]


def test_saved_scenarios_force_no_default_on_the_next_command(tmp_path):
    assert run(["bench", "--policies", "closest", "--episodes", "1", "--no-bound", "--out", str(tmp_path / "b")]) == 0
    assert train(tmp_path / "t", "--scenario", str(tmp_path / "b/scenario.toml")) == 0
    saved = jaspa_env.load_scenario(tmp_path / "t/scenario.toml")
    assert (saved.reward, saved.power) == ("sum-rate", None)


@pytest.mark.parametrize("flags", ["", "--scenario highway --users 4"], ids=["values", "rewards and multipliers"])
def test_resuming_after_ctrl_c_gives_the_uninterrupted_run(tmp_path, monkeypatch, capsys, flags):
    monkeypatch.setattr(sys.modules[__name__], "TINY", f"{TINY} {flags}")
    assert train(tmp_path / "whole") == 0
    learn = Trainer._learn

    def interrupted(self):
        learn(self)
        if self.progress.rounds == 4:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_learn", interrupted)
        assert train(tmp_path / "cut") == 130
    assert "--resume" in capsys.readouterr().err
    assert train(tmp_path / "cut") == 1
    assert train(tmp_path / "cut", "--resume", "--seed", "1") == 1
    assert train(tmp_path / "cut", "--resume") == 0
    for name in ("checkpoint.npz", "policy.npz"):
        np.testing.assert_equal(arrays(tmp_path / "cut" / name), arrays(tmp_path / "whole" / name))


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_resuming_after_a_kill_gives_the_uninterrupted_run(tmp_path):
    longer = ("--samples", "25600", "--evaluations", "20")
    command = [sys.executable, "-m", "jaspa_env", *TINY.split(), *longer, "--out", str(tmp_path / "cut")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for _ in zip(range(3), (line for line in process.stdout if "samples" in line), strict=False):
            pass
        os.kill(process.pid, signal.SIGKILL)
    assert (tmp_path / "cut" / "checkpoint.npz").exists()
    assert train(tmp_path / "cut", *longer, "--resume") == train(tmp_path / "whole", *longer) == 0
    np.testing.assert_equal(arrays(tmp_path / "cut/checkpoint.npz"), arrays(tmp_path / "whole/checkpoint.npz"))


def test_a_damaged_checkpoint_is_named_and_kept(tmp_path, capsys):
    assert train(tmp_path) == 0
    cut = (tmp_path / "checkpoint.npz").read_bytes()[:-500]
    (tmp_path / "checkpoint.npz").write_bytes(cut)
    assert train(tmp_path, "--resume") == 1
    assert "checkpoint.npz" in capsys.readouterr().err
    assert (tmp_path / "checkpoint.npz").read_bytes() == cut


@pytest.mark.parametrize("name", ["wifi_localization.txt", "Training_HCXY_AP_Avg.csv"])
def test_training_and_comparison_run_on_the_surveys(tmp_path, name):
    if not (DATA / name).exists():
        pytest.skip("the measured surveys are not in ../shared/data")
    columns = ["--ap-columns", "1-7"] if name.startswith("wifi") else []
    assert train(tmp_path / "run", "--scenario", str(DATA / name), *columns) == 0
    result = policies.compare(
        {"ours": tmp_path / "run"}, tmp_path / "run/scenario.toml", episodes=2, max_cycles=5, bound=False
    )
    assert 1e7 < result["ours"]["final_sum_rate"] < 1e9  # 20 MHz at 0.5 to 50 bit/s/Hz


@pytest.mark.parametrize(
    ("flags", "cause"), [("--samples 0", "samples"), ("--observation raw", "features"), ("--also mobil", "mobile")]
)
def test_wrong_flags_get_one_line(tmp_path, capsys, flags, cause):
    assert train(tmp_path / "run", *flags.split()) == 1
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not (tmp_path / "run").exists()
