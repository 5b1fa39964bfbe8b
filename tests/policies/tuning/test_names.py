"""A name means the tuned policy, and the default lineups hold the strong ones."""

import pickle

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaspa_env
import policies
from jaspa_env import BatchEnv, InputError, load_scenario
from policies import tuned
from policies.catalogue import SCRIPTED
from policies.evaluation.rollout import play
from policies.registry import resolve
from policies.tuning.defaults import default_policies

TABLE = {
    "office": {
        "geomean_throughput": {"power-control": "snr=11:alpha=1", "priced": "snr=12"},
        "fair_rate": {"power-control": "snr=22", "load-aware": "step=0.9"},
    }
}
SMALL = {"n_users": 6, "max_cycles": 5}


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setattr(tuned, "read_table", lambda: TABLE)


def made(spec, scenario="office", **settings):
    return policies.make(spec, BatchEnv(1, scenario, **settings))


def actions(spec, scenario):
    return play(spec, scenario, 0, 2, traces="full").actions


@pytest.mark.parametrize("settings", [{}, {"n_users": 29}, {"reward": "rate", "max_power_dbm": 3}])
def test_a_name_has_the_options_of_the_scenarios_base(table, settings):
    policy = made("power-control", **settings)
    assert (policy.snr, policy.alpha, policy.inertia) == (11, 1, 0.1)


def test_the_options_follow_the_objective(table):
    assert made("power-control", objective="fair_rate").snr == 22
    assert made("power-control", objective="p5_throughput").snr == 11 and made("load-aware").step == 0.9
    assert made("power-control", objective="mean_sum_rate").snr == made("power-control", "churn").snr == 46.9


def test_written_options_override_the_table(table):
    assert (made("power-control:snr=5").snr, made("power-control:snr=5").alpha) == (5, 1)
    assert policies.make("power-control", BatchEnv(1, "office"), alpha=0.5).snr == 11
    assert made("power-control:tuned=false").snr == made(SCRIPTED["power-control"]).snr == 46.9
    assert (made("priced:objective=fair").snr, made("priced:objective=sum-rate").snr) == (12, 86.8)
    with pytest.raises(InputError, match="tuned must be True or False"):
        made("priced:tuned=no")


def test_comparisons_sweeps_and_other_users_play_the_tuned_policy(table):
    names = {"name": "power-control", "written": "power-control:tuned=false:snr=11:alpha=1"}
    names["default"] = "power-control:tuned=false"
    swept = policies.sweep(names, {"n_users": [6, 7]}, "office", 2, bound=False, max_cycles=5)
    for result in (policies.compare(names, "office", 2, bound=False, **SMALL), swept.at(n_users=7)):
        ours, written, default = (result[label]["mean_sum_rate"] for label in names)
        assert ours == written != default

    def reward(others):
        env = gymnasium.make("jaspa_env/SingleUser-v0", scenario="office", others=others, preset="learning", **SMALL)
        env.reset(seed=0)
        return env.step(0)[1]

    assert reward(names["name"]) == reward(names["written"]) != reward(names["default"])


def test_content_and_text_hold_the_options_in_force(table):
    office = load_scenario("office")
    text = resolve("power-control:inertia=0").text_for(office)
    assert text == "power-control:snr=11:alpha=1:inertia=0"
    assert resolve(text).untuned().content(office) == resolve("power-control:inertia=0").content(office)
    assert resolve("power-control").untuned().content(office) != resolve("power-control").content(office)


def test_a_suites_references_ignore_the_table(monkeypatch):
    def values():
        return [
            row["geomean_throughput"]
            for row in policies.benchmark(suite="v2", tasks=["hall"], episodes=1)["hall-8"].summary
        ]

    before, other = values(), {"time-slots": "price=0", "jaspa-tuned": "cost=1e9", "time-sharing": "width=1"}
    monkeypatch.setattr(tuned, "read_table", lambda: {"hall": {"geomean_throughput": other}})
    assert values() == before


