"""File throughputs, against a queue that holds each file by itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaspa_env import BatchEnv
from jaspa_env.dynamics import Churn, Ftp, Interruption
from policies.evaluation.file_transfers import KEPT
from policies.evaluation.recorder import Recorder

SIZE, SECONDS = 3.0, 0.5


def one_user(arrivals, rates, buffer, deadline):
    """Each file's bit/s and fate. A file in the queue is [its step of arrival, its bits left, whether it is whole]."""
    queue, files = [], []
    for step, (arrived, rate) in enumerate(zip(arrivals, rates, strict=True)):
        for _ in range(round(arrived / SIZE)):
            admitted = min(SIZE, buffer - sum(file[1] for file in queue))
            queue.append([step, max(admitted, 0), whole := admitted > SIZE - 1e-9])
            files += [] if whole else [(0.0, "dropped")]
        spent = 0.0
        while queue and rate > 0 and spent + queue[0][1] / rate <= SECONDS:
            since, left, whole = queue.pop(0)
            spent += left / rate
            files += [(SIZE / ((step - since) * SECONDS + spent), "done")] if whole else []
        if queue:
            queue[0][1] -= (SECONDS - spent) * rate
        while queue and step + 1 - queue[0][0] >= deadline:
            files += [(0.0, "late")] if queue.pop(0)[2] else []
    waiting = ((SIZE - left) / ((len(rates) - since) * SECONDS) for since, left, whole in queue if whole)
    return files + [(rate, "unfinished") for rate in waiting]


def play(link, steps, **limits):
    """For each of two environments: the recorded rates, and the files of the plain queues."""
    traffic = Ftp(rate=np.linspace(0.5, 6, 6).tolist(), file_bits=SIZE, **limits)
    world = {"n_users": 6, "n_channels": 8, "presence": Churn(20, 3), "interruption": Interruption(2)}
    batch = BatchEnv(2, "paper-8x4", link=link, traffic=traffic, step_seconds=SECONDS, max_cycles=steps, **world)
    infos, rng = [batch.reset(0)[1]], np.random.default_rng(0)
    recorder = Recorder(batch, infos[0], False)
    for step in range(1, steps + 1):
        _, reward, *_, info = batch.step(
            np.where(rng.random((2, 6)) < 0.1, rng.integers(4, size=(2, 6)), batch.actions)
        )
        recorder.see(step, reward, info)
        infos.append(info)
    arrivals, rates = (np.stack([info[key] for info in infos], -1) for key in ("arrived", "rate"))
    ends = limits.get("buffer_bits", np.inf), limits.get("deadline", np.inf)
    for e, recorded in enumerate(recorder.arrays()["file_rates"]):
        yield recorded, [file for user in range(6) for file in one_user(arrivals[e, user], rates[e, user], *ends)]


@pytest.mark.parametrize("link", ["uplink", "downlink"])
@pytest.mark.parametrize(
    ("limits", "fates"),
    [
        ({}, {"done", "unfinished"}),
        ({"buffer_bits": 10.0}, {"done", "unfinished", "dropped"}),
        ({"deadline": 4}, {"done", "unfinished", "late"}),
        ({"buffer_bits": 10.0, "deadline": 4}, {"done", "unfinished", "dropped", "late"}),
    ],
)
def test_each_file_has_the_throughput_of_a_plain_queue(link, limits, fates):
    seen = set()
    for recorded, files in play(link, 60, **limits):
        assert_allclose(recorded[~np.isnan(recorded)], sorted(rate for rate, _ in files), rtol=1e-8, atol=1e-9)
        seen |= {fate for _, fate in files}
    assert seen == fates


def test_of_many_files_the_quantiles_are_kept():
    for recorded, files in play("downlink", 400, buffer_bits=30.0):
        assert len(files) > 2 * KEPT
        rates = [rate for rate, _ in files]
        assert recorded.mean() == pytest.approx(np.mean(rates), rel=0.02)
        assert_allclose(np.percentile(recorded, [50, 90]), np.percentile(rates, [50, 90]), rtol=0.03)
