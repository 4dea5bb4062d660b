"""Read the text output of `iperf3`. Each interval is one slot, which is ON if its rate is high."""

import re

import numpy as np

from markov_downlink._support.arrays import Array, Floats
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MAX_TRACE_SLOTS, MISSING, ReadingOptions, Trace, stem_of
from markov_downlink.traces.tables import Text

_NUMBER = r"\d{1,15}(?:[.,]\d+)?"
# For example "[  5][RX-C]   1.00-2.00   sec  2.38 MBytes  20.0 Mbits/sec". Only --bidir prints
# a direction. The stream is absent if the user has cut it off.
_INTERVAL = (
    rf"(?:\[ *(?P<stream>\d+|SUM)\](?:\[(?P<direction>[TR]X)-[CS]\])?)? *(?<![\d.])"
    rf"(?P<start>{_NUMBER})- *(?P<end>{_NUMBER})\s+sec\s+{_NUMBER}\s+[KMGT]?Bytes\s+"
    rf"(?P<rate>{_NUMBER})\s+(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec"
)

IPERF_LINE = re.compile(_INTERVAL.encode())


def iperf_traces(text: Text, options: ReadingOptions) -> list[Trace]:
    """Return a `Trace` for each direction of an iperf3 test.

    The rate of parallel streams is their sum. If iperf3 printed no sum, each stream gets a trace.
    """
    if options.threshold is None:
        raise InputError(
            f"{text.source} is the output of iperf3: give --threshold, the rate in Mbit/s from "
            "which an interval counts as ON"
        )
    streams = _intervals(text)
    streams = {key: one for key, one in streams.items() if key[1] == "SUM"} or streams
    warnings = []
    if re.search(rb"(Bitrate|Bandwidth) +Total Datagrams", text.data):
        warnings.append(
            "this is the log of a UDP sender, whose rate does not show what arrived: give the "
            "receiver's log, or run iperf3 with -R"
        )
    traces = []
    for (direction, stream), intervals in streams.items():
        starts, ends, rates = np.array(intervals).T
        slot = float(np.sort(ends - starts)[len(intervals) // 2])
        is_on = options.is_on(rates, options.threshold)
        states = _on_slots(text, is_on, (starts - starts[0]) / slot, (ends - starts[0]) / slot)
        reading = (
            f"{options.rule(options.threshold)} Mbit/s; iperf3's output, slots of {slot:.4g} s"
            f"{', the sum of its streams' * (stream == 'SUM')} (slots without a line, taken as "
            f"{'OFF' if options.missing_is_off else 'gaps'}: {np.sum(states == MISSING):,})"
        )
        states = np.maximum(states, 0) if options.missing_is_off else states
        name = stem_of(text.source) + (f" {direction or stream}" if len(streams) > 1 else "")
        traces.append(Trace(name, text.source, states, reading, tuple(warnings)))
    return traces


def _intervals(text: Text) -> dict[tuple[str, str], list[tuple[float, float, float]]]:
    """Return a list of intervals for each (direction, stream) in the output of iperf3.

    An interval is its start and its end in seconds, and its rate in Mbit/s.
    """
    streams: dict[tuple[str, str], list[tuple[float, float, float]]] = {}
    pattern, latest = re.compile(_INTERVAL), 0.0
    for row, line in enumerate(text.data.decode().split("\n")):
        if not (found := pattern.search(line)):
            continue
        start, end, rate = (float(found[key].replace(",", ".")) for key in ("start", "end", "rate"))
        if end <= start or re.search(r"\b(omitted|sender|receiver)\b", line[found.end() :]):
            continue
        intervals = streams.setdefault((found["direction"] or "", found["stream"] or ""), [])
        if start == 0 and len(intervals) > 1 and end > intervals[-1][0]:
            continue  # older versions do not label the summary of the whole test
        if (start + end) / 2 < max(latest, intervals[-1][1] if intervals else 0):
            cause = "the time goes back here, so another test starts: give each test its own file"
            raise text.error(row, cause)
        # iperf3 counts bits in powers of 1000, and bytes in powers of 1024.
        power = ["", "K", "M", "G", "T"].index(found["prefix"])
        bits = 1000**power if found["unit"] == "bits" else 8 * 1024**power
        intervals.append((start, end, rate * bits / 1e6))
        latest = start
    if not streams:
        raise InputError(f"{text.source} has only the summary of iperf3: run iperf3 with -i 1")
    return streams


def _on_slots(text: Text, is_on: Array, starts: Floats, ends: Floats) -> Array:
    """Return the state of each slot, given each interval's state and its limits in slots.

    An interval fills as many slots as it lasts, rounded, so a short last interval fills none. The
    slots between two intervals are MISSING.
    """
    skipped = np.maximum(starts - np.append(0, ends[:-1]), 0)
    lengths = np.rint(np.column_stack([skipped, ends - starts]).ravel())
    if lengths.sum() > MAX_TRACE_SLOTS:
        raise InputError(f"{text.source} spans over {MAX_TRACE_SLOTS:,} slots: split the file")
    states = np.column_stack([np.full(is_on.size, MISSING), is_on]).astype(np.int8)
    return np.repeat(states.ravel(), lengths.astype(np.int64))
