"""The leaderboard's command and its published page."""

import importlib
import json
import re
from pathlib import Path

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv, InputError
from policies.study.suite_plan import plan_suite
from policies.suite.tasks import Suite

ROOT = Path(__file__).parents[2]
ENTRIES = """
[entries.Ours]
method = "A search"
policies = { "*" = "learned" }
cpu_minutes = 2.5

[entries.Untrained]
policies = "mine.py:Actor:weights=nowhere/{task}.s*.npz"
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
    rate = policies.compare(["learned"], episodes=3, seed=1000, bound=False)["learned"]["mean_sum_rate"]
    row = page.partition("### paper-20x4")[2].partition("| Ours |")[2].splitlines()[0]
    assert f"| {rate:.1f} |" in row and row.endswith("| 2.5 min, 1 seed |")
    assert "cannot be compared" in page and "The reference's" in page
    assert "- Ours: A search." in page and "Untrained" not in page
    script("leaderboard").main(words)
    assert "Resuming: 15 of 15" in capsys.readouterr().out and Path("docs/results/leaderboard.md").read_text() == page
    Path("entries.toml").write_text(ENTRIES.replace("method", "how"))
    with pytest.raises(InputError, match="key of the entry Ours"):
        script("leaderboard").main(words)


def test_every_entry_of_the_leaderboard_can_play_its_tasks(script, monkeypatch):
    monkeypatch.chdir(ROOT)
    entries = script("leaderboard").read_entries(ROOT / "benchmarks/leaderboard.toml")
    lineup = script("leaderboard").lineup_of(entries, Suite.named())
    plan = plan_suite(lineup, None, "*", None, "")
    assert not any(group.notes for group in plan.groups)
    for group in plan.groups:
        task = group.cases[0].item.point["task"]
        assert {label for label in lineup if task in lineup[label]} == group.lineup.groups.keys() - group.frozen


def rows_of(text):
    """Those of the first table, by their first cell."""
    table = re.search(r"(?m)(^\|.*\n)+", text)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def test_the_readme_repeats_the_leaderboard():
    readme, page = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/results/leaderboard.md"))
    shown = rows_of(readme[readme.index("| Task |") :])
    labels = {"JASPA": "jaspa-tuned", "Best heuristic": "best heuristic", "`jaspa train`": "jaspa train"}
    for task in Suite.named().tasks:
        rows = {name.partition(" (")[0]: row for name, row in rows_of(page.partition(f"### {task}\n")[2]).items()}
        scores = {key: cell for key, cell in shown[f"`{task}`"].items() if re.fullmatch(r"\**\d\.\d{3}\**", cell)}
        assert {"JASPA", "Best heuristic"} <= scores.keys()
        for column, cell in scores.items():
            measured = rows[labels.get(column, column)]["Score"]
            assert cell.strip("*") == measured.strip("*")[:5] and (measured[0] == "*" or cell[0] != "*")


def test_the_cpu_time_is_what_an_entrys_weights_record(script, tmp_path):
    header = json.dumps({"training": {"cpu_seconds": 30}}).encode()
    np.savez(path := tmp_path / "actor.npz", header=np.frombuffer(header, np.uint8))
    assert script("leaderboard").cpu_minutes(f"mine.py:Actor:weights={path}") == 0.5


@pytest.mark.parametrize("learner", ["sb3_ppo", "torchrl_ippo_mappo"])
def test_a_stored_actor_acts_as_the_librarys_model(script, tmp_path, monkeypatch, learner):
    pytest.importorskip("torchrl")
    monkeypatch.syspath_prepend(ROOT / "examples")
    loads = policies.task_scenarios("office-nr", preset="learning")
    model = script(learner).train(loads, 0, samples=5000, agents=180, batch_size=360)
    ours = model.actor.modules() if hasattr(model, "actor") else None
    ours = ours or [*model.network.mlp_extractor.policy_net, model.network.action_net]
    script("actor").save_actor(tmp_path / "actor.npz", ours, False, {})
    batch = BatchEnv(8, loads[0])
    observations, stored = batch.reset(0)[0], script("actor").Actor(batch, weights=tmp_path / "actor.npz")
    assert (stored.act(observations) == policies.make(model, batch).act(observations)).mean() > 0.97
