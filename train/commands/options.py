"""The options that several commands share."""

from __future__ import annotations

import functools
import re
import shlex
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import click
from click.core import ParameterSource

from jaspa_env import InputError, Scenario, load_scenario
from jaspa_env.dynamics import ROLES
from jaspa_env.dynamics.own import LoadedPart
from jaspa_env.errors import check_choice
from jaspa_env.links import POWER_RULES, SCHEDULERS
from jaspa_env.scenario.names import DEFAULT_SCENARIO
from jaspa_env.scenario.settings import OBSERVATIONS, SETTINGS
from jaspa_env.support.user_code import UserFunction
from policies.evaluation.limits import check_steps
from policies.evaluation.settings import with_changes
from policies.running.local import MAX_JOBS
from policies.specs import split_class, split_label, split_options
from train.console import say

Command = Callable[..., Any]
TYPED = "jaspa.arguments"  # the key of the typed arguments in click's `Context.meta`
TRACEBACK = "jaspa.traceback"  # the key of --traceback there

_KEYWORDS = {  # flag: the keyword of Scenario, its type and its help
    "--power": ("power", str, f"One power rule for all: {', '.join(POWER_RULES)}; or file.py:name."),
    "--access": ("access", str, "In the uplink: non-orthogonal, as in the paper, or scheduled."),
    "--scheduler": ("scheduler", str, f"Where APs schedule: {', '.join(SCHEDULERS)}; or file.py:name."),
    "--objective": (
        "objective",
        str,
        "The metric to rank by, or file.py:name (-file.py:name if lower is better).",
    ),
    "--constraint": ("constraint", str, 'What a policy must meet to win, such as "ping_pongs <= 5"; or none.'),
    "--preset": ("preset", str, "learning: the ranked view, a difference reward and short episodes, to train in."),
    "--reward": ("reward", str, "A name from `jaspa list`, or a function, as file.py:name."),
    "--observation": ("observation", str, f"One of {', '.join(OBSERVATIONS)}."),
    "--users": ("n_users", int, "The number of users."),
    "--aps": ("n_aps", int, "The number of APs."),
    "--channels": ("n_channels", int, "The number of channels, over all APs."),
    "--steps": ("max_cycles", int, "The steps in an episode."),
    "--switch-cost": ("switch_cost", float, "What a handover takes from the reward, in bit/s."),
    "--without-features": ("without_features", str, "Built-in features to leave out, such as harm,load."),
}

_COUNTS = ("n_users", "n_aps", "n_channels", "channels_per_ap", "reuse", "max_cycles", "max_sweeps", "ap_memory")
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
MAX_RANGE = 1000  # values


def written_out(text: Any) -> Any:
    """A whole number such as "1e5" or "2.5e6" in plain digits. Anything else is returned as it is."""
    if isinstance(text, str) and re.fullmatch(_NUMBER, text) and "e" in text.lower():
        number = Decimal(text)
        return str(int(number)) if number == int(number) else text
    return text


class Count(click.types.IntParamType):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(written_out(value), param, ctx)


def command_line() -> str:
    """The command as it was typed, starting with "jaspa"."""
    context = click.get_current_context(silent=True)
    return shlex.join(["jaspa", *(context.meta if context else {}).get(TYPED, sys.argv[1:])])


