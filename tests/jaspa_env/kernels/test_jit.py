"""The kernel cache, in fresh processes on a copy of the package. One small kernel stands for all of them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import event

import jaspa_env
from jaspa_env.kernels.compiler.jit import inline, subroutine

PROBE = """
from jaspa_env.kernels.callee import answer
from jaspa_env.kernels.compiler.jit import kernel

@kernel
def probe():
    return answer()
"""
CALLEE = """
from jaspa_env.kernels.compiler.jit import subroutine

@subroutine
def answer():
    return {}
"""
REPORT = """
from jaspa_env.kernels.compiler.events import on_compile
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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_an_empty_or_cut_cache_file_is_compiled_again_and_replaced(install, suffix, kept):
    run(install, REPORT)
    (path,) = install.rglob(f"probe*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    assert run(install, REPORT) == "1 1"
    assert run(install, REPORT) == "1 0"


@pytest.mark.skipif(sys.platform == "win32", reason="It sets a POSIX limit on the size of files.")
def test_a_cache_that_cannot_be_written_neither_stops_a_run_nor_serves_an_older_kernel(install):
    run(install, REPORT)
    (install / "jaspa_env" / "kernels" / "callee.py").write_text(CALLEE.format(2))
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"  # The index fits, the data not.
    assert run(install, quota + REPORT) == "2 1"
    assert run(install, REPORT) == "2 1"


def test_without_the_compiler_the_import_works_and_the_first_use_says_why_not(install):
    script = """
import jaspa_env
try:
    jaspa_env.parallel_env().reset(seed=0)
except jaspa_env.JaspaError as error:
    print(error)
"""
    assert run(install, script, NUMBA_DISABLE_JIT="1").startswith("NUMBA_DISABLE_JIT is set")


def test_the_cache_follows_a_callee_that_is_imported_from_its_folder(install):
    kernels = install / "jaspa_env" / "kernels"
    (kernels / "world" / "callee.py").write_text(CALLEE.format(1))
    probe = PROBE.replace("kernels.callee import answer", "kernels.world import callee")
    (kernels / "probe.py").write_text(probe.replace("answer()", "callee.answer()"))
    assert [run(install, REPORT), run(install, REPORT)] == ["1 1", "1 0"]
    (kernels / "world" / "callee.py").write_text(CALLEE.format(2))
    assert run(install, REPORT) == "2 1"


def test_a_numba_that_lacks_a_private_name_is_named_with_the_remedy(install):
    script = """
from numba.core import cgutils
del cgutils.get_item_pointer
try:
    import jaspa_env
except Exception as error:
    print(error)
"""
    message = run(install, script)
    assert "numba.core.cgutils.get_item_pointer" in message and 'pip install "numba>=' in message


def test_a_numba_whose_cache_has_changed_compiles_afresh(install):
    change = """
from numba.core.caching import FunctionCache
start = FunctionCache.__init__
FunctionCache.__init__ = lambda self, function: start(self, function) or delattr(self, "_cache_file")
"""
    assert run(install, change + REPORT) == "1 1" and not list(install.rglob("*.nbi"))


def test_one_folder_imports_numba_and_llvm():
    root = Path(jaspa_env.__file__).parents[1]
    paths = [path for package in ("jaspa_env", "policies", "train") for path in (root / package).rglob("*.py")]
    imports = re.compile(r"^ *(from|import) (numba|llvmlite)\b", re.MULTILINE)
    folders = {path.parent for path in paths if imports.search(path.read_text(encoding="utf-8"))}
    assert folders == {root / "jaspa_env" / "kernels" / "compiler"}


def test_the_cache_follows_a_callee_in_a_links_folder(install):
    callee = install / "jaspa_env" / "links" / "uplink" / "callee.py"
    (install / "jaspa_env" / "kernels" / "probe.py").write_text(PROBE.replace("kernels.callee", "links.uplink.callee"))
    for answer in (1, 2):
        callee.write_text(CALLEE.format(answer))
        assert run(install, REPORT) == f"{answer} 1"


def test_an_inner_function_is_compiled_once_for_all_callers_and_literals():
    @subroutine
    def twice(number):
        return 2 * number

    @inline
    def four_times(number):
        return twice(twice(number))

    with event.install_recorder("numba:compile") as recorder:
        assert numba.njit(lambda number: twice(1) + twice(2) + four_times(number))(3) == 18
    compiled = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
    assert compiled.count(twice) == 1 and twice(4) == 8
