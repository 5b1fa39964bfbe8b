"""The tuner, and the long runs behind docs/results/results.md."""

import importlib
from pathlib import Path

import pytest

import jaspa_env
import policies

SMALL = jaspa_env.load_scenario("paper-8x4", max_cycles=10)


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


@pytest.fixture
def tune(script):
    pytest.importorskip("cma")
    return script("tune")


def test_the_tuner_finds_a_known_best_on_validation_networks_alone(tune, monkeypatch):
    """Handovers are fewest when users always hold still."""
    streams, play = set(), tune.play
    monkeypatch.setattr(tune, "play", lambda *given, **more: streams.add(more["stream"]) or play(*given, **more))
    effort = {"generations": 10, "population": 6, "episodes": 5, "spread": 0.3}
    start, ranges = "best-response:cost=0.5:inertia=0.3", {"inertia": (0, 1)}
    best, after, before = tune.tune(start, SMALL, ranges, "handovers", minimize=True, **effort)
    policy = policies.make(best, jaspa_env.BatchEnv(1, SMALL))
    assert policy.inertia > 0.95 and policy.cost == 0.5 and after < before / 2
    assert streams == {"validation"}


def test_the_command_saves_what_results_reads(tune, script, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(tune, "TUNED", tmp_path / "tuned.toml")
    line = "jaspa --scenario paper-8x4 --search memory=1:12 --generations 3 --population 4 --episodes 3 --spread 0.3"
    tune.main([*line.split(), "--save"])
    best = capsys.readouterr().out.splitlines()[0]
    assert policies.make(best, jaspa_env.BatchEnv(1)).memory < 10  # A short memory converges sooner.
    assert script("results").tuned("paper-8x4") == {"`jaspa`, tuned for the mean": best}
    assert script("results").tuned("paper-8x4", "exclusive") == {}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("jaspa", "--search"),
        ("jaspa --search memory=3", "NAME=LOW:HIGH"),
        ("jaspa --search memroy=1:20", "memory"),
        ("jaspa --search memory=20:1", "low to high"),
        ("jaspa --search memory=1:5", "start of memory"),
        ("jaspa --search pick=0:1", "option to search"),
        ("boosted --objective speed --episodes 1", "objective"),
        ("boosted --episodes 0", "episodes"),
    ],
)
def test_a_wrong_search_is_refused(tune, capsys, line, message):
    with pytest.raises(SystemExit):
        tune.main(line.split())
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_every_saved_policy_can_be_made(script):
    entries = [entry for scenario in script("tune").saved().values() for entry in scenario.values()]
    assert entries and all(policies.make(entry["policy"], jaspa_env.BatchEnv(1)) for entry in entries)


def test_the_long_horizon_gives_j_jaspa_its_whole_memory_and_counts_who_converged(script, monkeypatch, capsys):
    results = script("results")
    for name, value in {"EPISODES": 6, "FAMILY": ["j-jaspa"]}.items():
        monkeypatch.setattr(results, name, value)
    results.horizons("paper-20x4", (900,))
    cells = capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")
    late = policies.compare(["j-jaspa"], episodes=6, bound=False, max_cycles=900, ap_memory=10_000)["j-jaspa"]
    assert cells[1] == "0.0%"
    assert cells[2:4] == ["900", f"{late['at_equilibrium']:.1%}"]
    ours = policies.compare(["learned"], episodes=6, bound=False)["learned"]
    assert cells[4].startswith(f"{ours['final_sum_rate'] / late['final_sum_rate']:.3f} (")


def test_the_traffic_table_has_each_policys_own_delay(script, capsys):
    labels = ["closest", "local greedy, silence counted", "backlog"]
    script("traffic").baselines("paper-traffic", 3, labels)
    delay = policies.compare(["closest"], "paper-traffic", 3)["closest"]["mean_delay"]
    printed = capsys.readouterr().out
    assert f"| `closest` | {delay:.2f} (" in printed and "| backlog | 1.00 (1.00, 1.00) |" in printed
