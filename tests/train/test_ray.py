"""`--ray` on a real cluster of two nodes, which stays on loopback and looks nothing up."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import policies
from policies.trained.learned import SHIPPED

pytest.importorskip("ray")
pytestmark = pytest.mark.system

CLUSTER = """
import os, sys
from unittest import mock
from ray.cluster_utils import Cluster

# Even with the dashboard and usage statistics off, this process asks the clouds' metadata servers and reports to Ray.
mock.patch("ray._private.node.Node.start_api_server").start()
node = dict(num_cpus=1, node_ip_address="127.0.0.1", include_dashboard=False, temp_dir=sys.argv[1])
cluster = Cluster(initialize_head=True, head_node_args=node | {"no_monitor": True})
cluster.add_node(**node)
print("address", cluster.address, os.environ.get("RAY_AUTH_MODE", "disabled"), flush=True)
sys.stdin.read()
cluster.shutdown()
"""
# The nodes share this machine's disk, so the driver removes the inputs once it has read them.
DRIVER = """
import shutil
from jaspa_env import launcher

launcher.load_packages()
from policies.running.runner import Runner

run = Runner.run
Runner.run = lambda *arguments, **keywords: shutil.rmtree("inputs") or run(*arguments, **keywords)
launcher.main()
"""
# It notes its node, and holds its worker until both nodes have been seen.
WITNESS = """
import pathlib, sys, time
from policies.scripted.simple import Closest

class Witness(Closest):
    def start(self, observations):
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            seen = pathlib.Path({seen!r})
            (seen / sys.modules["ray"].get_runtime_context().get_node_id()).touch()
            for _ in range(600):
                if len(list(seen.iterdir())) < 2:
                    time.sleep(0.1)
"""


@pytest.fixture(scope="module")
def cluster():
    """The cluster's address, and the variables that a driver needs."""
    with tempfile.TemporaryDirectory(prefix="ray") as home:  # Ray's socket paths must be short.
        # Ray notes a cluster's address in its default folder, which it does not make. On a new machine there is none.
        Path(home, "ray").mkdir()
        variables = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Its own address is then loopback, with no search for a route.
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", CLUSTER, home]
        with subprocess.Popen(command, cwd=home, env=os.environ | variables, **pipes) as process:
            _, address, auth_mode = next(line for line in process.stdout if line.startswith("address")).split()
            assert address.startswith("127.0.0.1:")
            yield address, variables | {"RAY_AUTH_MODE": auth_mode}


def test_the_cluster_needs_no_folder_but_its_own(cluster):
    address, variables = cluster
    assert Path(variables["HOME"], "ray", "ray_current_cluster").read_text() == address


def test_two_nodes_repeat_the_serial_run_without_its_files(cluster, quick, shell, inputs):
    address, variables = cluster
    Path("seen").mkdir()
    (inputs / "witness.py").write_text(WITNESS.format(seen=str(Path("seen").resolve())))
    shutil.copy(SHIPPED["learned"], inputs / "policy.npz")
    specs = "inputs/witness.py:Witness,jaspa,inputs/own.py:Own,inputs:temperature=1"
    line = f"bench --scenario inputs/survey.csv --policies {specs} --episodes 60 --users 4 --steps 3"
    assert quick(f"{line} --out serial").status == 0
    Path("trap").write_text("9 once")
    status, _, err = shell(f"{line} --ray {address} --out shared", start=("-c", DRIVER), **variables)
    assert status == 0, err
    assert not inputs.exists() and not Path("trap").exists() and len(list(Path("seen").iterdir())) == 2
    for name in ("summary.csv", "episodes.csv"):
        assert Path("shared", name).read_bytes() == Path("serial", name).read_bytes()


def test_two_folders_keep_their_own_modules_on_the_nodes(cluster, shell, inputs):
    address, variables = cluster
    shutil.copytree(inputs, inputs / "other")
    (inputs / "other/helper.py").write_text("def choose(gains):\n    return gains.argmin(-1)\n")
    line = (
        "bench --policies A=inputs/own.py:Own,B=inputs/other/own.py:Own --episodes 150 --users 4 --steps 2 --no-bound"
    )
    status, _, err = shell(f"{line} --ray {address} --out shared", start=("-c", DRIVER), **variables)
    assert status == 0, err
    strongest, weakest = (policies.load(inputs.parent / "shared").metrics(label)["final_sum_rate"] for label in "AB")
    assert all(strongest[first : first + 50].sum() > weakest[first : first + 50].sum() for first in (0, 50, 100))


def test_reproduce_repeats_the_serial_run(cluster, jaspa, shell):
    address, variables = cluster
    line = "reproduce --figures 6 --networks 2"
    jaspa(f"{line} --out serial")
    status, _, err = shell(f"{line} --ray {address} --out shared", **variables)
    assert status == 0, err
    assert Path("shared/fig6.csv").read_bytes() == Path("serial/fig6.csv").read_bytes()


def test_nodes_get_the_functions_and_their_neighbours(cluster, quick, shell, inputs):
    address, variables = cluster
    (inputs / "factor_of_mine.py").write_text("FACTOR = 3\n")
    (inputs / "mine.py").write_text("from factor_of_mine import FACTOR\ndef scaled(now): return FACTOR * now.rates\n")
    hooks = "--reward inputs/mine.py:scaled --extra-feature inputs/mine.py:scaled"
    line = f"bench --policies jaspa,inputs/own.py:Own {hooks} --sweep n_users=3,4 --episodes 2 --steps 3 --no-bound"
    assert quick(f"{line} --out serial").status == 0
    status, _, err = shell(f"{line} --ray {address} --out shared", start=("-c", DRIVER), **variables)
    assert status == 0 and not inputs.exists(), err
    assert Path("shared/sweep.csv").read_bytes() == Path("serial/sweep.csv").read_bytes()


@pytest.mark.parametrize("suite", ["v3 --tasks paper-20x4,office-scheduled,dense"])
def test_the_suite_repeats_the_serial_run(cluster, jaspa, shell, suite):
    address, variables = cluster
    line = f"bench --suite {suite} --episodes 2 --policies Ours=learned@paper-*"
    assert jaspa(f"{line} --out serial").status == 0
    status, _, err = shell(f"{line} --ray {address} --out shared", **variables)
    assert status == 0, err
    for name in ("suite.csv", "tasks.csv", "marl-eval.json"):
        assert Path("shared", name).read_bytes() == Path("serial", name).read_bytes()


def test_a_wrong_address_is_one_line(jaspa):
    assert "HOST:PORT" in jaspa("bench --ray local").error
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "No Ray cluster answers" in jaspa(f"bench --ray 127.0.0.1:{closed.getsockname()[1]}").error
