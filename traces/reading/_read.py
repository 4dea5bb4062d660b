"""Find out which format a trace has, and pass it to the reader of that format."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import ReadingOptions, Trace
from markov_downlink.traces.reading._channels import table_traces
from markov_downlink.traces.reading._iperf import IPERF_LINE, iperf_traces
from markov_downlink.traces.reading._mahimahi import is_mahimahi, mahimahi_trace
from markov_downlink.traces.reading._ping import PING_LINE, ping_traces
from markov_downlink.traces.tables import Text, open_file, table_in_memory, text_table

# For each program whose output we read: a line by which it is recognised, and its reader.
_PROGRAMS = {"ping": (PING_LINE, ping_traces), "iperf3": (IPERF_LINE, iperf_traces)}
_BYTES_SEARCHED = 2**14
_COLOUR_CODE = re.compile(rb"\x1b\[[0-9;]*[mK]")  # in output that was copied from a terminal


# Values near the largest float overflow when they are subtracted. Later checks deal with them.
@np.errstate(over="ignore", invalid="ignore")
def read_source(source: object, name: str, options: ReadingOptions) -> list[Trace]:
    """Return a `Trace` for each channel of a file, an array or a data frame.

    Messages call the source `name` if it is not a file.
    """
    if isinstance(source, str | os.PathLike):
        table = open_file(Path(source), options.columns, options.transpose)
    else:
        table = table_in_memory(name, source, options.transpose)
    if isinstance(table, Text):
        if traces := _program_output(table, options):
            return traces
        table = text_table(table, [*options.columns, *options.user_columns], options.transpose)
    if table.name in options.columns:
        options = replace(options, columns=[one for one in options.columns if one != table.name])
    if is_mahimahi(table, options):
        return [mahimahi_trace(table, options)]
    return table_traces(table, options)


def _program_output(text: Text, options: ReadingOptions) -> list[Trace]:
    """Return the traces in the output of ping or iperf3, or an empty list for any other text."""
    start = _COLOUR_CODE.sub(b"", text.data[:_BYTES_SEARCHED])
    for program, (line, read) in _PROGRAMS.items():
        if not line.search(start):
            continue
        first = text.row(0)
        if not line.search(first.encode()) and any(name in first for name in options.columns):
            return []  # a table with a header, which quotes the program in one of its columns
        if options.columns or options.user_columns or options.slot_ms or options.transpose:
            raise InputError(
                f"{text.source} is the output of {program}, which sets its own slots and has no "
                "columns to choose: give only --threshold, --below and --missing"
            )
        return read(replace(text, data=_COLOUR_CODE.sub(b"", text.data)), options)
    return []
