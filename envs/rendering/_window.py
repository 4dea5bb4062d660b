"""The render mode "human", which shows the timeline in a matplotlib window."""

import sys
import time
from typing import Any

from matplotlib import pyplot

from markov_downlink.envs.rendering._image import timeline_image
from markov_downlink.envs.rendering._text import timeline_text
from markov_downlink.envs.rendering._timeline import Timeline

_DOTS_PER_INCH = 100
_CLEAR_SCREEN = "\x1b[H\x1b[J"


class Window:
    """Shows frames in a window, or prints them as text if there is no display."""

    def __init__(self, frames_per_second: float) -> None:
        self._period, self._shown_at = 1 / frames_per_second, -1.0
        self._figure = pyplot.figure(dpi=_DOTS_PER_INCH)
        self._image: Any = None
        self._has_display = self._figure.canvas.required_interactive_framework is not None
        if not self._has_display:
            self.close()

    def show(self, timeline: Timeline) -> None:
        if not self._has_display:
            self._print(timeline)
        elif pyplot.fignum_exists(self._figure.number):  # false once the user closes the window
            self._paint(timeline)

    def close(self) -> None:
        pyplot.close(self._figure)

    def _print(self, timeline: Timeline) -> None:
        is_terminal = sys.stdout.isatty()
        text = (_CLEAR_SCREEN if is_terminal else "") + timeline_text(timeline)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
        if is_terminal:
            self._keep_pace()

    def _paint(self, timeline: Timeline) -> None:
        pixels = timeline_image(timeline)
        if self._image is None:
            height, width, _ = pixels.shape
            self._figure.set_size_inches(width / _DOTS_PER_INCH, height / _DOTS_PER_INCH)
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(pixels)
            self._figure.show()
        self._image.set_data(pixels)
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()
        self._keep_pace()

    def _keep_pace(self) -> None:
        """Wait until the next frame is due."""
        time.sleep(max(0.0, self._shown_at + self._period - time.monotonic()))
        self._shown_at = time.monotonic()
