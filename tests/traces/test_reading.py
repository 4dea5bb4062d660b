import contextlib
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from markov_downlink import InputError, fit_traces
from markov_downlink.traces._sources import read_traces
from markov_downlink.traces.tables import _rows
from markov_downlink.traces.tables._cells import Cell, classify

TABLE = "index,a,b\n10,0,1\n11,1,1\n12,1,0\n13,0,0\n"
STATES = [[0, 1, 1, 0], [1, 1, 0, 0]]


def states(path, **options):
    return [trace.states.tolist() for trace in read_traces(path, **options)]


def meaning(cell):
    kinds, values = classify(pl.Series([cell]))
    return kinds[0], values[0]


SAVED_AS = {
    "clean": TABLE,
    "Excel's Unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons, decimal commas": "t;a;b\n0,1;0,0;1,0\n0,2;1,0;1,0\n0,3;1,0;0,0\n0,4;0,0;0,0",
    "aligned with spaces": "slot   a  b\n   9   0  1\n  10   1  1 \n  11   1  0\n  12   0  0\n",
    "blank rows": TABLE.replace("\n", "\n\n  \n,,\n"),
    "title": f"Drive 3, Cork\nExported,2024-01-01\n\n{TABLE}",
    "title about ping": f"PING test, 64 bytes\n{TABLE}",
    "padded title": f"Drive 3,,\n,,\n{TABLE}",
    "declared separator": "sep=;\n" + TABLE.replace(",", ";"),
    "units": TABLE.replace("b\n", "b\n[s],[on],[on]\n"),
    "comments": "# made by hand\n" + TABLE.replace("12,", "# later\n12,"),
    "more comments than rows": TABLE.replace("\n", "\n# so; far\n# so; good\n"),
    "a long preamble": "# setting\n" * 300 + TABLE,
    "a title above a commented header": f"Drive,3\n# {TABLE}",
    "words": "a,b\noff,TRUE\nOn,true\nON,False\nOFF,no\n",
    "quotes": '"a", "b"\n"0", "1"\n"1", "1"\n"1", "0"\n"0", "0"\n',
    "trailing separator": TABLE.replace("\n", ",\n"),
    "savetxt": "# a b\n0.0e+00 1.0e+00\n1.0e+00 1.0e+00\n1.0e+00 0.0e+00\n0.0e+00 0.0e+00\n",
    "pandas": ",a,b\n0,0,1\n1,1,1\n2,1,0\n3,0,0\n",
    "clock last": "a,b,when\n0,1,9:59:58\n1,1,9:59:59\n1,0,10:00:00\n0,0,10:00:01\n",
    "units with dashes": TABLE.replace("b\n", "b\ns,-,-\n"),
    "no units at all": TABLE.replace("b\n", "b\n-,-,-\n"),
    "units as many as names": "a,b\ndB,dBm\n0,1\n1,1\n1,0\n0,0\n",
    "JSON above": '{"site": "lab", "channels": [11, 12, 13, 14, 15]}\n' + TABLE,
    "a stray blank cell": "\ttime\ta\tb\n"
    + "".join(f"DL\t{t}\t{a}\t \t{b}\n" for t, a, b in zip("0123", "0110", "1100", strict=True)),
    "one stray blank cell": TABLE.replace("12,", "12,,"),
    "line breaks in cells": 'a,note,b\n0,"north\ngate",1\n1,ok,1\n1,"\n\n1,1,1",0\n0,ok,0\n',
    "a padded quote": "note,a,b\n"
    + "".join(f' "x,0",{row}\n' for row in ("0,1", "1,1", "1,0", "0,0")),
    "legacy code page": f"Prüfstand Süd\n{TABLE}".encode("cp1252"),
    "text column": 'a,note,b\n0,"x, ""y""",1\n1,ok,1\n1,,0\n0,ok,0\n',
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(saved, form):
    path = saved(SAVED_AS[form])
    assert states(path) == STATES
    assert [trace.name for trace in read_traces(path)] == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n1,1\n1,0\n0,0\n",
        "My title\n0,1\n1,1\n1,0\n0,0\n",
        "1,0,1\n2,1,1\n3,1,0\n4,0,0\n",
        ",0,1\n0,0,1\n1,1,1\n2,1,0\n3,0,0\n",
        "time,11,12\n0,0,1\n1,1,1\n2,1,0\n3,0,0\n",
        "t,n\n0,1\n1,1\n1,0\n0,0\n",
    ],
)
def test_headers_that_are_absent_or_look_like_data(saved, text):
    assert states(saved(text)) == STATES


