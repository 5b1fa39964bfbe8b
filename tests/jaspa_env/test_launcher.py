"""A user's own `policies` beside their script."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
{first}
import gymnasium, jaspa_env
for others in ("jaspa", "learned"):
    env = gymnasium.make("jaspa_env/SingleUser-v0", others=others)
    env.reset(seed=0)
    assert env.step(0)[4]["ap"] == 0
import policies
print(policies.OWNER)
"""


def run_beside(folder, file, first=""):
    (folder / file).parent.mkdir(exist_ok=True)
    (folder / file).write_text("OWNER = 'the user'\nprint('imported')")
    (folder / "script.py").write_text(SCRIPT.format(first=first))
    variables = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    return subprocess.run([sys.executable, folder / "script.py"], env=variables, capture_output=True, text=True)


@pytest.mark.parametrize("first", ["", "import policies"])
def test_single_user_works_beside_a_policies_file_and_leaves_it_its_name(tmp_path, first):
    done = run_beside(tmp_path, "policies.py", first)
    assert done.stdout == "imported\nthe user\n", done.stderr


def test_a_policies_package_is_named(tmp_path):
    assert f"{tmp_path / 'policies'} hides" in run_beside(tmp_path, "policies/__init__.py").stderr