def _pairs(flag: str, items: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        pairs[key.strip().replace("-", "_")] = value
    return pairs


def _value(text: str) -> Any:
    """A value as TOML writes it, or "none", or bare text."""
    if re.match(r"\s*\d+:", text):  # TOML would read a time of day.
        return text
    readers: tuple[Callable[[str], Any], ...] = (lambda text: tomllib.loads(f"value = {text}")["value"], float)
    for read in readers:
        try:
            return read(text)
        except (ValueError, RecursionError):
            pass
    return {"none": None, "true": True, "false": False}.get(text.strip().lower(), text)


def _named_functions(flag: str, items: Iterable[str]) -> dict[str, UserFunction]:
    """Read each [NAME=]file.py:name."""
    features = {}
    for label, spec in map(split_label, items):
        if (name := label or spec.rpartition(":")[2]) in features:
            raise InputError(
                f"Two {flag[2:].replace('-', ' ')}s are named {name}. Name each, as in {flag} NAME={spec}."
            )
        features[name] = UserFunction.load(spec)
    return features


def _keyword_value(key: str, text: str) -> Any:
    if "." not in key:
        check_choice("keyword", key, SETTINGS)
    if key in ("reward", "power", "scheduler") and ".py" in text:
        return UserFunction.load(text)
    if key in ROLES and ".py" in text and not text.lstrip().startswith("{"):
        target, settings = split_options(text)
        path, name = split_class(target)
        if not name:
            raise InputError(f"Name a model as file.py:Class, not as {text!r}.")
        return LoadedPart(path, name, {each: _value(value) for each, value in settings.items()})
    if key in _COUNTS:
        return _value(written_out(text))
    # None would mean the default fading, so "none" stays text, and is refused with the right name.
    return text if key in ("name", "question", "file") or (key, text.lower()) == ("fading", "none") else _value(text)


def _between_commas(text: str) -> list[str]:
    """Commas inside brackets and braces divide nothing."""
    pieces = [""]
    for piece in text.split(","):
        still_open = sum(map(pieces[-1].count, "[{")) > sum(map(pieces[-1].count, "]}"))
        pieces[-1:] = [f"{pieces[-1]},{piece}"] if still_open else [pieces[-1], piece]
    return [piece.strip() for piece in pieces if piece.strip()]


def _expanded(text: str) -> list[str]:
    """The values of FIRST:LAST:STEP, which takes in LAST if a step lands on it. Any other text is one value."""
    if not re.fullmatch(rf"{_NUMBER}(:{_NUMBER})+", text):
        return [text]
    first, last, *steps = map(Decimal, text.split(":"))
    if len(steps) != 1 or not steps[0] or not 1 <= (last - first) / steps[0] < MAX_RANGE:
        raise InputError(f"A range is FIRST:LAST:STEP, as in 10:50:10, with 2 to {MAX_RANGE:,} values; not {text}.")
    return [f"{first + index * steps[0]:f}" for index in range(int((last - first) / steps[0]) + 1)]


def swept_values(items: Sequence[str]) -> dict[str, list[Any]]:
    """Read each --sweep KEY=A,B,C, where a value may be a range."""
    pairs = _pairs("--sweep", items)
    if len(pairs) < len(items):
        raise InputError("--sweep names one keyword twice. List all its values in one, between commas.")
    return {
        key: [_keyword_value(key, each) for piece in _between_commas(text) for each in _expanded(piece)]
        for key, text in pairs.items()
    }


def keywords_set() -> set[str]:
    """The scenario keywords that this command's flags set."""
    given = click.get_current_context().params
    return {key for key, *_ in _KEYWORDS.values() if given[key] is not None} | set(_pairs("--set", given["sets"]))


def build_scenario(name: str, keywords: dict[str, Any], file_options: dict[str, str], sets: dict[str, str]) -> Scenario:
    """`sets` holds keywords as text, and "model.setting" for one setting of a model."""
    values = {key: _keyword_value(key, text) for key, text in sets.items()}
    if twice := [key for key in values if key in keywords]:
        raise InputError(f"{twice[0]} is given twice, by --set and by its own flag. Leave one out.")
    dotted = {key: values.pop(key) for key in sets if "." in key}
    for role, _, setting in [key.partition(".") for key in dotted]:
        if role in ROLES and isinstance(model := values.get(role), str | dict):  # It may be incomplete without these.
            table = {"type": model} if isinstance(model, str) else model
            values[role] = table | {setting: dotted.pop(f"{role}.{setting}")}
    keywords |= values
    if file_options:
        saved = load_scenario(name).file_options if name.lower().endswith(".toml") else {}
        keywords["file_options"] = saved | file_options
    scenario = with_changes(load_scenario(name, **keywords), dotted)
    # A name that the user gave is not marked as modified.
    return check_steps(scenario.replace(name=sets["name"]) if "name" in sets else scenario)


def _remember_traceback(context: click.Context, _: click.Parameter, value: bool) -> None:
    context.meta[TRACEBACK] = value


def _decorate(function: Command, options: Iterable[Callable[[Command], Command]]) -> Command:
    return functools.reduce(lambda decorated, option: option(decorated), reversed(list(options)), function)


def scenario_options(function: Command) -> Command:
    """Add the flags that choose a scenario, print its description, and pass it to the command as `scenario`."""

    @functools.wraps(function)
    def command(
        scenario: str,
        ap_columns: str | None,
        extra_feature: tuple[str, ...],
        metric: tuple[str, ...],
        file_option: tuple[str, ...],
        sets: tuple[str, ...],
        **others: Any,
    ) -> Any:
        keywords = {key: value for key, *_ in _KEYWORDS.values() if (value := others.pop(key)) is not None}
        keywords |= {
            key: _keyword_value(key, keywords[key]) for key in ("reward", "power", "scheduler") if key in keywords
        }
        if ".py:" in (objective := keywords.get("objective", "")):
            metric = (*metric, objective.removeprefix("-"))
            sign = "-" if objective.startswith("-") else ""
            keywords["objective"] = sign + objective.rpartition(":")[2]
        for key, flag, items in (("extra_features", "--extra-feature", extra_feature), ("metrics", "--metric", metric)):
            keywords |= {key: _named_functions(flag, dict.fromkeys(items))} if items else {}
        file_options = _pairs("--file-option", file_option) | ({} if ap_columns is None else {"ap_columns": ap_columns})
        named = click.get_current_context().get_parameter_source("scenario") is not ParameterSource.DEFAULT
        if others.get("tasks") is not None and (named or file_options or keywords_set()):
            raise InputError("--tasks sets the scenarios. Leave out --scenario and its settings, or add one by --also.")
        built = build_scenario(scenario, keywords, file_options, _pairs("--set", sets))
        if others.get("tasks") is None:  # A suite's tasks take its place.
            say(built.describe())
        return function(scenario=built, **others)

    pair: dict[str, Any] = {"multiple": True, "metavar": "KEY=VALUE"}
    options = [
        click.option("--scenario", default=DEFAULT_SCENARIO, help="A name, a TOML file, a survey or a gains file."),
        *(click.option(flag, key, type=kind, help=text) for flag, (key, kind, text) in _KEYWORDS.items()),
        click.option(
            "--extra-feature",
            multiple=True,
            metavar="[NAME=]FILE.py:NAME",
            help="A function whose values users also observe. Repeatable.",
        ),
        click.option("--metric", multiple=True, metavar="[NAME=]FILE.py:NAME", help="A further column. Repeatable."),
        click.option("--ap-columns", help="The columns of a survey that are APs, such as 1-7 or MAC1,MAC2."),
        click.option("--file-option", help="How to read the file, such as not_heard=-105. Repeatable.", **pair),
        click.option(
            "--set",
            "sets",
            help="Any scenario keyword or model.setting: area=20, fading=file.py:Class. Repeatable.",
            **pair,
        ),
        click.option(
            "--traceback",
            is_flag=True,
            expose_value=False,
            callback=_remember_traceback,
            help="Show the calls that led to an error.",
        ),
    ]
    return _decorate(command, options)


def runner_options(function: Command) -> Command:
    """Add `out`, `overwrite`, `resume`, `jobs` and `ray`."""
    options = [
        click.option("--out", metavar="DIR", help="The folder for the results. By default, a new one under results/."),
        click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run."),
        click.option("--resume", is_flag=True, help="Go on with an interrupted run of the same settings."),
        click.option(
            "--jobs", type=click.IntRange(1, MAX_JOBS), default=1, metavar="N", help="Local worker processes."
        ),
        click.option("--ray", metavar="ADDRESS", help="Run on the Ray cluster at HOST:PORT, or at auto."),
    ]
    return _decorate(function, options)
