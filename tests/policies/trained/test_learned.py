import json
import subprocess
import sys

import numpy as np
import pytest

import jaspa_env
import policies
from jaspa_env import InputError
from policies.trained.learned import SHIPPED
from policies.trained.weights import load_policy, pack


def first_observations(**settings):
    batch = jaspa_env.BatchEnv(4, **settings)
    return batch, batch.reset(seed=0)[0]


def test_the_shipped_weights_are_small_and_say_how_they_were_made():
    assert sum(path.stat().st_size for path in SHIPPED.values()) < 1_000_000
    for path in SHIPPED.values():
        assert load_policy(path).training["command"].startswith("jaspa train ")


def test_learned_beats_the_baselines_on_unseen_networks():
    result = policies.compare(["learned", "jaspa", "best-response"], episodes=40, bound=False)
    for baseline in ("jaspa", "best-response"):
        assert result["learned"]["final_sum_rate"] > 1.01 * result[baseline]["final_sum_rate"]


def test_it_runs_without_torch():
    code = (
        "import sys, policies; policies.compare(['learned'], episodes=1, bound=False); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_user_acts_on_its_own_observation_alone():
    batch, observations = first_observations()
    policy = policies.make("learned", batch, temperature=0)
    together = policy.act(observations)
    alone = [[policies.make(policy, batch).act(own) for own in member] for member in observations]
    np.testing.assert_array_equal(together, alone)


def test_its_actions_do_not_depend_on_units():
    units = {"channel_bandwidth": 1e6, "rate_scale": 7.0, "noise": 1e-14, "max_power": 1e-12}
    cases = first_observations(), first_observations(**units)
    np.testing.assert_array_equal(*(policies.make("learned", batch, 0).act(seen) for batch, seen in cases))


def test_users_of_earlier_weights_draw_by_default_only_while_their_gains_stand_still():
    for scenario, draws in (("office", True), ("office-mobile", False)):
        names = ["learned-office", "learned-office:temperature=0"]
        warm, cold = policies.compare(names, scenario, 1, bound=False, max_cycles=8, tune=False).rollouts.values()
        assert (warm.sum_rate != cold.sum_rate).any() == draws


def test_it_never_picks_a_masked_ap():
    batch, observations = first_observations(scenario="outage", presence="churn")
    policy = policies.make("learned", batch, seed=0, temperature=50)
    for _ in range(50):
        observations, *_, info = batch.step(policy.act(observations))
        assert not info["refused"].any()


def test_it_refuses_raw_observations():
    with pytest.raises(InputError, match="observation='features'"):
        policies.make("learned", jaspa_env.parallel_env(observation="raw"))


@pytest.mark.parametrize(
    ("header", "arrays", "cause"),
    [
        ({"version": 99}, {}, "format version 99"),
        ({"version": 2}, {}, "which features it reads"),
        ({"format": "jaspa-checkpoint"}, {}, "not a jaspa-policy"),
        ({"version": 5, "games": [], "inputs": {"settings": {"file": "x"}}}, {}, "which features it reads"),
        ({"power": ["x"]}, {}, "power rule"),
        ({}, {"score.bias": np.float32([np.nan])}, "score.bias"),
        ({}, {"read2.weight": np.zeros((2, 2), np.float32)}, "read2.weight"),
        ({}, {"extra": np.zeros(1, np.float32)}, "extra"),
        ({}, {"score.bias": np.array([{}], object)}, "pickle|object"),
    ],
)
def test_a_mismatched_file_names_the_cause(tmp_path, header, arrays, cause):
    with np.load(SHIPPED["learned"]) as file:
        good = dict(file)
    (tmp_path / "p.npz").write_bytes(pack(json.loads(good.pop("header").tobytes()) | header, good | arrays))
    with pytest.raises(InputError, match=cause):
        policies.make(tmp_path / "p.npz", jaspa_env.parallel_env())


def test_a_cut_or_altered_file_is_refused(tmp_path):
    data = SHIPPED["learned"].read_bytes()
    flipped = bytearray(data)
    flipped[len(data) // 2] ^= 1
    for damaged in (b"", b"text", data[:1000], data[:-10], bytes(flipped)):
        (tmp_path / "p.npz").write_bytes(damaged)
        with pytest.raises(InputError, match=r"p\.npz"):
            load_policy(tmp_path / "p.npz")


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("learned-uplink", {"scenario": "hall"}, "trained in the uplink"),
        ("learned", {"scenario": "paper-downlink"}, "trained in the uplink"),
        ("learned", {"scenario": "office"}, "with no power levels"),
        ("learned-office", {"scenario": "office", "power_levels_db": (0, -1, -2, -3, -4)}, "-30, -40 dB"),
    ],
)
def test_weights_of_an_earlier_version_know_their_link_and_levels(name, settings, cause):
    batch, observations = first_observations(**settings)
    assert not load_policy(SHIPPED[name]).fits(batch.layout)
    with pytest.raises(InputError, match=cause):
        policies.make(name, batch)
    assert policies.make(name, batch, transfer=True).act(observations).shape == observations.shape[:2]


def test_an_error_calls_a_pretrained_policy_by_its_name():
    with pytest.raises(InputError, match=r"^learned-highway was trained in the downlink"):
        policies.make("learned-highway", jaspa_env.BatchEnv(1, "office-scheduled", preset="learning"))
