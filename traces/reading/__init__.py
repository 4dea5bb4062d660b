"""Turn the content of a trace into ON and OFF slots for each channel.

For a table, this means finding the user and the time of each row, and whether its value is ON.
Mahimahi traces and the output of ping and iperf3 have readers of their own. Importing this package
loads polars.
"""

from markov_downlink.traces.reading._read import read_source

__all__: list[str] = []
