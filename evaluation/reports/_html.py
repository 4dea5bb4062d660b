"""Builds one self-contained HTML page from paragraphs, tables and plots. All text is escaped."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from markov_downlink._support.tables import Table
from markov_downlink._support.version import __version__

# If a table is wider than the page, an interval or the words "so far" may move below their value.
_LINE_BREAK = re.compile(r" (?=[±\[]|so far$)")


class Picture(NamedTuple):
    png: bytes
    description: str

    @property
    def address(self) -> str:
        """The picture as a data URL, so that the page needs no other file."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


class Section(NamedTuple):
    heading: str
    parts: Sequence[str | Table | Picture]


def page(title: str, sections: Sequence[Section]) -> str:
    source = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    html: str = template.render(
        title=title, sections=sections, version=__version__, parts_of=_LINE_BREAK.split
    )
    return html
