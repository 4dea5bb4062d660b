"""Shows the latest slots of an episode as text, as a picture or in a window.

The names here are imported on first use, so an env that draws nothing does not import matplotlib.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink.envs.rendering._fonts import DEFAULT_FONT, drawable, font_with
    from markov_downlink.envs.rendering._renderer import RENDER_FPS, RENDER_MODES, Renderer

__all__: list[str] = []

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(__name__)
