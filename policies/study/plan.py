"""What a study is to evaluate. Making a plan checks everything, and evaluates nothing."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaspa_env import BatchEnv, InputError, Scenario
from jaspa_env.errors import check_integer, shown
from jaspa_env.files.text import file_name
from jaspa_env.world.seen_data import seen_data_note
from policies.evaluation.folder import runs_to_resume
from policies.evaluation.limits import MAX_EPISODES, check_results, check_traces
from policies.evaluation.metrics import METRICS
from policies.evaluation.outline import Entry, Outline
from policies.evaluation.settings import Settings, scenario_settings
from policies.lineup import Lineup
from policies.running.functions import Functions
from policies.study.contents import COMPARISON, SWEEP, Contents, Item


@dataclass(frozen=True)
class Request:
    """What all the comparisons of a lineup share."""

    episodes: int
    seed: int
    bound: bool = True
    reference: str | None = None
    traces: bool | str = False

    def checked(self) -> Request:
        episodes = check_integer("episodes", self.episodes, 1, MAX_EPISODES)
        seed = check_integer("seed", self.seed, 0, 2**63)
        return Request(episodes, seed, bool(self.bound), self.reference, check_traces(self.traces))


@dataclass(frozen=True)
class Tuning:
    """Which of a lineup's heuristics are tuned first; see `tune_rivals`."""

    mode: bool | str = "auto"
    generations: int | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.mode, bool) and not (isinstance(self.mode, str) and self.mode == "auto"):
            raise InputError(f'tune must be "auto", True or False, not {shown(self.mode)}.')
        if self.generations is not None:
            check_integer("--tune-generations", self.generations)

    def settings(self) -> Settings:
        return {"tune": None if self.mode == "auto" else self.mode, "tune_generations": self.generations}


@dataclass(frozen=True)
class Case:
    """One comparison, before its policies' options are chosen."""

    item: Item
    scenario: Scenario
    functions: Functions
    settings: Settings  # the checksums of those functions
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by run: further ones, in this case alone

    @classmethod
    def of(
        cls,
        lineup: Lineup,
        scenario: Scenario,
        request: Request,
        name: str = "",
        point: Mapping[str, Any] | None = None,
    ) -> Case:
        scenario, request = scenario.for_evaluation(), request.checked()
        check_results(scenario, request.episodes, len(lineup.runs), request.traces)
        BatchEnv(1, scenario)  # A wrong feature fails now, even if no policy here would read it.
        functions, names, entries = Functions.of(scenario), iter(lineup.runs), []
        for label, kind in lineup.kinds(scenario).items():
            runs = lineup.groups[label]
            entries.append(Entry(label, [next(names) for _ in runs], *kind, origin=runs[0].origin))
        outline = Outline.of(
            scenario,
            entries,
            request.episodes,
            request.seed,
            request.reference,
            bound=request.bound and METRICS["bound"].applies(scenario),
            traces=request.traces,
            notices=[note] if (note := seen_data_note(scenario)) else [],
            checksums=lineup.checksums() | functions.checksums() | _data_checksums(scenario),
        )
        return cls(Item(outline, name=name, point=point or {}), scenario, functions, functions.settings())


@dataclass(frozen=True)
class Group:
    """The comparisons in which each policy has the same options: all those of a sweep, or the loads of a task."""

    lineup: Lineup
    cases: Sequence[Case]
    frozen: Collection[str] = ()  # the labels whose policies keep the options that are written
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by label, for the report


@dataclass(frozen=True)
class Plan:
    contents: Contents  # whose items have no runs yet
    groups: Sequence[Group]
    tuning: Tuning | None
    # With these names, it adds to the policies and the comparisons of the run that it resumes, and sorts them so.
    extends: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        command: str,
        lineup: Lineup,
        scenarios: Sequence[Scenario],
        request: Request,
        tuning: Tuning,
        points: Sequence[Mapping[str, Any]] = ({},),
        stands_for: str | None = None,
    ) -> Plan:
        """A comparison, or with swept values a sweep. Labels are no settings, so a resumed run may change them."""
        cases = [Case.of(lineup, each, request, point=point) for point, each in zip(points, scenarios, strict=True)]
        outline = cases[-1].item.outline
        # Nothing shows that an object is the same again.
        files = lineup.checksums() | {name: uuid.uuid4().hex for name, run in lineup.runs.items() if not run.typed}
        settings: Settings = {"policies": [*lineup.runs]}
        settings |= {f"the content of {name}": sums for name, sums in files.items()}
        settings |= {"episodes": outline.episodes, "seed": outline.seed, "bound": outline.bound}
        settings |= {"traces": outline.traces or None, **tuning.settings()}
        for case in cases:
            settings |= case.settings
        settings["scenarios"] = [scenario_settings(case.scenario) for case in cases]
        kind, items = SWEEP if points[0] else COMPARISON, [case.item for case in cases]
        return cls(Contents(kind, settings, command, items, stands_for=stands_for), [Group(lineup, cases)], tuning)

    @property
    def cases(self) -> list[Case]:
        return [case for group in self.groups for case in group.cases]


def as_begun(
    kind: str, scenarios: Sequence[Scenario], stated: Collection[str], where: Mapping[str, Any]
) -> list[Scenario]:
    """The scenarios to evaluate on. A run that is resumed keeps the defaults that it began with."""
    scenarios = [scenario.for_evaluation() for scenario in scenarios]
    runs = runs_to_resume(kind, where["out"], scenarios, stated) if where.get("resume") else ()
    return next((begun for _, begun in runs), scenarios)


def _data_checksums(scenario: Scenario) -> dict[str, dict[str, str]]:
    """For the report. A resumed run compares them as part of the scenario."""
    files = [(scenario.file, scenario.digest), *((part.file, part.sha256) for part in scenario.file_parts())]
    sums = {file_name(file): digest for file, digest in files if file and digest}
    return {"the scenario's data": sums} if sums else {}
