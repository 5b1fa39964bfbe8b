"""The leaderboard's command and its published page."""

import importlib
import json
import re
from pathlib import Path

import numpy as np
import pytest

import policies
from jaspa_env import InputError, load_scenario
from policies.experiments.defaults import tuned_for
from policies.suite.benchmark import plan_suite
from policies.suite.tasks import Suite

ROOT = Path(__file__).parents[2]
ENTRIES = """
[entries.Ours]
information = "Its own observation"
cost = "and a search"
policies = { "*" = "learned" }
"""


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_the_page_has_the_measured_figures_and_the_recorded_cost(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("entries.toml").write_text(ENTRIES)
    words = ["--entries", "entries.toml", "--tasks", "paper-20x4", "--episodes", "3"]
    script("leaderboard").main(words)
    page = Path("docs/results/leaderboard.md").read_text()
    rate = policies.compare(["learned"], episodes=3, bound=False)["learned"]["mean_sum_rate"]
    assert f"{rate:.1f}" in page.partition("## paper-20x4")[2].partition("| Ours |")[2].splitlines()[0]
    assert "cannot be compared" in page
    assert "| Ours | all | Its own observation | 1 | 36.0 million samples, each valuing up to 2 actions; and a" in page
    script("leaderboard").main(words)
    assert "Resuming: 4 of 4" in capsys.readouterr().out and Path("docs/results/leaderboard.md").read_text() == page
    Path("entries.toml").write_text(ENTRIES.replace("information", "sees"))
    with pytest.raises(InputError, match="needs its information"):
        script("leaderboard").main(words)


def test_every_entry_of_the_leaderboard_can_play_its_tasks(script, monkeypatch):
    monkeypatch.chdir(ROOT)
    suite, entries = script("leaderboard").read_entries(ROOT / "benchmarks/leaderboard.toml")
    contents, _ = plan_suite({label: entry["policies"] for label, entry in entries.items()}, suite)
    assert not contents.caveats
    assert entries.keys() <= {entry.label for outline in contents.outlines.values() for entry in outline.entries}


def test_the_baselines_of_office_traffic_have_their_tuned_options(script):
    suite, entries = script("leaderboard").read_entries(ROOT / "benchmarks/leaderboard.toml")
    task = Suite.named(suite).tasks["office-traffic"]
    assert entries["best-response"]["policies"][task.name] == tuned_for("best-response", task.scenario)
    assert task.jaspa == tuned_for("jaspa", task.scenario)


@pytest.mark.parametrize(
    ("run", "task", "actions"),
    [
        ("learned-office", "office", 4 * 5),
        ("learned-traffic", "office-traffic", 3 * 5),
        ("priced", "office", 1),
    ],
)
def test_a_sample_counts_the_actions_that_the_simulator_valued(script, monkeypatch, run, task, actions):
    monkeypatch.chdir(ROOT)
    assert script("leaderboard").actions_valued(run, load_scenario(task)) == actions


def test_the_published_page_marks_a_winner_only_beyond_its_interval():
    """In each task the learned policy and the best script lead, so the ratio of the two decides."""
    page = (ROOT / "docs/results/leaderboard.md").read_text(encoding="utf-8")
    for task in Suite.named("v1").tasks:
        section = page.partition(f"## {task}\n")[2].partition("\n## ")[0]
        low, high = map(float, re.search(r"^\| learned \|.*\((\S+), (\S+)\) \|$", section, re.M).groups())
        assert ("**" in section, "A tie" in section) == ((False, True) if low <= 1 <= high else (True, False)), task


def test_the_cost_has_the_cpu_time_that_an_entrys_weights_record(script, tmp_path):
    header = json.dumps({"training": {"samples": 2_000_000, "cpu_seconds": 30}}).encode()
    np.savez(path := tmp_path / "actor.npz", header=np.frombuffer(header, np.uint8))
    cost = script("leaderboard").training_cost(f"mine.py:Actor:weights={path}")
    assert cost == {"million samples": 2, "CPU-minutes": 0.5}
