"""`policies.tune` and `jaspa tune`."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaspa_env
import policies
from policies.options import options_of
from policies.registry import resolve
from policies.tuning import search
from tests.named import USER_HEURISTICS
from train.cli import run


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


QUICK = {"scenario": "paper-8x4", "max_cycles": 10, "population": 6, "episodes": 5, "spread": 0.3}


def test_the_tuner_finds_a_known_best_on_validation_networks_alone(monkeypatch):
    """Handovers are fewest when users always keep their AP."""
    streams, play = set(), search.play
    monkeypatch.setattr(search, "play", lambda *given, **more: streams.add(more["stream"]) or play(*given, **more))
    start = "best-response:cost=0.5:inertia=0.3"
    moves = {"metrics": {"moves": lambda now: now.handover}, "objective": "-moves"}
    best = policies.tune(start, search={"inertia": (0, 1)}, generations=10, **moves, **QUICK)
    policy = policies.make(best, jaspa_env.BatchEnv(1))
    assert policy.inertia > 0.95 and policy.cost == 0.5 and best.after < best.before / 2 and streams == {"validation"}


def test_a_resumed_search_ends_as_an_unbroken_one():
    policies.tune("boosted", generations=2, out="search", **QUICK)
    resumed = policies.tune("boosted", generations=4, out="search", resume=True, **QUICK)
    assert resumed == policies.tune("boosted", generations=4, **QUICK) == Path("search/tuned.txt").read_text().strip()


def has_ranges(kind):
    return any(option.search for name, option in options_of(kind).items() if name not in kind.fixed)


@pytest.mark.parametrize("name", [name for name, kind in USER_HEURISTICS.items() if has_ranges(kind)])
def test_each_policys_ranges_hold_only_values_that_it_takes(name):
    scenario = jaspa_env.load_scenario(
        {"look-ahead": "hetnet-traffic", "central-handover": "highway"}.get(name, "office-traffic"),
        n_users=8,
        max_cycles=40,
    )
    problem = search.Problem(resolve(name), [scenario], None, 1)
    for options in (*problem.starts, *(problem.options(np.full(99, end), np.ones(99), False) for end in (0.0, 1.0))):
        assert np.isfinite(problem.values(options, 0)).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("closest", "--search"),
        ("jaspa --search memory=3", "NAME=LOW:HIGH"),
        ("jaspa --search memroy=1:20", "memory"),
        ("jaspa --search memory=1:20 --search memory=5:30", "twice"),
        ("jaspa --search memory=20:1", "low to high"),
        ("jaspa --search memory=1:5", "start of memory"),
        ("boosted --objective speed", "objective"),
        ("boosted --episodes 0", "episodes"),
    ],
)
def test_a_wrong_search_is_refused(capsys, line, message):
    assert run(["tune", *line.split()]) == 1 and message in capsys.readouterr().err


OWN = """
import numpy as np
import policies


class Changing(policies.Policy):
    '''The users beyond a number change their AP at every step. That number is highest at the best option.'''

    ranges = {{"x": {ends}}}

    def __init__(self, env, seed=None, {parameter}):
        super().__init__(env, seed)
        self.x = x

    def decide(self, observations):
        x, own = self.x, self.serving(observations).argmax(-1)
        return np.where(np.arange(self.layout.n_users) < 40 * (1 - abs({miss})), own, (own + 1) % self.layout.n_aps)
