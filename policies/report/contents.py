"""What the report of a comparison holds, and that of a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from jaspa_env.kernels.constants import FAIR_FLOOR
from policies.evaluation.folder import Folder
from policies.evaluation.metrics import EQUILIBRIUM_REGRET, PAPER_MEMORY, PING_PONG_SECONDS, WARM_UP
from policies.evaluation.outline import Outline
from policies.report import tables
from policies.report.files import Picture, Report, table_files, write_traces
from policies.report.formats import as_csv, as_html
from policies.report.page import facts, heading, paragraph, verdict
from policies.report.summary import OWN_FIGURE, Summary, SweepSummary
from policies.report.units import capital

TRACES = "traces.csv.gz"
# Each section of the page: its tables, then its figures. A figure is left out with its section's tables.
_SECTIONS = {
    "Main results": (("rates",), ("fair_rate", "sum_rate", "delays")),
    "Paired differences": (("differences",), ("differences",)),
    "Your own metrics": (("own",), ()),
    "Users' throughputs": (("throughputs",), ("throughputs",)),
    "Fairness": (("users",), ("user_rates", "fairness")),
    "Convergence": (("convergence", "stop"), ("regret",)),
    "Queues": (("queues",), ("queue",)),
    "Files": (("files",), ()),
    "Energy and handovers": (("costs",), ()),
    "Supply power": (("supply",), ()),
    "Water-filling": (("powers",), ()),
    "Time for a decision": (("time",), ()),
}
_ALSO_PNG = _SECTIONS["Main results"][1]
_METHOD = (
    "Every policy meets the same networks from the same starts. Intervals come from a percentile bootstrap that "
    "resamples the episodes in pairs. The best value is bold."
)
_MEANINGS = {  # by metric
    "final_sum_rate": "Final is the last step, and mean is over all steps after the start.",
    "fair_rate": "The fair rate is the geometric mean, over the steps and the present users, of a user's rate plus "
    f"{FAIR_FLOOR:.0%} of rate_scale.",
    "geomean_throughput": "A user's throughput is its mean rate over the steps in which it is present. The geometric "
    "mean is over a network's users, and the 5th percentile over those of all networks.",
    "mean_delay": "Delay is in whole steps, over all the bits that arrived: one that is still queued counts at its "
    "age, and a dropped one at the deadline, or at the episode's length if there is none. Throughput is what all users "
    "delivered.",
    "delay_ms": f"The delay after the warm-up leaves out the first {WARM_UP:.0%} of an episode, and counts the step in "
    "which a bit is delivered. A dropped bit counts at the deadline, or at the episode's length if there is none.",
}
_SEEDS = "Where a policy has several training seeds, they are Student's t intervals over both seeds and networks."
_EXPLAINED = {
    "convergence": f"An episode has converged from the step after which no user's regret passes "
    f"{EQUILIBRIUM_REGRET:.1%} of the mean rate. Mean steps are over the episodes that converged.",
    "stop": "The paper's algorithms stop after M steps without a handover, which proves no equilibrium. M is the "
    f"policy's memory, or {PAPER_MEMORY} if it has none. Mean steps are over the episodes that stopped.",
    "queues": f"Lower is better. The delay in ms counts the step of delivery, and leaves out the first {WARM_UP:.0%} "
    "of an episode. The rest are over the bits of all episodes.",
    "costs": "Lower is better. Energy is all that was radiated for the users, over the bits delivered. Handovers are "
    f"those of an episode. A ping-pong returns a user to the AP that it last left, within {PING_PONG_SECONDS:g} s.",
    "files": "A file that is not finished counts with the bits served so far, and one that lost bits counts as 0.",
    "supply": "Efficiency is the bits that users received, over the energy that the APs drew, awake or asleep.",
    "powers": "On shared spectrum water-filling need not converge. This is the largest gain of any user, as a mean "
    "over the steps. Under the equilibrium rule it is near zero wherever the powers converged; other rules do not seek "
    "that point in one step.",
    "time": "The policy alone, for all the users of one network. Batched policies share their overhead among the "
    "networks of a batch.",
}


def report_files(outline: Outline) -> list[str]:
    """All that the report of a comparison may write."""
    figures = [f"{name}.pdf" for _, names in _SECTIONS.values() for name in names]
    figures += [f"{OWN_FIGURE}{name}.pdf" for name in outline.own_metrics]
    data = ["summary.csv", "episodes.csv", "timing.csv", *[TRACES] * bool(outline.traces)]
    return [*data, *table_files(tables.NAMES), *(f"{name}.png" for name in _ALSO_PNG), *figures]


def sweep_files(outline: Outline) -> list[str]:
    """All that the report of a sweep may write, but for its traces."""
    keys = outline.metrics
    return ["sweep.csv", "sweep.png", *table_files(["ratio", *keys]), *(f"sweep-{key}.pdf" for key in keys)]


def _method(report: Summary | SweepSummary) -> str:
    meanings = [_MEANINGS[metric.key] for metric in report.metrics if metric.key in _MEANINGS]
    return " ".join([_METHOD, *[_SEEDS] * any(len(entry.runs) > 1 for entry in report.entries), *meanings])


def this_run(record: Mapping[str, str], *outlines: Outline) -> list[str]:
    """The end of a page: `record`, then the versions and the checksums of the user's files."""
    record = {**record, "Versions": outlines[-1].versions}
    for outline in outlines:
        for run, sums in outline.checksums.items():
            record |= {f"SHA-256 of {file} ({run})": value for file, value in sums.items()}
    return [heading("This run"), facts(record)]


