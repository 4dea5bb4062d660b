"""Smooth shapes and text on a Pillow image, many times faster than a matplotlib figure."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from markov_downlink._support.arrays import Array
from markov_downlink.envs.rendering._fonts import DEFAULT_FONT, drawable, font_with

# Pillow does not smooth lines, so shapes are drawn this much larger and then reduced.
_OVERSAMPLING = 2


class Canvas:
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
        """Centred on `y`; `align` is 0 for left and 1 for right. Returns the text's width."""
        mask = _lettering(text, size)
        corner = round(x - align * mask.width), round(y - mask.height / 2)
        self._texts.append((colour, corner, mask))
        return mask.width

    def pixels(self) -> Array:
        image = self._image.reduce(_OVERSAMPLING)
        for colour, corner, mask in self._texts:
            image.paste(colour, corner, mask)
        return np.array(image)


@functools.lru_cache(maxsize=512)
def shortened(text: str, size: int, width: int) -> str:
    """`text`, cut with an ellipsis if it is wider than `width`."""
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


def _runs(text: str, size: int) -> list[tuple[ImageFont.FreeTypeFont, str]]:
    """Pillow falls back on no other font, so each stretch of text gets one that has it."""
    stretches = itertools.groupby(text, lambda one: font_with(one) or DEFAULT_FONT)
    return [(_font(file, size), "".join(stretch)) for file, stretch in stretches]


def _width(text: str, size: int) -> float:
    return sum(font.getlength(stretch) for font, stretch in _runs(text, size))


@functools.lru_cache(maxsize=2048)
def _lettering(text: str, size: int) -> Image.Image:
    ascent, descent = _font(DEFAULT_FONT, size).getmetrics()
    mask, left = Image.new("L", (int(_width(text, size)) + 1, ascent + descent)), 0.0
    for font, stretch in _runs(text, size):
        ImageDraw.Draw(mask).text((left, ascent), stretch, 255, font, anchor="ls")
        left += font.getlength(stretch)
    return mask
