"""Policies side by side, on the same networks from the same starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from jaspa_env.scenario.names import DEFAULT_SCENARIO
from jaspa_env.scenario.toml_file import ScenarioLike
from policies.evaluation.folder import Folder, PathLike, storing
from policies.evaluation.results import Results
from policies.evaluation.settings import scenario_with
from policies.lineup import Lineup
from policies.report.summary import Summary, report_files
from policies.running.runner import Runner, Store, calling
from policies.study.contents import COMPARISON, Contents
from policies.study.plan import Plan, Request, Tuning, as_begun
from policies.study.result import Study
from policies.study.store import Scenarios, read_parts, repeat_command


class _Row(dict[str, Any]):
    def __missing__(self, key: str) -> Any:
        names = (name for name in self if not name.endswith(("_low", "_high", "_ratio", "_difference")))
        raise KeyError(f"This comparison has no {key!r}. It has {', '.join(names)}.")


@dataclass(frozen=True, repr=False)
class Comparison(Results, Study):
    """The result of `compare`. It prints as a table, and `result["jaspa"]` is that policy's row of `summary`."""

    contents: Contents = field(kw_only=True)

    @classmethod
    def of(cls, contents: Contents, store: Store, scenarios: Scenarios, index: int = 0) -> Comparison:
        """One comparison of any study."""
        item, scenario, name, text = contents.items[index], scenarios(index), contents.scenario_file(index), b""
        if scenario is None and name and isinstance(store, Folder) and (store.work / name).is_file():
            text = (store.work / name).read_bytes()
        return cls(scenario, item.outline, *read_parts(item, store), text, contents=contents.only(index))  # type: ignore[arg-type]

    @staticmethod
    def report_files(contents: Contents) -> list[str]:
        return report_files(contents.items[0].outline)

    def comparison(self, index: int) -> Comparison:
        return self

    def _analyse(self) -> Summary:
        return Summary(self)

    def _facts(self, folder: Folder) -> dict[str, str]:
        facts = super()._facts(folder)
        repeat = repeat_command(folder.path / str(self.contents.scenario_file(0)), self.contents.items[0].flags)
        return {"Command": facts["Command"], "To repeat it": repeat} | facts if repeat else facts

    def against(self, reference: str | None) -> Comparison:
        contents = super().against(reference).contents
        return replace(self, contents=contents, outline=contents.items[0].outline)

    @property
    def summary(self) -> list[dict[str, Any]]:
        """One row for each policy, as in summary.csv."""
        return self.rows

    def __getitem__(self, policy: str) -> dict[str, Any]:
        """Means over the episodes. But percentiles pool them, and a ratio is that of two means."""
        return _Row(self.analysis.row(self.outline.entry(policy).label))

    def to_frame(self, rows: str | None = "summary") -> Any:
        if rows != "traces":
            return super().to_frame(rows)
        import pandas

        return pandas.concat(map(pandas.DataFrame, self.trace_blocks()), ignore_index=True)


def compare(
    policies: Any,
    scenario: ScenarioLike = DEFAULT_SCENARIO,
    episodes: int = 100,
    seed: int = 0,
    *,
    bound: bool = True,
    progress: Callable[[int, int], None] | None = None,
    reference: str | None = None,
    traces: bool | str = False,
    tune: bool | str = "auto",
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    **settings: Any,
) -> Comparison:
    """Run each policy on the same evaluation episodes.

    Args:
        policies: a list of anything that `make` takes, or a dict from labels to those. A list in the place of one
            policy, or a pattern such as "runs/s*", names its training seeds, which share a row.
        bound: whether to find each network's optimum too. Under traffic it is never sought.
        progress: called with the batches done and their total.
        reference: the policy that ratios and differences refer to. By default JASPA, or else the first.
        traces: whether to keep each user's AP and rate at every step, and its level and queue if it has them.
            "full" keeps its observations, actions and rewards too.
        tune: whether to tune the heuristics first, on validation networks. "auto" does so beside a learned policy or
            one of your own, for those that were given no options and have none for this scenario.
        out: a folder in which to store each batch as it finishes, and then the report.
        overwrite: whether to replace the results in `out`, once this run has succeeded.
        resume: whether to play only the batches that `out` lacks.
        jobs: the worker processes on this machine.
        ray: the address of a Ray cluster to run on.
        settings: override the scenario. `power=` sets one rule for all; otherwise each policy has its native rule.
            `metrics={"name": function}` adds columns, and `objective=` names the one that leads the report.
    """
    where = storing(out, overwrite, resume)
    scenarios = as_begun(COMPARISON, [scenario_with(scenario, settings)], settings, where)
    request, runner = Request(episodes, seed, bound, reference, traces), Runner(jobs, ray, calling(progress))
    plan = Plan.of("policies.compare(...)", Lineup(policies), scenarios, request, Tuning(tune))
    return Comparison.run(plan, runner, **where)[0]
