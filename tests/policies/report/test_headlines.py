"""What a reader sees first."""

import os
import subprocess
import sys

import numpy as np
import pytest

import policies
from jaspa_env import InputError

SMALL = {"scenario": "paper-8x4", "episodes": 30, "max_cycles": 10, "bound": False}


def test_no_winner_is_named_whose_interval_includes_the_runner_up():
    twins = {"A": "best-response", "B": "best-response", "C": "random"}
    verdict = policies.compare(twins, **SMALL).analysis.verdict
    assert verdict.startswith("A and B tie for the highest") and "has the highest" not in verdict
    assert "policies tie" in policies.sweep(twins, {"n_users": [4, 6]}, **SMALL).analysis.verdict
    assert policies.compare(["best-response", "random"], **SMALL).analysis.verdict.startswith("best-response has the")


def test_a_printed_result_has_the_units_of_the_command():
    result = policies.compare(["priced"], "office", 2, max_cycles=5, bound=False)
    assert "rates in Mbit/s" in repr(result) and f"{result['priced']['fair_rate'] / 1e6:.2f}" in repr(result)


def test_the_difference_panel_holds_the_whole_curve_of_the_winner():
    panel = policies.compare(["jaspa", "central-search"], **SMALL | {"max_cycles": 60}).figure("sum_rate").axes[1]
    assert max(line.get_ydata().max() for line in panel.lines) < panel.get_ylim()[1]


def test_a_notebooks_backend_does_not_stop_a_report(tmp_path):
    code = "import policies; policies.compare(['closest'], 'paper-8x4', 2, max_cycles=2, out='out')"
    variables = os.environ | {"MPLBACKEND": "no-such-backend"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("answer", "advice"),
    [(np.zeros((8, 4)), "argmax"), (np.zeros((8, 1), int), "squeeze"), ((np.zeros(8, int), None), "actions alone")],
)
def test_a_wrong_answer_gets_one_error_with_the_right_advice(answer, advice):
    mine = type("Mine", (), {"reset": lambda self: None, "act": lambda self, observations: answer})
    with pytest.raises(InputError, match=advice) as caught:
        policies.compare([mine], **SMALL)
    assert "takes" not in str(caught.value)
