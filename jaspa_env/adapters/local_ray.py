"""Starts Ray for one machine, so that it talks to no other."""

from __future__ import annotations

import os
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from jaspa_env.errors import InputError, require

_HOME = "USERPROFILE" if os.name == "nt" else "HOME"


@contextmanager
def local_ray(**options: Any) -> Iterator[None]:
    """Run Ray on loopback, with no dashboard, usage report or cloud look-up. The keywords are those of `ray.init`.

    Ray's own processes get a temporary home folder. The caller keeps its own.
    """
    ray, constants = require("ray", "ray"), require("ray._private.ray_constants", "ray")
    if ray.is_initialized():
        raise InputError("Ray is already running in this process. Use it as it is, or call ray.shutdown() first.")
    own_home = os.path.expanduser("~")
    variables = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this keeps Ray from seeking an outside address.
        "PYTHONUSERBASE": site.getuserbase(),  # It would move with the home folder.
    }
    with (
        tempfile.TemporaryDirectory() as home,
        mock.patch.dict(os.environ, variables | {_HOME: home}),
        mock.patch.object(constants, "ENABLE_RAY_CLUSTER", False),  # Ray read its variable on import.
    ):
        # Even with usage reports off, Ray asks the clouds' metadata servers where it runs, unless it finds this file.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        _forget_token(ray)
        try:
            ray.init(**{"address": "local", "include_dashboard": False} | options)
            os.environ[_HOME] = own_home
            yield
        finally:
            ray.shutdown()
            _forget_token(ray)


def _forget_token(ray: Any) -> None:
    """Newer versions of Ray keep a token in the home folder, and would go on using that of an earlier folder."""
    if hasattr(ray._raylet, "AuthenticationTokenLoader"):
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
