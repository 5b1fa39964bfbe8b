"""A user's reward and features, in comparisons and in training."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import InputError
from policies.trained.weights import load_policy
from train.commands.options import build_scenario

MINE = """
import numpy as np
from {neighbour} import FACTOR

def scaled(now):
    return FACTOR * now.rates

def wanted(now):
    '''Each user wants one AP, which no built-in feature tells. Its unit is far from 1.'''
    users, aps = now.rates.shape[1], now.layout.n_aps
    return np.broadcast_to(1e5 + 1e3 * (np.arange(users)[:, None] % aps == np.arange(aps)), (*now.rates.shape, aps))

def obeys(now):
    return 1e6 * (now.association == np.arange(now.rates.shape[1]) % now.layout.n_aps) - 5e6
"""
FOLLOWER = """
import policies

class Follower(policies.Policy):
    def decide(self, observations):
        assert "harm" not in self.layout.places
        return self.layout.read(observations, "want").argmax(-1)
"""
SIZES = "--users 4 --channels 8 --steps 3"
BENCH = f"bench {SIZES} --episodes 3 --no-bound"
HOOKS = "--reward own/mine.py:scaled --extra-feature want=own/mine.py:wanted --without-features harm,load"
TRAIN = "train --users-per-round 80 --episode-steps 8 --validation-episodes 2 --width 8"


@pytest.fixture(autouse=True)
def neighbour(quick, tmp_path):
    """The path of a module that the user's file imports. Python remembers modules, so each test names its own."""
    name = f"neighbour_{abs(hash(tmp_path))}"
    Path("own").mkdir()
    Path("own/mine.py").write_text(MINE.format(neighbour=name))
    Path("own/follower.py").write_text(FOLLOWER)
    Path(f"own/{name}.py").write_text("FACTOR = 2\n")
    return Path(f"own/{name}.py")


def needs_torch():
    pytest.importorskip("stable_baselines3", reason="needs the train extra")


def test_built_in_policies_play_as_ever_beside_one_with_other_features(quick, read_csv):
    status, _, err = quick(f"{BENCH} --policies jaspa,learned,own/follower.py:Follower {HOOKS} --out out")
    assert status == 0 and "reward" in Path("out/table.md").read_text().lower(), err
    quick(f"{BENCH} --policies jaspa,learned --out plain")
    rows = read_csv("out/episodes.csv")
    assert [
        {key: row[key] for key in plain} for row, plain in zip(rows, read_csv("plain/episodes.csv"), strict=False)
    ] == read_csv("plain/episodes.csv")
    for row in rows:
        assert float(row["mean_reward"]) == pytest.approx(2 * float(row["mean_sum_rate"]) / 4)
    repeat = Path("out/scenario.toml").read_text().splitlines()[0].partition(": jaspa ")[2]
    assert quick(f"{repeat} --jobs 2 --out again").status == 0
    assert Path("again/episodes.csv").read_bytes() == Path("out/episodes.csv").read_bytes()


def test_a_changed_file_is_a_changed_setting(quick, neighbour):
    line = f"{BENCH} --policies jaspa {HOOKS} --out out --resume"
    quick(line)
    for path in (Path("own/mine.py"), neighbour):
        before = path.read_text()
        path.write_text(f"{before}\n")
        assert "the content of own/mine.py:scaled" in quick(line).error
        path.write_text(before)
    assert "1 of 1 batches are done" in quick(line).out


def test_stored_results_open_without_running_the_functions(quick):
    quick(f"{BENCH} --policies jaspa {HOOKS} --out out")
    quick(f"{BENCH} --policies jaspa {HOOKS} --sweep area=10,20 --out swept")
    Path("own/mine.py").write_text("open('ran', 'w')")
    for line in ("report out", "report swept", "report out --out copy"):
        assert quick(line).status == 0
    loaded = policies.load("copy")
    assert loaded["jaspa"]["mean_reward"] == policies.load("swept").at(area=10)["jaspa"]["mean_reward"] > 0
    assert "never runs code" in quick("bench --scenario copy/scenario.toml").error
    with pytest.raises(InputError, match="by name alone"):
        policies.compare(["jaspa"], loaded.scenario)
    assert not Path("ran").exists()


def test_a_function_travels_with_its_neighbours(neighbour):
    scenario = build_scenario("paper-8x4", {}, {}, {"reward": "own/mine.py:scaled"})
    shutil.rmtree("own")
    arguments = {"policies": ["closest"], "episodes": 1, "bound": False, "max_cycles": 2}
    row = policies.compare(scenario=scenario, jobs=2, **arguments)["closest"]
    assert row["mean_reward"] == pytest.approx(2 * row["mean_sum_rate"] / 8)


