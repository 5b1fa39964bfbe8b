"""An objective under a constraint, on a game whose answer is known: more moves score more, and moves are limited."""

import dataclasses

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import BatchEnv, InputError, load_scenario
from policies import tuned
from policies.evaluation.drawing import choose_draw
from policies.evaluation.formulas import file_rate_bins
from policies.evaluation.metrics import METRICS
from policies.evaluation.shortfall import shortfall
from policies.outside.library import ExternalPolicy
from policies.registry import resolve
from policies.suite.standings import Standings
from policies.suite.tasks import CENTRAL, JASPA, Suite
from train.cli import run

MOVER = """
import numpy as np, policies

class Mover(policies.Policy):
    def __init__(self, env, seed=None, chance=0.5):
        self.chance = chance
        super().__init__(env, seed)

    def decide(self, observations):
        own = self.serving(observations).argmax(-1)
        return (own + (self.rng.uniform(own.shape[1]) < self.chance)) % self.layout.n_aps
"""
GAME = {"metrics": {"moves": lambda now: now.handover}, "objective": "moves", "max_cycles": 11}
CHANCES = {"calm": 0.1, "brisk": 0.3, "wild": 0.9}
LINEUP = {label: f"mover.py:Mover:chance={chance}" for label, chance in CHANCES.items()}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mover.py").write_text(MOVER)


def compared(constraint, lineup=LINEUP, **more):
    return policies.compare(lineup, "paper-8x4", 12, bound=False, constraint=constraint, **GAME, **more)


def test_a_constraint_is_saved_and_read_from_the_command_line(tmp_path, capsys):
    scenario = load_scenario("paper-8x4", constraint=["ping_pongs<5", "unserved \u2264 1% and p5_rate >= 2e-1"])
    assert scenario.constraint == "ping_pongs <= 5 and unserved <= 0.01 and p5_rate >= 0.2"
    jaspa_env.save_scenario(scenario, "saved.toml")
    assert load_scenario("saved.toml").constraint == scenario.constraint
    assert load_scenario("saved.toml", constraint="none").constraint is None
    flags = "bench --scenario saved.toml --policies random,closest --episodes 3 --steps 4 --out run --constraint"
    run([*flags.split(), "handovers <= 0"])
    assert "random breaks the limit of at most 0 on the number of handovers" in capsys.readouterr().out
    assert (tmp_path / "run" / "final_sum_rate-against-handovers.pdf").exists()
    assert policies.load("run").analysis.rankings["final_sum_rate"].winner == "closest"


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("ping_pongs = 5", "Cannot read"),
        ("ping_pongs <= 1,5", "Cannot read"),
        ("p5_rate >= 2 Mbit/s", "unit of summary.csv"),
        (5, "must be text"),
        ("pingpongs <= 5", "ping_pongs"),
        ("ping_pongs >= 5", "takes <="),
        ("unserved <= 5", "write 5%"),
        ("dropped <= 1%", "needs traffic"),
        ("jain >= 0.5 and jain >= 0.6", "twice"),
    ],
)
def test_a_bad_constraint_is_refused(constraint, message):
    with pytest.raises(InputError, match=message):
        load_scenario("paper-8x4", constraint=constraint)


def test_only_a_policy_that_surely_meets_it_wins():
    assert compared(None).analysis.rankings["moves"].winner == "wild"
    result = compared("handovers <= 50")
    assert [row["compliance"] for row in result.analysis.rows] == ["met", "met", "broken"]
    assert result.analysis.table.bold == {(1, 1)} and result.verdict.startswith("wild breaks")
    assert "brisk has the highest value of moves of the rest" in result.verdict

    edge = compared(f"handovers <= {result['brisk']['handovers']}")
    assert edge["brisk"]["compliance"] == "unsure" and not edge.analysis.table.bold
    assert "The best that surely does is calm" in edge.verdict and "none wins" in edge.verdict

    nobody = compared("handovers <= 1")
    assert nobody.verdict.endswith("none wins. calm comes closest.") and not nobody.analysis.table.bold


