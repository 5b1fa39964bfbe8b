"""Runs the examples and the code of docs/how-to/integrations.md."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import policies
from jaspa_env import BatchEnv

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def own():
    """A small scenario with masks, power levels, shared spectrum, traffic, and a user's reward and features."""
    return {
        "scenario": "office-traffic",
        "n_users": 4,
        "max_cycles": 4,
        "min_snr_db": 25,
        "power_levels_db": (0, -20),
        "reward": lambda now: now.rates / 1e8 - now.handover,
        "extra_features": {"debt": lambda now: -1.0 - now.association},
        "without_features": ["distance"],
    }


@pytest.fixture
def plays_own(own):
    """Checks that a policy plays `own` beside the baselines, and that it picks no masked action if it is `masked`."""

    def check(spec, masked=True):
        result = policies.compare(
            {"jaspa": "jaspa", "strongest": "strongest", "it": spec}, episodes=2, bound=False, **own
        )
        assert all(np.isfinite(row["mean_delay"]) for row in result.summary) and len(result.summary) == 3
        batch = BatchEnv(8, **own)
        observations, info = batch.reset(seed=0)
        assert info["action_mask"].mean() < 0.8
        info = batch.step(policies.make(spec, batch).act(observations))[4]
        assert not (masked and info["refused"].any())
        swapped = own | {"extra_features": {"other": own["extra_features"]["debt"]}}
        with pytest.raises(ValueError, match=r"does not fit.*debt"):
            policies.make(spec, BatchEnv(1, **swapped))

    return check


@pytest.fixture
def comparisons(monkeypatch, tmp_path):
    """The results of all calls of `policies.compare`, which is cut to a few short episodes, in an empty folder."""
    compare, results = policies.compare, []

    def brief(*arguments, **options):
        results.append(compare(*arguments, **options | {"episodes": 8, "max_cycles": 8}))
        return results[-1]

    monkeypatch.setattr(policies, "compare", brief)
    monkeypatch.chdir(tmp_path)
    return results


@pytest.fixture
def run_example(comparisons, monkeypatch):
    """Returns the example's variables, and each policy's objective in its comparison with JASPA."""
    monkeypatch.syspath_prepend(ROOT / "examples")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        result = comparisons.pop()
        rates = {row["policy"]: row[result.outline.lead[0]] for row in result.summary}
        assert "jaspa" in rates and all(0 < rate < np.inf for rate in rates.values())
        return variables, rates

    return run


@pytest.fixture
def run_docs(comparisons):
    """Runs the code under one heading of the page, with its long runs cut short, and returns its variables."""

    def run(heading):
        page = (ROOT / "docs" / "how-to" / "integrations.md").read_text()
        section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        code = "\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
        assert code
        variables = {"__name__": "__main__"}
        exec(re.sub(r"learn\([\d_]+\)", "learn(1)", code), variables)
        return variables

    return run
