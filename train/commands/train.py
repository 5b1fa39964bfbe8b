"""`jaspa train`."""

from __future__ import annotations

import contextlib
import glob
import re
import shlex
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from jaspa_env import BatchEnv, InputError, Layout, Scenario
from jaspa_env.errors import require
from jaspa_env.scenario.constraint import limits_of
from jaspa_env.scenario.preset import COSTS
from jaspa_env.scenario.toml_file import read_settings, scenario_text
from policies.evaluation.folder import Folder, runs_to_resume
from policies.evaluation.limits import check_results
from policies.evaluation.settings import differences, scenario_settings
from policies.running.functions import Functions
from policies.running.local import MAX_JOBS
from policies.running.runner import Runner
from policies.running.task import Task
from policies.suite.tasks import SUITES, Suite, task_scenarios
from policies.tuning.defaults import rivals_of_trained
from train.commands.options import build_scenario, command_line, keywords_set, scenario_options
from train.console import progress_bar, say
from train.learning.multipliers import costs_of
from train.learning.recipe import CHECKPOINT, CURVE, POLICY, Recipe, reward_name, values_every_action, with_preset
from train.learning.seeds import LEARNING_FILES, Run, parse_seeds, seed_folders, train_run, write_learning_curves
from train.learning.validation import validation_episodes

# A further scenario takes these from the main one, since one policy learns one game.
_SHARED = (
    "power", "reward", "switch_cost", "observation", "extra_features", "without_features", "metrics", "view", "top",
    "own_first", "information", "action", *COSTS, "controls", "neighbours",
    "offsets_db",
)  # fmt: skip


def _stated_keywords(source: str) -> set[str]:
    """Those that the user chose, by a flag or in the scenario file `source`."""
    in_file = read_settings(Path(source)) if Path(source).suffix.lower() == ".toml" else {}
    return {*keywords_set(), *in_file}


def _with_team_reward(scenario: Scenario) -> Scenario:
    """An objective that has none takes the preset's reward, and is refused if that has none either."""
    preset = scenario.replace(preset="learning")
    preset.check_reward()
    return scenario.replace(reward=scenario.objective.team_reward or preset.reward)


def _further_scenario(text: str, main: Scenario) -> Scenario:
    """Read "name:key=value:key=value"."""
    name, *pairs = re.split(r":(?=[\w.]+=)", text)
    sets = dict(pair.split("=", 1) for pair in pairs)
    if clash := [key for key in sets if key in (*_SHARED, "objective", "constraint", "preset")]:
        raise InputError(f"All the scenarios of a run share {clash[0]}. Set it for the main one, and not in --also.")
    scenario = build_scenario(name, {}, {}, sets).for_evaluation()
    say(scenario.describe())
    if scenario.agents != main.agents:
        raise InputError(f"The agents of {name} are {scenario.agents}, and those of the main scenario {main.agents}.")
    shared = {key: getattr(main, key) for key in _SHARED}
    if (scenario.traffic is None) == (main.traffic is None):
        shared |= {"objective": main.objective, "constraint": main.constraint}
    return scenario.replace(**shared)


def _loads_of(tasks: str, suite: Suite, given: Scenario) -> list[Scenario]:
    """Each with its team reward, and with the features and metrics of `given`. Those with traffic come first."""
    functions: dict[str, Any] = {"extra_features": given.extra_features, "metrics": given.metrics}
    loads = [
        each for task in suite.matching(tasks.split(",")) for each in task_scenarios(task, suite.name, **functions)
    ]
    if len({(each.agents, each.controls) for each in loads}) > 1:
        raise InputError("One policy has one set of actions, so train the tasks of users and of each kind of AP apart.")
    if len({(each.link, each.access) for each in loads}) > 1:
        raise InputError("One policy runs under one power rule, so train the tasks of each link and access apart.")
    loads.sort(key=lambda each: each.traffic is None)
    for each in loads:
        say(each.describe())
    return [_with_team_reward(each) for each in loads]


def _as_it_began(
    out: str | None, scenarios: list[Scenario], stated: set[str], given: dict[str, Any]
) -> tuple[list[Scenario], dict[str, Any]]:
    """The scenarios and the recipe of the latest run with these flags. Defaults may have changed since it began."""
    names = [each.name for each in fields(Recipe) if each.name != "seed"]
    for record, begun in runs_to_resume("train", out, scenarios, stated):
        flags = {flag.replace("-", "_") for flag in re.findall(r" --([\w-]+)", record.command)}
        recipe = {name: record.settings[name] for name in names if name in record.settings}
        if {name: recipe.get(name) for name in names if name in flags} == {k: given[k] for k in names if k in given}:
            return begun, recipe
    return scenarios, {}


