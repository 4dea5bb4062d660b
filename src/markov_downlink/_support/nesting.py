"""Refuses TOML and JSON that is nested too deeply, before a parser reads it.

The parser cannot be left to do this: tomllib's memory grows with the square of the depth.
"""

import re

from markov_downlink._support.limits import MAX_NESTING
from markov_downlink._support.text import FilePath, error_at

# Matches TOML's strings and comments, which covers JSON's strings too. A string that is not closed
# ends at the end of its line or of the file.
_QUOTED = re.compile(
    r'"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_BRACKET = re.compile(r"[\[\]{}]")
_DOTTED_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")


def require_shallow(source: FilePath, text: str) -> None:
    """Raise `InputError` if keys or brackets in `text` nest deeper than `MAX_NESTING`."""
    # Each string or comment becomes one letter. Its line ends stay, to keep the line numbers.
    bare = _QUOTED.sub(lambda quoted: "s" + "\n" * quoted[0].count("\n"), text)
    if deep := _DOTTED_KEY.search(bare) or _first_bracket_too_deep(bare):
        cause = (
            f"the keys or lists here are nested deeper than the limit of {MAX_NESTING} levels: "
            "give flat keys and lists"
        )
        raise error_at(source, bare.count("\n", 0, deep.start()) + 1, cause)


def _first_bracket_too_deep(bare: str) -> re.Match[str] | None:
    depth = 0
    for bracket in _BRACKET.finditer(bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            return bracket
    return None