def test_signal_log_with_missing_values_repeats_and_gaps(saved):
    rows = ["58,9", "58,2", "59,−7.5", "60,5", "61,-", "62,6", "65,6", "66,4.9"]
    start = datetime(2019, 12, 31, 23, 59)
    lines = [
        f"{start + timedelta(seconds=int(row[:2])):%Y.%m.%d_%H.%M.%S},5G{row[2:]}" for row in rows
    ]
    path = saved("\n".join(["Timestamp,Mode,SNR", *lines]))
    assert states(path, columns="snr", threshold=5) == [[0, 0, 1, -1, 1, -1, -1, 1, 0]]
    assert fit_traces(path, threshold=5)[0].transitions == [[1, 1], [1, 0]]


@pytest.mark.parametrize("name", ["time", "elapsed_s"])
def test_a_time_shows_a_gap_that_the_index_hides_in_spite_of_jitter(saved, name):
    path = saved(f"index,{name},a\n1,0.00,0\n2,0.11,0\n3,0.20,0\n4,0.41,1\n5,0.50,1\n")
    assert states(path) == states(path, columns="a", threshold=1) == [[0, 0, 0, -1, 1, 1]]


def test_one_column_with_decimal_commas(saved):
    assert states(saved("SNR\n3,5\n3,25\n4\n"), columns="SNR", threshold=3.5) == [[1, 0, 1]]


def test_one_column_with_a_separator_after_it_and_a_last_value_missing(saved):
    assert states(saved('a,\n1,\n0,\n0,\n1,\n1,\n"",""\n')) == [[1, 0, 0, 1, 1, -1]]


def test_one_column_as_pandas_writes_a_missing_value(saved):
    assert states(saved('a\n1\n""\n0\n\n0\n')) == [[1, -1, 0, 0]]


def test_a_short_rising_signal_is_not_taken_for_packets(saved):
    assert states(saved("cqi\n3\n5\n9\n"), threshold=5) == [[0, 1, 1]]


def test_a_value_equal_to_the_threshold_is_on_however_it_is_written(saved):
    for value in np.arange(-99, 99, 7) / 10:
        assert states(saved(f"snr\n{value:.18e}\n-50\n"), threshold=value) == [[1, 0]]


def test_below_is_for_delays_and_error_rates(read):
    assert read("bler\n0\n0.1\n0.11\n-\n", threshold=0.1, below=True) == {"bler": "110-"}
    assert "ON up to 0.1" in read.reading


def test_androids_unavailable_is_missing(read):
    assert read("rsrp\n-80\n2147483647\n-115\n", threshold=-100) == {"rsrp": "1-0"}
    assert "1 written as 2147483647" in read.reading
    assert "1 of 3 values are missing" in read.warnings


def test_an_assumed_code_page_is_noted(read):
    assert read("Süd\n1\n0\n".encode("cp1252")) == {"Süd": "10"}
    assert "Windows-1252" in read.reading


@pytest.mark.parametrize(("period", "n_slots"), [(60_000, 600), (60_050, 600), (1, 100), (40, 100)])
def test_a_packet_every_millisecond_is_a_constant_link(saved, period, n_slots):
    path = saved("".join(f"{stamp}\n" for stamp in range(1, period + 1)), "link")
    assert states(path) == states(path, threshold=100) == [[1] * n_slots]
    assert fit_traces(path)[0].flags == ["constant"]


def test_a_one_line_trace_has_a_packet_each_loop(read):
    assert read("12\n", threshold=9)["trace"].startswith("100100")  # 9, 8 and 8 packets in turn
    assert read("400\n") == {"trace": "1000"}
    with pytest.raises(InputError, match="ends at 0 ms"):
        read("0\n", "link.up")


