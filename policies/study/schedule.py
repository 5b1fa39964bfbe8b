"""From a plan to the contents of its study and the tasks that fill them, using what a resumed folder holds."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from jaspa_env.files.escaping import listing
from policies.evaluation.folder import Folder
from policies.evaluation.outline import Entry, as_typed
from policies.evaluation.record import reading_record
from policies.registry import ResolvedPolicy
from policies.running.runner import Runner
from policies.running.task import Task
from policies.study.choices import Choice, choose
from policies.study.contents import Contents, Item, Run
from policies.study.jobs import Job, content_of, leave_stale_parts
from policies.study.plan import Case, Group, Plan
from policies.study.repeating import repeating_flags
from policies.suite.locality import with_locality


class _Scheduled:
    """One comparison, with a job for each of its runs. Runs of the same content share theirs, through `jobs`."""

    def __init__(self, case: Case, choices: Mapping[str, Choice], earlier: Item | None, jobs: dict[str, Job]) -> None:
        choices = dict(choices)
        for name, options in case.options.items():
            choices[name] = choices[name]._replace(policy=choices[name].policy.with_options(options))
        self.case, self.choices, self.earlier, self._all = case, choices, earlier, jobs
        self._stored = {name: run for _, name, run in earlier.named_runs()} if earlier else {}
        self.jobs = {
            name: self._job(name, choice.policy, self._stored.get(choice.earlier or ""))
            for name, choice in choices.items()
        }
        self.bounds = None
        if case.item.outline.bound:
            self.bounds = self._job("the search for the bounds", None, earlier.bounds if earlier else None)

    def _job(self, name: str, policy: ResolvedPolicy | None, same: Run | None) -> Job:
        """It goes on with the parts of a stored run of its content, or of the same run if that recorded none."""
        content, item = content_of(self.case, policy), self.case.item
        keys = [run.key for run in (same, *self._stored.values()) if run and run.content == content]
        if same and same.content == "":
            keys.append(same.key)
        job = Job(self.case, policy, f"{name} ({item.place})" if item.place else name, content, [*keys, content][0])
        return self._all.setdefault(content, job)

    def _run(self, name: str) -> Run:
        (policy, notes, _), job = self.choices[name], self.jobs[name]
        options = policy.text_for(self.case.scenario)
        if options.replace(":tuned=false", "") == as_typed(name):
            options = ""
        return Run(job.key, job.content, policy.name, policy.draw, options, notes)

    def item(self, entries: Sequence[Entry]) -> Item:
        """Once the jobs have their keys."""
        runs = {entry.label: [*map(self._run, entry.runs)] for entry in entries}
        lineup = {entry.label: [self.choices[name].policy for name in entry.runs] for entry in entries}
        return replace(
            self.case.item,
            outline=replace(self.case.item.outline, entries=entries),
            runs=runs,
            bounds=Run(self.bounds.key, self.bounds.content) if self.bounds else None,
            flags=repeating_flags(self.case, lineup),
        )


def _keys(runs: Iterable[Run]) -> list[str]:
    return [run.key for run in runs]


def _finished(item: Item, label: str, folder: Folder) -> bool:
    return all(folder.load_part(name) is not None for run in item.runs[label] for name, *_ in item.parts(run))


def _with_only(item: Item, labels: Sequence[str]) -> Item:
    entries = [entry for entry in item.outline.entries if entry.label in labels]
    return replace(item, outline=replace(item.outline, entries=entries), runs={key: item.runs[key] for key in labels})


def _finished_tasks(earlier: Contents, folder: Folder) -> list[Item]:
    """Of each task the policies that have all their parts at every load, if its references are among them."""
    found = []
    for loads in earlier.by_task().values():
        labels = [label for label in loads[0].runs if all(_finished(item, label, folder) for item in loads)]
        found += [_with_only(item, labels) for item in loads]
    return found


def _extended(item: Item, earlier: Item) -> Item:
    """With the earlier policies too, but for those that it has under the same label or another."""
    ours = [_keys(runs) for runs in item.runs.values()]
    labels = [label for label, runs in earlier.runs.items() if label not in item.runs and _keys(runs) not in ours]
    same_networks = earlier.outline.episodes == item.outline.episodes
    outdated = [label for label in labels if not same_networks or earlier.runs[label][0].content is None]
    if outdated:
        warnings.warn(
            f"The stored results of {listing(outdated)} on {item.point['task']} cannot be paired with the new ones, "
            "and are left out of the tables. To evaluate them again, name them too.",
            stacklevel=2,
        )
    kept = _with_only(earlier, [label for label in labels if label not in outdated])
    names = {name for entry in kept.outline.entries for name in entry.runs}
    checksums = {name: sums for name, sums in earlier.outline.checksums.items() if name in names}
    entries = [*kept.outline.entries, *item.outline.entries]
    outline = replace(item.outline, entries=entries, checksums=checksums | item.outline.checksums)
    return replace(item, outline=outline, runs={**kept.runs, **item.runs}, flags=None if kept.runs else item.flags)


def _with_history(item: Item, earlier: Item | None) -> Item:
    """With its runs' notes. Where parts of the earlier study stay, so does what they mean, for all the parts."""
    runs = [run for _, _, run in item.named_runs()]
    notices = [*item.outline.notices, *(note for run in runs for note in run.notes)]
    outline = replace(item.outline, notices=list(dict.fromkeys(notices)))
    if earlier is None or set(_keys(runs)).isdisjoint(run.key for _, _, run in earlier.named_runs()):
        return replace(item, outline=outline)
    outline = replace(outline, caveats=earlier.outline.caveats, lead=earlier.outline.lead)
    return replace(item, outline=outline, aliases=earlier.aliases)


