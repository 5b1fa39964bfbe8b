"""The window of the "human" render mode."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image, ImageOps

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
        if not self._available:
            return
        if self._image is None:
            self._open(draw())
        else:
            self._update(draw())
        if self._available:
            self._image.figure.canvas.flush_events()
            time.sleep(max(self._due - time.monotonic(), 0))
            self._due = time.monotonic() + 1 / self.fps

    def _update(self, frame: np.ndarray) -> None:
        self._image.set_data(frame)
        canvas = self._image.figure.canvas
        if canvas.supports_blit and hasattr(canvas, "buffer_rgba"):
            # matplotlib takes several times as long to resample the image as Pillow does to draw it, so go round it.
            screen, picture = np.asarray(canvas.buffer_rgba()), Image.fromarray(frame)
            screen[..., :3] = ImageOps.pad(
                picture, (screen.shape[1], screen.shape[0]), Image.Resampling.BILINEAR, "white"
            )
            canvas.blit()
        else:
            canvas.draw_idle()

    def _open(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        try:
            with pyplot.rc_context({"toolbar": "None"}):
                # Older matplotlib rounds the size in pixels down, so an exact quotient can lose a row.
                figure = pyplot.figure(figsize=np.nextafter(np.array(frame.shape[1::-1]) / _DPI, np.inf), dpi=_DPI)
        except Exception as error:  # Each toolkit has its own error for a missing display.
            return self._give_up(str(error))
        manager = figure.canvas.manager
        if manager is None or figure.canvas.required_interactive_framework is None:
            pyplot.close(figure)
            return self._give_up(f"matplotlib's backend is {pyplot.get_backend()}")
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(frame)
        figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "_available", False))
        manager.set_window_title("jaspa-env")
        manager.show()
        figure.canvas.draw()
        self._update(frame)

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
