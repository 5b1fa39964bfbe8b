"""A results folder's run.json and parts of versions 1 and 2, as version 3 has them.

Parts stay on disk as they were written, and are converted whenever they are read.
"""

from __future__ import annotations

import hashlib
import json
import re
import shlex
import tomllib
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

from jaspa_env.scenario.migrations import from_version_1
from policies.migrations.options import upgrade_options
from policies.migrations.weights import training_settings

Plain = dict[str, Any]
Tables = Callable[[str], list[Plain]]  # gives the rows of one of the folder's CSV files, or none

RETIRED_SUITES = {  # each one's tasks, and the upgrade step
    "v1": (
        ("paper-20x4", "paper-30x16", "mobile", "outage", "office", "office-mobile", "office-traffic"),
        "Suite v1 has been removed. Evaluate your policies on the tasks of the default suite, or with policies.compare "
        "on the named scenarios. policies.load and jaspa report still open the folders of v1, with their scores.",
    )
}
_FIRST_MOVES = "This run was begun by a release that counted each user's move from its random start as a handover."
_POOLED_FILES = "The file throughputs of this run pool the files, where later releases take each user's mean."
_OLD_DOWNLINK = (
    "This run was begun by a release whose downlink lost the time that an emptied queue left, and whose supply power "
    "was that of one transceiver at full load. To play it again, repeat its command with --resume."
)
_NO_REGRET = (
    "The release that played this run gave an interrupted user no regret, so regret is too low and convergence too "
    "high. To play it again, repeat its command with --resume."
)
_UNTUNED = "The heuristics have the options that this run began with, and not their tuned ones."
_OF_THE_STUDY = ("jaspa-env version", "policies", "episodes", "seed", "bound", "traces")  # and not of its scenario
_HEURISTICS = (
    *("jaspa", "se-jaspa", "si-jaspa", "j-jaspa", "closest", "strongest", "random", "best-response", "boosted"),
    *("power-control", "load-aware", "priced", "leakage-aware", "hysteresis", "backlog", "local-greedy", "greedy"),
    *("range-expansion", "load-pricing", "sleep-aware", "time-slots", "central-search", "time-sharing", "wmmse"),
    *("wmmse-fair", "max-weight", "look-ahead"),
)
_PRETRAINED = re.compile(r"learned(-(downlink|fair|office|office-mobile|traffic|uplink))?")
_NATIVE_POWER = {"se-jaspa": "sequential", "si-jaspa": "averaged", "j-jaspa": "joint"}


def upgrade_record(record: Plain, tables: Tables) -> Plain:
    """Version 1 did not say how far a run came, and a finished one is the best guarded."""
    kind, settings = record["kind"], record["settings"]
    origin = {"kind": kind, "settings": settings, "first_version": record.get("first_version", 1)}
    record = {"command": "", "state": "finished", "details": {}} | record | {"origin": origin}
    if kind == "bench":
        settings = _with_scenario_apart(settings)
    settings, implied = _upgrade_scenarios(settings)
    if _flag(record["command"], "--scenario") in ("hetnet", "hetnet-traffic"):  # Their networks have changed.
        for kept, scenario in zip(implied, settings.get("scenarios", ()), strict=True):
            kept |= {key: scenario[key] for key in ("antenna", "ap_placement", "traffic") if key in scenario}
    if kind == "train":
        settings = training_settings(settings)
        if _flag(record["command"], "--tasks") is not None:
            record["command"] += " --suite v2"
        for kept, scenario in zip(implied, settings.get("scenarios", ()), strict=True):
            kept.pop("without_features", None)
            if isinstance(scenario.get("reward"), str):  # It was a default too, which now follows the objective.
                kept["reward"] = scenario["reward"]
    if kind == "tune":
        settings = settings | {"search": upgrade_options(_target(settings["policy"]), settings["search"])}
    if kind == "reproduce":
        settings = {key: value for key, value in settings.items() if key != "figures"}
    details: Plain = {"implied": implied}
    if kind in ("bench", "sweep"):
        settings = settings | _tuning(record["command"])
        details |= _comparisons(record, tables) | {"stands_for": _stands_for(record["command"])}
    elif kind == "suite":
        details |= _suite(record, tables)
    return record | {"settings": settings, "details": details}


def upgrade_part(arrays: Plain, name: str, version: int, stamp: bytes, origin: Plain) -> Plain | None:
    """None for a part of another run, and for one that is known to be wrong."""
    if version == 1:
        ours = origin["first_version"] == 1
    else:
        stamped = json.dumps([origin["kind"], origin["settings"], name], sort_keys=True)
        ours = stamp == hashlib.sha256(stamped.encode()).digest()
    if not ours:
        return None
    if version == 1 and origin["kind"] == "reproduce" and not name.startswith(("best_capacity-", "all_aps-")):
        return None  # It measured convergence wrongly.
    if origin["kind"] not in ("bench", "sweep", "suite") or "handovers" not in arrays:
        return arrays
    arrays = arrays | {"changes": arrays["handovers"]}
    if "file_rates" in arrays:
        arrays["user_file_rates"] = arrays.pop("file_rates")
    if version == 1 and (number := re.match(r"policy(\d+)-", name)):
        arrays |= _memory(origin["settings"]["policies"][int(number[1]) - 1], len(arrays["handovers"]))
    return arrays


