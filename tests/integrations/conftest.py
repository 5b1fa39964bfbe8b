"""Runs the examples and the code of docs/integrations.md."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import policies

ROOT = Path(__file__).resolve().parents[2]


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
    """Returns the example's variables, and each policy's final sum rate in its comparison with JASPA."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        rates = {row["policy"]: row["final_sum_rate"] for row in comparisons.pop().summary}
        assert "jaspa" in rates and all(0 < rate < np.inf for rate in rates.values())
        return variables, rates

    return run


@pytest.fixture
def run_docs(comparisons):
    """Runs the code under one heading of the page, with its long runs cut short, and returns its variables."""

    def run(heading):
        page = (ROOT / "docs" / "integrations.md").read_text()
        section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        code = "\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
        assert code
        variables = {"__name__": "__main__"}
        exec(re.sub(r"learn\([\d_]+\)", "learn(1)", code), variables)
        return variables

    return run
