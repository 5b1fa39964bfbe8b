"""What the leaderboard's office results depend on: the "Limits" of docs/results/spectrum.md and traffic.md.

It evaluates the leaderboard's learned policies, with all their training seeds, on the networks of suite v1.
"""

from __future__ import annotations

import argparse
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from markdown_tables import show, table

import jaspa_env
import policies
from policies.statistics import pooled_ratio

ROOT = Path(__file__).resolve().parents[1]
CAP = 7.4  # bit/s/Hz: 256-QAM at a code rate of 948/1024
HEURISTICS = {"office": "priced", "office-mobile": "priced", "office-traffic": "backlog"}
LEADS = ("Ratio, all seeds", "Ratio, shipped weights")


def learned(task: str) -> list[str]:
    """The leaderboard's training seeds."""
    entries = tomllib.loads((ROOT / "benchmarks" / "leaderboard.toml").read_text(encoding="utf-8"))["entries"]
    runs = entries["learned"]["policies"][task]
    return [str(ROOT / run) if run.endswith(".npz") else run for run in ([runs] if isinstance(runs, str) else runs)]


def leads(ours: np.ndarray, theirs: np.ndarray) -> tuple[str, str]:
    """The ratio to `theirs` (E,) of all the training seeds `ours` (S, E), and of the first, which is shipped."""
    return show(pooled_ratio(ours, theirs)), show(pooled_ratio(ours[:1], theirs))


def steps(policy: str, task: str, episodes: int) -> Iterator[jaspa_env.BatchEnv]:
    """The batch at its start, and after each step."""
    batch = jaspa_env.BatchEnv(episodes, task, stream="evaluation")
    player, (observations, _) = policies.make(policy, batch, 0), batch.reset(0)
    yield batch
    while not batch.done:
        observations = batch.step(player.act(observations))[0]
        yield batch


def spectral_efficiencies(network: jaspa_env.Network, power: np.ndarray) -> np.ndarray:
    """(N, K): log2(1 + SINR) of each user on each channel, for the transmit powers (N, K)."""
    same_frequency = network.channel_frequency[:, None] == network.channel_frequency
    received = (network.gains * (power @ same_frequency)).sum(0)
    signal = network.gains * power
    return np.log2(1 + signal / (network.noise + received - signal))


def links(episodes: int) -> None:
    """A link is one user on one channel on which it sends, at the last step."""
    rows = []
    for task, heuristic in HEURISTICS.items():
        for policy in ("strongest", heuristic, learned(task)[0]):
            *_, batch = steps(policy, task, episodes)
            each = [spectral_efficiencies(batch.network(index), power) for index, power in enumerate(batch.power)]
            used = np.stack(each)[batch.power > 0]
            rows.append((f"`{task}`", f"`{policy}`", f"{np.mean(used > CAP):.0%}", f"{used.max():.1f}"))
    table(f"Links, on {episodes} networks", ("Scenario", "Policy", f"Above {CAP} bit/s/Hz", "Largest"), rows)


def cap(episodes: int) -> None:
    """Neither policy is trained or tuned again for the cap."""
    lineup = {"learned": learned("office-traffic"), "backlog": "backlog"}
    result = policies.compare(lineup, "office-traffic", episodes, max_spectral_efficiency=CAP)
    ours, theirs = (result.metrics(label)["mean_delay"] for label in lineup)
    rows = [(f"{ours.mean():.2f}", f"{theirs.mean():.2f}", *leads(ours, theirs))]
    table(f"Mean delay in steps, with a cap of {CAP} bit/s/Hz", ("Learned", "`backlog`", *LEADS), rows)


def geometric_mean_throughput(rates: np.ndarray) -> np.ndarray:
    """(E,): the geometric mean, over the users, of each one's mean rate, from the traces (E, T + 1, N)."""
    return np.exp(np.log(rates[:, 1:].mean(1)).mean(1))


def fairness(episodes: int) -> None:
    rows = []
    for task in ("office", "office-mobile"):
        runs = [*learned(task), HEURISTICS[task]]
        rollouts = policies.compare(
            dict(zip(runs, runs, strict=True)), task, episodes, bound=False, traces=True
        ).rollouts
        by_step = np.array([rollouts[run].metrics()["fair_rate"] for run in runs])
        by_episode = np.array([geometric_mean_throughput(rollouts[run].rates) for run in runs])
        for metric, values in (("Fair rate", by_step), ("Geometric mean of mean throughputs", by_episode)):
            rows.append((f"`{task}`", metric, *leads(values[:-1], values[-1])))
    table("Learned / `priced`", ("Scenario", "Metric", *LEADS), rows)


def walk(episodes: int) -> None:
    rows = []
    for task in ("office-mobile", "office-traffic"):
        places = [
            [batch.network(index).user_positions for index in range(episodes)]
            for batch in steps("strongest", task, episodes)
        ]
        metres = np.linalg.norm(np.diff(places, axis=0), axis=-1).sum(0)
        rows.append((f"`{task}`", f"{metres.mean():.2f}", f"{metres.max():.2f}"))
    table(f"Metres that a user walks in an episode, on {episodes} networks", ("Scenario", "Mean", "Largest"), rows)


# Each section, with its number of networks.
SECTIONS = {"links": (links, 50), "cap": (cap, 200), "fairness": (fairness, 200), "walk": (walk, 20)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="+", choices=SECTIONS)
    parser.add_argument("--episodes", type=int, help="the networks, in place of each section's own number")
    given = parser.parse_args()
    for section, count in map(SECTIONS.get, given.sections):
        section(given.episodes or count)
