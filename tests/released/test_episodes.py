"""Each release's seeded episodes and policies give the numbers that they gave."""

from pathlib import Path

import numpy as np
import pytest

from tests.released import record

ARRAYS = {path.parent.name: dict(np.load(path)) for path in Path(__file__).parent.glob("*/episodes.npz")}
# What CHANGELOG.md gives for the earlier view and rewards.
EARLIER_VIEW = {"without_features": ["log_spill", "estimated_merit", "merit", "log_throughput", "ap_power"]}
UPGRADE_STEPS = {
    "measured": EARLIER_VIEW,
    "office preset": EARLIER_VIEW,
    "office-nr preset": EARLIER_VIEW | {"reward": "fair-difference", "harm_weight": 2},
    "office-nr-traffic preset": EARLIER_VIEW | {"reward": "delay-difference", "harm_weight": 3},
    "hall preset": EARLIER_VIEW | {"reward": "fair-difference", "harm_weight": 1.5},
}


def recorded(key):
    """What each release that had this episode or policy gave."""
    found = [arrays[key] for arrays in ARRAYS.values() if key in arrays]
    assert found, key
    return found


@pytest.mark.parametrize("label", record.EPISODES)
def test_recorded_episodes_hold_to_rounding(label):
    for key, values in record.episode(record.EPISODES[label] | UPGRADE_STEPS.get(label, {})).items():
        # Observations are float32, and so is the fading that changes in time.
        tolerance = {"ap": 0, "observation": 2e-5}.get(key, 1e-6)
        for released in recorded(f"{label}: {key}"):
            np.testing.assert_allclose(values, released, tolerance, tolerance * np.abs(released).max(), err_msg=key)


@pytest.mark.parametrize("name", record.POLICIES)
def test_released_policies_play_as_they_did(name):
    curves, tolerance = record.policy_curves(name), 1e-9 if name in record.PAPER_POLICIES else 1e-6
    for released in recorded(f"policy {name}"):
        np.testing.assert_allclose(curves, released, tolerance)
