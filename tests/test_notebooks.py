"""The notebooks run with small sizes, and their first cell installs only what the user points to."""

import ast
import json
import re
from pathlib import Path

import pytest

import jaspa_env
import policies

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))
SMALL = {"SAMPLES": 1, "EPISODES": 2, "STEPS": 5, "GENERATIONS": 1}
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)


def cells(notebook):
    """The tags and the code of each cell. IPython's %pip becomes a call of `pip`."""
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == [] and cell["execution_count"] is None
            yield cell["metadata"].get("tags", []), re.sub(r"%pip (.*)", r"pip(f'\1')", "".join(cell["source"]))


@each_notebook
def test_a_notebook_shows_pictures_and_saves_a_report(notebook, tmp_path, monkeypatch):
    """Each cell runs as in Jupyter, which shows the value of its last line."""
    pytest.importorskip("stable_baselines3", reason="needs the train extra")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})  # They take most of the time.
    names, shown = {}, []
    for tags, code in cells(notebook):
        tree = ast.parse(code)
        last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
        exec(compile(tree, notebook.name, "exec"), names)
        if last:
            shown.append(eval(compile(ast.Expression(last), notebook.name, "eval"), names))
        if "parameters" in tags:
            names |= SMALL
    pictures = [each._repr_png_() for each in shown if hasattr(each, "_repr_png_")]
    assert len(pictures) >= 2 and all(picture.startswith(b"\x89PNG") for picture in pictures)
    first = policies.load(min(Path("results").iterdir()))
    assert first.verdict == names["result"].verdict
    assert all(jaspa_env.load_scenario(path).n_aps == 5 for path in Path().glob("*.toml"))


@each_notebook
def test_the_install_cell_never_asks_an_index_for_our_name(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    [code] = [code for tags, code in cells(notebook) if "install" in tags]

    def installed(source):
        calls = []
        exec(code.replace('SOURCE = ""', f"SOURCE = {source!r}"), {"pip": calls.append})
        return re.fullmatch(r'install --quiet "jaspa-env(?:\[train\])? @ (.*)"', *calls)[1]

    with pytest.raises(FileNotFoundError, match="Upload the wheel"):
        installed("")
    (wheel := tmp_path / "jaspa_env-0.2.0-py3-none-any.whl").touch()
    assert installed("") == wheel.as_uri()
    assert installed("jaspa-env") == (tmp_path / "jaspa-env").as_uri()
    assert installed("git+https://example.org/a.git") == "git+https://example.org/a.git"