def _memory(run: str, episodes: int) -> Plain:
    """Version 1 did not store a policy's M, so it is taken from its name."""
    if _target(run) not in ("jaspa", "si-jaspa", "j-jaspa"):
        return {}
    given = re.search(r":memory=(\d+)", run)
    return {"memory": np.full(episodes, int(given[1]) if given else 10)}


def _typed(run: str) -> str:
    return re.sub(r" \(\d+\)$", "", run)


def _target(run: str) -> str:
    return _typed(run).partition(":")[0]


def _with_scenario_apart(settings: Plain) -> Plain:
    own = {key: value for key, value in settings.items() if key in _OF_THE_STUDY or key.startswith("the content of ")}
    return own | {"scenarios": [{key: value for key, value in settings.items() if key not in own}]}


def _added(new: Plain, old: Plain) -> Plain:
    changed = {key: value for key, value in new.items() if value != old.get(key)}
    return {
        key: _added(value, old.get(key, {})) if isinstance(value, dict) else value for key, value in changed.items()
    }


def _upgrade_scenarios(settings: Plain) -> tuple[Plain, list[Plain]]:
    """Also gives, for each scenario, the keywords that it had without stating them."""
    if "scenarios" not in settings:
        return settings, []
    settings, scenarios, implied = dict(settings), [], []
    for stored in settings["scenarios"]:
        old = tomllib.loads(stored) if isinstance(stored, str) else stored  # Version 1 kept the text.
        new = from_version_1(old)
        scenarios.append(new)
        implied.append({key: value for key, value in _added(new, old).items() if key != "preset"})
        if isinstance(scheduler := old.get("scheduler"), dict) and scheduler.get("sha256"):  # It was not listed.
            file = PurePath(scheduler["function"].rpartition(":")[0]).name
            settings.setdefault(f"the content of {scheduler['function']}", {file: scheduler["sha256"]})
    return settings | {"scenarios": scenarios}, implied


def _flag(command: str, flag: str) -> str | None:
    """The word after a flag of a stored command: "" at its end, and None if it has no such flag."""
    words = [piece for word in shlex.split(command) for piece in (word.split("=", 1) if word[:2] == "--" else [word])]
    return [*words, ""][words.index(flag) + 1] if flag in words else None


def _tuning(command: str) -> Plain:
    if _flag(command, "--tune") is None:
        return {}
    generations = _flag(command, "--tune-generations")
    return {"tune": True} | ({} if generations is None else {"tune_generations": int(float(generations))})


def _stands_for(command: str) -> str | None:
    """After --tune, the record named the tuned policies in place of those that were typed."""
    if not command.startswith("jaspa "):
        return None
    policies = _flag(command, "--policies")
    if policies is None:
        return ""
    return policies if _tuning(command) else None


