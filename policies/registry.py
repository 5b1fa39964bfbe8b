"""From a name, a path, a class or an object to a policy. `resolve` reads it, once, and all else takes the result."""

from __future__ import annotations

import contextlib
import copy
import os
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import jaspa_env
from jaspa_env import InputError
from jaspa_env.errors import check_choice, check_flag, unknown
from jaspa_env.support.user_code import UserFile, parameters_of
from policies.base import Policy, batch_of, declared_view
from policies.catalogue import SCRIPTED
from policies.central.plans import plan_checksums
from policies.migrations.options import upgrade_options
from policies.needs import Needs
from policies.options import options_of
from policies.outside.library import ExternalPolicy
from policies.outside.own import OwnPolicy, declared, declared_power, load_class, takes_seed
from policies.specs import join_options, plain_name, read_options, split_class, split_options, with_options
from policies.trained.learned import SHIPPED, Learned
from policies.trained.weights import Trained, load_policy
from policies.tuned import tuned_options

NAMES = (*SCRIPTED, *SHIPPED)


def _is_whole_policy(target: Any) -> bool:
    """A subclass of `Policy` that skips its `__init__`, or whose `reset` takes no seed, is played as a plain object."""
    return isinstance(target, Policy) and hasattr(target, "layout") and takes_seed(target)


def _build(kind: type, env: Any, seed: int | None, options: dict[str, Any], **given: Any) -> Any:
    """Call a class with the environment and the seed, as far as it takes them."""
    parameters = parameters_of(kind)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in options:
            check_choice(
                f"option of {kind.__name__}:", key, [name for name in parameters if name not in ("env", *given)]
            )
    arguments = options | given | ({"seed": seed} if "seed" in parameters and "seed" not in options else {})
    first = next(iter(parameters.values()), None)
    wants_env = first is not None and first.name not in arguments and first.kind is not first.VAR_KEYWORD
    for name, parameter in list(parameters.items())[1:] if wants_env else parameters.items():
        named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if named and parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{kind.__name__} needs the option {name}. Add :{name}=VALUE, or give it a default.")
    if first is None or not wants_env or not (first.name == "env" or first.default is first.empty):
        return kind(**arguments)
    if not issubclass(kind, Policy) and isinstance(env, jaspa_env.BatchEnv):
        env = jaspa_env.parallel_env(env.scenario)  # A plain policy plays one network at a time.
    return kind(env, **arguments)


def _is_built_in(target: Any) -> bool:
    return (target if isinstance(target, type) else type(target)) in SCRIPTED.values()


def _needs_of_weights(trained: Trained) -> Needs:
    inputs = trained.inputs
    return Needs(trained.power, inputs.settings, inputs.extra_features)


def _reads_of(target: Any) -> frozenset[str]:
    """The features that a policy declares, and those of the action mask.

    A subclass may read more than the built-in policy that it inherits from. An object that is already made may have
    kept the places of its features. Both get everything.
    """
    if not _is_built_in(target):
        if not (isinstance(target, type) and issubclass(target, Policy)):
            return Needs.reads
        owner = next(each for each in target.__mro__ if "reads" in vars(each))
        if owner.__module__.startswith("policies.") or not isinstance(target.reads, tuple):
            return Needs.reads
    if "observations" in target.reads or declared(target, "agents") == "aps":
        return Needs.reads
    return frozenset((*target.reads, "serving", "reachable"))


def _needs_of(target: Any) -> Needs:
    """Those of a class or an object."""
    power, settings = declared_power(target), declared_view(target)
    if isinstance(target, Learned):
        return replace(_needs_of_weights(target.trained), power=power)
    if isinstance(target, ExternalPolicy):
        return Needs.of_layout(power, target.layout)
    if _is_whole_policy(target):
        settings = {key: value for key, value in target.layout.settings.items() if key != "without_features"}
    if observation := declared(target, "observation"):
        settings["observation"] = observation
    if _is_built_in(target):
        return Needs(power, settings | {"without_features": ()}, (), reads=_reads_of(target))
    preset = "learning" if declared(target, "preset") == "learning" else None
    return Needs(power, settings, preset=preset, reads=_reads_of(target))


