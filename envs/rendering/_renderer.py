"""The `Renderer`, through which an env shows its latest slots in the chosen render mode."""

from typing import Any

from markov_downlink._support.arrays import Array, Ints
from markov_downlink.envs._simulator import Simulator
from markov_downlink.envs.rendering._recording import Recording
from markov_downlink.envs.rendering._text import timeline_text

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 10


class Renderer:
    """Records the slots of an env's episode, and shows them in one render mode.

    The modules that draw are imported on first use, because they load matplotlib.
    """

    def __init__(self, mode: str, simulator: Simulator) -> None:
        self._mode, self._simulator = mode, simulator
        self._recording = Recording(simulator)
        self._window: Any = None

    def restart(self) -> None:
        """Begin to record a new episode. The env calls this after each reset."""
        self._recording = Recording(self._simulator)
        if self._mode == "human":
            self.render()

    def note(self, action: int | Ints) -> None:
        """Record the action of one slot. The env calls this after each step."""
        self._recording.note(action)
        if self._mode == "human":
            self.render()

    def render(self) -> str | Array | None:
        if self._mode == "ansi":
            return timeline_text(self._recording.timeline())
        if self._mode == "rgb_array":
            from markov_downlink.envs.rendering._image import timeline_image

            return timeline_image(self._recording.timeline())
        from markov_downlink.envs.rendering._window import Window

        self._window = self._window or Window(RENDER_FPS)
        self._window.show(self._recording.timeline())
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}
