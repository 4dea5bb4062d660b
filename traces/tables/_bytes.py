"""Passes over whole lines of text that leave polars nothing but rows."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Array, Bools, Ints

_NEWLINE, _SPACE, _QUOTE, _HASH, _A, _Z = b'\n "#AZ'
_COMMENT = re.compile(rb"\n#(?![A-Z]).*")
_FIRST_NON_ASCII = 128
_PADDING_IN_STEP = 64  # bytes that all lines are searched for a cell together
_BYTES_IN_CACHE = 2**18


def in_pieces(
    data: bytes, start: int = 0, first_size: int = _BYTES_IN_CACHE, size: int = _BYTES_IN_CACHE
) -> Iterator[bytes]:
    """Whole lines, of about that many bytes at a time."""
    end = start + first_size
    while start < len(data):
        end = data.index(b"\n", min(end, len(data) - 1)) + 1
        yield data[start:end]
        start, end = end, end + size


def count(data: bytes, mark: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    return sum(int(np.count_nonzero(piece == ord(mark))) for piece in _arrays(data))


def only(data: bytes, kept: bytes) -> bytes:
    return data.translate(None, bytes(byte for byte in range(256) if byte not in kept))


def escaped(marks: str) -> str:
    """For a regular expression of polars."""
    return "".join(rf"\x{ord(mark):02x}" for mark in marks)


def count_quoted(data: bytes, marks: bytes) -> list[int]:
    """How often each of `marks` comes after an odd number of quotes."""
    counts, was_open = [0] * len(marks), np.uint64(0)
    for piece in _arrays(data if b'"' in data else b""):
        is_open = _packed(piece == _QUOTE)
        for shift in (1, 2, 4, 8, 16, 32):
            is_open ^= is_open << shift  # each bit becomes the parity of its word up to there
        own = is_open >> 63
        ends_open = np.bitwise_xor.accumulate(own) ^ was_open
        is_open ^= -(ends_open ^ own)  # flips the words that start within quotes
        was_open = ends_open[-1]
        for index, mark in enumerate(marks):
            found = is_open & _packed(piece == mark)
            counts[index] += int(np.bitwise_count(found).sum()) if found.any() else 0
    return counts


def single_spaced(chunk: bytes) -> bytes:
    """Columns that are aligned with spaces get one space between them, and none around."""
    data = np.frombuffer(chunk, np.uint8)
    is_space, is_end = data == _SPACE, data == _NEWLINE
    has_trailing_space = (is_space[:-1] & is_end[1:]).any()
    is_end |= is_space
    is_space[1:] &= is_end[:-1]
    chunk = _without(chunk, is_space)
    return chunk.replace(b" \n", b"\n") if has_trailing_space else chunk


def without_asides(chunk: bytes, fillers: str) -> bytes:
    """The lines that `find_rows` keeps. Looking at each line costs more, so it is a last resort."""
    if b"#" in chunk:
        chunk = _COMMENT.sub(b"", b"\n" + chunk)[1:]
    data = np.frombuffer(chunk, np.uint8)
    is_first = np.ones(data.size, np.bool_)
    np.equal(data[:-1], _NEWLINE, out=is_first[1:])
    # As signed bytes, the quote and spaces of every kind come first.
    is_faint = data.view(np.int8) <= _QUOTE
    is_faint |= data == ord(fillers[0])
    is_first &= is_faint
    if not is_first.any():
        return chunk
    is_empty = is_first & (data == _NEWLINE)
    is_first ^= is_empty
    if not (is_first[:-1] & is_faint[1:]).any():
        return _without(chunk, is_empty)
    bounds, is_row = find_rows(chunk, fillers)
    return chunk if is_row.all() else _without(chunk, np.repeat(~is_row, np.diff(bounds)))


def find_rows(chunk: bytes, fillers: str) -> tuple[Ints, Bools]:
    """The lines' bounds, and which lines are neither comments nor just spaces and `fillers`."""
    data = np.frombuffer(chunk, np.uint8)
    bounds = np.flatnonzero(np.append(True, data == _NEWLINE))
    firsts = data.take(bounds[:-1])
    is_row = firsts != _NEWLINE
    # Spreadsheet errors such as #N/A are cells.
    hashed = np.flatnonzero(firsts == _HASH)
    seconds = data[bounds[hashed] + 1]
    is_row[hashed] = (seconds >= _A) & (seconds <= _Z)
    is_row[_padded_blanks(chunk, bounds, firsts, fillers)] = False
    return bounds, is_row


def _padded_blanks(chunk: bytes, bounds: Ints, firsts: Array, fillers: str) -> Ints:
    """Lines drop out at their first byte of a cell, so that few meet the regular expression."""
    data, is_padding = np.frombuffer(chunk, np.uint8), np.zeros(256, np.bool_)
    is_padding[list(f" \t\v\f{fillers}".encode())] = True
    is_padding[_FIRST_NON_ASCII:] = True  # perhaps
    lines, blanks = np.flatnonzero(is_padding.take(firsts)), []
    for offset in range(1, _PADDING_IN_STEP):
        found = data.take(bounds[lines] + offset)
        blanks.append(lines[found == _NEWLINE])
        lines = lines[is_padding.take(found)]
        if not lines.size:
            break
    sure = np.concatenate(blanks)
    if not chunk.isascii():
        sure, lines = sure[:0], np.append(sure, lines)
    texts = pl.Series([chunk[bounds[i] : bounds[i + 1]].decode() for i in lines], dtype=pl.String)
    return np.append(sure, lines[texts.str.contains(rf"^[\s{escaped(fillers)}]*$").to_numpy()])


def _without(chunk: bytes, is_dropped: Bools) -> bytes:
    if not is_dropped.any():
        return chunk
    kept = pl.Series(np.frombuffer(chunk, np.uint8)).filter(pl.Series(~is_dropped))
    return kept.to_numpy().tobytes()  # in half the time of NumPy's indexing


def _arrays(data: bytes) -> Iterator[Array]:
    whole = np.frombuffer(data, np.uint8)
    return (whole[at : at + _BYTES_IN_CACHE] for at in range(0, len(data), _BYTES_IN_CACHE))


def _packed(bits: Bools) -> Array:
    packed = np.packbits(bits, bitorder="little")
    return np.append(packed, np.zeros(-packed.size % 8, np.uint8)).view("<u8")
