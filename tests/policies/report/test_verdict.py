"""The headline, and the bold type that must agree with it."""

import re

import numpy as np
import pytest

import jaspa_env
import policies
from policies.statistics import paired_difference, paired_ratio
from policies.suite.tasks import Suite

SMALL = {"scenario": "paper-8x4", "episodes": 30, "max_cycles": 10, "bound": False, "tune": False}
BOLD = {"report.html": "<strong>", "table.md": "**", "table.tex": r"\textbf"}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})


def own(name, **members):
    """A built-in policy as a user's own class."""
    return type("Mine", (type(policies.make(name, jaspa_env.parallel_env())),), {"name": "Mine", **members})


def ratios(verdict):
    """By policy, in the order of the sentence."""
    found = re.findall(
        r"([\d.]+) times that of (?:its strongest rival, )?(\S+) \(95% interval (\S+) to (\S+)\)", verdict
    )
    return {name: tuple(map(float, numbers)) for value, name, *ends in found for numbers in [(value, *ends)]}


def test_the_headline_sets_the_users_policy_against_the_strongest_rival_and_then_jaspa():
    lineup = ["jaspa", "random", own("closest"), "best-response:inertia=0.5", "central-search"]
    result = policies.compare(dict(zip(["jaspa", "random", "Ours", "rival", "central"], lineup, strict=True)), **SMALL)
    values = {label: result.metrics(label)["final_sum_rate"] for label in result}
    assert sorted(values, key=lambda label: -values[label].mean())[:2] == ["central", "rival"]
    assert result.verdict.startswith("Ours is behind rival") and list(ratios(result.verdict)) == ["rival", "jaspa"]
    for other, stated in ratios(result.verdict).items():
        assert stated == pytest.approx(paired_ratio(values["Ours"], values[other]), abs=5e-4)


def test_heuristics_alone_are_led_by_the_best_and_a_ratio_is_given_once():
    result = policies.compare(["jaspa", "random", "best-response:inertia=0.5"], **SMALL)
    assert result.verdict.startswith("best-response:inertia=0.5 has the highest final sum rate")
    assert list(ratios(result.verdict)) == ["jaspa"] and result.verdict.count("times") == 1


def test_a_users_policy_comes_before_a_pretrained_one_and_the_best_heuristic_is_always_named():
    verdict = policies.compare(["random", "learned", own("random"), "closest"], **SMALL).verdict
    assert verdict.startswith("Mine is behind learned") and list(ratios(verdict)) == ["learned", "closest", "random"]
    assert policies.compare(["random", "learned", "closest"], **SMALL).verdict.startswith("learned has the highest")


def test_a_users_central_policy_is_set_against_the_local_ones_and_wins_nothing(tmp_path):
    result = policies.compare([own("closest", central=True), "random"], out=tmp_path, **SMALL)
    assert result.verdict.startswith("Mine is central") and list(ratios(result.verdict)) == ["random"]
    assert "**" not in (tmp_path / "table.md").read_text()


def test_a_lead_that_is_not_significant_is_a_tie_and_is_not_bold(tmp_path):
    result = policies.compare(["closest", "strongest", "random"], out=tmp_path / "one", **SMALL)
    lead = paired_difference(*(result.metrics(name)["final_sum_rate"] for name in ("strongest", "closest")))
    assert lead.low < 0 < lead.high and abs(lead.value) > 0.1
    assert "tie for the highest" in result.verdict and "random" not in result.verdict
    assert r"\textbf" not in (tmp_path / "one/table-rates.tex").read_text()
    swept = policies.sweep(["closest", "strongest"], {"n_users": [8]}, out=tmp_path / "swept", **SMALL)
    assert "tie for the highest final sum rate" in swept.verdict
    assert not any(r"\textbf" in (tmp_path / f"swept/table-{x}.tex").read_text() for x in ("final_sum_rate", "ratio"))


