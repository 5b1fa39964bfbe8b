"""Writes the files of a comparison and of a sweep. Only drawing loads matplotlib."""

from __future__ import annotations

import csv
import gzip
import io
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from jaspa_env.files import csv_text
from jaspa_env.kernels.types import FAIR_FLOOR
from policies.evaluation.folder import Folder
from policies.evaluation.metrics import EQUILIBRIUM_REGRET, METRICS, PAPER_MEMORY, PING_PONG_SECONDS
from policies.evaluation.outline import Outline
from policies.evaluation.results import Results
from policies.report import tables
from policies.report.formats import Table, as_csv, as_html, as_markdown, markdown_text
from policies.report.latex import as_latex, latex_text
from policies.report.page import facts, heading, page, paragraph, verdict
from policies.report.pictures import Picture, write_pictures
from policies.report.summary import Summary, SweepSummary
from policies.report.units import capital

TRACES = "traces.csv.gz"
# Each section of the page: its tables, then its figures. A figure is left out with its section's tables.
_SECTIONS = {
    "Main results": (("rates",), ("fair_rate", "sum_rate", "delays")),
    "Paired differences": (("differences",), ("differences",)),
    "Fairness": (("users",), ("user_rates", "fairness")),
    "Convergence": (("convergence", "stop"), ("regret",)),
    "Queues": (("queues",), ("queue",)),
    "Energy and handovers": (("costs",), ()),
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
    "mean_delay": "Delay is in whole steps, over all the bits that arrived: one that is still queued counts at its "
    "age, and a dropped one at the deadline, or at the episode's length if there is none. Throughput is what all users "
    "delivered.",
}
_SEEDS = "Where a policy has several training seeds, they are Student's t intervals over both seeds and networks."
_EXPLAINED = {
    "convergence": f"An episode has converged from the step after which no user's regret passes "
    f"{EQUILIBRIUM_REGRET:.1%} of the mean rate. Mean steps are over the episodes that converged.",
    "stop": "The paper's algorithms stop after M steps without a handover, which proves no equilibrium. M is the "
    f"policy's memory, or {PAPER_MEMORY} if it has none. Mean steps are over the episodes that stopped.",
    "queues": "Both are over the bits of all episodes, and lower is better.",
    "costs": "Lower is better. Energy is what all users radiated, over the bits that they delivered. Handovers are "
    f"those of an episode. A ping-pong returns a user to the AP that it last left, within {PING_PONG_SECONDS:g} s.",
    "powers": "On shared spectrum water-filling need not converge. This is the largest gain of any user, as a mean "
    "over the steps. Under the equilibrium rule it is near zero wherever the powers converged; other rules do not seek "
    "that point in one step.",
    "time": "The policy alone, for all the users of one network. Batched policies share their overhead among the "
    "networks of a batch.",
}


def table_files(names: Iterable[str]) -> list[str]:
    return ["report.html", "table.md", "table.tex", *(f"table-{name}.tex" for name in names)]


def report_files(outline: Outline) -> list[str]:
    """All that the report of a comparison may write."""
    figures = [f"{name}.pdf" for _, names in _SECTIONS.values() for name in names]
    data = ["summary.csv", "episodes.csv", "timing.csv", *[TRACES] * outline.traces]
    return [*data, *table_files(tables.NAMES), *(f"{name}.png" for name in _ALSO_PNG), *figures]


def sweep_files() -> list[str]:
    """All that the report of a sweep may write, but for its traces."""
    return ["sweep.csv", "sweep.png", *table_files(["ratio", *METRICS]), *(f"sweep-{key}.pdf" for key in METRICS)]


def write_traces(folder: Folder, name: str, results: Results) -> None:
    with (
        folder.writing(name) as path,
        path.open("wb") as file,
        io.TextIOWrapper(gzip.GzipFile("", "wb", 1, file, mtime=0), "utf-8", newline="") as text,
    ):
        writer = csv.writer(text, lineterminator="\n")
        for index, block in enumerate(results.trace_blocks()):
            if not index:
                writer.writerow(block)
            start = csv_text(block.pop("policy")), csv_text(block.pop("run")), block.pop("episode")
            block["rate"] = np.where(np.isnan(block["rate"]), None, block["rate"])  # type: ignore[call-overload]
            writer.writerows((*start, *row) for row in zip(*(each.tolist() for each in block.values()), strict=True))


