import signal
import threading
import time

import pytest

from jaspa_env.support import threads
from jaspa_env.support.threads import run_each, run_shared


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


@pytest.mark.parametrize("count", [1, 3])
def test_each_call_is_made_once_and_may_share_its_own_work(count):
    calls = [lambda n=n: n + run_shared(lambda queue, thread: thread, 3)[0] for n in range(50)]
    assert sorted(run_each(calls, count)) == list(range(50))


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

    monkeypatch.setattr(threads, "_pool", threads.functools.cache(threads._pool.__wrapped__))
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert run_shared(lambda queue, thread: thread, 4) == [0]
    assert threads._pool(3)[0].empty()  # No job is left waiting, with its batch's arrays.