def _comparison(saved: Scenario, folder: Path, policy: str, suite: str | None, tasks: str | None) -> str:
    """The command that evaluates the policy. A suite's tasks are frozen, and take no function of the user's."""
    functions = Functions.of(saved).flags() or []
    if tasks is not None and not saved.extra_features:
        flags = ["--suite", Suite.named(suite, tasks.split(",")).name, "--tasks", tasks, "--policies", policy]
    else:
        lineup = ",".join([*rivals_of_trained(saved), policy])
        flags = ["--scenario", str(folder / "scenario.toml"), "--policies", lineup, *functions]
    return shlex.join(["jaspa", "bench", *flags])


class Training:
    """The checked scenarios and recipe of one command, and the folders that it holds."""

    def __init__(self, saved: Scenario, scenarios: list[Scenario], recipe: Recipe) -> None:
        self.saved, self.scenarios, self.recipe = saved, scenarios, recipe

    def claim(
        self, seed: int | None, files: tuple[str, ...], **where: Any
    ) -> contextlib.AbstractContextManager[Folder]:
        """The folder of one seed, or with None that of several."""
        settings = {"scenarios": [*map(scenario_settings, self.scenarios)], **asdict(self.recipe), "seed": seed}
        settings |= Functions.of(self.saved).settings()
        return Folder.claim("train", settings, files, command_line(), **where)

    @contextlib.contextmanager
    def run_of(self, seed: int, named: bool, **where: Any) -> Iterator[Run]:
        with self.claim(seed, (POLICY, CHECKPOINT, CURVE, "scenario.toml"), **where) as folder:
            folder.write("scenario.toml", scenario_text(self.saved, folder.path))
            typed = command_line().replace(" --resume", "")
            yield Run(self.scenarios, replace(self.recipe, seed=seed), folder, typed, named)

    @contextlib.contextmanager
    def announced(self, folder: Folder) -> Iterator[None]:
        main = with_preset(self.scenarios[0])
        rule = Layout.of(main).power
        say(f"Training for {main.objective} on the {reward_name(main)} reward with {rule} power, in {folder.path}.")
        for limit in limits_of(main.constraint):
            if not costs_of(limit, main):
                say(f"No cost in the reward serves the limit {limit}, so training only reports how far it is missed.")
        better = "higher" if main.objective.higher_is_better else "lower"
        say(f"Values are ratios to jaspa-tuned on validation networks. A {better} {main.objective.metric} is better.")
        try:
            yield
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"Run the same command, and {folder.advice}.") from None

    @staticmethod
    def _differs(run: Path, parent: Folder) -> bool:
        theirs = Folder.read(run).record.settings | {"seed": None}
        return bool(differences(theirs, parent.record.settings))

    def one(self, **where: Any) -> tuple[Path, str]:
        """Train the recipe's seed. Returns the run's folder, and its policy as --policies takes it."""
        with self.run_of(self.recipe.seed, False, **where) as run, self.announced(run.folder):
            samples = train_run(run, progress_bar, threads=None)["samples"]
        say(f"The policy, from {samples:,.0f} samples, is {run.folder.path / POLICY}. To compare it:")
        return run.folder.path, str(run.folder.path / POLICY)

    def several(self, seeds: list[int], jobs: int, **where: Any) -> tuple[Path, str]:
        """Train each seed in a subfolder. Returns the first one's, and their policies as --policies takes them."""
        with self.claim(None, LEARNING_FILES, **where) as parent, self.announced(parent):
            paths = [parent.path / f"s{seed}" for seed in seeds]
            others = [path for path in seed_folders(parent.path) if path not in paths and self._differs(path, parent)]
            if others:
                raise InputError(
                    f"{others[0]} is a seed of the earlier run, and would be pooled with the new ones. "
                    "Add its number to --seeds, remove it, or choose another --out."
                )
            with contextlib.ExitStack() as stack:
                pairs = zip(seeds, paths, strict=True)
                runs = [stack.enter_context(self.run_of(seed, True, **where | {"out": path})) for seed, path in pairs]
                Runner(jobs).run([Task(f"seed {run.recipe.seed}", train_run, (run,)) for run in runs])
            write_learning_curves(parent, seed_folders(parent.path))
        say(f"The learning curves are in {parent.path / LEARNING_FILES[0]}. To compare the seeds as one policy:")
        return paths[0], f"Ours={Path(glob.escape(str(parent.path)), 's*')}"


