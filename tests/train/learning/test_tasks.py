"""`jaspa train --tasks`."""

import shlex
from pathlib import Path

import pytest

import policies
from policies.trained.weights import load_policy
from train.cli import run

pytest.importorskip("tensorboard", reason="needs the train extra")
SHORT = "--samples 2000 --episode-steps 6 --evaluations 1 --validation-episodes 1 --width 8 --out run"


@pytest.mark.parametrize("tasks", ["paper-20x4,office-nr-*", "hall,hetnet-traffic"])
def test_one_policy_takes_the_inputs_of_several_tasks_and_plays_each(tasks, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(f"train --tasks {tasks} {SHORT}".split()) == 0
    printed = capsys.readouterr().out
    assert "--suite v2" in printed and ("paper-20x4" in printed) == tasks.startswith("paper")
    inputs = load_policy("run/policy.npz").inputs
    assert "log_queue[0]" in inputs.optional and ("log_harm" in inputs.optional) == tasks.startswith("paper")
    for task in tasks.replace("office-nr-*", "office-nr-measured,office-nr-traffic").split(","):
        scenario = policies.task_scenarios(task, "v2", max_cycles=30)[0]
        assert policies.compare(["run"], scenario, 1, bound=False).rollouts["run"].sum_rate[:, 1:].mean() > 0


def test_one_policy_learns_several_tasks(tmp_path):
    """The control has too small a learning rate to change its first policy, the estimate of the view."""
    flags = "train --tasks hetnet,hall --samples 30000 --evaluations 1 --episode-steps 6 --validation-episodes 1"
    for name, rate in (("trained", "1e-2"), ("control", "1e-12")):
        assert run([*flags.split(), "--learning-rate", rate, "--out", str(tmp_path / name)]) == 0
    for task in ("hetnet", "hall"):
        scenario = policies.task_scenarios(task, max_cycles=30)[1]
        result = policies.compare({each.name: each for each in tmp_path.iterdir()}, scenario, 4, bound=False)
        assert result["trained"]["geomean_throughput"] > 1.01 * result["control"]["geomean_throughput"]


def test_tasks_keep_an_extra_feature_and_the_printed_command_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("def crowd(now):\n    return now.association * 1.0\n")
    assert run(f"train --tasks hall --extra-feature mine.py:crowd {SHORT}".split()) == 0
    assert load_policy("run/policy.npz").inputs.extra_features == ("crowd",)
    printed = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert run([*printed[1:], "--episodes", "1", "--steps", "2", "--no-bound", "--no-tune"]) == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("hall --users 3", "--tasks sets"),
        ("hetnet-traffic --reward drift-difference", "--tasks sets"),
        ("hall --scenario office", "--tasks sets"),
        ("hall --also hetnet:power=equilibrium", "share power"),
        ("hall,macro", "apart"),
        ("highwy", "highway"),
    ],
)
def test_a_wrong_request_is_refused(flags, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(f"train --tasks {flags}".split()) != 0
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())