def test_every_entry_can_be_made_and_the_papers_algorithms_have_none():
    for scenario, tables in tuned.read_table().items():
        named = load_scenario(scenario if scenario in jaspa_env.SCENARIOS else "paper-8x4")
        for goal, entries in tables.items():
            objective = goal.partition(" if ")[0]
            assert load_scenario(named, objective=objective).objective == objective
            assert not entries.keys() & {"jaspa", "se-jaspa", "si-jaspa", "j-jaspa"}
            for name, text in entries.items():
                policy, played = policies.resolve(f"{name}:{text}".strip(":")), named
                if policy.needs.agents == "aps":
                    aps = named if named.agents == "aps" else named.replace(agents="aps", controls="offset")
                    played = policy.seen(aps)
                elif named.agents == "aps":
                    played = named.passive
                assert policy.make(BatchEnv(1, played)).name == name


def test_jaspa_is_as_published_and_jaspa_tuned_is_the_same_rule():
    published = made("jaspa", "hetnet-traffic")
    assert (published.cost, published.memory, published.pick) == (0, 10, "random")
    scenario = load_scenario("hetnet-traffic", max_cycles=20)
    assert_array_equal(actions("jaspa-tuned", scenario), actions("jaspa:pick=best:memory=1:cost=227000", scenario))


def test_jaspa_tuned_takes_the_level_of_open_loop_power_control():
    batch = BatchEnv(1, "office")
    policy, observations = policies.make("jaspa-tuned:snr=30:alpha=0.8", batch, 0), batch.reset(0)[0]
    level, ap = np.divmod(policy.act(observations)[0], batch.n_aps)
    network = batch.network(0)
    snr = (network.gains / network.noise * network.max_power[:, None]).reshape(30, 9, 8).mean(-1)
    wanted_db = 0.8 * (30 - 10 * np.log10(snr[np.arange(30), ap]))
    assert_array_equal(level, np.rint(-wanted_db / 10).clip(0, 4))
    assert len(set(level)) > 1


@pytest.mark.parametrize(
    ("scenario", "strongest", "pretrained", "misfit"),
    [
        ("paper-8x4", "boosted", "learned", "backlog"),
        ("office", "leakage-aware", "learned-office", "j-jaspa"),
        ("office-nr", "leakage-aware", "learned-uplink", "learned-office"),
        ("office-nr-traffic", "backlog", "learned-uplink", "look-ahead"),
        ("hetnet", "load-pricing", "learned-downlink", "time-sharing"),
        ("hall", "time-slots", "learned-downlink", "wmmse-fair"),
        ("hetnet-traffic", "backlog", "learned-hetnet-traffic", "max-weight"),
        ("macro-scheduled", "marginal-utility", "learned-scheduled", "learned-uplink"),
        ("highway", "marginal-utility", "learned-highway", "learned-downlink"),
        ("dense", "interference-pricing", "learned-dense", "learned-energy"),
    ],
)
def test_a_default_lineup_suits_its_scenario(scenario, strongest, pretrained, misfit):
    names = default_policies(load_scenario(scenario))
    assert names[:2] == ["jaspa", "jaspa-tuned"] and {strongest, pretrained} <= set(names) and misfit not in names


@pytest.mark.parametrize(
    ("earlier", "today"),
    [
        ("time-slots:eagerness=3:restlessness=0.5", "time-slots:access_rate=3:move_probability=0.5"),
        ("backlog:restlessness=0.5:signal=1", "backlog:load_discount=0.5:snr_weight=1"),
        ("priced:satiety=1:thrift=1", "priced:satiety=1:power_cost=1"),
        ("local-greedy:counts_silence=true:attach=true", "local-greedy:margin=1e6:strongest_first=true"),
    ],
)
def test_a_tuned_text_of_an_earlier_release_means_the_same(earlier, today):
    assert resolve(earlier).options == resolve(today).options and made(earlier)


def test_a_row_of_the_catalogue_can_be_pickled():
    assert pickle.loads(pickle.dumps(made("range-expansion:bias=4", "hetnet"))).bias == 4
