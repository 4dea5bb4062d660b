"""Find the table in a file, an array or a data frame, and read its cells with polars.

The result is a `TraceTable`, whose errors name the line at fault. This package also recognises the
usual names of columns, such as those of times, counters and users.
"""

from markov_downlink.traces.tables._cells import Cell, trimmed
from markov_downlink.traces.tables._files import open_file
from markov_downlink.traces.tables._frames import table_in_memory
from markov_downlink.traces.tables._names import (
    hints_at_time,
    hints_at_user,
    names_counter,
    names_measurement,
    names_packet_counter,
    names_row_index,
    names_time,
    plain_name,
    seconds_per_unit,
    user_names,
)
from markov_downlink.traces.tables._rows import text_table
from markov_downlink.traces.tables._table import SAMPLE_ROWS, Block, Column, TraceTable
from markov_downlink.traces.tables._text import Text

__all__: list[str] = []
