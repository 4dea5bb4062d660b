"""Fonts for users' names. The one that matplotlib brings lacks Chinese, Japanese and Korean."""

import contextlib
import functools
import sys
from pathlib import Path

import matplotlib
from matplotlib import font_manager, ft2font

DEFAULT_FONT = str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))


def drawable(text: str) -> str:
    """With an escape for each character that no installed font has, rather than a box."""
    shown = "".join(one if one == "\n" or font_with(one) else ascii(one)[1:-1] for one in text)
    if any(one.isprintable() and not font_with(one) for one in text):
        _advise()
    return shown


@functools.lru_cache(maxsize=4096)
def font_with(character: str) -> str | None:
    """The file of the first font that draws it."""
    if ord(character) in _characters(DEFAULT_FONT):
        return DEFAULT_FONT
    fonts = _installed() if character.isprintable() else []
    return next((font for font in fonts if ord(character) in _characters(font)), None)


@functools.cache
def _installed() -> list[str]:
    """Asked afresh, as matplotlib's own list misses fonts that were installed after it."""
    # A last-resort font has a box for every character.
    fonts = (font for font in font_manager.findSystemFonts() if "LastResort" not in font)
    return sorted(fonts, key=lambda font: ("Sans" not in font, "Regular" not in font, font))


@functools.cache
def _characters(font: str) -> frozenset[int]:
    with contextlib.suppress(OSError, RuntimeError):
        face = ft2font.FT2Font(font)
        if face.scalable:
            return frozenset(face.get_charmap())
    return frozenset()


@functools.cache
def _advise() -> None:
    print(
        "Pictures show some characters as escapes, because no installed font has them. "
        "Install one, such as Noto Sans CJK.",
        file=sys.stderr,
    )
