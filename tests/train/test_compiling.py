import subprocess
import sys

import numba
import pytest

from train import compiling


@pytest.fixture
def children(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(compiling, "SCRIPT", "import time; time.sleep(600)")
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **more: started.append(popen(*given, **more)) or started[-1]
    )
    return started


@pytest.mark.parametrize(("needed", "cores", "expected"), [(True, 2, 1), (False, 2, 0), (True, 1, 0)])
def test_one_process_starts_with_the_first_compile_and_ends_with_the_block(
    children, monkeypatch, needed, cores, expected
):
    monkeypatch.setattr(compiling, "count_cores", lambda: cores)
    with compiling.compiling_the_optimum(needed):
        assert not children
        assert [numba.njit(lambda: 1)() for _ in range(2)] == [1, 1]
        assert [child.poll() for child in children] == [None] * expected
    assert all(child.returncode is not None for child in children)


def test_the_script_compiles_all_that_a_bound_needs():
    script = f"""{compiling.SCRIPT}
from jaspa_env.kernels.power import equilibrium
from jaspa_env.kernels.search import branch_and_bound as branch, worth
from policies.evaluation.rollout import find_bounds
def compiled():
    return [len(kernel.overloads) for kernel in (branch.explore, equilibrium.solve_network, worth.improve)]
before = compiled()
find_bounds(jaspa_env.load_scenario("paper-8x4"), 0, 2)
print(before, compiled())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[1, 1, 1] [1, 1, 1]\n", "")
