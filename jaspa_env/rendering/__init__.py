"""Pictures of an episode. This package loads Pillow, so nothing imports it until a picture is wanted."""

from jaspa_env.rendering.gif import encode_gif
from jaspa_env.rendering.objective import measure_objective
from jaspa_env.rendering.picture import Player, draw_picture
from jaspa_env.rendering.snapshot import Snapshot, take_snapshot
from jaspa_env.rendering.viewer import Viewer

__all__ = ["Player", "Snapshot", "Viewer", "draw_picture", "encode_gif", "measure_objective", "take_snapshot"]