def _runs(outline: Outline) -> dict[str, str]:
    runs = {f"Runs of {each.label}": ", ".join(each.runs) for each in outline.entries if [*each.runs] != [each.label]}
    return runs | {f"View of {each.label}": each.view for each in outline.entries if each.view}


def write_report(folder: Folder, summary: Summary, commands: Mapping[str, str]) -> Path:
    from policies.report.figures.comparison import caption, draw

    results, outline, by_name = summary.results, summary.outline, tables.report_tables(summary)
    if outline.traces:
        write_traces(folder, TRACES, results)
    explained = _EXPLAINED | {"rates": " ".join([_method(summary), *summary.notes])}
    opening = filter(None, [outline.question, *outline.description.splitlines(), summary.size])
    blocks: list[str | Picture] = [verdict(summary.verdict, summary.warnings), paragraph(*opening)]
    own, left = tuple(OWN_FIGURE + name for name in outline.own_metrics), summary.figures
    for title, (names, figures) in _SECTIONS.items():
        if not by_name.keys() & names:
            continue
        figures = {"rates": (*left[:1], *figures), "own": own}.get(names[0], figures)  # The objective's comes first.
        blocks.append(heading(title))
        for name in filter(by_name.__contains__, names):
            blocks += [as_html(by_name[name]), *([paragraph(explained[name])] if name in explained else [])]
        for name in filter(left.__contains__, figures):
            left.remove(name)
            files = (f"{name}.pdf", f"{name}.png") if name in _ALSO_PNG else (f"{name}.pdf",)
            blocks.append(Picture(partial(draw, name, summary), caption(name), files))
    blocks += this_run({**commands, **_runs(outline)}, outline)
    times = [{"policy": policy, "decision_seconds": summary.decision_seconds(policy)} for policy in results]
    data = {"summary.csv": as_csv(summary.rows), "episodes.csv": as_csv(results.episodes), "timing.csv": as_csv(times)}
    about = " ".join([summary.about, *summary.warnings, *summary.notes])
    return Report(f"Policies on {outline.name}", blocks, data, by_name, about).write(folder)


def write_sweep_report(folder: Folder, sweep: SweepSummary, commands: Mapping[str, str]) -> Path:
    from policies.report.figures.sweep import caption, draw

    by_name, metrics = tables.sweep_tables(sweep), {metric.key: metric for metric in sweep.metrics}
    blocks: list[str | Picture] = [verdict(sweep.verdict, sweep.warnings), paragraph(sweep.about, _method(sweep))]
    for name, table in by_name.items():
        if metric := metrics.get(name):
            files = (f"sweep-{name}.pdf", "sweep.png") if metric == sweep.lead[0] else (f"sweep-{name}.pdf",)
            picture = Picture(partial(draw, sweep, metric), caption(sweep, metric), files)
            blocks += [heading(capital(metric.title)), picture]
        blocks.append(as_html(table))
    blocks += this_run({**commands, **_runs(sweep.outline)}, sweep.outline)
    title = f"Policies on {sweep.outline.name}, by {' and '.join(sweep.keys)}"
    about = " ".join([sweep.about, *sweep.warnings])
    return Report(title, blocks, {"sweep.csv": as_csv(sweep.rows)}, by_name, about).write(folder)
