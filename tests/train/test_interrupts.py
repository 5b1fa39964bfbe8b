import subprocess
import sys
from pathlib import Path

SCRIPT = """
import signal, numba
from llvmlite.binding import ExecutionEngine
from jaspa_env.kernels.compiler.events import interrupt_between_passes

signal.signal(signal.SIGINT, signal.default_int_handler)
interrupt_between_passes()
find = ExecutionEngine._find_module_ptr

def pressed_inside_llvm(*arguments):
    ExecutionEngine._find_module_ptr = find
    signal.raise_signal(signal.SIGINT)
    return find(*arguments)

ExecutionEngine._find_module_ptr = pressed_inside_llvm
one = numba.njit(lambda: 1)
for call in (one, one, lambda: signal.raise_signal(signal.SIGINT)):
    try:
        print(call())
    except KeyboardInterrupt:
        print("interrupted")
"""


def test_ctrl_c_in_a_callback_of_llvm_is_not_lost():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["interrupted", "1", "interrupted"], "")


def test_ctrl_c_during_the_figures_says_how_to_go_on_and_changes_no_table(jaspa, monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    command = "bench --policies jaspa,closest --episodes 2 --steps 3 --no-bound --out out"
    monkeypatch.setattr("policies.report.files.write_pictures", press)
    status, _, err = jaspa(command)
    assert status == 130 and "kept in out; add --resume" in err
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})
    assert jaspa(f"{command} --resume")[0] == 0
    before = {path: path.read_bytes() for path in Path("out").glob("table*")}
    monkeypatch.setattr("policies.report.files.write_pictures", press)
    assert jaspa("report out --reference closest")[0] == 130
    assert before and all(path.read_bytes() == content for path, content in before.items())