@dataclass(frozen=True)
class ResolvedPolicy:
    """All that it takes to make a policy, in this process or on a machine that lacks its files."""

    name: str  # as it was typed, or that of its class or object
    label: str  # in a table, unless the user gives another
    needs: Needs
    target: Any  # a class, an object, or the name of a class in `file`
    model: dict[str, Any] = field(default_factory=dict)  # the keyword that gives the class its weights, opened
    file: UserFile | None = None  # its code or its weights
    typed: bool = False  # whether `name` is text that names it again
    options: dict[str, Any] = field(default_factory=dict)
    option_files: dict[str, UserFile] = field(default_factory=dict)  # by option; see `with_option_files`
    draw: bool | None = None  # what validation chose for a library's policy with draw="auto"

    @property
    def origin(self) -> str:
        """It is "built-in" for a heuristic or a reference, "pretrained" for weights that we ship, and else "own"."""
        if _is_built_in(self.target):
            return "built-in"
        return "pretrained" if self.file and self.file.path in SHIPPED.values() else "own"

    def with_options(self, options: Mapping[str, Any]) -> ResolvedPolicy:
        if self.origin == "built-in":
            options = upgrade_options(self.target.name, options)
        return replace(self, options=self.options | dict(options))

    def untuned(self) -> ResolvedPolicy:
        """The same with its class's defaults, in place of the table's options."""
        if not self.typed or self.origin != "built-in":
            return self
        return replace(self.with_options({"tuned": False}), name=with_options(self.name, {"tuned": False}))

    def options_for(self, scenario: jaspa_env.Scenario | None) -> dict[str, Any]:
        """The options in force. A heuristic's name stands for the table's, and written ones override those."""
        if self.origin != "built-in":
            return self.options
        written = dict(self.options)
        tuned = check_flag("tuned", written.pop("tuned", True))
        if not tuned or not self.typed or scenario is None:
            return written
        aim = "fair" if scenario.objective.proportional_fair else "sum-rate"
        if written.get("objective") not in (None, aim):  # The table's would undo the defaults for that objective.
            return written
        table, alternatives = tuned_options(self.target.name, scenario), set(getattr(self.target, "alternatives", ()))
        if alternatives & written.keys():
            table = {name: value for name, value in table.items() if name in written or name not in alternatives}
        return table | written

    def text_for(self, scenario: jaspa_env.Scenario) -> str:
        """Its text, with all the options in force there."""
        if not self.typed or self.origin != "built-in":
            return self.name
        options = self.options_for(scenario)
        if self.options.get("tuned") is False:
            options = {"tuned": False} | options
        return join_options(self.target.name, options)

    def content(self, scenario: jaspa_env.Scenario) -> dict[str, Any]:
        """All that decides how it plays there, as plain data. Nothing shows that an object is the same again."""
        if not self.typed:
            return {"object": uuid.uuid4().hex}
        options = self.options_for(scenario)
        if self.origin != "built-in":
            files = {key: sorted(file.checksums.values()) for key, file in self.option_files.items()}
            target = self.target if isinstance(self.target, str) else self.target.__name__
            checksums = sorted(self.file.checksums.values()) if self.file else []
            return {"target": target, "files": checksums, "options": options | files}
        content = {"target": self.target.name, "options": options}
        if "plans" in options_of(self.target) and options.get("plans"):
            content["plans"] = plan_checksums(str(options["plans"]), self.seen(scenario))
        return content

    def seen(self, scenario: jaspa_env.Scenario) -> jaspa_env.Scenario:
        """The scenario with the policy's own view and power rule."""
        try:
            return self.needs.applied_to(scenario)
        except InputError as error:
            raise InputError(f"{self.label} cannot play the scenario {scenario.name}. {error}") from None

    def make(self, env: Any, seed: int | None = None, /, **options: Any) -> Policy:
        batch = batch_of(env)
        target, options = self.target, self.with_options(options).options_for(batch.scenario if batch else None)
        if self.file and isinstance(target, str):
            target = load_class(self.file, target)
        if isinstance(target, type):
            with getattr(target, "_importable", contextlib.nullcontext)():
                target = _build(target, env, seed, options, **self.model)
            if self.file and "path" in self.model:
                target.name = self.file.path.stem if self.file.path in SHIPPED.values() else self.name
        elif options:
            raise InputError(f"{next(iter(options))} cannot be set on a policy that is already made.")
        elif _is_whole_policy(target):
            target = copy.copy(target)
            target.bind(env)
            target.reset(seed=seed)
        if self.draw is not None:
            target.draw = self.draw
        return target if _is_whole_policy(target) else OwnPolicy(env, target, seed)

    def with_option_files(self) -> ResolvedPolicy:
        """The same, with the files that its options name. An experiment checksums them, and sends them to workers."""
        if self.origin == "built-in":
            return self
        paths = {key: value for key, value in self.options.items() if isinstance(value, str) and os.path.isfile(value)}
        return replace(self, option_files={key: UserFile.read(Path(path)) for key, path in paths.items()})

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[ResolvedPolicy]:
        """Yield the same, with options that name those files on this machine."""
        with contextlib.ExitStack() as stack:
            paths = {key: str(stack.enter_context(file.on_disk())) for key, file in self.option_files.items()}
            yield replace(self, options=self.options | paths)

    def checksums(self) -> dict[str, str]:
        """SHA-256 by file name."""
        files = filter(None, (self.file, *self.option_files.values()))
        return {name: checksum for file in files for name, checksum in file.checksums.items()}