def _same(case: Case, items: Iterable[Item]) -> Item | None:
    return next((item for item in items if (item.name, item.point) == (case.item.name, case.item.point)), None)


def _entries(group: Group, choices: Mapping[str, Choice]) -> Sequence[Entry]:
    """Beside a suite's references, the locality of a user's policy is checked, at the middle load."""
    middle = group.cases[len(group.cases) // 2]
    entries = []
    for entry in middle.item.outline.entries:
        if entry.label not in group.frozen:
            entry = with_locality(entry, [choices[name].policy for name in entry.runs], middle.scenario)
        entries.append(entry)
    return entries


def schedule(plan: Plan, folder: Folder | None, runner: Runner) -> tuple[Contents, list[Task]]:
    earlier = None
    if folder is not None:
        with reading_record(folder.path):
            earlier = Contents.of(folder.record)
    stored = earlier.items if earlier else ()
    jobs: dict[str, Job] = {}
    scheduled = []
    for group in plan.groups:
        choices = choose(group, plan.tuning, _same(group.cases[0], stored))
        checked = _entries(group, choices) if group.frozen else None
        for case in group.cases:
            scheduled.append(
                (_Scheduled(case, choices, _same(case, stored), jobs), checked or case.item.outline.entries)
            )
    if folder is not None:
        leave_stale_parts([*jobs.values()], folder, runner)
    finished = _finished_tasks(earlier, folder) if folder and earlier and plan.extends else []
    items = []
    for each, entries in scheduled:
        item = each.item(entries)
        if before := _same(each.case, finished):
            item = _extended(item, before)
        items.append(_with_history(item, each.earlier))
    frozen, names = set(plan.groups[0].frozen), {item.name for item in items}
    items += [item for item in finished if item.name in {*plan.extends} - names and frozen <= item.runs.keys()]
    if plan.extends:
        items.sort(key=lambda item: plan.extends.index(item.name))
    contents = replace(plan.contents, items=items, implied=earlier.implied if earlier else ())
    return contents, [task for job in jobs.values() for task in job.tasks()]