def test_the_figure_has_each_policy_and_the_limit():
    result = compared("handovers <= 50")
    *points, limit = result.figure().axes[0].lines
    expected = [[result[label]["handovers"], result[label]["moves"]] for label in LINEUP]
    assert [line.get_xydata()[0].tolist() for line in points] == expected and set(limit.get_xdata()) == {50}
    assert result.figure("jain-against-ping_pongs").axes[0].get_xlabel() == "Number of ping-pongs"


def test_a_sweep_counts_wins_within_the_constraint():
    over = {"constraint": ["handovers <= 1", "handovers <= 15", "handovers <= 50"]}
    result = policies.sweep(LINEUP, over=over, scenario="paper-8x4", episodes=12, **GAME)
    assert [each["moves"] for each in result.analysis.winners] == [None, "calm", "brisk"]
    assert "by wild at every value" in result.verdict and "At 1 of the 3 values of constraint none" in result.verdict


def test_a_suite_scores_a_broken_constraint_as_0():
    lineup = dict(zip((JASPA, "best heuristic", "Ours"), LINEUP.values(), strict=True)) | {
        CENTRAL: "mover.py:Mover:chance=0.2"
    }
    task = dataclasses.replace(Suite.named("v3").tasks["paper-20x4"], values=[8])
    standings = Standings(Suite("test", 1, 0, {"task": task}), {"task": {"8": compared("handovers <= 50", lineup)}})
    assert standings.groups["users"].scores("Ours")["task"] == pytest.approx(0, abs=1e-9)
    assert standings.groups["users"].ranking.winner == "best heuristic"
    assert standings.verdict == "For users, the winner is best heuristic. Ours breaks a constraint."
    assert len(standings.figure("task").axes[0].lines) == 4


@pytest.mark.parametrize("start", [0.05, 0.8])
def test_the_tuner_stops_just_short_of_the_limit(start):
    """An episode has 80 chances of a handover, so the limit is met up to a chance of 0.4."""
    options = {"search": {"chance": (0, 1)}, "generations": 8, "population": 6, "episodes": 8, "spread": 0.3}
    best = policies.tune(f"mover.py:Mover:chance={start}", "paper-8x4", constraint="handovers<=32", **options, **GAME)
    assert 0.3 < float(best.rpartition("=")[2]) < 0.405 and best.meets_constraint


def test_the_table_of_options_tells_constraints_apart(monkeypatch):
    entries = {"final_sum_rate": {"boosted": "a=1"}, "final_sum_rate if handovers <= 5": {"boosted": "a=2"}}
    monkeypatch.setattr(tuned, "read_table", lambda: {"paper-8x4": entries})
    scenarios = [load_scenario("paper-8x4", constraint=each) for each in (None, "handovers<=5.0", "handovers<=6")]
    assert [tuned.tuned_options("boosted", each)["a"] for each in scenarios] == [1, 2, 2]
    assert [tuned.is_tuned_for("boosted", each) for each in scenarios] == [True, True, False]


class Restless(ExternalPolicy):
    """It moves only if it draws its actions."""

    def decide(self, observations):
        return (self.serving(observations).argmax(-1) + (self.draw is True)) % self.layout.n_aps


@pytest.mark.parametrize(("constraint", "draws"), [(None, True), ("handovers <= 5", False), ("handovers <= 99", True)])
def test_drawing_is_chosen_within_the_constraint(constraint, draws):
    scenario = load_scenario("paper-8x4", constraint=constraint, **GAME)
    runs, _ = choose_draw([resolve(Restless(BatchEnv(1, scenario), 0, "restless"))], [scenario], 10)
    assert runs[0].draw is draws


def test_the_percentile_is_over_single_files():
    rates = np.random.default_rng(0).lognormal(14, 2, (6, 500))
    counts = np.array([np.bincount(file_rate_bins(row), minlength=3201) for row in rates])
    assert METRICS["p5_per_file_throughput"].measure({"file_counts": counts}) == pytest.approx(
        np.sort(rates)[:, 25], rel=0.006
    )
    pooled, same = np.sort(rates, None)[150], {"file_counts": np.tile(counts.sum(0), (2, 1))}
    for factor in (0.99, 1.01):
        scenario = load_scenario(
            "paper-8x4", traffic={"type": "ftp", "rate": 1}, constraint=f"p5_per_file_throughput >= {factor * pooled}"
        )
        assert (shortfall(scenario, same) > 0) == (factor > 1)
