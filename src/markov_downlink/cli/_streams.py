"""Makes output work in any encoding, such as the code page of a pipe on Windows."""

import codecs
import io
import sys

_HANDLER = "markov-downlink"
_SPELLED_OUT = {
    **{"±": "+-", "×": "x", "÷": "/", "≤": "<=", "≥": ">=", "⊆": "<=", "∞": "inf", "…": "..."},
    **{"π": "pi", "ω": "omega", "ψ": "psi", "α": "alpha", "Λ": "Lambda", "“": '"', "”": '"'},
}


def never_fail_to_encode() -> None:
    """Make standard output and standard error replace the characters that they cannot encode.

    Our own symbols are spelled out in ASCII, and any other such character is escaped.
    """
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED_OUT.get(one) or ascii(one)[1:-1] for one in missing), error.end