def _resolve_sb3(name: str, model: Any) -> ResolvedPolicy:
    from policies.outside.sb3_model import open_model  # These load torch.
    from policies.sb3 import SB3Policy

    model = open_model(model) if isinstance(model, Path) else model
    return ResolvedPolicy(name, name, SB3Policy.needs_of(model), SB3Policy, {"model": model})


def _resolve_text(name: str) -> ResolvedPolicy:
    """This leaves the options to the caller."""
    text, written = split_options(name)
    if text in SCRIPTED:
        return ResolvedPolicy(name, name, _needs_of(SCRIPTED[text]), SCRIPTED[text])
    file_name, class_name = split_class(text)
    path = SHIPPED.get(text) or Path(file_name)
    if class_name:
        kind = load_class(file := UserFile.read(path), class_name)
        own_name = declared(kind, "name")  # It may have inherited that of a built-in policy.
        label = join_options(own_name if own_name and own_name not in NAMES else class_name, written)
        return ResolvedPolicy(name, label, _needs_of(kind), class_name, file=file)
    if text.endswith(".py"):
        raise InputError(f"Name the class in the file as well: {text}:MyPolicy")
    if not os.path.exists(path) and os.path.isfile(f"{text}.zip"):  # Stable-Baselines3 adds the suffix as it saves.
        raise InputError(f"There is no file {text}. Did you mean {text}.zip?")
    if not os.path.exists(path / "policy.npz") and (seeds := sorted(path.glob("s[0-9]*/policy.npz"))):
        raise InputError(
            f'{text} holds training seeds. Name them all, as "{path / "s*"}", or one, as {seeds[0].parent}.'
        )
    if not path.suffix and len(path.parts) <= 1 and not (text and os.path.exists(path)):
        raise unknown("policy", text, NAMES)
    path = path / "policy.npz" if os.path.isdir(path) else path
    if path.suffix == ".zip":
        return replace(_resolve_sb3(name, path), file=UserFile.read(path))
    trained = load_policy(path)
    needs = _needs_of_weights(trained)
    return ResolvedPolicy(name, name, needs, Learned, {"path": trained}, UserFile.read(path))


def resolve(spec: Any) -> ResolvedPolicy:
    """Read anything that `make` takes. This runs a user's file, and opens a model's."""
    if isinstance(spec, ResolvedPolicy):
        return spec
    name = plain_name(spec)
    if isinstance(spec, str | os.PathLike):
        return replace(_resolve_text(name), typed=True, options=read_options(name)[1])
    if hasattr(spec, "predict") and not hasattr(spec, "act"):
        return _resolve_sb3(name, spec)
    return ResolvedPolicy(name, name, _needs_of(spec), spec)


def make(spec: Any, env: Any, seed: int | None = None, **options: Any) -> Policy:
    """Make a policy for `env`.

    `spec` is a name from `NAMES`; the path of a trained policy, of its run folder or of a Stable-Baselines3 model;
    "file.py:Name"; a class; or an object with `reset` and `act`. Options are keywords, or follow in the text:
    "jaspa:cost=3:memory=20". A heuristic's name stands for the best options that we know for the scenario and its
    objective. Yours override them, and `tuned=False` leaves them out.
    """
    return resolve(spec).make(env, seed, **options)


def native_power(spec: Any) -> Any:
    """The power rule that a policy runs with in a comparison, unless one is set for all."""
    return resolve(spec).needs.power
