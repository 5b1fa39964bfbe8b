"""The tables of docs/results/validation.md. Run it from the repository's root, since it uses the tests' twins.

python -m benchmarks.validation slots      # the scheduled uplink's mean interference, against a simulation in slots
python -m benchmarks.validation airtime    # the downlink's delay, against a simulation in slots
python -m benchmarks.validation sites      # `hetnet` beside seven sites
python -m benchmarks.validation survey FILE --ap-columns 1-7    # a pretrained policy in a measured building
"""

from __future__ import annotations

import click
import numpy as np

import jaspa_env
import policies
from benchmarks.markdown_tables import show, table
from jaspa_env.model.assignment import rates_alone
from policies.statistics import paired_ratio
from tests.twins.scheduled import rates_in_slots
from tests.twins.slots import play_slots

NETWORKS = 8
main = click.Group(help=__doc__)


@main.command()
def slots() -> None:
    """Users' mean throughputs, and the same with each step's shares and powers played in four slots."""
    rows, rng = [], np.random.default_rng(0)
    for name in ("office-scheduled", "macro-scheduled"):
        for spec in ("jaspa-tuned", "marginal-utility"):
            batch = jaspa_env.BatchEnv(NETWORKS, name, stream="evaluation")
            policy, observations = policies.make(spec, batch, 0), batch.reset(0)[0]
            rates = np.zeros((2, NETWORKS, batch.n_users))
            while not batch.done:
                observations, now = batch.step(policy.act(observations))[0], batch.now
                aps = np.where(now.sending, now.association, -1)
                each = zip(map(now.network, range(NETWORKS)), aps, now.time_share, now.power, strict=True)
                rates += [now.rates, [rates_in_slots(*instant, rng, 4) for instant in each]]
            means = np.exp(np.log(rates.clip(min=1e-300)).mean(-1))
            ours, slotted = means.mean(1) / (batch.max_cycles * 1e6)
            rows.append((f"`{name}`", f"`{spec}`", f"{ours:.3g}", f"{slotted:.3g}", f"{slotted / ours - 1:+.0%}"))
    table("Geometric mean, Mbit/s", ("Scenario", "Policy", "Here", "In slots", "Difference"), rows)


@main.command()
def airtime() -> None:
    """`hetnet-traffic` for 4 s with Poisson packets, whose users stand still on their strongest APs."""
    rows, step = [], 0.02
    for idle, rate in (("on", 0.6e6), ("on", 1.2e6), ("silent", 1.2e6), ("silent", 1.8e6)):
        batch = jaspa_env.BatchEnv(
            NETWORKS, "hetnet-traffic", stream="evaluation", mobility=None, interruption=None, step_seconds=step,
            max_cycles=200, traffic={"type": "poisson", "rate": rate}, idle=idle,
        )  # fmt: skip
        ap = batch.layout.read(batch.reset(0)[0], "gain").argmax(-1)
        infos = [batch.step(ap)[-1] for _ in range(batch.max_cycles)]
        arrived, queue = (np.array([info[key] for info in infos]) for key in ("arrived", "queue"))
        slotted = sum(play_slots(batch.network(e), ap[e], arrived[:, e], step, 40)[0].sum() for e in range(NETWORKS))
        ours, theirs = np.array([queue.sum(), slotted]) * step * 1000 / arrived.sum()  # Little's law
        rows.append((f'`"{idle}"`', rate / 1e6, f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs - 1:+.0%}"))
    table("Mean wait, ms", ("`idle`", "Mbit/s a user", "Here", "In slots", "Difference"), rows)


def site_figures(scenario: jaspa_env.Scenario, count: int) -> tuple[str, ...]:
    """The median SINR and the share on picos at the strongest APs, and the geometric means of two associations."""
    batch, pico, found = jaspa_env.BatchEnv(1, scenario, stream="evaluation"), scenario.cells.tier > 0, []
    for seed in range(count):
        batch.reset(seed)
        network = batch.network()
        ap = (network.gains * network.ap_power).argmax(1)
        alone = rates_alone(network)[np.arange(network.n_users), ap]
        strongest = np.exp(np.log(alone / np.bincount(ap)[ap]).mean())
        best = jaspa_env.optimum(network, objective="fair").geometric_mean
        found.append((2 ** (alone / network.channel_bandwidth) - 1, pico[ap], (strongest, best)))
    sinr, on_picos, means = map(np.array, zip(*found, strict=True))
    geometric = (f"{each / 1e6:.3f}" for each in means.mean(0))
    return f"{10 * np.log10(np.median(sinr)):.2f} dB", f"{on_picos.mean():.1%}", *geometric


@main.command()
def sites() -> None:
    """`hetnet` beside configuration 4b of TR 36.814 on seven sites, and beside a site without neighbours."""
    rows = []
    for name, count, layout in (
        ("One site and its copies (`hetnet`)", 1, {"rings": 0}),
        ("Seven sites", 7, {"rings": 1}),
        ("One isolated site", 1, {"rings": 0, "isolated": True}),
    ):
        placement = {"type": "hexagonal", "picos_per_cell": 4} | layout
        scenario = jaspa_env.load_scenario("hetnet", n_users=180 * count, ap_placement=placement)
        rows.append((name, *site_figures(scenario, 140 // count)))
    table("Layouts", ("Layout", "Median SINR", "Users on picos", "Strongest AP", "Optimum"), rows)


@main.command()
@click.argument("file")
@click.option("--ap-columns", help="For a file without a header.")
@click.option("--policy", default="learned-office", show_default=True)
def survey(file: str, ap_columns: str | None, policy: str) -> None:
    """A policy against tuned heuristics, on the places of the survey that no training or tuning sees."""
    scenario = jaspa_env.load_scenario(
        file, file_options={"ap_columns": ap_columns}, n_users=60, reuse=3, channels_per_ap=8,
        power_levels_db=(0, -10, -20, -30, -40),
    )  # fmt: skip
    names = [policy, "priced", "jaspa-tuned"]
    result = policies.compare(names, scenario, 50, bound=False)
    ours, *others = (result.metrics(name)["geomean_throughput"] for name in names)
    ratios = [show(paired_ratio(ours, theirs)) for theirs in others]
    table(f"{file}: geometric mean", [f"Ratio to `{name}`" for name in names[1:]], [ratios])


if __name__ == "__main__":
    main()
