"""The names of BenchMARL tasks, which need no BenchMARL."""

from functools import partial

from jaspa_env import SCENARIOS, Network, load_scenario, solve_power
from jaspa_env.adapters.task_name import task_name


def name(scenario="paper-8x4", **settings):
    return task_name(load_scenario(scenario, **settings))


def test_named_scenarios_keep_their_names():
    assert [name(each) for each in SCENARIOS] == list(SCENARIOS)
    assert name(reward="rate", n_users=8) == "paper-8x4"


def test_any_difference_gives_another_name(tmp_path):
    names = [name(), name(reward="fair"), name(max_cycles=8), name(n_users=9), name(n_users=10)]
    names += [name(Network([[1.0, gain]], [0, 1], noise=1.0)) for gain in (1.0, 2.0)]
    for folder, strength in (("a", -50), ("b", -60), ("c", -60)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "survey.csv").write_text(f"x,AP1,AP2\n1.5,-48,-71\n7.5,-63,{strength}\n")
    names += [name(tmp_path / folder / "survey.csv") for folder in "ab"]
    assert len(set(names)) == len(names)
    assert name(tmp_path / "c" / "survey.csv") == names[-1]
    assert task_name(load_scenario("paper-8x4").replace(reward="fair")) == names[1]


def test_solving_a_given_network_does_not_rename_its_task():
    network = Network([[1.0, 2.0]], [0, 1])
    before = name(network)
    solve_power(network, [0])  # It caches the order of the bands.
    assert name(network) == before


def weighted(weight):
    return lambda now: weight * now.rates


def scaled(now, weight=1.0):
    return weight * now.rates


def test_functions_count_by_their_code_and_the_values_that_they_read():
    rewards = [weighted(1.0), weighted(2.0), lambda now: now.rates, lambda now: -now.rates, scaled]
    rewards += [partial(scaled, weight=2.0), partial(scaled, weight=3.0)]
    names = [name(reward=each) for each in rewards] + [name(extra_features={"mine": each}) for each in rewards]
    assert len(set(names)) == len(names)
    assert name(reward=weighted(2.0)) == names[1]
    source = "lambda now: sum(WEIGHT * rates for rates in [now.rates])"
    first, again, other = (name(reward=eval(source, {"WEIGHT": weight})) for weight in (1.0, 1.0, 2.0))
    assert first == again != other
