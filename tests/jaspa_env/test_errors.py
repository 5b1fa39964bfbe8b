"""Bad input gets one clear line, and changes nothing."""

import copy
import re
import tracemalloc

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_equal

import jaspa_env
from jaspa_env import BatchEnv, InputError, JaspaError, MissingExtraError, Network, ResetNeededError, parallel_env
from jaspa_env.errors import require

ONES = np.ones((2, 4))
BANDS = [0, 0, 1, 1]
NET = Network(ONES, BANDS, reachable=[[1, 1], [1, 0]])


def started(env):
    env.reset(seed=0)
    return env


def refused(call, words, kind=InputError):
    with pytest.raises(kind, match=re.escape(words)) as caught:
        call()
    assert isinstance(caught.value, JaspaError) and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scenario": "paper-20x5"}, "Did you mean 'paper-20x4'"),
        ({"n_user": 3}, "Did you mean 'n_users'"),
        ({"rendermode": "human"}, "Did you mean 'render_mode'"),
        ({"power": "equilibrum"}, "Did you mean 'equilibrium'"),
        ({"reward": "sum_rate"}, "Did you mean 'sum-rate'"),
        ({"observation": "RAW"}, "Did you mean 'raw'"),
        ({"solver": "siwf"}, "Did you mean 's-iwf'"),
        ({"stream": "eval"}, "evaluation"),
        ({"power": np.zeros((3, 3))}, "Unknown power rule array("),
        ({"n_users": np.zeros((3, 3))}, "n_users must be a whole number"),
        ({"n_users": 2.5}, "n_users must be a whole number"),
        ({"n_channels": 3}, "n_channels=3 is fewer than n_aps=4"),
        ({"noise": np.nan}, "noise is NaN"),
        ({"noise": 0}, "noise is 0; it must be above 0"),
        ({"max_power": [1, 2]}, "max_power has shape (2,)"),
        ({"switch_cost": -1}, "switch_cost must be a finite number"),
        ({"switch_cost": 10**400}, "switch_cost must be a finite number"),
        ({"max_cycles": 0}, "max_cycles must be a whole number"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"dict_observation": "false"}, "dict_observation must be True or False"),
        ({"seed": 0}, "reset(seed=...)"),
        ({"cost": 3}, "option of a policy"),
        ({"n_envs": 2}, "BatchEnv"),
        ({"autoreset": True}, "BatchEnv"),
    ],
)
def test_wrong_settings(settings, words):
    refused(lambda: parallel_env(**settings), words)
    refused(lambda: gymnasium.make("jaspa_env/Central-v0", **settings), words)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Network([[1, np.nan]], [0, 1]), "gains[0, 1] is NaN"),
        (lambda: Network([[1, np.inf]], [0, 1]), "gains[0, 1] is infinite"),
        (lambda: Network([[1, -70]], [0, 1]), "gains[0, 1] is -70; it must be at least 0. For a negative value in dB"),
        (lambda: Network([[1j, 1]], [0, 1]), "gains is complex"),
        (lambda: Network([[1], [1, 2]], [0]), "gains must be a rectangular array"),
        (lambda: Network([1, 2], [0, 1]), "gains has shape (2,)"),
        (lambda: Network(ONES, [0, 1]), "channel_ap has shape (2,)"),
        (lambda: Network(ONES, [1, 1, 2, 2]), "gives AP 0 no channel"),
        (lambda: Network(ONES, [0, 0.5, 1, 1]), "channel_ap[1] is 0.5"),
        (lambda: Network(ONES, BANDS, noise=[1, 1]), "noise has shape (2,)"),
        (lambda: Network(ONES, BANDS, max_power=-1), "max_power is -1"),
        (lambda: Network(ONES, BANDS, reachable=ONES), "reachable has shape (2, 4)"),
        (lambda: Network(ONES, BANDS, ap_positions=ONES[:, :2]), "Give both"),
        (lambda: Network(ONES * 1e300, BANDS, 1e-300), "past the limit of 1e+30"),
        (lambda: BatchEnv(1, noise=1e-40).reset(0), "past the limit of 1e+30"),
        (lambda: BatchEnv(1).layout["ofered"], "Did you mean 'offered'"),
        (lambda: started(BatchEnv(2)).network(2), "member must be a whole number from 0 to 1"),
        (lambda: parallel_env().action_space("user_20"), "Unknown agent 'user_20'"),
        (lambda: started(jaspa_env.env()).observe("bob"), "Unknown agent 'bob'"),
        (lambda: gymnasium.make("jaspa_env/SingleUser-v0", user=20), "user must be a whole number from 0 to 19"),
        (lambda: jaspa_env.solve_power(ONES, [0, 0]), "network must be a jaspa_env.Network"),
        (lambda: jaspa_env.solve_power(NET, [0]), "association has shape (1,)"),
        (lambda: jaspa_env.solve_power(NET, [0, -1]), "association[1] is -1"),
        (lambda: jaspa_env.solve_power(NET, [0, 0], "iwf"), "Unknown method 'iwf'"),
        (lambda: jaspa_env.solve_power(NET, [0, 0], tolerance=0), "tolerance must be"),
        (lambda: jaspa_env.solve_power(NET, [0, 0], start=ONES.T), "start has shape (4, 2)"),
        (lambda: jaspa_env.rates(NET, -ONES), "power[0, 0] is -1"),
        (lambda: jaspa_env.water_fill([1, 2], 1, [1, 2]), "max_power must be a finite number"),
        (lambda: jaspa_env.optimum(NET, np.ones(2)), "time_limit must be"),
        (lambda: jaspa_env.optimum(NET, max_nodes=0), "max_nodes must be"),
        (lambda: jaspa_env.local_search(ONES, [0, 0]), "network must be a jaspa_env.Network"),
        (lambda: jaspa_env.local_search(NET, objective="sum_rate"), "Did you mean 'sum-rate'"),
        (lambda: jaspa_env.move_credit(started(BatchEnv(1, NET)), [[0, -1]]), "before[0, 1] is -1"),
        (lambda: jaspa_env.move_credit(started(BatchEnv(1, NET)), [0, 0]), "before has shape (2,)"),
        (lambda: jaspa_env.move_credit(parallel_env(NET), [0, 0]), "batch must be a BatchEnv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_arguments(call, words):
    refused(call, words)


@pytest.mark.parametrize(
    "call",
    [
        lambda: BatchEnv(10**9),
        lambda: BatchEnv(1, n_users=10**7),
        lambda: BatchEnv(1, n_channels=10**9),
        lambda: BatchEnv(1, n_aps=1001, n_channels=2000),
        lambda: BatchEnv(2, n_users=10_000, n_aps=1000, n_channels=10_000),
        lambda: BatchEnv(1, power="joint", ap_memory=10**9),
        lambda: Network(np.broadcast_to(1.0, (10**6, 10**3)), [0]),
        lambda: jaspa_env.enumerate_optimum(Network(np.ones((30, 4)), range(4))),
    ],
)
def test_oversize_requests_are_refused_before_allocation(call):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|from 1 to"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "call",
    [
        lambda: BatchEnv(1, NET).step([[0, 0]]),
        lambda: BatchEnv(1).state(),
        lambda: parallel_env().step({}),
        lambda: parallel_env().rates,
        lambda: jaspa_env.env().step(0),
        lambda: jaspa_env.env().last(),
        lambda: jaspa_env.env().observe("user_0"),
        lambda: jaspa_env.env().agent_iter(),
        lambda: gymnasium.make("jaspa_env/Central-v0").unwrapped.step([0] * 20),
        lambda: gymnasium.make("jaspa_env/SingleUser-v0").unwrapped.step(0),
    ],
)
def test_use_before_reset(call):
    refused(call, "Call reset()", ResetNeededError)


