"""The examples in the docstrings of the main bounds run, and print what they show."""

import doctest

import pytest

from markov_downlink import bounds


@pytest.mark.parametrize("name", ["InnerBound", "OuterBound", "ExactRegion", "optimum"])
def test_the_example_prints_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(getattr(bounds, name).__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert result.attempted > 0
    assert result.failed == 0
