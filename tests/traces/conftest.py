import pytest

from markov_downlink.traces._sources import read_traces


@pytest.fixture
def read(saved):
    """Reads a text, bytes, an array or a frame as {name: "01-"}, where - is a missing slot."""

    def read(content, name="trace.csv", **options):
        source = saved(content, name) if isinstance(content, str | bytes) else content
        traces = read_traces(source, **options)
        read.reading, read.warnings = traces[0].reading, " ".join(traces[0].warnings)
        return {trace.name: "".join("01-"[state] for state in trace.states) for trace in traces}

    return read