def test_functions_from_a_script_work_in_a_sweep():
    settings = {"reward": lambda now: now.handover * -1.0, "extra_features": {"t": lambda now: now.rates * 0 + now.t}}
    swept = policies.sweep(["random"], {"n_users": [2, 5]}, episodes=3, max_cycles=4, bound=False, **settings)
    for row in swept.rows:
        moves = swept.at(n_users=row["n_users"]).rollouts["random"].extra["changes"].sum(1).mean()
        assert row["mean_reward"] == pytest.approx(-moves / 4 / row["n_users"])


@pytest.mark.parametrize("command", ["bench --policies jaspa", "train"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--reward own/mine.py", "file.py:name"),
        ("--reward own/mine.py:scald", "Did you mean 'scaled'"),
        ("--extra-feature own/mine.py:wanted --extra-feature wanted=own/mine.py:scaled", "Two extra features"),
        ("--without-features harms", "Did you mean 'harm'"),
    ],
)
def test_a_mistake_is_one_line(quick, command, flags, words):
    assert words in quick(f"{command} {flags}").error
    assert not Path("results").exists()


def test_training_learns_a_reward_that_only_an_extra_feature_explains(quick):
    needs_torch()
    hooks = "--reward own/mine.py:obeys --extra-feature own/mine.py:wanted"
    status, _, err = quick(f"{TRAIN} {SIZES} {hooks} --samples 25600 --evaluations 2 --learning-rate 0.02 --out run")
    assert status == 0, err
    assert (
        quick(f"bench --policies jaspa,Ours=run/:temperature=0 {hooks} --aps 3 --episodes 5 --steps 3 --out out").status
        == 0
    )
    ours, jaspa = (policies.load("out")[name]["mean_reward"] / 1e6 + 5 for name in ("Ours", "jaspa"))
    assert ours > 0.95 and jaspa < 0.5  # the share of users at the AP that they want
    assert "--extra-feature wanted=" in quick(f"{BENCH} --policies run/").error
    assert quick("report run").status == 0


def test_a_trained_policy_never_sees_what_was_left_out(quick):
    needs_torch()
    assert quick(f"{TRAIN} {SIZES} --without-features harm,load --samples 1280 --evaluations 1 --out run").status == 0
    names = load_policy("run/policy.npz").inputs.names
    assert "log_offered" in names and not {"log_harm", "fair_change", "log_others"} & {*names}
    less = ["harm", "load"]
    batches = [jaspa_env.BatchEnv(2, preset="learning", without_features=names) for names in (None, less)]
    np.testing.assert_array_equal(*(policies.make("run/", batch, 0).act(batch.reset(0)[0]) for batch in batches))
    with pytest.raises(InputError, match="needs the feature 'harm'"):
        policies.make("learned", jaspa_env.BatchEnv(without_features=less))


def test_seeds_train_in_workers_as_they_do_alone_and_share_a_row(quick, read_csv):
    needs_torch()
    line = f"{TRAIN} {SIZES} {HOOKS} --samples 1280 --evaluations 2"
    status, out, err = quick(f"{line} --seeds 0-2 --jobs 2 --out runs")
    assert status == 0 and Path("runs/learning.pdf").exists(), err
    quick(f"{line} --seed 1 --out alone")
    weights = [load_policy(f"{run}/policy.npz").weights["0.weight"] for run in ("alone", "runs/s1", "runs/s2")]
    assert (weights[0] == weights[1]).all() and (weights[1] != weights[2]).any()
    assert (
        "fewer than 5 training seeds"
        in quick(f"{out.splitlines()[-1].removeprefix('jaspa ')} --episodes 2 --out out").out
    )
    assert [(row["policy"], row["seeds"]) for row in read_csv("out/summary.csv")][-1] == ("Ours", "3")

    assert "holds earlier results" in quick(f"{line} --seeds 0-2 --out runs").error
    assert "s2 is a seed of the earlier run" in quick(f"{line} --seeds 0-1 --width 4 --out runs --overwrite").error
    assert "(width)" in quick(f"{line} --seeds 3 --width 4 --out runs --resume").error
    before = Path("runs/s0/policy.npz").stat().st_ino
    assert quick(f"{line} --seeds 0-3 --out runs --resume").status == 0
    assert Path("runs/s0/policy.npz").stat().st_ino == before
    assert json.loads(Path("runs/s3/run.json").read_text())["settings"]["seed"] == 3
    Path("own/mine.py").write_text(Path("own/mine.py").read_text() + "\n")
    assert "own/mine.py" in quick(f"{line} --seeds 0-3 --out runs --resume").error
