"""`jaspa list`. What it says of a policy comes from the docstring of its class."""

from __future__ import annotations

import inspect
import re

import click

import policies
from jaspa_env import SCENARIOS, load_scenario
from jaspa_env.errors import check_choice
from jaspa_env.files.escaping import listing
from jaspa_env.kernels.step.rewards import REWARDS
from jaspa_env.links import LINKS
from jaspa_env.scenario.ap_settings import AP_REWARDS
from jaspa_env.scenario.toml_file import file_of
from policies.catalogue import PUBLISHED, SCRIPTED
from policies.options import options_of
from policies.specs import split_options
from policies.suite.tasks import GROUPS, Suite
from policies.trained.learned import SHIPPED, Learned
from policies.trained.weights import load_policy
from policies.tuning.defaults import pretrained
from train.console import print_table, say


def _paragraphs(kind: type) -> list[str]:
    return inspect.cleandoc(kind.__doc__ or "").split("\n\n")


def _summary(name: str) -> str:
    if name in SCRIPTED:
        text = _paragraphs(SCRIPTED[name])[0]
        text = f"Central. {text}" if SCRIPTED[name].central else text
        return f"For APs. {text}" if issubclass(SCRIPTED[name], policies.ApPolicy) else text
    training = load_policy(SHIPPED[name]).training
    names = [*dict.fromkeys(re.split("[: ]", each)[0] for each in training["scenarios"])]
    if "--tasks" in training["command"]:
        return f"A neural network from `jaspa train`, for any size, trained on {listing(names)}."
    return f"A neural network from `jaspa train`, trained mainly on {names[0]} with the reward {training['reward']}."


def _default_text(default: object) -> str:
    if isinstance(default, tuple):
        return ", ".join(map(_default_text, default))
    return f"{default:g}" if isinstance(default, float) else str(default).lower()


def _explain(name: str) -> None:
    """The class's docstring, what its bases say of its options, and the options."""
    kind = SCRIPTED.get(name) or Learned
    bases = [base for base in kind.__mro__[1:] if issubclass(base, policies.Policy)]
    inherited = [text for base in bases[:-1] for text in _paragraphs(base)[1:] if "`" in text]
    power = f"Native power rule: {policies.native_power(name)}"
    say("\n\n".join([f"{name}: {_summary(name)}", *_paragraphs(kind)[1:], *inherited, power]))
    if name not in SCRIPTED:
        options = [each.name for each in inspect.signature(kind).parameters.values()]
        say(f"Options: {', '.join(each for each in options if each not in ('env', 'seed', 'path'))}")
    elif rows := [(key, _default_text(each.default), each.meaning) for key, each in options_of(kind).items()]:
        print_table("Options", ("name", "default", "meaning"), rows, 3)
        if kind not in PUBLISHED:
            say("Options that were tuned for the scenario replace these defaults, unless you add :tuned=false.")


def _show_settings(name: str) -> None:
    """The scenario's file. The other lines are comments, so that the output is a file to start from."""
    say(f"# {load_scenario(name).describe()}")
    say("# Change a setting with --set KEY=VALUE, or with --set MODEL.KEY=VALUE if it is a model's.\n")
    say(file_of(name).read_text(encoding="utf-8").rstrip())


def _show_starts() -> None:
    suite, rows = Suite.named(), []
    for name, task in suite.tasks.items():
        scenario, heuristic = load_scenario(name), split_options(task.baselines[task.heuristic])[0]
        rows.append((name, GROUPS[scenario.agents], scenario.objective, heuristic, ", ".join(pretrained(scenario))))
    header = ("scenario", "agents", "objective", "best heuristic", "pretrained")
    print_table(f"Start here: the scenarios of suite {suite.name}", header, rows, len(header))
    say("Compare your policy with the best heuristic, and with the paper's algorithm: jaspa and jaspa-tuned.")


@click.command("list")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """Show the scenarios, policies, power rules and rewards. With a NAME, explain that scenario or policy."""
    if name in SCENARIOS:
        return _show_settings(name)
    if name is not None:
        return _explain(check_choice("scenario or policy", name, (*SCENARIOS, *policies.NAMES)))
    _show_starts()
    scenarios = {name: load_scenario(name) for name in SCENARIOS}
    rows = [(name, f"{s.n_users} x {s.n_aps} x {s.n_channels}", s.question) for name, s in scenarios.items()]
    print_table("All scenarios (users x APs x channels)", ("name", "size", "question"), rows, 3)
    say("Or the path of a scenario file, a survey or a gains file. `jaspa list NAME` shows a scenario's settings.")
    print_table("All policies", ("name", "what it is"), [(name, _summary(name)) for name in policies.NAMES], 2)
    say("Or the path of a trained policy, or file.py:Name. A central policy sees the whole network.")
    say("`jaspa list NAME` explains a policy and its options. Set them as in jaspa:cost=3.")
    rules = "; ".join(f"in the {link.name}, {', '.join(link.power_rules)}" for link in LINKS.values())
    say(f"\nPower rules: {rules}\nRewards: {', '.join(REWARDS | AP_REWARDS)}")
