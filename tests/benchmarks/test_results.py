"""The long runs behind docs/results/results.md."""

import importlib
from pathlib import Path

import pytest

import policies


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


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