"""


@pytest.mark.parametrize(
    ("parameter", "ends", "miss", "best", "within"),
    [
        ("x=0", (0, 1), "x - 0.4", 0.4, 0.05),
        ("x=1", (-1, 2), "(x - 0.5) / 2", 0.5, 0.1),
        ("x: float = 2", (1, 3), "x - 2.5", 2.5, 0.05),
        ("x=0.99999", (0.99998, 1.0), "(x - 0.999995) * 1e5", 0.999995, 5e-7),
        ("x=5000.0", (5000, 5002), "(x - 5000.7) / 2", 5000.7, 0.1),
        ("x=2", (1, 12), "(len(range(x)) - 6) / 10", 6, 0),
        ("x=2", (1, 12), "(x - 6) / 10 if x % 1 == 0 else 1", 6, 0),
        ("x: int = 2", (1, 12), "(x - 6.2) / 10", 6, 0),
    ],
)
def test_an_own_option_is_searched_as_finely_as_it_needs(parameter, ends, miss, best, within):
    Path("mine.py").write_text(OWN.format(parameter=parameter, ends=ends, miss=miss))
    settings = {"n_users": 40, "max_cycles": 3, "episodes": 1, "objective": "handovers", "spread": 0.2}
    tuned = policies.tune("mine.py:Changing", generations=8, **settings)
    assert abs(float(tuned.rpartition("=")[2]) - best) <= within and tuned.after < tuned.before


def test_a_search_starts_from_the_tables_options():
    scenario = jaspa_env.load_scenario("macro", n_users=5, max_cycles=4)
    problem = search.Problem(resolve("priced:noise=0.5"), [scenario])
    start = problem.options(problem.point({}), np.ones(99), False)
    assert (start["snr"], start["satiety"], start["noise"]) == (48.6, 0.827, 0.5)


SCHEDULER = """
def share(now):
    wanted = (now.sinr > 0) * now.sinr.clip(min=1e-9) ** {exponent}
    return wanted / wanted.sum(1, keepdims=True).clip(min=1e-30)
"""


def test_a_search_is_not_resumed_under_a_changed_scheduler(capsys):
    line = "tune load-pricing --scenario paper-downlink --users 5 --steps 3 --episodes 1 --population 4 --generations 1"
    words = [*line.split(), "--scheduler", "mine.py:share", "--out", "search"]
    Path("helper.py").write_text("EXPONENT = 1")
    Path("mine.py").write_text("import helper" + SCHEDULER.format(exponent="helper.EXPONENT"))
    assert run(words) == 0 and run([*words, "--resume"]) == 0
    Path("helper.py").write_text("EXPONENT = -1")
    assert run([*words, "--resume"]) == 1 and "mine.py:share" in capsys.readouterr().err


def test_a_search_whose_values_no_longer_repeat_is_not_resumed():
    Path("best.txt").write_text("0.4")
    Path("mine.py").write_text(OWN.format(parameter="x=0.0", ends=(0, 1), miss="x - np.loadtxt('best.txt')"))
    settings = {"n_users": 40, "max_cycles": 3, "episodes": 1, "objective": "handovers", "generations": 3}
    policies.tune("mine.py:Changing", out="search", **settings)
    Path("best.txt").write_text("0.1")
    with pytest.raises(jaspa_env.InputError, match="no longer repeat"):
        policies.tune("mine.py:Changing", out="search", resume=True, **settings)


def test_a_search_of_an_earlier_release_goes_on_from_its_own_start(capsys, recwarn):
    shutil.copytree(Path(__file__).parents[2] / "released/aed8051/folders/tuning", "tuning")
    stored = {path: path.read_bytes() for path in Path("tuning/parts").iterdir()}
    command = json.loads(Path("tuning/run.json").read_text())["command"].replace("--generations 2", "--generations 3")
    assert run([*shlex.split(command)[1:], "--resume"]) == 0 and not recwarn
    assert all(path.read_bytes() == content for path, content in stored.items())
    settings = {"n_users": 4, "max_cycles": 6, "objective": "fair_rate", "population": 4, "episodes": 2}
    unbroken = policies.tune("power-control:tuned=false", "office", generations=3, **settings)
    assert f"fair_rate on fresh validation networks is {unbroken.after:.5g}" in capsys.readouterr().out


@pytest.mark.parametrize("names", [("office-traffic", "office"), ("office", "office-traffic")])
def test_every_scenario_of_a_list_must_have_the_objective_of_the_first(names):
    with pytest.raises(jaspa_env.InputError, match=f"objective of the first. On {names[1]}.*traffic"):
        policies.tune("hysteresis", names, generations=1, n_users=4, max_cycles=5)