@pytest.mark.parametrize("name", ["link.down", "link"])
def test_mahimahi(saved, name):
    path = saved("0\n5\n99\n100\n300\n300\n410\n450\n", name)  # 3, 1, 0, 2 and 2 packets
    assert states(path) == [[1, 0, 0, 1, 1]]
    assert states(path, threshold=1) == [[1, 1, 0, 1, 1]]
    assert states(path, threshold=3, slot_ms=200) == [[1, 0, 0]]
    assert states(path, slot_ms=50) == [[1, 1, 1, 0, 0, 0, 1, 0, 1]]  # 450 is the period
    assert states(path, slot_ms=10)[0].count(1) == 5  # the median is 0, and empty slots stay OFF


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b\n0,1\n\n1,2\n", {}, "line 4: b is '2'.*threshold"),
        ("a,b\n0,x\n1,1\n1,0\n", {}, "line 2: b is 'x'"),
        ("a,b\n0,x\n# later\n1,1\n1,0\n0,0\n", {}, "line 2: b is 'x'"),
        ("a\n#DIV/0!\n1\n0\n", {}, "line 2: a is '#DIV/0!'"),
        ("a,b\n0,1\n1,1\n1", {}, "line 4: '1' does not have"),
        ("a,b\n0,1\n1,1\n1,0,1\n", {}, "line 4: '1,0,1' does not have"),
        ("a,b\n0,1\n1,1\na,b\n1,0\n0,0\n", {}, "line 4: a is 'a'"),
        ("t,a\n1,0\n3,1\n2,1\n", {}, "line 4: t is '2'.*sort"),
        ("t,a\n1,0\n,1\n3,1\n", {}, "line 3: t is ''"),
        ("t,a\n5,0\n5,1\n", {}, "t never advances"),
        ("at,a\n1/2/2024 9:00:00,0\n1/2/2024 9:00:01,1\n", {}, "line 2: at is.*write times"),
        ("t,snr\n1,3,5\n2,4,5\n", {"threshold": 4}, "line 1: .*decimal commas"),
        ("t;snr\n1;1,234\n2;2,500\n", {"threshold": 4}, "line 2: .*decimals or thousands"),
        ("cqi,snr\n7,3\n5,4\n", {"threshold": 4}, "name the column.*cqi, snr"),
        (TABLE, {"columns": "aa"}, "did you mean 'a'"),
        (TABLE, {"columns": ["a", "A"]}, "name each once"),
        (TABLE, {"columns": 0}, "columns is 0"),
        (TABLE, {"slot_ms": 10}, "no column of times"),
        (TABLE, {"threshold": float("nan")}, "threshold is nan"),
        ("a,b\n0,\n1,\n", {}, "'b' has no two measured slots"),
        ("0\n7\n99999999999999\n", {}, "line 3: .*count from 0"),
        ('a,n\n1,"x\ny"\n0,z\n7,z\n', {}, "line 5: a is '7'"),
        ("snr\n–5\n3\n4\n".encode("cp1252"), {"threshold": 0}, "line 2: snr is '–5'"),
        ("a,b\n0,1\n1\n1,0,1\n0,0\n", {}, "line 3: '1' does not have"),
        ('{"a": 1}\n{"a": 0}\n', {}, "only JSON"),
        ("t,link\n1,up\n2,down\n3,up\n", {"missing": "off"}, "no column holds a channel"),
        (TABLE, {"below": True}, "add --threshold"),
        (TABLE, {"missing": "of"}, "did you mean 'off'"),
        (TABLE, {"transpose": "yes"}, "transpose is 'yes'"),
        (TABLE, {"columns": "a", "user_columns": "a"}, "name each once"),
        ("0\n7.5\n9\n", {}, "line 2: .*whole milliseconds"),
    ],
)
def test_bad_files_get_line_and_cause(saved, text, options, message):
    with pytest.raises(InputError, match=message) as caught:
        fit_traces(saved(text), **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("late", "state"), [("300", "1"), ("4.5", "0"), ("-", "-"), ("5,5", "1")])
def test_a_late_cell_may_be_unlike_the_first_ones(read, late, state):
    text = "t;cqi\n" + "".join(f"{t};7\n" for t in range(300)) + f"300;{late}\n"
    assert read(text, threshold=5) == {"cqi": "1" * 300 + state}


