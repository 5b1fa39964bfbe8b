"""From a name, a path, a class or an object to a policy."""

from __future__ import annotations

import contextlib
import copy
import inspect
import os
from pathlib import Path
from typing import Any

import jaspa_env
from jaspa_env import InputError
from jaspa_env.errors import check_choice, unknown
from jaspa_env.support.user_code import UserFile
from policies.base import Policy
from policies.central import REFERENCES
from policies.outside.library import ExternalPolicy
from policies.outside.own import OwnPolicy, declared, load_class, takes_seed
from policies.paper.j_jaspa import JJaspa
from policies.paper.jaspa import Jaspa
from policies.paper.se_jaspa import SeJaspa
from policies.paper.si_jaspa import SiJaspa
from policies.scripted import BASELINES
from policies.specs import join_options, split_class, split_options
from policies.trained.learned import SHIPPED, Learned, learned_class
from policies.trained.weights import load_policy

SCRIPTED: dict[str, type[Policy]] = {
    kind.name: kind for kind in (Jaspa, SeJaspa, SiJaspa, JJaspa, *BASELINES, *REFERENCES)
}
NAMES = (*SCRIPTED, *SHIPPED)


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)


def _resolve(spec: Any) -> tuple[Any, dict[str, Any]]:
    """Split "name:key=value" into a class, a weights file or an object, and its options."""
    if not isinstance(spec, str | os.PathLike):
        return spec, {}
    text, written = split_options(os.fspath(spec))
    options, (file, name) = {key: _value(value) for key, value in written.items()}, split_class(text)
    if text in NAMES:
        return SCRIPTED.get(text) or SHIPPED[text], options
    if name:
        return load_class(UserFile.read(Path(file)), name), options
    if text.endswith(".py"):
        raise InputError(f"Name the class in the file as well: {text}:MyPolicy")
    path = Path(text)
    if not path.suffix and len(path.parts) <= 1 and not (text and os.path.exists(path)):
        raise unknown("policy", text, NAMES)
    return path / "policy.npz" if os.path.isdir(path) else path, options


def _is_whole_policy(target: Any) -> bool:
    """A subclass of `Policy` that skips its `__init__`, or whose `reset` takes no seed, is played as a plain object."""
    return isinstance(target, Policy) and hasattr(target, "layout") and takes_seed(target)


def _build(kind: type, env: Any, seed: int | None, options: dict[str, Any], **given: Any) -> Any:
    """Call a class with the environment and the seed, as far as it takes them."""
    parameters = inspect.signature(kind).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in options:
            check_choice(
                f"option of {kind.__name__}:", key, [name for name in parameters if name not in ("env", *given)]
            )
    arguments = options | given | ({"seed": seed} if "seed" in parameters and "seed" not in options else {})
    first = next(iter(parameters.values()), None)
    wants_env = first is not None and first.name not in arguments and first.kind is not first.VAR_KEYWORD
    for name, parameter in list(parameters.items())[wants_env:]:
        named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if named and parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{kind.__name__} needs the option {name}. Add :{name}=VALUE, or give it a default.")
    if first is None or not wants_env or not (first.name == "env" or first.default is first.empty):
        return kind(**arguments)
    if not issubclass(kind, Policy) and isinstance(env, jaspa_env.BatchEnv):
        env = jaspa_env.parallel_env(env.scenario)  # A plain policy plays one network at a time.
    return kind(env, **arguments)


def _is_sb3_model(target: Any) -> bool:
    if isinstance(target, Path):
        return target.suffix == ".zip"
    return hasattr(target, "predict") and not hasattr(target, "act")


def make(spec: Any, env: Any, seed: int | None = None, **options: Any) -> Policy:
    """Make a policy for `env`.

    `spec` is a name from `NAMES`; the path of a trained policy, of its run folder or of a Stable-Baselines3 model;
    "file.py:Name"; a class; or an object with `reset` and `act`. Options are keywords, or follow in the text:
    "jaspa:cost=3:memory=20".
    """
    target, written = _resolve(spec)
    options = written | options
    if _is_sb3_model(target):
        from policies.sb3 import SB3Policy  # It loads torch.

        return _build(SB3Policy, env, seed, options, model=target)
    if isinstance(target, Path):
        learned = _build(learned_class(load_policy(target)), env, seed, options, path=target)
        learned.name = next((name for name, path in SHIPPED.items() if path == target), os.fspath(spec))
        return learned
    if isinstance(target, type):
        with getattr(target, "_importable", contextlib.nullcontext)():
            target = _build(target, env, seed, options)
    elif options:
        raise InputError(f"{next(iter(options))} cannot be set on a policy that is already made.")
    elif _is_whole_policy(target):
        target = copy.copy(target)
        target.bind(env)
        target.reset(seed=seed)
    return target if _is_whole_policy(target) else OwnPolicy(env, target, seed)


def needs(spec: Any) -> tuple[str, str | None]:
    """A policy's native power rule, and the observation that it needs, if it needs one."""
    target, _ = _resolve(spec)
    if _is_sb3_model(target):
        from policies.sb3 import SB3Policy

        return SB3Policy.needs(target)
    if isinstance(target, Path):
        return Learned.needs(target)
    observation = declared(target, "observation")
    if observation is None and _is_whole_policy(target):
        observation = target.layout.observation
    return declared(target, "power") or Policy.power, observation


def features_needed(spec: Any) -> tuple[tuple[str, ...], list[str]] | None:
    """The built-in features that a policy goes without, and the extra ones that it reads.

    None for a policy that takes whichever the scenario gives, as a user's own class does.
    """
    target, _ = _resolve(spec)
    if isinstance(target, Learned) or (isinstance(target, Path) and not _is_sb3_model(target)):
        inputs = (target.trained if isinstance(target, Learned) else load_policy(target)).inputs
        return inputs.without, [each.name for each in inputs.extra]
    if isinstance(target, ExternalPolicy):
        return target.layout.without, [name for name, _ in target.layout.extra]
    return ((), []) if (target if isinstance(target, type) else type(target)) in SCRIPTED.values() else None


def is_central(spec: Any) -> bool:
    """Whether a policy declares that it reads the true networks."""
    return getattr(_resolve(spec)[0], "central", False) is True


def native_power(spec: Any) -> str:
    """The power rule that a policy runs with in a comparison, unless one is set for all."""
    return needs(spec)[0]


def plain_name(spec: Any) -> str:
    """A policy as it was typed, or the name of a class or an object. This runs no file."""
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec).strip()
    return str(getattr(spec, "name", "") or getattr(spec, "__name__", type(spec).__name__))


def label(spec: Any) -> str:
    """A policy's name in a table. A class in a file goes by its `name`, unless it inherits that of a built-in one."""
    target, options = split_options(plain_name(spec))
    if not isinstance(spec, str | os.PathLike) or not split_class(target)[1]:
        return plain_name(spec)
    kind = _resolve(spec)[0]
    name = declared(kind, "name")
    return join_options(name if name and name not in NAMES else split_class(target)[1], options)