def _outline_of_version_1(settings: Plain, summary: list[Plain]) -> Plain:
    """Its record has the settings alone. The power rules and the reference are in its summary.csv."""
    rows, names, entries = {str(row.get("policy")).lstrip("'"): row for row in summary}, settings["policies"], []
    for name in names:
        native = _NATIVE_POWER.get(_target(name), "unknown" if _origin(name) == "own" else "equilibrium")
        power = rows.get(name, {}).get("power") or settings.get("power", native)
        entries.append({"label": name, "runs": [name], "power": power})
    references = [*(str(row.get("reference")).lstrip("'") for row in summary), "jaspa", names[0]]
    users, aps, channels = (settings[key] for key in ("n_users", "n_aps", "n_channels"))
    sizes = f"{users} users, {aps} APs, {channels} channels of {settings.get('channel_bandwidth', 1):,.10g} Hz"
    return {
        "entries": entries,
        "reference": next(name for name in references if name in names),
        **{key: settings[key] for key in ("episodes", "seed", "name", "question", "bound")},
        "steps": settings["max_cycles"],
        "batch": min(max(500_000 // (users * channels), 1), 50),
        "description": f"{settings['name']}: {sizes}",
        "lead": ["final_sum_rate", "mean_sum_rate"],
        "checksums": {name: settings[key] for name in names if (key := f"the content of {name}") in settings},
        "versions": f"jaspa-env {settings['jaspa-env version']}",
    }


def _origin(run: str) -> str:
    if _target(run) in _HEURISTICS:
        return "built-in"
    return "pretrained" if _PRETRAINED.fullmatch(_target(run)) else "own"


def _item(outline: Plain, key_of: Callable[[str], str], scenario: Plain, first_version: int) -> Plain:
    """One comparison. `key_of` gives the start of the stored parts' names, from that of their place in the lineup."""
    prefix, caveats = outline.get("prefix", ""), [*outline.get("caveats", ()), _FIRST_MOVES]
    traffic = "final_sum_rate" in outline.get("left_out", ())
    no_regret = "interruption" in scenario and first_version == 1
    if no_regret and "prefix" not in outline:  # A later release that met the folder has judged that.
        caveats.append(_NO_REGRET)
    if scenario.get("traffic", {}).get("type") == "ftp":
        caveats.append(_POOLED_FILES)
    if downlink := scenario.get("link") == "downlink":
        caveats.append(_OLD_DOWNLINK)
    runs: dict[str, list[Plain]] = {}
    for entry in outline["entries"]:
        for name in entry["runs"]:
            number = 1 + sum(map(len, runs.values()))
            # Today's ping-pongs and file throughputs cannot be put as they were counted then, nothing recorded the
            # stored plans, and version 1 fed some SB3 models the wrong input.
            misfed = ".zip" in name and first_version == 1
            outdated = traffic or downlink or no_regret or ":plans=" in name or misfed
            run: Plain = {"key": key_of(f"{prefix}policy{number}"), "content": None if outdated else ""}
            run |= {"text": _typed(name), "notes": outline.get("notices", [])}
            if _origin(name) == "built-in":
                run |= {"text": f"{_typed(name)}:tuned=false", "notes": [*run["notes"], _UNTUNED]}
            elif ".zip" in name and ":draw=" not in name:
                run["text"] = f"{_typed(name)}:draw=false"
            runs.setdefault(entry["label"], []).append(run)
    entries = [entry | {"origin": _origin(entry["runs"][0])} for entry in outline["entries"]]
    return {
        "outline": outline | {"entries": entries, "caveats": caveats},
        "runs": runs,
        "bounds": {"key": f"{prefix}bound", "content": ""} if outline["bound"] else None,
        "aliases": {"handovers": "changes"},
    }


def _comparisons(record: Plain, tables: Tables) -> Plain:
    details, settings, first_version = record["details"], record["settings"], record["origin"]["first_version"]
    stored: list[tuple[Plain, Plain, Plain, str | None]]
    if record["kind"] == "bench":
        outline = details.get("outline") or _outline_of_version_1(settings, tables("summary.csv"))
        stored = [(outline, settings, {}, details.get("flags"))]
    else:
        stored = [*zip(details["outlines"], settings["scenarios"], details["points"], details["flags"], strict=True)]
    items = []
    for outline, scenario, point, flags in stored:
        item = _item(outline, str, scenario, first_version)
        items.append(item | {"point": point, "flags": flags and _repeating(flags, item, scenario)})
    return {"items": items}


def _repeating(flags: str, item: Plain, scenario: Plain) -> str:
    """The flags that repeat the run today, when a name means the tuned policy."""
    lineup = {label: [run["text"] for run in runs] for label, runs in item["runs"].items()}
    words = ["--policies", json.dumps(lineup), *shlex.split(flags)[2:], "--no-tune"]
    if isinstance(scheduler := scenario.get("scheduler"), dict):
        words += ["--scheduler", scheduler["function"]]
    return shlex.join(words)


def _suite(record: Plain, tables: Tables) -> Plain:
    details, items = record["details"], []
    keys = {place.rpartition("-")[0]: part.rpartition("-")[0] for place, part in details["parts"].items()}
    suite = details["suite"]
    # Whether a suite that is still shipped was played whole is seen from its comparisons.
    notices = [each for each in details["caveats"] if suite in RETIRED_SUITES or "cannot be compared" not in each]
    for name, outline in details["outlines"].items():
        outline = outline | {"notices": notices}
        scenario: Plain = {"link": "downlink"} if name.startswith(("hetnet", "hall")) else {}
        if name.startswith("hetnet-traffic"):
            scenario["traffic"] = {"type": "ftp"}
        if suite == "v2":  # Its JASPA is tuned.
            labels = {"jaspa": "jaspa-tuned"}
            entries = [entry | {"label": labels.get(entry["label"], entry["label"])} for entry in outline["entries"]]
            outline = outline | {"entries": entries, "reference": "jaspa-tuned"}
        point = {"task": name.rpartition("-")[0] if suite == "v2" else name}
        items.append(_item(outline, keys.__getitem__, scenario, 2) | {"name": name, "point": point})
    found = {"items": items, "suite": suite}
    if suite in RETIRED_SUITES:
        found["scores"] = {table: tables(f"{table}.csv") for table in ("suite", "tasks", "loads", "improvement")}
    return found