@pytest.mark.parametrize("run", ["compare", "sweep"])
@pytest.mark.parametrize(("other", "bold"), [("closest", False), ("random", True)])
def test_only_a_winner_is_bold_in_any_format(run, other, bold, tmp_path):
    over = [{"n_users": [6, 8]}] if run == "sweep" else []
    result = getattr(policies, run)({"A": "closest", "B": other}, *over, out=tmp_path, **SMALL)
    assert {mark in (tmp_path / name).read_text() for name, mark in BOLD.items()} == {bold}
    assert ("A has the highest" in result.verdict) == bold and "\x1b" not in str(result)


def test_a_suites_tie_is_not_bold_and_its_verdict_names_no_winner(tmp_path):
    twin = Suite.named("v3").tasks["paper-20x4"].baselines["best heuristic"]
    result = policies.benchmark({"Ours": twin}, "v3", tasks=["paper-20x4"], episodes=2, out=tmp_path)
    assert "no clear winner" in result.verdict and "Ours scores 0% (0 to 0%) above best heuristic" in result.verdict
    assert not any(mark in (tmp_path / name).read_text() for name, mark in BOLD.items())


def test_a_sweeps_verdict_has_the_least_and_the_largest_ratio_to_the_rival_and_then_to_jaspa():
    swept = policies.sweep(["jaspa", own("random"), "best-response:inertia=0.5"], {"n_users": [8, 10]}, **SMALL)
    rival, jaspa = swept.verdict.partition("of Mine is ")[2].split(". It is ")
    assert rival.count("95% interval") == 2
    means = swept.to_frame().pivot(index="n_users", columns="policy", values="final_sum_rate")
    for text, other in ((rival, "best-response:inertia=0.5"), (jaspa, "jaspa")):
        stated = [float(each) for each in re.findall(r"(?:between|and) ([\d.]+)", text)]
        assert other in text and stated == pytest.approx(sorted(means["Mine"] / means[other]), abs=5e-4)


class Fixed(policies.Policy):
    def __init__(self, env, seed=None, ap=0):
        super().__init__(env, seed)
        self.ap = ap

    def decide(self, observations):
        return np.full(observations.shape[:2], self.ap)


def on_deaf_aps(gains, lineup, **settings):
    """With NR's rates, a user whose gain is tiny has none."""
    network = jaspa_env.Network(np.array(gains), [0, 1])
    made = {label: Fixed(jaspa_env.parallel_env(network), ap=ap) for label, ap in lineup.items()}
    settings = {"rate_model": "nr", "objective": "geomean_throughput", "max_cycles": 2, **settings}
    return policies.compare(made, network, 30, bound=False, **settings)


def test_where_every_geometric_mean_is_zero_the_verdict_is_on_the_unserved(tmp_path):
    result = on_deaf_aps([[9, 9], [9, 1e-9], [1e-9, 1e-9]], {"A": 1, "B": 0}, out=tmp_path)
    assert [(row["geomean_throughput"], row["unserved"]) for row in result.summary] == [(0, 2 / 3), (0, 1 / 3)]
    assert "tie" not in result.verdict and "B has the lowest share of unserved users: 33.33%" in result.verdict
    assert r"\textbf" not in (tmp_path / "table-rates.tex").read_text()


def test_no_ratio_is_given_to_a_policy_whose_objective_is_zero():
    verdict = on_deaf_aps([[9, 9], [9, 1e-9]], {"A": 1, "B": 0}).verdict
    assert verdict.startswith("B has the highest geometric mean") and "times" not in verdict
    assert "more than that of A" in verdict and "0 in 100% of the episodes of A" in verdict


def test_costs_that_are_all_zero_rank_nothing():
    settings = SMALL | {"objective": "handovers"}
    assert "is 0 for closest and strongest" in policies.compare(["closest", "strongest"], **settings).verdict
    assert "ranks nothing" in policies.sweep(["closest", "strongest"], {"n_users": [4]}, **settings).verdict


def test_an_own_objective_of_any_name_and_sign_reads_well():
    settings = SMALL | {"metrics": {"starved": lambda now: -now.rates}, "objective": "-starved"}
    verdict = policies.compare(["random", "closest"], **settings).verdict
    assert verdict.startswith("closest has the lowest value of starved") and "less than that of random" in verdict
    swept = policies.sweep({"A": "closest", "B": "closest"}, {"n_users": [4]}, **settings)
    assert swept.verdict.startswith("The best policies tie for the lowest value of starved")
