"""The preset lies over a scenario's own settings, and comes off again for evaluation."""

import pytest

from jaspa_env import SCENARIOS, BatchEnv, InputError, Scenario, load_scenario, save_scenario


def training(scenario):
    return scenario.view, scenario.top, scenario.reward, scenario.harm_weight, scenario.max_cycles


@pytest.mark.parametrize("make", [Scenario, load_scenario])
def test_keywords_override_the_preset_even_at_their_defaults(make):
    scenario = make(preset="learning", view="flat", reward="rate", max_cycles=100)
    assert training(scenario) == training(scenario.replace(n_users=5)) == ("flat", 4, "rate", 1, 100)


def test_a_copy_gets_the_preset_of_its_own_kind():
    scenario = load_scenario("office", preset="learning")
    assert training(scenario) == ("ranked", 4, "geomean-difference", 2.5, 32)
    assert training(scenario.replace(traffic="poisson")) == ("ranked", 3, "drift-difference", 5, 64)
    assert training(scenario.replace(preset=None)) == ("flat", 4, "fair", 1, 100)


def test_a_saved_preset_trains_on_short_episodes_and_is_evaluated_on_whole_ones(tmp_path):
    scenario = load_scenario("hetnet-traffic", preset="learning", top=5)
    save_scenario(scenario, tmp_path / "saved.toml")
    for each in (scenario, load_scenario(tmp_path / "saved.toml")):
        assert (each.preset, *training(each)) == ("learning", "ranked", 5, "drift-difference", 2.3, 128)
        assert training(each.for_evaluation()) == ("ranked", 5, "team-delay", 1, 500)
        assert each.replace(max_cycles=9).max_cycles == each.replace(max_cycles=9).for_evaluation().max_cycles == 9


def test_the_preset_does_not_train_for_an_objective_that_has_no_reward(tmp_path):
    scenario = load_scenario("hall", objective="energy_efficiency", preset="learning")
    with pytest.raises(InputError, match="No built-in reward trains for the objective energy_efficiency"):
        BatchEnv(1, scenario)
    save_scenario(scenario.replace(reward="fair"), tmp_path / "saved.toml")
    for allowed in (scenario.for_evaluation(), scenario.replace(reward="fair"), tmp_path / "saved.toml"):
        assert BatchEnv(1, allowed).scenario.objective == "energy_efficiency"


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_named_scenario_has_a_short_horizon_and_aps_have_none(name):
    scenario = load_scenario(name, preset="learning")
    assert 0 <= scenario.discount <= (0 if scenario.agents == "aps" else 0.8)


def test_the_presets_costs_go_with_its_reward_and_yield_to_the_scenarios_own():
    plain = load_scenario("office-scheduled")
    scenario = plain.replace(preset="learning")
    assert (scenario.switch_cost, scenario.discount) == pytest.approx((0.05 * plain.typical_rate, 0.6))
    assert scenario.for_evaluation().switch_cost == scenario.replace(reward="fair").switch_cost == 0
    assert plain.replace(switch_cost=7.0).replace(preset="learning").switch_cost == 7
    traffic = load_scenario("office-scheduled-traffic", preset="learning")
    assert traffic.merit_cost > 0 == traffic.replace(reward="delay").merit_cost == traffic.for_evaluation().merit_cost