def write_tables(folder: Folder, by_name: Mapping[str, Table], about: str) -> None:
    folder.write("table.md", "\n".join([f"{markdown_text(about)}\n", *map(as_markdown, by_name.values())]))
    preamble = f"% Needs \\usepackage{{booktabs}}.\n% {latex_text(about)}\n"
    floats = {name: as_latex(table, name) for name, table in by_name.items()}
    folder.write("table.tex", "\n".join([preamble, *floats.values()]))
    for name, text in floats.items():
        folder.write(f"table-{name}.tex", f"{preamble}\n{text}")


def _picture(summary: Summary, name: str) -> Picture:
    from policies.report.figures import FIGURES, draw

    files = [f"{name}.pdf", *[f"{name}.png"] * (name in _ALSO_PNG)]
    return Picture(partial(draw, name, summary), FIGURES[name].__doc__ or name, files)


def _sweep_picture(sweep: SweepSummary, key: str) -> Picture:
    from policies.report.sweep_figure import caption, draw

    files = [f"sweep-{key}.pdf", *["sweep.png"] * (key == sweep.lead[0].key)]
    return Picture(partial(draw, sweep, METRICS[key]), caption(sweep, METRICS[key]), files)


def _method(report: Summary | SweepSummary) -> str:
    meanings = [_MEANINGS[metric.key] for metric in report.metrics if metric.key in _MEANINGS]
    return " ".join([_METHOD, *[_SEEDS] * any(len(entry.runs) > 1 for entry in report.entries), *meanings])


def _this_run(outline: Outline, commands: Mapping[str, str]) -> list[str]:
    record = {**commands, "Versions": outline.versions}
    record |= {
        f"Runs of {each.label}": ", ".join(each.runs) for each in outline.entries if [*each.runs] != [each.label]
    }
    for run, sums in outline.checksums.items():
        record |= {f"SHA-256 of {file} ({run})": value for file, value in sums.items()}
    return [heading("This run"), facts(record)]


def write_report(folder: Folder, summary: Summary, commands: Mapping[str, str]) -> None:
    results, outline, by_name = summary.results, summary.outline, tables.report_tables(summary)
    # The slow parts come first, so that Ctrl-C does not leave new tables beside an old page.
    if outline.traces:
        write_traces(folder, TRACES, results)
    sections = {title: section for title, section in _SECTIONS.items() if by_name.keys() & section[0]}
    drawn = [name for _, figures in sections.values() for name in figures if name in summary.figures]
    pictures = write_pictures(folder, {name: _picture(summary, name) for name in drawn})
    folder.write("summary.csv", as_csv(summary.rows))
    folder.write("episodes.csv", as_csv(results.episodes))
    times = [{"policy": policy, "decision_seconds": summary.decision_seconds(policy)} for policy in results]
    folder.write("timing.csv", as_csv(times))
    description = outline.description.splitlines()
    write_tables(folder, by_name, " ".join([f"{description[0]}; {summary.size}.", *summary.warnings, *summary.notes]))

    explained = _EXPLAINED | {"rates": " ".join([_method(summary), *summary.notes])}
    blocks = [verdict(summary.verdict, summary.warnings)]
    blocks.append(paragraph(*filter(None, [outline.question, *description, summary.size])))
    for title, (names, figures) in sections.items():
        blocks.append(heading(title))
        for name in filter(by_name.__contains__, names):
            blocks += [as_html(by_name[name]), *([paragraph(explained[name])] if name in explained else [])]
        blocks += [pictures[name] for name in figures if name in pictures]
    folder.write("report.html", page(f"Policies on {outline.name}", [*blocks, *_this_run(outline, commands)]))


def write_sweep_report(folder: Folder, sweep: SweepSummary, commands: Mapping[str, str]) -> None:
    by_name = tables.sweep_tables(sweep)
    pictures = write_pictures(folder, {name: _sweep_picture(sweep, name) for name in by_name if name in METRICS})
    folder.write("sweep.csv", as_csv(sweep.rows))
    write_tables(folder, by_name, " ".join([sweep.about, *sweep.warnings]))
    blocks = [verdict(sweep.verdict, sweep.warnings), paragraph(sweep.about, _method(sweep))]
    for name, table in by_name.items():
        if name in pictures:
            blocks += [heading(capital(METRICS[name].title)), pictures[name]]
        blocks.append(as_html(table))
    title = f"Policies on {sweep.outline.name}, by {' and '.join(sweep.keys)}"
    folder.write("report.html", page(title, [*blocks, *_this_run(sweep.outline, commands)]))
