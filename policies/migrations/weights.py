"""Brings the trained policies, saved spaces and training runs of earlier releases to today's form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaspa_env.scenario.migrations import ADDED_FEATURES
from jaspa_env.scenario.settings import PRICE_FEATURES
from policies.migrations.scorer import EarlierInputs

# Until version 4, these were all the named scenarios with power levels, and they had the same ones.
_WITH_LEVELS = re.compile(r"(office(-mobile|-traffic|-nr|-nr-traffic)?|macro)( \(modified\))?:")
_LEVELS = [0.0, -10.0, -20.0, -30.0, -40.0]
_RETIRED = (
    "best_by", "epochs", "minibatch", "shortlist", "gae_lambda", "patience", "imitate", "imitation_samples",
    "other_steps", "extended_inputs",
)  # fmt: skip
TUNED_YARDSTICK = "vs_jaspa_tuned"  # a column of curve.csv, which is 1 in the rows whose ratios are to jaspa-tuned
EARLIER_POLICY = "policy-earlier.npz"  # A resumed run keeps the policy of its earlier network under this name.


def policy_header(header: dict[str, Any]) -> dict[str, Any]:
    """Version 2 of a policy file added the inputs, version 3 more kinds of them, and version 4 the games."""
    if header["version"] < 2:
        header = header | {"inputs": {"extra": []}}
    if header["version"] < 4:
        header = header | {"games": _games(header)}
    return header


def earlier_inputs(header: dict[str, Any]) -> EarlierInputs | None:
    """None from version 5, which has another network."""
    return EarlierInputs.read(header["inputs"]) if header["version"] < 5 else None


def checkpoint_policy(
    header: dict[str, Any], arrays: dict[str, np.ndarray], settings: dict[str, Any], kept: Any
) -> tuple[dict[str, np.ndarray], EarlierInputs] | None:
    """The weights and inputs of the policy in a checkpoint of version 1, and None for a later one.

    `settings` are those that the run began with, and `kept` the inputs of its policy file. Before that file is first
    written, the scales of a user's own features are lost, so those features count as their means.
    """
    if header["version"] > 1:
        return None
    weights = {name.partition(".layers.")[2]: arrays[name] for name in arrays if ".layers." in name and ":" not in name}
    if isinstance(kept, EarlierInputs):
        return weights, kept
    main = settings["scenarios"][0]
    without = (*main.get("without_features", ()), *(PRICE_FEATURES if main.get("information") == "measured" else ()))
    inputs = EarlierInputs(without, shortlist=settings.get("shortlist", 0), traffic="traffic" in main)
    if main.get("view") == "ranked":
        inputs = replace(inputs, shortlist=0, top=main.get("top", 4), own_first=main.get("own_first", False))
    elif inputs.shortlist:
        inputs = replace(inputs, extended=settings.get("extended_inputs", False))
    return weights | {"read1.weight": weights["read1.weight"][:, : inputs.shapes(weights)["read1"][1]]}, inputs


def _games(header: dict[str, Any]) -> list[dict[str, Any]]:
    """What the command and the scenarios' descriptions tell."""
    training = header["training"] if isinstance(header.get("training"), dict) else {}
    command, lines = str(training.get("command")), training.get("scenarios")
    own_rule = re.search(r"power[ =]\S*\.py:(\w+)", command)  # The header then named the default rule.
    games = []
    for line in map(str, lines if isinstance(lines, list) else ()):
        count = re.search(r", (\d{1,3}) power levels", line)
        levels: list[Any] = [None] * int(count[1]) if count else [0.0]
        if len(levels) == len(_LEVELS) and _WITH_LEVELS.match(line) and not re.search(r"levels|\.toml", command):
            levels = _LEVELS
        link = "downlink" if ", downlink with " in line else "uplink"
        games.append(
            {"link": link, "power_levels_db": levels, "power": own_rule[1] if own_rule else header.get("power")}
        )
    return games


def space_settings(space: Any) -> dict[str, Any] | None:
    """The view that a model's space was labelled with. The first labels had only the features, of the one view."""
    if hasattr(space, "jaspa_features") and not hasattr(space, "jaspa_settings"):
        return {"observation": space.jaspa_features[0], "view": "flat", "action": "discrete"}
    return getattr(space, "jaspa_settings", None)


def yardsticks(curve: Mapping[str, np.ndarray]) -> np.ndarray:
    """What each row of a curve.csv is a ratio to. Earlier releases tuned JASPA at full power, which is weaker."""
    tuned = curve.get(TUNED_YARDSTICK, np.zeros_like(curve["samples"])) == 1
    return np.where(tuned, "jaspa-tuned", "earlier JASPA")


def training_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings in the run.json of `jaspa train`. Its network is new, so it need not keep to the earlier view."""
    scenarios = []
    for each in settings["scenarios"]:
        without = [name for name in each.get("without_features", ()) if name not in ADDED_FEATURES]
        rest = {key: value for key, value in each.items() if key != "without_features"}
        scenarios.append(rest | {"without_features": without} if without else rest)
    kept = {key: value for key, value in settings.items() if key not in _RETIRED}
    return {"discount": 0.0} | kept | {"scenarios": scenarios}