@click.command("train")
@click.option("--samples", default=Recipe.samples, help="How much to learn from: one user in one step is one.")
@click.option("--seed", default=Recipe.seed)
@click.option("--seeds", metavar="A-B", help="Train several seeds, such as 0-4, in the subfolders s0 to s4.")
@click.option("--jobs", type=click.IntRange(1, MAX_JOBS), default=1, metavar="N", help="The seeds to train at once.")
@click.option("--also", multiple=True, metavar="SCENARIO[:KEY=VALUE]", help="Train on this one too. Repeatable.")
@click.option("--tasks", metavar="A,B", help="Train one policy on all the loads of these tasks of a suite.")
@click.option("--suite", type=click.Choice(SUITES), help="That of --tasks. By default, the newest that has them.")
@click.option("--width", default=Recipe.width, help="The size of the hidden layers.")
@click.option("--learning-rate", default=Recipe.learning_rate)
@click.option("--entropy", default=Recipe.entropy, help="The first weight of the entropy bonus.")
@click.option("--discount", default=Recipe.discount, help="The weight of later rewards, if it learns from rewards.")
@click.option("--users-per-round", default=Recipe.users_per_round, help="The users of the networks that play at once.")
@click.option("--episode-steps", default=Recipe.episode_steps, help="The length of a training episode.")
@click.option("--evaluations", default=Recipe.evaluations, help="The number of validations in a run.")
@click.option("--validation-episodes", type=int, help="By default, enough to hold 50,000 samples.")
@scenario_options
@click.option("--out", metavar="DIR", help="The folder for the run. By default, a new one under results/.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier run.")
@click.option("--resume", is_flag=True, help="Go on with an interrupted run of the same settings.")
def command(
    scenario: Scenario,
    also: tuple[str, ...],
    tasks: str | None,
    suite: str | None,
    seeds: str | None,
    jobs: int,
    **rest: Any,
) -> None:
    """Train one policy that all users share, or all APs, for the scenario's objective.

    The defaults shown here are those for users with full buffers. For the others, see docs/how-to/training.md.
    """
    context, where = click.get_current_context(), {key: rest.pop(key) for key in ("out", "overwrite", "resume")}
    given = {key: rest[key] for key in rest if context.get_parameter_source(key) is not ParameterSource.DEFAULT}
    if seeds is not None and "seed" in given:
        raise InputError("--seed and --seeds both choose the seeds. Leave one out.")
    if suite is not None and tasks is None:
        raise InputError("--suite says which suite --tasks are from. Name the tasks too.")
    if scenario.observation != "features":
        raise InputError("jaspa train learns from observation=features. For raw ones, see docs/how-to/integrations.md.")
    if scenario.action != "discrete":
        raise InputError("jaspa train picks discrete actions. For continuous ones, see docs/how-to/integrations.md.")

    stated = _stated_keywords(context.params["scenario"])
    if tasks is not None:
        loads = _loads_of(tasks, Suite.named(suite, tasks.split(",")), scenario)
    elif "reward" in stated:
        loads = [scenario.for_evaluation()]
    else:
        loads = [_with_team_reward(scenario.for_evaluation())]
    main = loads[0].replace(power=loads[0].power or "equilibrium")
    scenarios = [main, *loads[1:], *(_further_scenario(text, main) for text in also)]
    if where["resume"]:
        scenarios, earlier = _as_it_began(where["out"], scenarios, stated, given)
        given = earlier | given
    elif given.get("discount") and all(values_every_action(with_preset(each)) for each in scenarios):
        raise InputError("--discount has no effect here, since the simulator values every action. Leave it out.")
    saved = scenarios[0].replace(power=loads[0].power)  # Unless the user named a rule, baselines keep their own.
    recipe = Recipe.of(scenarios, **given)
    several = [] if seeds is None else [replace(recipe, seed=seed).seed for seed in parse_seeds(seeds)]

    for each in scenarios:
        BatchEnv(1, with_preset(each))  # A wrong feature fails before a folder is made.
        check_results(each, validation_episodes(each, len(scenarios), recipe.validation_episodes))
    for module in ("torch", "tensorboard"):
        require(module, "train")
    training = Training(saved, scenarios, recipe)
    folder, policy = training.several(several, jobs, **where) if several else training.one(**where)
    say(_comparison(saved, folder, policy, suite, tasks))
