"""The calibration against 3GPP's reference percentiles, on a small sample."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from jaspa_env import Network
from train.paper.calibration import CASES, calibration_drops, downlink_levels


def test_users_take_the_strongest_ap_and_the_others_interfere():
    network = Network([[4.0, 1.0, 1.0]], [0, 1, 2], noise=4.0, ap_power=[1.0, 10.0, 2.0])
    levels = {name: 10 ** (value.item() / 10) for name, value in downlink_levels(network).items()}
    assert levels == pytest.approx({"coupling_gain": 1, "sinr": 1, "sir": 10 / 6})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.scenario)
def test_the_percentiles_are_near_the_reference(case):
    """With 9,000 users a tail's standard error is up to 0.5 dB outdoors and 0.16 dB indoors, so the target doubles."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scenario = case.point.scenario
    data = {case.point: calibration_drops(case.scenario, scenario, 0, 30, threads=1)}
    assert np.abs(case.percentiles(data) - case.reference).max() <= 2 * case.allowed_db


def test_the_command_writes_the_figure_beside_its_source(jaspa, read_csv):
    status, _, err = jaspa("reproduce --figures 3gpp --networks 1 --out out")
    assert status == 0, err
    assert len(read_csv("out/3gpp.csv")) == 27 and Path("out/3gpp.png").exists()
    assert ["R1-165974" in row["claim"] for row in read_csv("out/claims.csv")] == [True] * 3
