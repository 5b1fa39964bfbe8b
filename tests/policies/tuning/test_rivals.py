"""Heuristics are tuned where the table has no options for them."""

from unittest import mock

import pytest

import policies
from jaspa_env import InputError, load_scenario
from policies.evaluation.rollout import play
from policies.lineup import Lineup
from policies.scripted.simple import Strongest
from policies.tuning import rivals, search
from policies.tuning.rivals import tune_rivals

OWN = {
    "n_users": 6,
    "n_aps": 3,
    "n_channels": 6,
    "max_cycles": 20,
    "fading": "correlated-rayleigh",
    "interruption": "interruption",
}


class Mine(Strongest):
    name = "mine"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def searches():
    with mock.patch.object(rivals, "run_search", wraps=search.run_search) as spy:
        yield spy


def searched(spy):
    return [call.args[0].policy.name for call in spy.call_args_list]


def test_a_rival_is_tuned_beside_an_own_policy_and_gains_by_it(searches):
    """The defaults of `boosted` suit the paper's units, and not these."""
    study = {
        "area": 50,
        "path_loss": "indoor-office",
        "max_power_dbm": 20,
        "channel_bandwidth": 1e6,
        "max_cycles": 10,
        "episodes": 20,
        "bound": False,
    }
    result = policies.compare({"mine": Mine, "rival": "boosted"}, **study)
    plain = policies.compare({"mine": Mine, "rival": "boosted"}, tune=False, **study)
    assert searched(searches) == ["boosted"]
    assert result["rival"]["mean_sum_rate"] > 1.05 * plain["rival"]["mean_sum_rate"]
    assert result["mine"]["mean_sum_rate"] == plain["mine"]["mean_sum_rate"]


@pytest.mark.parametrize(
    ("lineup", "scenario", "tune", "expected"),
    [
        (
            ["learned", "jaspa", "se-jaspa", "strongest", "max-weight", "jaspa-tuned"],
            {"n_users": 7},
            "auto",
            ["jaspa-tuned"],
        ),
        ([Mine, "boosted", "hysteresis"], {"reward": "fair"}, "auto", ["hysteresis"]),
        ([Mine, "boosted"], {"objective": "jain"}, "auto", ["boosted"]),
        ([Mine, "boosted"], {"power": "exclusive"}, "auto", ["boosted"]),
        ([Mine, "hysteresis:margin=1", "boosted:tuned=false"], {"n_users": 7}, "auto", []),
        (["boosted", "hysteresis"], {"n_users": 7}, "auto", []),
        (["jaspa", "boosted", "hysteresis:margin=1"], {}, True, ["boosted", "hysteresis:margin=1"]),
        ([Mine, "hysteresis"], {}, False, []),
    ],
)
def test_who_is_tuned(searches, lineup, scenario, tune, expected):
    before = Lineup(lineup)
    after = tune_rivals(before, [load_scenario("paper-20x4", max_cycles=2, **scenario)], 1, tune, generations=1)
    assert searched(searches) == expected and list(after.groups) == list(before.groups)


@pytest.mark.parametrize("episodes", [20, 40, 10**6])
def test_the_budget_follows_the_runs_size_up_to_a_limit(monkeypatch, episodes):
    steps = []

    def counted(policy, scenario, seed, count, stream, **keywords):
        assert stream == "validation"
        steps.append(count * scenario.max_cycles * scenario.n_users)
        return play(policy, scenario, seed, count, stream=stream, **keywords)

    monkeypatch.setattr(search, "play", counted)
    monkeypatch.setattr(rivals, "play", counted)
    monkeypatch.setattr(rivals, "MOST_STEPS", 1_000_000)
    scenario = load_scenario(**OWN | {"n_users": 20, "max_cycles": 10})
    tune_rivals(Lineup([Mine, "best-response", "hysteresis"]), [scenario], episodes)
    budget = min(100 * episodes * 10 * 20, 1_000_000)
    assert budget / 20 < sum(steps) <= budget


@pytest.mark.parametrize(("found", "kept"), [("best-response:inertia=1", False), ("best-response:inertia=0.5", True)])
def test_a_result_must_clearly_beat_the_start(monkeypatch, found, kept):
    """With all users on few channels, a best response with no inertia oscillates."""
    monkeypatch.setattr(rivals, "run_search", lambda *_, **__: found)
    start = "best-response:tuned=false:inertia=0.4" if not kept else "best-response:tuned=false"
    scenario = load_scenario("paper-30x16", max_cycles=40)
    lineup = tune_rivals(Lineup({"rival": start}), [scenario], 1, True)
    assert lineup.groups["rival"][0].name == (found if kept else start)


def test_a_smoke_test_tunes_nothing_and_says_so(searches):
    lineup = tune_rivals(Lineup([Mine, "hysteresis"]), [load_scenario(**OWN)], 1)
    assert not searched(searches) and lineup.notes[0].startswith(
        "Not tuned for this scenario and objective: hysteresis"
    )


def test_a_repeat_does_not_tune_again_unless_the_scenario_differs(searches, cache):
    def text(**changes):
        lineup = tune_rivals(Lineup([Mine, "best-response"]), [load_scenario(**OWN | changes)], 60)
        return lineup.groups["best-response"][0].name

    first = text()
    assert text() == first and searches.call_count == 1
    next(cache.rglob("*.txt")).write_bytes(b"\xff")
    assert text() == first and searches.call_count == 2
    assert text(n_users=7) and searches.call_count == 3


def test_a_wrong_value_is_refused():
    with pytest.raises(InputError, match='tune must be "auto", True or False'):
        policies.compare(["jaspa"], episodes=1, tune="yes")


def test_progress_is_0_only_at_the_start(monkeypatch):
    """`jaspa bench` announces the tuning then."""
    monkeypatch.setattr(rivals, "run_search", lambda problem, going, **_: going(0) and going(1) and problem.policy.name)
    progress = mock.Mock()
    tune_rivals(Lineup(["best-response"]), [load_scenario(**OWN)], 1, True, generations=200, progress=progress)
    assert [call.args for call in progress.call_args_list] == [(0, 100), (1, 100)]
