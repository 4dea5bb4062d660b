"""Read the output of `ping`. Each probe is one slot, which is ON if the probe was answered."""

import re

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Bools, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MAX_TRACE_SLOTS, MISSING, ReadingOptions, Trace, stem_of
from markov_downlink.traces.tables import Text

# No pattern is tied to the start of a line, because people put a time stamp there.
_START = r"\b(PING|Ping|Pinging) .* (bytes of data|data bytes|[0-9]+\([0-9]+\) )|\bPING6\("
_ANSWER = r"[sr]eq=[0-9]+ (\S+ )?(ttl|hlim|time)=|bytes from .*[sr]eq=[0-9]|Reply from .*time[=<]"
_NOT_COUNTED = "DUP|BAD CHECKSUM"
_NUMBER = r"[sr]eq[= ]([0-9]{1,9})\b"
# Translations of ping change the word "time", and some write "ms" in another script.
_DELAY = r"(?:(?:ttl|hlim)=[0-9]+ \S+|time)[=<]([0-9]+(?:[.,][0-9]+)?) ?(?:ms|[^\x00-\x7f])"
# "10 packets transmitted, 3 received, 70% ..." in any language, or the same on Windows.
_SUMMARY = (
    r"\b([0-9]{1,10})(?: packets transmitted\W+|\W+Received = | [^0-9,]+, )"
    r"([0-9]{1,10})[^0-9,;\t]*[,;\t].*%"
)
# Windows does not number its probes. It prints one line for each: an answer, or an error.
_WINDOWS_PROBE = (
    r"Reply from|Request timed out|General failure|PING: transmit|Transmit failed|Destination "
    r"|No resources|Hardware error|Bad (option|request|route|destination)|TTL expired|Source quench"
    r"|Packet needs to be fragmented|(Packet|Option) too big|Parameter problem|Negotiating IP"
)
_WINDOWS_FOOTER = r"Ping statistics|Approximate round trip|Minimum = |Control-"
# BSD, macOS and BusyBox number their probes from 0. Their first line shows it, or their summary.
_START_FROM_0, _SUMMARY_FROM_0 = r"PING .*\S: [0-9]+ data bytes|PING6\(", "packets received"
_PERIOD = 2**16  # the probe's number wraps round here
_LONGEST_WAIT = 1000  # the most probes that are sent before a late answer arrives

PING_LINE = re.compile(f"{_START}|{_ANSWER}".encode())


def ping_traces(text: Text, options: ReadingOptions) -> list[Trace]:
    """Return a list of one `Trace`, which has a slot for each probe in the output of `ping`."""
    if options.threshold is not None and not options.below:
        raise InputError(
            f"{text.source} is the output of ping, so --threshold is a delay in ms: add --below to "
            "count the answers within that delay as ON, or drop --threshold to count every answer"
        )
    lines = pl.Series(text.data.decode().split("\n"))
    starts = lines.str.contains(_START).arg_true()
    if len(starts) > 1:
        raise text.error(starts[1], "another run of ping starts here: give each run its own file")
    summaries = lines.str.extract_groups(_SUMMARY).struct.unnest().cast(pl.Int64)
    summaries = summaries.with_row_index().drop_nulls()
    rows, probes, is_numbered = _probes(lines, is_whole_run=len(starts) + len(summaries) > 0)
    told = lines.gather(rows)
    is_answer = (told.str.contains(_ANSWER) & ~told.str.contains(_NOT_COUNTED)).to_numpy()
    _require_one_answer_each(text, rows[is_answer], probes[is_answer])
    # Windows counts an error message from a router as a packet received.
    is_received = is_answer if is_numbered else told.str.contains("Reply from").to_numpy()
    n_sent = int(probes.max(initial=-1)) + 1
    for row, sent, received in summaries.tail(1).iter_rows():
        # Windows can also print a summary in the middle of a run.
        above = rows < row
        n_shown, n_received = int(probes[above].max(initial=-1)) + 1, int(is_received[above].sum())
        # Only a ping that numbers its probes may print nothing for a lost one.
        if n_received != received or n_shown > sent or (n_shown < sent and not is_numbered):
            raise text.error(
                row,
                f"the file shows {n_received:,} answers to {n_shown:,} probes, but this summary "
                f"counts {received:,} answers to {sent:,}: give the whole output of ping, without "
                "-q or -f. To read only a part of a run, remove the summary",
            )
        n_sent = max(n_sent, sent)
    if n_sent > MAX_TRACE_SLOTS:
        raise InputError(f"{text.source} spans over {MAX_TRACE_SLOTS:,} probes: split the file")
    states = np.full(n_sent, MISSING if options.missing == "gap" else 0, np.int8)
    states[probes[is_answer]] = _is_on(text, rows[is_answer], told.filter(is_answer), options)
    rule = "ON if answered"
    rule += "" if options.threshold is None else f" within {options.threshold:g} ms"
    lost = f"lost, taken as {'gaps' if options.missing == 'gap' else 'OFF'}"
    n_lost = n_sent - is_answer.sum()
    reading = f"{rule}; ping's output, one slot per probe ({lost}: {n_lost:,} of {n_sent:,})"
    # A summary has confirmed the number of probes above it.
    confirmed = max([-1, *starts, *summaries["index"]])
    is_unsure = not is_numbered and rows.max(initial=-1) > confirmed
    warnings = _unknown_lines(text, lines, confirmed + 1) if is_unsure else ()
    return [Trace(stem_of(text.source), text.source, states, reading, warnings)]


