"""Labels, training seeds, traces, stored results and sweeps."""

import gc
import json
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import jaspa_env
import policies
from jaspa_env import InputError
from policies import Rollout
from policies.evaluation import metrics
from policies.statistics import paired_ratio, pooled_ratio

TINY = {"n_aps": 2, "n_channels": 4, "max_cycles": 5, "episodes": 4, "bound": False}
SEEDS = [f"best-response:inertia=0.{tenths}" for tenths in (1, 5, 9)]


def test_a_class_goes_by_its_name_and_is_still_found_as_it_was_typed():
    Path("mine.py").write_text(
        "from policies.scripted.simple import Closest\nclass Plain(Closest): pass\nclass Named(Closest): name = 'Near'"
    )
    result = policies.compare(
        ["mine.py:Plain", "mine.py:Named", "Ours=jaspa:cost=1"], reference="mine.py:Named", **TINY
    )
    assert list(result) == ["Plain", "Near", "Ours"] and result.outline.reference == "Near"
    assert result["mine.py:Named"]["policy"] == "Near" and result.power["mine.py:Plain"] == "equilibrium"
    assert "mine.py:Plain" in result and result.rollouts["mine.py:Plain"] is result.rollouts["Plain"]


def test_training_seeds_are_one_row_with_an_interval_over_both():
    pooled, apart = policies.compare({"Ours": SEEDS, "JASPA": "jaspa"}, **TINY), policies.compare(SEEDS, **TINY)
    each = np.array([apart.metrics(name)["mean_sum_rate"] for name in SEEDS])
    assert_array_equal(pooled.metrics("Ours")["mean_sum_rate"], each)
    ours = pooled.to_frame().set_index("policy").loc["Ours"]
    expected = pooled_ratio(each, pooled.metrics("JASPA")["mean_sum_rate"])
    assert_allclose(ours[["mean_ratio", "mean_ratio_low", "mean_ratio_high"]].astype(float), expected)
    assert ours["p5_rate"] == pytest.approx(np.percentile([apart.rollouts[name].final_rates for name in SEEDS], 5))
    assert ours["seeds"] == 3 and "fewer than 5 training seeds" in repr(pooled)
    by_run = pooled.to_frame("episodes").groupby("run")["mean_sum_rate"].mean()
    assert_allclose(by_run[SEEDS], each.mean(1))
    assert list(policies.compare(",".join(f"Ours={name}" for name in SEEDS), **TINY)) == ["Ours"]


def test_traces_are_what_a_plain_loop_sees_and_pandas_opens_them():
    result = policies.compare(["jaspa", "a,b=random"], "churn", 3, 7, max_cycles=6, bound=False, traces=True)
    batch, rollout = jaspa_env.BatchEnv(1, "churn", stream="evaluation"), result.rollouts["jaspa"]
    policy, (observations, info) = policies.make("jaspa", batch, 9), batch.reset(9)
    for step in range(7):
        assert_array_equal(rollout.association[2, step], info["ap"][0])
        assert_array_equal(rollout.rates[2, step], np.where(info["present"], info["rate"], np.nan)[0])
        observations, *_, info = batch.step(policy.act(observations))
    result.save("out")
    table = pandas.read_csv("out/traces.csv.gz")
    pandas.testing.assert_frame_equal(table, result.to_frame("traces"), check_dtype=False, rtol=1e-12)
    assert_allclose(table[table.policy == "jaspa"].groupby(["episode", "step"]).rate.sum(), rollout.sum_rate.ravel())
    assert_array_equal(policies.load("out").rollouts["jaspa"].rates, rollout.rates)
    with pytest.raises(InputError, match="traces=True"):
        policies.compare(["jaspa"], **TINY).to_frame("traces")


def test_traces_that_the_disk_cannot_hold_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match="MiB free"):
        policies.compare(["jaspa"], traces=True, out="out", progress=lambda *_: pytest.fail("It ran."), **TINY)
    assert not Path("out").exists()


def test_saving_writes_what_a_stored_run_writes_and_loads_whole():
    lineup, settings = (
        {"Ours": SEEDS, "Central": "central-search", "JASPA": "jaspa"},
        TINY | {"bound": True, "n_users": 3},
    )
    result = policies.compare(lineup, **settings)
    assert result.save("saved") == Path("saved/report.html")
    policies.compare(lineup, out="direct", **settings)
    names = {path.relative_to("saved") for path in Path("saved").rglob("*")}
    assert names == {path.relative_to("direct") for path in Path("direct").rglob("*")}
    for name in ("summary.csv", "episodes.csv"):
        assert Path("saved", name).read_bytes() == Path("direct", name).read_bytes()
    loaded = policies.load("saved")
    assert_equal(loaded.episodes, result.episodes)
    assert repr(loaded) == repr(result) and "Central*" in repr(loaded) and "Central*" in loaded._repr_html_()
    policies.compare(lineup, out="saved", resume=True, progress=lambda *_: pytest.fail("It played."), **settings)
    with pytest.raises(InputError, match="earlier results"):
        result.save("saved")


@pytest.mark.parametrize(
    "change", [{"details": {"items": 3}}, {"details": {"items": []}}, {"version": 2, "details": {}}]
)
def test_an_edited_record_gives_one_line(change):
    policies.compare(["jaspa"], out="out", **TINY)
    Path("out/run.json").write_text(json.dumps(json.loads(Path("out/run.json").read_text()) | change))
    with pytest.raises(InputError, match="is damaged"):
        policies.load("out")


