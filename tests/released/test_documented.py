"""A program that follows a release's docs keeps working."""

import functools
import importlib.util
import inspect
import pkgutil
import re
import shlex
import sys
import tomllib
from pathlib import Path

import click
import pytest

import jaspa_env
import policies
from train.cli import group

DOCS = {
    path.parent.name: tomllib.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/documented.toml"))
}
# What CHANGELOG.md tells users to change.
UPGRADE_STEPS = {
    '["paper-20x4", "outage"]': '["paper-20x4"]',
    'result["outage"]': 'result["paper-20x4-20"]',
    '"best script"': '"best heuristic"',
}
# Those that share the tests' environment. BenchMARL and RLlib train for too long, and run in tests/integrations.
LIBRARIES = {"stable_baselines3", "sb3_contrib", "supersuit", "torch", "tensordict", "torchrl"}
OTHER_LIBRARIES = {"benchmarl", "ray"}


def upgraded(text):
    for old, new in UPGRADE_STEPS.items():
        text = text.replace(old, new)
    return text


def each(key):
    return sorted({item for docs in DOCS.values() for item in docs[key]})


def resolve(name):
    try:
        return pkgutil.resolve_name(name)
    except AttributeError:  # resolve_name hides why a module could not be imported.
        pytest.importorskip(name.rpartition(".")[0], exc_type=jaspa_env.MissingExtraError)
        pytest.importorskip(name, exc_type=jaspa_env.MissingExtraError)
        raise


@pytest.fixture
def brief(monkeypatch):
    """Cuts evaluations to two episodes, and tuning to one generation."""

    def cut(function, **limits):
        @functools.wraps(function)
        def shorter(*arguments, **keywords):
            bound = inspect.signature(function).bind(*arguments, **keywords)
            bound.arguments.update(limits)
            return function(*bound.args, **bound.kwargs)

        monkeypatch.setattr(policies, function.__name__, shorter)

    cut(policies.compare, episodes=2)
    cut(policies.sweep, episodes=2)
    cut(policies.benchmark, episodes=1)
    cut(policies.tune, seconds=None, generations=1, episodes=1)


@pytest.mark.parametrize(("release", "page"), [(release, page) for release in DOCS for page in DOCS[release]["python"]])
def test_the_python_of_a_page_runs(release, page, brief, tmp_path, monkeypatch):
    """A block that starts with a file's name as a comment is saved as that file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", module := type(sys)("page"))
    for block in DOCS[release]["python"][page]:
        imported = set(re.findall(r"^(?:from|import) (\w+)", block, re.M))
        if imported & OTHER_LIBRARIES:
            continue
        if missing := [name for name in imported & LIBRARIES if importlib.util.find_spec(name) is None]:
            pytest.skip(f"needs {missing[0]}")
        if named := re.match(r"# (\w+\.py)\n", block):
            Path(named[1]).write_text(block)
        block = re.sub(r"learn\([\d_]+\)", "learn(1)", upgraded(block))
        exec(compile(block, f"{page}.md of {release}", "exec"), vars(module))
    assert len(vars(module)) > len(vars(type(sys)("empty"))) + 1


@pytest.mark.parametrize("name", each("names"))
def test_a_name_that_was_shown_is_there(name):
    assert resolve(name) is not None


@pytest.mark.parametrize(
    ("name", "signature"), sorted({pair for docs in DOCS.values() for pair in docs["signatures"].items()})
)
def test_a_call_that_was_shown_binds(name, signature):
    value = resolve(name)
    # A metaclass, such as TorchRL's, hides the signature of its classes.
    now = inspect.signature(functools.partial(value.__init__, None) if inspect.isclass(value) else value)
    shown = [each.partition("=")[0] for each in signature.split(", ") if not each.startswith(("*", "..."))]
    now.bind_partial(**dict.fromkeys(shown))
    positional = [key for key, parameter in now.parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    assert [key for key in positional if key in shown] == [key for key in shown if key in positional]
    assert positional[:1] == [key for key in shown[:1] if key in positional]


@pytest.mark.parametrize("line", [line for line in each("commands") if not line.startswith("-")])
def test_a_command_that_was_shown_parses(line):
    name, *arguments = shlex.split(line)
    command = group.get_command(click.Context(group), name)
    _, left_over, _ = command.make_parser(click.Context(command)).parse_args(arguments)
    assert not left_over