BAD_APS = [(2, "is 2"), (-1, "is -1"), (0.5, "is 0.5"), (np.nan, "is nan"), (None, "None"), ("0", "'0'")]
FACES = {
    "batch": (
        lambda **settings: BatchEnv(1, NET, autoreset=False, **settings),
        np.array([[1, 0]]),
        [*((np.array([[1, ap]]), words) for ap, words in BAD_APS), ([1, 0], "shape (2,)"), ([[True] * 2], "is True")],
    ),
    "parallel": (
        lambda **settings: parallel_env(NET, **settings),
        {"user_0": 1, "user_1": 0},
        [
            *(({"user_0": 1, "user_1": ap}, words) for ap, words in [*BAD_APS, (True, "True"), ([0, 1], "[0, 1]")]),
            ({"user_0": 1}, "action of user_1 is missing"),
            ({"user_0": 1, "user_1": 0, "user_2": 0}, "Unknown agent 'user_2'"),
            ([1, 0], "must be a dict"),
        ],
    ),
    "central": (
        lambda **settings: gymnasium.make("jaspa_env/Central-v0", scenario=NET, **settings).unwrapped,
        [1, 0],
        [*(([1, ap], words) for ap, words in BAD_APS), ([1], "shape (1,); it must be (2,)")],
    ),
    "single": (
        lambda **settings: gymnasium.make("jaspa_env/SingleUser-v0", scenario=NET, **settings).unwrapped,
        1,
        [*BAD_APS, ([1, 0], "shape (2,)")],
    ),
}
BAD_RESETS = [
    ({"seed": -1}, "seed must be a whole number"),
    ({"seed": 1.5}, "seed must be a whole number"),
    ({"seed": 9, "options": [NET]}, "options must be a dict"),
    ({"seed": 9, "options": {"networks": NET}}, "Did you mean 'network'"),
    ({"seed": 9, "options": {"network": ONES}}, "must be a jaspa_env.Network"),
    ({"seed": 9, "options": {"network": [NET, NET]}}, "lists 2 networks"),
    ({"seed": 9, "options": {"network": Network(ONES.T, [0, 1])}}, "n_users=4"),
    ({"seed": 9, "options": {"network": Network(ONES, BANDS, channel_bandwidth=2)}}, "channel_bandwidth=2"),
    ({"seed": 9, "options": {"association": [0]}}, "association has shape (1,)"),
    ({"seed": 9, "options": {"association": [0, 1]}}, "user 1 on AP 1, which is out of its reach"),
    ({"options": {"association": [0, 1]}}, "out of its reach"),
]


