"""Tasks on a Ray cluster. Its nodes need the same jaspa-env installed, and none of the driver's files."""

from __future__ import annotations

import logging
import pickle
import socket
from collections.abc import Generator, Sequence
from typing import Any

from jaspa_env import InputError, JaspaError, __version__, launcher
from jaspa_env.errors import require
from policies.running.task import ATTEMPTS, Arrays, Task, attempt, packed


def check_address(address: str) -> None:
    """Fail at once where Ray would retry for minutes, or would start a cluster of its own."""
    require("ray", "ray")
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"--ray takes HOST:PORT, as `ray start --head` prints it, or auto; not {address!r}.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"No Ray cluster answers at {address} ({error}). Start one with: ray start --head") from None


def receive(version: str, name: str, *parts: bytes) -> Arrays | Exception:
    """Run a task on a node. It travels as bytes, since `train` means ours only once the launcher has run."""
    if version != __version__:
        return JaspaError(f"A Ray node has jaspa-env {__version__}, and this machine {version}. Install the same one.")
    function, *arguments = map(pickle.loads, parts)
    return attempt(Task(name, function, tuple(arguments)))


def run_on_ray(tasks: Sequence[Task], address: str) -> Generator[tuple[str, Arrays | Exception], None, None]:
    """Yield each task's name and outcome as it finishes. Ray plays a task again if its worker or its node dies."""
    ray = require("ray", "ray")
    sent: dict[int, Any] = {}
    running: dict[Any, str] = {}
    connected = ray.is_initialized()  # A script's own connection is used, and left open.

    def send(value: Any) -> Any:
        if id(value) not in sent:  # A survey or a policy goes to the cluster once.
            sent[id(value)] = ray.put(packed(value))
        return sent[id(value)]

    try:
        if not connected:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        start = ray.remote(max_retries=ATTEMPTS - 1)(launcher.call).remote
        running |= {
            start(__name__, "receive", __version__, name, *map(send, (function, *arguments))): name
            for name, function, arguments, *_ in tasks
        }
        while running:
            for done in ray.wait(list(running), timeout=1)[0]:
                yield running.pop(done), ray.get(done)
    except (ray.exceptions.RayError, ConnectionError, RuntimeError) as error:
        cause = next((line for line in reversed(str(error).splitlines()) if line.strip()), type(error).__name__)
        raise JaspaError(f"Ray at {address} failed: {cause.strip()}") from None
    finally:
        if not connected:
            ray.shutdown()
        for left in running if connected else ():
            ray.cancel(left)
