import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numba
import numpy as np
import pytest

from jaspa_env.kernels.sharing import take
from jaspa_env.support import threads
from jaspa_env.support.threads import count_threads, run_shared


def meeting(count, then):
    """Work that ends only once `count` threads are in it."""
    barrier = threading.Barrier(count, timeout=60)

    def work(queue, thread):
        barrier.wait()
        return then(thread)

    return work


@pytest.mark.parametrize("count", [1, 2, 5])
def test_each_thread_has_a_number_of_its_own_and_the_caller_has_0(count):
    results = run_shared(meeting(count, lambda thread: (thread, threading.get_ident())), count)
    assert results[0] == (0, threading.get_ident())
    assert sorted(number for number, _ in results) == list(range(count))
    assert len({ident for _, ident in results}) == count


@numba.njit(nogil=True)
def take_all(queue, order):
    """Writes what it takes, and last the count that ends it. Returns how many it took."""
    for turn in range(len(order)):
        order[turn] = take(queue, len(order) - 1)
        if order[turn] == len(order) - 1:
            return turn


@pytest.mark.parametrize(("count", "n_threads"), [(0, 2), (1, 1), (2, 5), (7, 3), (10_000, 2), (10_000, 4)])
def test_each_item_is_taken_once(count, n_threads):
    def work(queue, thread):
        order = np.empty(count + 1, int)
        return order[: take_all(queue, order)]

    for _ in range(20):
        assert sorted(np.concatenate(run_shared(work, n_threads))) == list(range(count))


def test_a_thread_starts_with_its_own_share_and_then_takes_the_others():
    order = np.empty(8, int)
    run_shared(lambda queue, thread: take_all((1, *queue[1:]), order) if thread == 0 else None, 3)
    assert order.tolist() == [2, 3, 4, 5, 6, 0, 1, 7]


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_an_error_in_any_thread_reaches_the_caller_once_all_have_ended(failing):
    ended = []

    def then(thread):
        if thread == failing:
            raise MemoryError(f"thread {thread}")
        ended.append(thread)

    with pytest.raises(MemoryError, match=f"thread {failing}"):
        run_shared(meeting(3, then), 3)
    assert len(ended) == 2
    assert sorted(run_shared(meeting(3, int), 3)) == [0, 1, 2]


def test_ctrl_c_waits_for_the_helpers():
    ended, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def then(thread):
        if thread:
            time.sleep(0.05)  # The caller is waiting by now, and would be gone after the next pause.
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)
            ended.append(thread)

    with pytest.raises(KeyboardInterrupt):
        run_shared(meeting(2, then), 2)
    signal.signal(signal.SIGINT, before)
    assert ended == [1]


def test_the_caller_works_alone_where_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "_tasks_of", threads.functools.cache(threads._tasks_of.__wrapped__))
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert run_shared(lambda queue, thread: thread, 4) == [0]
    monkeypatch.undo()
    assert sorted(run_shared(meeting(4, int), 4)) == [0, 1, 2, 3]


@pytest.fixture
def machine(monkeypatch):
    """One with 16 cores."""
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)


@pytest.mark.parametrize(
    ("omp", "numba", "expected"),
    [("3", "", 3), ("", "5", 5), ("6", "2", 2), ("4,2", "", 4), ("64", "", 16), ("0", "many", 16), ("-1", " 7 ", 7)],
)
def test_the_usual_variables_limit_the_default_but_not_a_request(machine, monkeypatch, omp, numba, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    assert (count_threads(None, 999, 10**6), count_threads(9, 999, 10**6)) == (expected, 9)


def test_a_small_batch_does_not_import_joblib():
    script = "import sys, jaspa_env; print(jaspa_env.BatchEnv(8).threads, 'joblib' in sys.modules)"
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "1 False\n"
