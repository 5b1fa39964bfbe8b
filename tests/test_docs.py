"""The docs' Python runs, their links lead somewhere, and their commands use real flags."""

import re
import shlex
import sys
from pathlib import Path

import click
import pytest

import jaspa_env
import policies
from train.cli import group

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "\n".join(blocks(page, "(?:sh|bash|shell)")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"(\.venv/bin/)?jaspa ", line)]


# The libraries' page needs other environments; tests/integrations runs it.
WITH_CODE = [page for page in PAGES if blocks(page, "python") and page.name != "integrations.md"]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    """A block that starts with a file's name as a comment is saved as that file. The tutorial's commands run too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", module := type(sys)("page"))
    for block in blocks(page, "python"):
        if named := re.match(r"# (\w+\.py)\n", block):
            Path(named[1]).write_text(block)
        exec(compile(block, page.name, "exec"), vars(module))
    if page.name == "tutorial.md":
        from train.cli import run

        assert [run(arguments) for arguments in commands(page)] == [0]
        assert "Patient" in next(tmp_path.glob("**/report.html")).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), f"{page.name} links to {target}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_use_real_flags(page):
    for name, *arguments in commands(page):
        if not name.startswith("-"):
            command = group.get_command(click.Context(group), name)
            known = {flag for option in command.params for flag in option.opts} | {"--help"}
            assert {word for word in arguments if word.startswith("--")} <= known


def test_the_reference_has_every_public_class_and_function():
    listed = set(re.findall(r"^::: (\S+)", (ROOT / "docs/reference/api.md").read_text(encoding="utf-8"), re.M))
    for package in (jaspa_env, policies):
        assert {f"{package.__name__}.{name}" for name in package.__all__ if not name.isupper()} <= listed
