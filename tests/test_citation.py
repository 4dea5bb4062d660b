"""CITATION.cff names the release that it lies in."""

import re
from pathlib import Path

import markov_downlink


def test_the_cited_version_is_the_packages():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.+)", citation, re.M) == [markov_downlink.__version__]
