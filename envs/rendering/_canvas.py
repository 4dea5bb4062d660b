"""Draws anti-aliased shapes and text with Pillow, which is many times faster than matplotlib."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from markov_downlink._support.arrays import Array
from markov_downlink.envs.rendering._fonts import DEFAULT_FONT, drawable, font_with

# Pillow does not smooth lines, so we draw shapes this many times larger and then scale them down.
_OVERSAMPLING = 2


class Canvas:
    """An image to draw on. Coordinates are in pixels, counted from the top left corner."""

    def __init__(self, width: int, height: int, colour: str) -> None:
        self._image = Image.new("RGB", (width * _OVERSAMPLING, height * _OVERSAMPLING), colour)
        self._draw = ImageDraw.Draw(self._image)
        self._texts: list[tuple[str, tuple[int, int], Image.Image]] = []

    def box(self, left: float, top: float, width: float, height: float, colour: str) -> None:
        x, y, right, bottom = (
            round(edge * _OVERSAMPLING) for edge in (left, top, left + width, top + height)
        )
        if right > x and bottom > y:
            self._draw.rectangle((x, y, right - 1, bottom - 1), colour)

    def line(self, xs: ArrayLike, ys: ArrayLike, colour: str, width: float) -> None:
        self._draw.line(_points(xs, ys), colour, round(width * _OVERSAMPLING))

    def polygon(self, xs: ArrayLike, ys: ArrayLike, colour: str) -> None:
        self._draw.polygon(_points(xs, ys), colour)

    def disc(self, x: float, y: float, radius: float, colour: str) -> None:
        self._draw.ellipse(_points([x - radius, x + radius], [y - radius, y + radius]), colour)

    def text(
        self, x: float, y: float, text: str, size: int, colour: str, align: float = 0.0
    ) -> float:
        """Draw text that is centred vertically on `y`, and return its width.

        `x` is the text's left edge if `align` is 0, and its right edge if `align` is 1.
        """
        mask = _text_mask(text, size)
        corner = round(x - align * mask.width), round(y - mask.height / 2)
        self._texts.append((colour, corner, mask))
        return mask.width

    def pixels(self) -> Array:
        """Return the finished image, as an RGB array of shape (height, width, 3)."""
        image = self._image.reduce(_OVERSAMPLING)
        for colour, corner, mask in self._texts:
            image.paste(colour, corner, mask)
        return np.array(image)


@functools.lru_cache(maxsize=512)
def shortened(text: str, size: int, width: int) -> str:
    """Return `text`, cut short with an ellipsis if it is more than `width` pixels wide.

    `size` is the font size. A character that no font has is replaced by an escape sequence.
    """
    text = drawable(text)
    kept = text[:width]
    while kept and _width(kept if kept == text else f"{kept}…", size) > width:
        kept = kept[:-1]
    return text if kept == text else f"{kept}…"


def _points(xs: ArrayLike, ys: ArrayLike) -> Sequence[float]:
    points: list[float] = (np.array([xs, ys]).T.ravel() * _OVERSAMPLING).tolist()
    return points


@functools.cache
def _font(file: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(file, size)


def _split_by_font(text: str, size: int) -> list[tuple[ImageFont.FreeTypeFont, str]]:
    """Split text into pairs (font, substring), in which the font has the substring's characters.

    Pillow does not fall back on another font by itself when a character is missing.
    """
    pieces = itertools.groupby(text, lambda one: font_with(one) or DEFAULT_FONT)
    return [(_font(file, size), "".join(piece)) for file, piece in pieces]


def _width(text: str, size: int) -> float:
    return sum(font.getlength(piece) for font, piece in _split_by_font(text, size))


@functools.lru_cache(maxsize=2048)
def _text_mask(text: str, size: int) -> Image.Image:
    """Return the text as a greyscale image, through which a colour can be pasted."""
    ascent, descent = _font(DEFAULT_FONT, size).getmetrics()
    mask, left = Image.new("L", (int(_width(text, size)) + 1, ascent + descent)), 0.0
    for font, piece in _split_by_font(text, size):
        ImageDraw.Draw(mask).text((left, ascent), piece, 255, font, anchor="ls")
        left += font.getlength(piece)
    return mask
