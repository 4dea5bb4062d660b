"""The text output of iperf3, and tables that write a unit beside each value."""

import pytest

from markov_downlink import InputError

RATES = ["20.0 M", "1.20 G", "500 K", "900 ", "10.0 M", "9.99 M", "0.00 ", "12000 K"]
STATES = "11001001"  # at least 10 Mbit/s
HEAD = "Connecting to host 192.0.2.1, port 5201\n[ ID] Interval     Transfer     Bitrate\n"
LINE = "[  5]   {0:.2f}-{1:.2f}   sec  2.38 MBytes  {2}bits/sec\n"
SLOW = LINE.replace("{2}", "1.00 K")
TOTAL = "- - - - - - - - -\n[  5]   0.00-8.00   sec  20 MBytes  99.0 Mbits/sec  {}\n"
SUMMARY = TOTAL.format("3   sender") + TOTAL.format("receiver") + "\niperf Done.\n"


def intervals(line=LINE, step=1):
    return "".join(line.format(t * step, (t + 1) * step, rate) for t, rate in enumerate(RATES))


OUTPUTS = {
    "TCP": HEAD + intervals(LINE.replace("\n", "   0   85.5 KBytes\n")) + SUMMARY,
    "-R": f"Reverse mode, remote host 192.0.2.1 is sending\n{HEAD}{intervals()}{SUMMARY}",
    "-u": HEAD + intervals(LINE.replace("\n", "  0.02 ms  3/90 (3.3%)\n")) + TOTAL.format("0 ms"),
    "-P": HEAD + intervals(SLOW + SLOW.replace("5]", "7]") + LINE.replace("  5]", "SUM]")),
    "-O": HEAD + LINE.format(0, 1, "1 M").replace("\n", "  (omitted)\n") + intervals() + SUMMARY,
    "-i 0.1": HEAD + intervals(step=0.1) + SUMMARY,
    "--timestamps": intervals(f"Mon Jan  1 10:00:00 2024 {LINE}"),
    "server": HEAD + intervals() + LINE.format(8, 8.04, "0.00 ") + SUMMARY,
}


@pytest.mark.parametrize("form", OUTPUTS)
def test_the_threshold_is_in_megabits_a_second(read, form):
    assert read(OUTPUTS[form], threshold=10) == {"trace": STATES}
    assert "ON from 10 Mbit/s" in read.reading
    assert not read.warnings


def test_rates_in_bytes(read):
    # 1,221 × 1,024 × 8 is just over ten million, and 1,220 × 1,024 × 8 is just under.
    text = LINE.format(0, 1, "1221 K") + LINE.format(1, 2, "1220 K") + LINE.format(2, 3, "1.2 M")
    assert read(text.replace("bits/", "Bytes/"), threshold=10) == {"trace": "101"}


def test_each_direction_is_a_channel(read):
    text = intervals(LINE.replace("5]", "5][TX-C]") + SLOW.replace("5]", "7][RX-C]"))
    assert read(text, threshold=10) == {"trace TX": STATES, "trace RX": "0" * 8}


def test_a_missing_line_is_a_gap_and_a_long_interval_fills_its_slots(read):
    text = intervals() + LINE.format(9, 12, "0.00 ") + LINE.format(12, 13, "20 M")
    assert read(text, threshold=10) == {"trace": f"{STATES}-0001"}
    assert read(text, threshold=10, missing="off") == {"trace": f"{STATES}00001"}


def test_the_log_of_a_udp_sender_gets_a_warning(read):
    read(HEAD.replace("Bitrate", "Bitrate    Total Datagrams") + intervals(), threshold=10)
    assert "UDP sender" in read.warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (OUTPUTS["TCP"], {}, "give --threshold, the rate in Mbit/s"),
        (OUTPUTS["TCP"], {"threshold": 1, "columns": "column 7"}, "no columns to choose"),
        (OUTPUTS["server"] * 2, {"threshold": 1}, "line 20: .*another test"),
        (HEAD + SUMMARY, {"threshold": 1}, "only the summary"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("header", "row", "column", "usual", "odd"),
    [
        ("", "{t} {value} {unit}", "column 2", "Mbits/sec", "Kbits/sec"),
        ("t,rate,x", "{t},{value},{unit}", "rate", "Mb/s", "MB/s"),
        ("t,unit,delay", "{t},{unit},{value}", "delay", "ms", "µs"),
        ("power_unit,t,power", "{unit},{t},{value}", "power", "dBm", "mW"),
    ],
)
def test_a_table_is_refused_if_its_unit_changes(read, header, row, column, usual, odd):
    rows = [row.format(t=t, value=20 * (t % 2), unit=usual) for t in range(300)]
    found = read("\n".join([header, *rows]), columns=column, threshold=10)
    assert list(found.values()) == ["01" * 150]
    assert f"ON from 10 {usual};" in read.reading
    rows.append(row.format(t=300, value=500, unit=odd))
    with pytest.raises(InputError, match=f"line 302: .* is '{odd}': {column} is in {usual}"):
        read("\n".join([header, *rows]), columns=column, threshold=10)


def test_the_unit_of_another_column_does_not_matter(read):
    text = "t,rate,unit,snr,mode\n0,5,Mbps,9,LTE\n1,5,Mbps,1,LTE\n2,800,kbps,9,5G\n"
    assert read(text, columns="snr", threshold=5) == {"snr": "101"}
