"""What holds whichever libraries are installed."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pettingzoo
import pytest

import jaspa_env
from jaspa_env.faces.registry import PETTINGZOO_ID

ROOT = Path(__file__).resolve().parents[2]
EXTRAS = {
    "jaspa_env.adapters.sb3": "train",
    "jaspa_env.adapters.torchrl": "torchrl",
    "jaspa_env.adapters.benchmarl": "benchmarl",
    "jaspa_env.adapters.rllib": "rllib",
    "jaspa_env.adapters.skrl": "skrl",
    "jaspa_env.adapters.tianshou": "tianshou",
    "policies.skrl": "skrl",
    "policies.tianshou": "tianshou",
    "policies.sb3": "train",
    "policies.torchrl": "torchrl",
    "policies.rllib": "rllib",
}
WITHOUT_LIBRARIES = """
import importlib, sys
import gymnasium, jaspa_env, policies
gymnasium.make_vec("jaspa_env/SingleUser-v0", 2)
assert not {"torch", "matplotlib", "ray"} & set(sys.modules)
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "torchrl", "tensordict", "benchmarl", "ray"]))
sys.modules.update(skrl=None, tianshou=None)
for name in sys.argv[1:]:
    try:
        importlib.import_module(name)
    except jaspa_env.MissingExtraError as error:
        print(error)
"""


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts" / "test_integrations.py"))


def test_a_missing_extra_gets_one_line_with_its_command(script):
    command = [sys.executable, "-c", WITHOUT_LIBRARIES, *EXTRAS]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [line.split("run: ")[1] for line in lines] == [f'pip install ".[{extra}]"' for extra in EXTRAS.values()]
    assert set(EXTRAS.values()) <= set(script["PROJECT"]["optional-dependencies"])


def test_pettingzoo_knows_the_environments_if_it_has_a_registry(run_docs):
    variables = run_docs("PettingZoo")
    assert variables["env"].possible_agents == jaspa_env.parallel_env("paper-8x4").possible_agents
    if hasattr(pettingzoo, "make"):
        assert isinstance(variables["env"], pettingzoo.ParallelEnv)
        aec = pettingzoo.make("aec", PETTINGZOO_ID, max_cycles=3)
        assert isinstance(aec, pettingzoo.AECEnv) and aec.unwrapped.max_cycles == 3


def test_some_test_runs_each_example_and_each_section_with_code():
    page = (ROOT / "docs" / "how-to" / "integrations.md").read_text()
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    for section in page.split("\n## ")[1:]:
        assert "```python" not in section or f'run_docs("{section.splitlines()[0]}")' in tests
    for name in re.findall(r"examples/(\w+\.py)", page):
        assert f'run_example("{name}"' in tests


def test_the_script_runs_every_test_file_and_pins_every_lower_bound(script):
    run = {path for venv in script["VENVS"].values() for path in venv.tests()}
    assert {f"tests/integrations/{path.name}" for path in Path(__file__).parent.glob("test_*.py")} <= run
    lowest = script["VENVS"]["lowest"].requirements()
    assert all(line.replace(">=", "==") in lowest for line in script["PROJECT"]["dependencies"])


def test_the_script_notices_skipped_library_tests(script, tmp_path):
    files = {
        "integrations/test_absent.py": "pytest.importorskip('no_such_library')",
        "integrations/test_partly.py": "def test_runs(): pass\ndef test_skips(): pytest.skip('no')",
        "train/test_core.py": "def test_skips(): pytest.skip('no')",
    }
    for name, code in files.items():
        (tmp_path / "tests" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tests" / name).write_text(f"import pytest\n{code}\n")
    subprocess.run([sys.executable, "-m", "pytest", "--junitxml=report.xml"], cwd=tmp_path, check=True)
    assert sorted(script["skipped_libraries"](tmp_path / "report.xml")) == [
        "tests.integrations.test_absent",
        "tests.integrations.test_partly.test_skips",
    ]
