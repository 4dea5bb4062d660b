"""The limit on the size of a trace, which also holds after a small file has been unpacked."""

from markov_downlink._support.errors import InputError

MAX_TRACE_BYTES = 2**31
BYTES_PER_CELL = 8


def require_small(source: str, n_bytes: int) -> None:
    if n_bytes > MAX_TRACE_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {MAX_TRACE_BYTES:,} bytes when unpacked: "
            "save fewer rows, or only the columns that you need"
        )
