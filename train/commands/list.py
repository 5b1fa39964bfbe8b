"""`jaspa list`. What it says of a policy comes from the docstring of its class."""

from __future__ import annotations

import inspect
import re
import textwrap

import click

import policies
from jaspa_env import SCENARIOS, load_scenario
from jaspa_env.errors import check_choice
from jaspa_env.files.escaping import listing
from jaspa_env.kernels.step.power import POWER_RULES
from jaspa_env.kernels.step.rewards import REWARDS
from policies.registry import SCRIPTED
from policies.trained.learned import SHIPPED, learned_class
from policies.trained.weights import load_policy
from train.console import print_table, say


def _paragraphs(kind: type) -> list[str]:
    return inspect.cleandoc(kind.__doc__ or "").split("\n\n")


def _summary(name: str) -> str:
    if name in SCRIPTED:
        return "Central. " * SCRIPTED[name].central + _paragraphs(SCRIPTED[name])[0]
    training = load_policy(SHIPPED[name]).training
    names = [*dict.fromkeys(re.split("[: ]", each)[0] for each in training["scenarios"])]
    if "--tasks" in training["command"]:
        return f"A neural network from `jaspa train`, for any size, trained on {listing(names)}."
    return f"A neural network from `jaspa train`, trained mainly on {names[0]} with the reward {training['reward']}."


def _explain(name: str) -> str:
    """The class's docstring, what its bases say of its options, and the options' defaults."""
    kind = SCRIPTED.get(name) or learned_class(load_policy(SHIPPED[name]))
    parameters = inspect.signature(kind).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    del defaults["seed"]
    bases = kind.__mro__[1 : kind.__mro__.index(policies.Policy)]
    inherited = [text for base in bases for text in _paragraphs(base)[1:] if "`" in text and defaults]
    options = " ".join(f"{key}={'(see above)' if value is None else value}" for key, value in defaults.items())
    facts = f"Native power rule: {policies.native_power(name)}\n" + textwrap.fill(f"Options: {options or 'none'}", 120)
    return "\n\n".join([f"{name}: {_summary(name)}", *_paragraphs(kind)[1:], *inherited, facts])


@click.command("list")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """Show the scenarios, policies, power rules and rewards; or explain the policy NAME and its options."""
    if name is not None:
        return say(_explain(check_choice("policy", name, policies.NAMES)))
    scenarios = {name: load_scenario(name) for name in SCENARIOS}
    rows = [(name, f"{s.n_users} x {s.n_aps} x {s.n_channels}", s.question) for name, s in scenarios.items()]
    print_table("Scenarios (users x APs x channels)", ("name", "size", "question"), rows, 3)
    say("Or the path of a scenario file, a survey or a gains file.")
    print_table("Policies", ("name", "what it is"), [(name, _summary(name)) for name in policies.NAMES], 2)
    say("Or the path of a trained policy, or file.py:Name. A central policy sees the whole network.")
    say("`jaspa list NAME` explains a policy and its options. Set them as in jaspa:cost=3.")
    say(f"\nPower rules: {', '.join(POWER_RULES)}; in the downlink, equilibrium, flat\nRewards: {', '.join(REWARDS)}")
