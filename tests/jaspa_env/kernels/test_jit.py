"""The kernel cache, in fresh processes on a copy of the package. One small kernel stands for all of them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaspa_env

PROBE = """
from jaspa_env.kernels.callee import answer
from jaspa_env.kernels.jit import kernel

@kernel
def probe():
    return answer()
"""
CALLEE = """
from jaspa_env.kernels.jit import stage

@stage
def answer():
    return {}
"""
REPORT = """
from jaspa_env.kernels.jit import on_compile
from jaspa_env.kernels.probe import probe
notices = []
with on_compile(lambda: notices.append(1)):
    print(probe(), len(notices))
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "jaspa_env"
    shutil.copytree(Path(jaspa_env.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "probe.py").write_text(PROBE)
    (package / "kernels" / "callee.py").write_text(CALLEE.format(1))
    return tmp_path


def run(folder, script, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", script]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.strip()


def test_the_cache_is_used_until_a_callee_changes(install):
    assert run(install, REPORT) == "1 1"
    assert run(install, REPORT) == "1 0"
    (install / "jaspa_env" / "kernels" / "callee.py").write_text(CALLEE.format(2))
    assert run(install, REPORT) == "2 1"


@pytest.mark.skipif(sys.platform != "linux", reason="The user's cache folder is found differently elsewhere.")
@pytest.mark.parametrize("home_writable", [False, True])
def test_a_read_only_install_works(install, home_writable):
    # Permissions do not stop root, so a file stands where each cache folder would have to be.
    home = install / "home"
    (install / "jaspa_env" / "kernels" / "__pycache__").touch()
    home.mkdir() if home_writable else home.touch()
    script = f"{REPORT}\nimport jaspa_env\njaspa_env.parallel_env()"
    assert run(install, script, HOME=str(home), XDG_CACHE_HOME=str(home / "cache")) == "1 1"
    cached = list(install.rglob("*.nbi"))
    assert bool(cached) == home_writable and all(home in path.parents for path in cached)
