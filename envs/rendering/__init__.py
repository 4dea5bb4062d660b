"""An episode's latest slots as text, as a picture or in a window. Offers the `Renderer`."""

from markov_downlink.envs.rendering._fonts import DEFAULT_FONT, drawable, font_with
from markov_downlink.envs.rendering._renderer import RENDER_FPS, RENDER_MODES, Renderer

__all__: list[str] = []