def _unknown_lines(text: Text, lines: pl.Series, first: int) -> tuple[str, ...]:
    """Return a warning if a line of Windows' ping, from `first` on, may be an unknown error."""
    is_known = lines.str.contains(f"{_WINDOWS_PROBE}|{_WINDOWS_FOOTER}")
    rows = (lines.str.contains(r"\pL{4}") & ~is_known)[first:].arg_true() + first
    if rows.is_empty():
        return ()
    return (
        f"lines that are no known message of ping are skipped ({len(rows):,}, the first on "
        f"{text.place(rows[0])}): if they are lost probes, replace each with 'Request timed out.'",
    )


def _probes(lines: pl.Series, is_whole_run: bool) -> tuple[Ints, Ints, bool]:
    """Return the numbers of the lines that report a probe, each one's slot, and a flag.

    The flag says whether ping numbered its probes, which it does not do on Windows.

    In a whole run, slot 0 is the first probe that was sent. Otherwise it is the first one shown.
    """
    numbers = lines.str.extract(_NUMBER).cast(pl.Int64)
    rows = np.flatnonzero(numbers.is_not_null().to_numpy())
    if not rows.size:
        rows = np.flatnonzero(lines.str.contains(_WINDOWS_PROBE).to_numpy())
        return rows, np.arange(rows.size), not lines.str.contains("Sent = |Reply from").any()
    written = numbers.drop_nulls().to_numpy()
    steps = np.diff(written)
    turns = (steps < -_PERIOD / 2).astype(np.int64) - (steps > _PERIOD - _LONGEST_WAIT)
    probes = written + _PERIOD * np.append(0, np.cumsum(turns))
    sign_of_0 = _START_FROM_0 if lines.str.contains(_START).any() else _SUMMARY_FROM_0
    first = 0 if lines.str.contains(sign_of_0).any() else 1
    return rows, probes - (min(first, probes.min()) if is_whole_run else probes.min()), True


def _require_one_answer_each(text: Text, rows: Ints, answered: Ints) -> None:
    again = np.delete(rows, np.unique(answered, return_index=True)[1])
    if again.size:
        cause = "this probe was answered above: give each run of ping its own file"
        raise text.error(int(again[0]), cause)


def _is_on(text: Text, rows: Ints, answers: pl.Series, options: ReadingOptions) -> Bools:
    if options.threshold is None:
        return np.ones(rows.size, np.bool_)
    delays = answers.str.extract(_DELAY).str.replace(",", ".").cast(pl.Float64).to_numpy()
    if np.isnan(delays).any():
        cause = "this answer has no time in ms: drop --threshold and --below"
        raise text.error(int(rows[np.isnan(delays)][0]), cause)
    return options.is_on(delays, options.threshold)