@pytest.mark.parametrize("face", FACES)
def test_a_refused_step_or_reset_leaves_the_environment_as_it_was(face):
    make, good, bad = FACES[face]
    env = make(power="joint", max_cycles=3)
    env.reset(seed=0, options={"association": [0, 0]})
    untouched = copy.deepcopy(env)
    for _ in range(3):
        for action, words in bad:
            refused(lambda action=action: env.step(action), words)
        for keywords, words in BAD_RESETS:
            refused(lambda keywords=keywords: env.reset(**keywords), words)
        assert_equal(env.step(good), untouched.step(good))
    refused(lambda: env.step(good), "Call reset()", ResetNeededError)
    assert_equal((env.reset(), env.step(good)), (untouched.reset(), untouched.step(good)))


def test_a_refused_aec_step_keeps_the_turn():
    env = started(jaspa_env.env(NET, max_cycles=1))
    for agent in env.possible_agents:
        for action, words in BAD_APS:
            refused(lambda action=action: env.step(action), words)
        assert env.agent_selection == agent
        env.step(0)
    refused(lambda: env.step(0), "must be None")
    env.step(None), env.step(None)
    refused(lambda: env.step(None), "Call reset()", ResetNeededError)


def test_a_network_keeps_read_only_copies():
    gains = ONES.copy()
    net = Network(gains, BANDS)
    gains[0, 0] = 5
    for each in (net, copy.deepcopy(net)):
        assert each.gains[0, 0] == 1 and not each.gains.flags.writeable


def test_a_missing_library_names_its_extra():
    refused(lambda: require("no_such_library", "train"), "no_such_library is not installed", MissingExtraError)
