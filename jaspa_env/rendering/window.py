"""The window of the "human" render mode."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

_DPI = 100


class Window:
    """Shows frames through matplotlib. With no display, or once the user has closed it, it shows nothing."""

    def __init__(self, fps: float) -> None:
        self.fps = fps
        self._image: Any = None
        self._available = True
        self._due = 0.0

    def __reduce__(self) -> tuple[type[Window], tuple[float]]:
        return Window, (self.fps,)  # A copy opens a window of its own.

    def show(self, draw: Callable[[], np.ndarray]) -> None:
        """Show the frame that `draw` makes, at most `fps` times a second."""
        if self._available and self._image is None:
            self._open(draw())
        elif self._available:
            self._image.set_data(draw())
        if self._available:
            canvas = self._image.figure.canvas
            canvas.draw_idle()
            canvas.flush_events()
            time.sleep(max(self._due - time.monotonic(), 0))
            self._due = time.monotonic() + 1 / self.fps

    def _open(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        try:
            figure = pyplot.figure(figsize=(frame.shape[1] / _DPI, frame.shape[0] / _DPI), dpi=_DPI)
        except Exception as error:  # Each toolkit has its own error for a missing display.
            return self._give_up(str(error))
        manager = figure.canvas.manager
        if manager is None or figure.canvas.required_interactive_framework is None:
            pyplot.close(figure)
            return self._give_up(f"matplotlib's backend is {pyplot.get_backend()}")
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(frame, interpolation="none")
        figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "_available", False))
        manager.set_window_title("jaspa-env")
        manager.show()

    def _give_up(self, reason: str) -> None:
        self._available = False
        message = f'render_mode="human" cannot open a window ({reason}). Use render_mode="rgb_array" or `jaspa render`.'
        warnings.warn(message, stacklevel=2)

    def close(self) -> None:
        """A later frame opens a new window."""
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image, self._available = None, True
