"""Each script runs in a process of its own, since those of the tests have threads."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
START = """
import multiprocessing, os, signal, threading
from functools import partial
from policies.report import forking
forking.count_cores, parent = lambda: 3, os.getpid()
def here():
    return os.getpid() == parent
"""


def printed(script, *arguments):
    done = subprocess.run([sys.executable, "-c", START + script, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_calls_are_shared_out_and_made_here_wherever_a_child_cannot():
    script = """
import jaspa_env
jaspa_env.BatchEnv(4, threads=2).reset(0)
numbers, pids = zip(*forking.call_all([partial(lambda n: (n, os.getpid()), n) for n in range(7)]))
print(numbers, len(set(pids)), forking.call_all([]), multiprocessing.active_children())

print(forking.call_all([here, lambda: here() or os.kill(os.getpid(), signal.SIGKILL), here]))
try:
    forking.call_all([here, lambda: 1 / 0, here])
except ZeroDivisionError:
    print("raised", multiprocessing.active_children())

stop = threading.Event()
(other := threading.Thread(target=stop.wait)).start()
print(forking.call_all([here] * 3))
stop.set(), other.join()

def refuse():
    raise BlockingIOError
os.fork = refuse
print(forking.call_all([here] * 3))
"""
    alone = "[True, True, True]"
    assert printed(script) == ["(0, 1, 2, 3, 4, 5, 6) 3 [] []", "[True, True, False]", "raised []", alone, alone]


def test_a_report_is_the_same_from_one_process_as_from_three(tmp_path):
    script = """
import sys, policies
result = policies.compare(["jaspa", "closest"], "paper-8x4", 3, max_cycles=4)
for cores in (3, 1):
    forking.count_cores = lambda: cores
    result.save(sys.argv[1], overwrite=True)
    os.rename(sys.argv[1], f"{sys.argv[1]}-{cores}")
"""
    printed(script, tmp_path / "out")
    one, three = (
        {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in (".pdf", ".png", ".html")}
        for folder in (tmp_path / "out-1", tmp_path / "out-3")
    )
    assert one == three and len(one) == 7
