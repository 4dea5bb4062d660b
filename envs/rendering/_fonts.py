"""Finds fonts that can draw the users' names.

The font that comes with matplotlib has no Chinese, Japanese or Korean characters.
"""

import contextlib
import functools
import sys
from pathlib import Path

import matplotlib
from matplotlib import font_manager, ft2font

DEFAULT_FONT = str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))


def drawable(text: str) -> str:
    """Return `text` with an escape sequence for each character that no installed font has.

    Such a character would otherwise be drawn as an empty box.
    """
    shown = "".join(one if one == "\n" or font_with(one) else ascii(one)[1:-1] for one in text)
    if any(one.isprintable() and not font_with(one) for one in text):
        _warn_once()
    return shown


@functools.lru_cache(maxsize=4096)
def font_with(character: str) -> str | None:
    """Return the file of the first font that has this character, or None if no font has it."""
    if ord(character) in _characters(DEFAULT_FONT):
        return DEFAULT_FONT
    fonts = _installed() if character.isprintable() else []
    return next((font for font in fonts if ord(character) in _characters(font)), None)


@functools.cache
def _installed() -> list[str]:
    """Return the files of the system's fonts, with regular sans-serif fonts first.

    We search the system, because matplotlib's cached list misses fonts that were installed later.
    """
    # The LastResort font claims to have every character, but draws only placeholder boxes.
    fonts = (font for font in font_manager.findSystemFonts() if "LastResort" not in font)
    return sorted(fonts, key=lambda font: ("Sans" not in font, "Regular" not in font, font))


@functools.cache
def _characters(font: str) -> frozenset[int]:
    """Return the code points that a font has, or none if it cannot be read or scaled."""
    with contextlib.suppress(OSError, RuntimeError):
        face = ft2font.FT2Font(font)
        if face.scalable:
            return frozenset(face.get_charmap())
    return frozenset()


@functools.cache
def _warn_once() -> None:
    print(
        "Pictures show some characters as escape sequences, because no installed font has them. "
        "Install one, such as Noto Sans CJK.",
        file=sys.stderr,
    )
