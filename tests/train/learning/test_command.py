"""What `jaspa train` takes from a scenario, from its flags, and from a run that it resumes."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import policies
from jaspa_env import load_scenario
from policies.trained.learned import SHIPPED
from policies.trained.weights import load_policy, pack, unpack
from tests.named import USER_SCENARIOS
from train.cli import run
from train.commands.train import Training
from train.learning.validation import Validation

pytest.importorskip("stable_baselines3", reason="needs the train extra")
pytest.importorskip("tensorboard", reason="needs the train extra")
RELEASED = Path(__file__).parents[2] / "released"


@pytest.fixture
def planned(jaspa, monkeypatch):
    """What `jaspa train` would train."""
    seen = []
    monkeypatch.setattr(Training, "one", lambda self, **_: seen.append(self) or (Path("run"), "run"))
    monkeypatch.setattr("train.commands.train.rivals_of_trained", lambda scenario: ["jaspa"])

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
    assert planned("--scenario paper-traffic --set objective=throughput").scenarios[0].reward == "team-throughput"


@pytest.mark.parametrize("name", [name for name in USER_SCENARIOS if not name.startswith("3gpp")])
def test_a_plain_run_trains_for_the_scenarios_objective(planned, name):
    training, objective = planned(f"--scenario {name} --users 4"), load_scenario(name).objective
    rewards = {"geomean_throughput": "fair", "delay_ms": "team-delay"}
    assert training.scenarios[0].objective == training.saved.objective == objective
    assert training.scenarios[0].reward == rewards.get(objective, "sum-rate")


@pytest.mark.parametrize("flags", ["hall --objective energy_efficiency", "office --objective handovers"])
def test_an_objective_without_a_reward_is_refused_until_one_is_given(planned, jaspa, flags):
    assert "No built-in reward trains for the objective" in jaspa(f"train --scenario {flags}").error
    assert planned(f"--scenario {flags} --reward rate").scenarios[0].reward == "rate"


def test_a_count_may_have_an_exponent(planned):
    training = planned("--samples 1e5 --users-per-round 2.5E3 --users 1e1 --set max_cycles=2e1")
    assert (training.recipe.samples, training.recipe.users_per_round) == (100_000, 2500)
    assert (training.saved.n_users, training.saved.max_cycles) == (10, 20)


def test_validation_scores_the_objective_and_not_a_reward_function():
    trained = load_policy(SHIPPED["learned-office"])
    office = load_scenario("office", n_users=8, max_cycles=4, objective="fair_rate")
    plain, own = (Validation([each], 2)(trained) for each in (office, office.replace(reward=lambda now: -now.rates)))
    assert own["score"] == plain["score"] == pytest.approx(plain["fair_vs_jaspa"])
    assert np.isfinite(own["reward_vs_jaspa"])


def test_a_discount_is_used_or_refused(planned, jaspa):
    assert "--discount has no effect" in jaspa("train --discount 0.9").error
    assert planned("--discount 0.9 --reward rate").recipe.discount == 0.9


def test_tasks_come_from_the_suite_that_is_named(planned, jaspa):
    assert planned("--tasks hetnet-traffic").saved.information == "measured"
    assert planned("--tasks hetnet-traffic --suite v2").saved.information == "priced"
    assert "Name the tasks" in jaspa("train --suite v2").error


def test_a_released_run_on_a_task_that_has_changed_says_how_to_resume_it(jaspa):
    shutil.copytree(RELEASED / "aed8051/folders/tasks", "tasks")
    line, policy = json.loads(Path("tasks/run.json").read_text())["command"], Path("tasks/policy.npz").read_bytes()
    assert jaspa(f"{line.removeprefix('jaspa ')} --resume").error.strip().endswith(f"{line} --suite v2")
    assert jaspa(f"{line.removeprefix('jaspa ')} --suite v2 --resume").status == 0
    assert Path("tasks/policy-earlier.npz").read_bytes() == policy != Path("tasks/policy.npz").read_bytes()
    curve = np.genfromtxt("tasks/curve.csv", delimiter=",", names=True)
    np.testing.assert_equal(curve["vs_jaspa_tuned"], [np.nan, 1])


@pytest.mark.parametrize("with_policy_file", [True, False])
def test_an_earlier_checkpoint_is_copied_into_the_new_network(with_policy_file, tmp_path, monkeypatch):
    """The stored run gets the weights of `learned`, and too small a learning rate to learn anything itself."""
    shutil.copytree(RELEASED / "6e8e70f/folders/training", folder := tmp_path / "training")
    monkeypatch.chdir(tmp_path)
    record, weights = json.loads((folder / "run.json").read_text()), load_policy(SHIPPED["learned"]).weights
    record["settings"] |= {"learning_rate": 1e-12, "width": 32}
    (folder / "run.json").write_text(json.dumps(record | {"command": record["command"].replace(" --width 4", "")}))
    header = unpack(folder / "checkpoint.npz", "jaspa-checkpoint", 1)[0]
    (folder / "checkpoint.npz").write_bytes(pack(header, {f"mlp_extractor.layers.{k}": v for k, v in weights.items()}))
    if not with_policy_file:
        (folder / "policy.npz").unlink()
    assert run([*shlex.split(record["command"].replace(" --width 4", ""))[1:], "--resume"]) == 0
    result = policies.compare(["training", "learned", "closest"], episodes=10, max_cycles=40, bound=False, tune=False)
    ours, teacher, closest = (result[name]["final_sum_rate"] for name in ("training", "learned", "closest"))
    assert ours > max(0.95 * teacher, 1.03 * closest)


@pytest.mark.parametrize(
    "stored", sorted(RELEASED.glob("*/folders/train*/run.json")), ids=lambda path: "/".join(path.parts[-4:-1:2])
)
def test_a_released_run_goes_on_with_the_defaults_that_it_began_with(stored, tmp_path, monkeypatch):
    shutil.copytree(stored.parents[1], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    folder, record = Path(stored.parent.name), json.loads(stored.read_text())
    header, arrays = unpack(folder / "checkpoint.npz", "jaspa-checkpoint", 1)
    header["progress"]["rounds"] -= 1  # so that a finished run, too, has a round to learn from
    header["progress"]["history"].pop()
    (folder / "checkpoint.npz").write_bytes(pack(header, arrays))
    assert run([*shlex.split(record["command"].replace(" --imitate none", ""))[1:], "--resume"]) == 0
    curve = np.genfromtxt(folder / "curve.csv", delimiter=",", names=True)
    assert curve["samples"][-1] == record["settings"]["samples"] and len(curve) == record["settings"]["evaluations"]
    assert load_policy(folder / "policy.npz").games == load_policy(stored.with_name("policy.npz")).games
    assert (
        load_scenario(folder / "scenario.toml").objective == load_scenario(stored.with_name("scenario.toml")).objective
    )
