"""Two versions of a user's code, in two folders, each with its own modules. One picks AP 1, and the other AP 2."""

import importlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env.support.user_code import UserFunction

SMALL = {"scenario": "paper-8x4", "episodes": 1, "max_cycles": 1, "bound": False, "traces": True}
FILE = """
import importlib, pickle, sys
import numpy as np
import policies
{top}

def pick():
    {body}

def reward(now):
    return np.full(now.rates.shape, float(pick()))

class Plain:
    def reset(self): pass
    def act(self, observations): return np.full(len(observations), pick())

class Whole(policies.Policy):
    def reset(self, seed=None):
        super().reset(seed)
        self.ap = pick()
    def decide(self, observations): return np.full(observations.shape[:2], self.ap)
"""
# Where the module lies, what the file starts with, and how it comes by its AP.
WAYS = {
    "at the top": ("net.py", "import net", "return net.AP"),
    "late": ("net.py", "", "import net; return net.AP"),
    "by its name": ("net.py", "", "return importlib.import_module('net').AP"),
    "by a pickle": ("net.py", "", "return pickle.loads(b'cnet\\nAP\\n.')"),
    "from a package": ("nets/net.py", "", "from nets.net import AP; return AP"),
    "by its path": ("src/net.py", "sys.path.insert(0, __file__[:-6] + 'src')\nimport net", "return net.AP"),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(folder, ap, way="at the top"):
    module, top, body = WAYS[way]
    Path(folder, module).parent.mkdir(parents=True, exist_ok=True)
    Path(folder, module).write_text(f"AP = {ap}" + "\n" * ap)
    Path(folder, "pol.py").write_text(FILE.format(top=top, body=body))


def picked(specs, **settings):
    result = policies.compare(specs, **SMALL, **settings)
    return [int(rollout.association[0, -1, 0]) for rollout in result.rollouts.values()]


@pytest.mark.parametrize("way", WAYS)
def test_each_policy_and_reward_has_its_own_modules_and_the_program_sees_none(way):
    write("a", 1, way), write("b", 2, way), write("c", 3, way)
    path, rewards = sys.path.copy(), [UserFunction.load(f"{folder}/pol.py:reward") for folder in "cb"]
    specs = ["a/pol.py:Plain", "b/pol.py:Plain", "a/pol.py:Whole", "b/pol.py:Whole"]
    assert picked(specs, reward=rewards[0]) == [1, 2, 1, 2]
    assert [policies.compare(specs[:1], reward=each, **SMALL)["Plain"]["mean_reward"] for each in rewards] == [3, 2]
    assert sys.path == path and not {"net", "nets", "nets.net"} & set(sys.modules)


def test_workers_keep_the_folders_apart_too():
    for ap, folder in enumerate("abcd"):
        write(folder, ap, "late")
    assert picked([f"{folder}/pol.py:Plain" for folder in "abcd"], jobs=2) == [0, 1, 2, 3]


def test_policies_that_a_program_makes_and_plays_in_turn():
    write("a", 1, "late"), write("b", 2, "late")
    env = jaspa_env.parallel_env("paper-8x4")
    made = [policies.make(f"{folder}/pol.py:{name}", env) for name in ("Plain", "Whole") for folder in "ab"]
    made = pickle.loads(pickle.dumps(made))
    for policy in made:
        policy.reset()
    assert [policy.act(np.zeros((8, 37)))[0] for policy in made] == [1, 2, 1, 2]


@pytest.mark.parametrize(("way", "name"), [("late", "net"), ("from a package", "nets.net")])
def test_the_programs_own_module_serves_its_own_folder_alone(way, name, monkeypatch, tmp_path):
    write(".", 1, way), write("old", 2, way)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        module = importlib.import_module(name)
        module.AP = 3
        assert picked(["pol.py:Plain", "old/pol.py:Plain"]) == [3, 2] and sys.modules[name] is module
    finally:
        for each in ("net", "nets", "nets.net"):
            sys.modules.pop(each, None)


def test_an_edited_neighbour_is_run_again():
    for ap in (1, 2):
        write("a", ap)
        assert picked(["a/pol.py:Plain"]) == [ap]


def test_a_neighbour_hides_no_installed_package():
    write("a", 1)
    for name in ("colorsys", "click", "policies"):
        Path(f"a/{name}.py").write_text("raise SystemExit('It ran.')")
    Path("a/net.py").write_text("import click, colorsys, policies\nAP = 1")
    assert picked(["a/pol.py:Plain"]) == [1]