def test_an_array_that_some_parts_lack_is_left_out():
    part = policies.compare(["closest"], **TINY).rollouts["closest"]
    newer = Rollout.of(part.arrays() | {"reward": np.ones(4)})
    assert "mean_reward" in Rollout.join([newer, newer]).metrics()
    assert Rollout.join([newer, part]).metrics().keys() == part.metrics().keys()


def test_a_new_metric_reaches_every_output_from_its_one_definition(monkeypatch):
    moves = metrics.Metric(
        "moves", "move count", lambda played: played["handovers"].sum(1), better=metrics.LOWER, table="rates"
    )
    monkeypatch.setitem(metrics.METRICS, "moves", moves)
    monkeypatch.setitem(metrics.METRICS, "jain", metrics.Metric("jain", "Jain", len, applies=lambda _: False))
    monkeypatch.setattr("policies.evaluation.outline.lead_metrics", lambda _: ("moves",))
    result = policies.compare(["random", "closest"], out="out", **TINY)
    assert result.analysis.verdict.startswith("closest has the lowest move count")
    assert f"closest & \\textbf{{{result['closest']['moves']:.1f}}}" in Path("out/table-rates.tex").read_text()
    assert "moves_ratio_low" in result.to_frame() and "Jain" not in Path("out/report.html").read_text()
    swept = policies.sweep(["random", "closest"], {"n_users": [4, 8]}, **TINY)
    assert swept.analysis.verdict.startswith("closest has the lowest move count at every value")
    assert swept.figure().axes[0].get_ylabel() == "Move count"


def test_a_sweep_is_a_comparison_at_each_point():
    over = {"n_users": np.array([3, 5]), "feedback.delay": [0, 2]}
    swept = policies.sweep(["jaspa", "closest"], over, **TINY)
    table = swept.to_frame()
    assert table[["n_users", "feedback.delay"]].values.tolist() == [[n, d] for n in (3, 5) for d in (0, 0, 2, 2)]
    single = policies.compare(["jaspa", "closest"], n_users=5, feedback={"delay": 2}, **TINY)
    pandas.testing.assert_frame_equal(table.iloc[6:, 2:].reset_index(drop=True), single.to_frame())
    expected = paired_ratio(*(single.metrics(name)["final_sum_rate"] for name in ("closest", "jaspa")))
    assert_allclose([swept.rows[-1][f"final_ratio{end}"] for end in ("", "_low", "_high")], expected)
    assert_equal(swept.at({"n_users": 5, "feedback.delay": 2}).episodes, single.episodes)
    swept.save("out")
    scratch = swept.folder.path
    del swept
    gc.collect()
    assert not scratch.exists()
    pandas.testing.assert_frame_equal(policies.load("out").to_frame(), table)
    assert pandas.read_csv("out/sweep.csv").shape == table.shape
    assert {row["reference"] for row in policies.load("out").against("closest").rows} == {"closest"}


def test_a_swept_load_has_its_unit_on_the_axis_and_in_the_table():
    swept = policies.sweep(["closest"], {"traffic.rate": [0.5e6, 2e6]}, "paper-traffic", channel_bandwidth=1e7, **TINY)
    axes = swept.figure().axes[0]
    assert axes.get_xlabel() == "Traffic rate per user (Mbit/s)" == swept.analysis.table.header[0]
    assert [*axes.lines[0].get_xdata()] == [0.5, 2] == [float(row[0]) for row in swept.analysis.table.rows]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0.5", "2"]
    assert [row["traffic.rate"] for row in swept.rows] == [0.5e6, 2e6]
    assert "channel_bandwidth=" in swept.analysis.about and "traffic.rate=500000" in swept.analysis.about


def test_a_report_says_what_was_changed_and_which_metrics_it_has():
    result = policies.compare(["closest"], "mobile", fading="rayleigh", mobility=None, area=20, **TINY)
    changes = result.outline.description.partition("Changed from mobile: ")[2].rstrip(".").split(", ")
    assert sorted(changes) == ["area=20.0", "fading.type='rayleigh'", "no mobility"]
    with pytest.raises(KeyError, match=r"no 'throughput'.*mean_sum_rate"):
        result["closest"]["throughput"]


def test_an_interrupted_sweep_resumes():
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    arguments, calls = (["jaspa", "closest"], {"power": ["equilibrium", "exclusive", "averaged"]}), []
    with pytest.raises(KeyboardInterrupt, match="3 of 6"):
        policies.sweep(*arguments, out="out", progress=stop, **TINY)
    with pytest.raises(InputError, match="power of scenario 2"):
        policies.sweep(arguments[0], {"power": ["equilibrium", "joint", "averaged"]}, out="out", resume=True, **TINY)
    resumed = policies.sweep(*arguments, out="out", resume=True, progress=lambda done, _: calls.append(done), **TINY)
    assert calls == [4, 5, 6]
    assert_equal(resumed.rows, policies.sweep(*arguments, **TINY).rows)


def test_a_sweep_of_ten_values_takes_the_memory_of_one(monkeypatch):
    def play(spec, scenario, seed, count, **_):
        """Long episodes, without the time that playing them takes."""
        return Rollout(
            *np.ones((4, count, 1001)),
            np.ones((count, scenario.n_users)),
            np.ones(count),
            {"regret": np.ones((count, 1001))},
        )

    def peak(values):
        tracemalloc.start()
        policies.sweep(["closest"], {"area": values}, episodes=100, bound=False, n_users=2, max_cycles=1000)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr("policies.study.jobs.play", play)
    peak([10])
    one, ten = peak([10]), peak(range(10, 20))
    assert one > 100 * 1001 * 5 * 8 and ten < 1.1 * one