def test_a_file_of_many_blocks(saved, monkeypatch):
    monkeypatch.setattr(_rows, "_LARGEST_CHUNK", 2**16)
    expected = np.random.default_rng(0).integers(2, size=(9000, 31))
    text = "".join(f"{row},{','.join(map(str, cells))}\n" for row, cells in enumerate(expected))
    assert states(saved(text)) == expected.T.tolist()
    with pytest.raises(InputError, match="line 9001: column 2 is '7'"):
        read_traces(saved(f"{text}9000{',7' * 31}\n"))


ASIDES = ["\n", '# a, "b\n', "  \n", ",,\n", '"",""\n', "\u3000\n", " " * 99 + "\n"]


@pytest.mark.parametrize("aside", ASIDES)
@pytest.mark.parametrize(
    ("last", "message"),
    [("900,x,7", "a is '7'"), ("900,1", "'900,1' does not have"), ("5,x,1", "t is '5'.*sort")],
)
def test_lines_that_are_no_rows_still_count_in_a_refusal(read, monkeypatch, aside, last, message):
    monkeypatch.setattr(_rows, "_LARGEST_CHUNK", 2**11)
    text = "t,note,a\n" + "".join(f"{t},x,{t % 2}\n{aside}" for t in range(400))
    assert read(text) == {"a": "01" * 200}
    with pytest.raises(InputError, match=f"line 802: {message}"):
        read(f"{text}{last}\n")


@pytest.mark.parametrize("short", ["300,1", '300,"x,1"', '300, "x,1"'])
def test_a_short_row_and_a_long_one_do_not_cancel(read, short):
    text = "t,a,note\n" + "".join(f"{t},1,x\n" for t in range(300))
    with pytest.raises(InputError, match=r"line 302: .* does not have"):
        read(f"{text}{short}\n301,1,x,y\n")


def test_slots_run_on_from_block_to_block(read):
    rng = np.random.default_rng(0)
    for n_rows in (2**16, 2**16 + 1):
        slots = np.cumsum(rng.choice([0, 1, 1, 1, 3], n_rows))
        values = rng.integers(2, size=n_rows)
        last = dict(zip(slots.tolist(), map(str, values), strict=True))
        expected = "".join(last.get(slot, "-") for slot in range(slots[0], slots[-1] + 1))
        assert read(pl.DataFrame({"t": slots, "a": values})) == {"a": expected}


def test_a_slot_of_packets_may_span_blocks(read, monkeypatch):
    monkeypatch.setattr(_rows, "_LARGEST_CHUNK", 50)
    stamps = [*range(1, 200), *range(200, 300, 2), *[400] * 30]  # 99 + 30, 100, 50 and 0 packets
    text = "".join(f"{stamp}\n" for stamp in stamps)
    assert read(text, "link.down", threshold=100) == {"link": "1100"}
    assert read(text, "link.down", threshold=129) == {"link": "1000"}


@given(st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30), st.sampled_from("efgE"))
def test_numbers_agree_with_python(value, style):
    text = format(value, style)
    for written in (text, text.replace(".", ",")):
        assert meaning(written) == (Cell.NUMBER, pytest.approx(float(text), rel=1e-14, abs=0))


@given(st.datetimes(datetime(1971, 1, 1), datetime(2200, 1, 1)), st.integers(-720, 720))
def test_stamps_agree_with_python(moment, offset):
    for zone in (UTC, timezone(timedelta(minutes=offset))):
        stamp = moment.replace(tzinfo=zone)
        expected = (Cell.STAMP, pytest.approx(stamp.timestamp(), abs=1e-5, rel=0))
        assert meaning(stamp.isoformat()) == expected


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.sampled_from([*'0011,,;\t \n\n\n"#-.2ta', "ON", "1:00:00", "sep=", "é", "user", "seq"])
    ),
    st.sampled_from(
        [
            {},
            {"threshold": 1},
            {"columns": "a"},
            {"transpose": True},
            {"missing": "off"},
            {"slot_ms": 500},
            {"user_columns": "a"},
        ]
    ),
)
def test_any_text_is_read_or_refused(saved, pieces, options):
    with contextlib.suppress(InputError):
        fit_traces(saved("".join(pieces)), **options)
