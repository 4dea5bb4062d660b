"""A wide table fits the HTML page because its cells can wrap, but never inside a number."""

import re

import pytest

from markov_downlink._support.tables import Table
from markov_downlink.evaluation.reports import Section, page


def cell_html(text):
    html = page("title", [Section("", [Table("table", ["column"], [[text]])])])
    return re.search("<td>(.*)</td>", html)[1]


@pytest.mark.parametrize(
    "parts",
    [
        ["0.5999", "± 0.0146"],
        ["142", "[95, 215]"],
        ["72.1", "so far"],
        ["grows 0.109/slot"],
        ["too short"],
    ],
)
def test_a_cell_can_wrap_only_between_its_parts(parts):
    assert cell_html(" ".join(parts)) == " ".join(f"<span>{part}</span>" for part in parts)


def test_a_long_label_can_wrap_anywhere_and_is_escaped():
    expected = '<span class="long">policies/&lt;b&gt;/a_long_file.py:mine</span>'
    assert cell_html("policies/<b>/a_long_file.py:mine") == expected
