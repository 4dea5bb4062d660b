"""Lost packets, irregular stamps, and clocks that wrap."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from markov_downlink import InputError, fit_traces

R = "111100011111000011110011111001"
RECEIVED = [slot for slot, on in enumerate(R) if on == "1"]


def packets(header, numbers):
    return f"{header}\n" + "".join(f"{number},{-70 + number % 3}\n" for number in numbers)


@pytest.mark.parametrize("name", ["seq", "seq_num", "SeqNo", "Packet ID", "fcnt", "x", None])
def test_a_lost_packet_is_off(read, name):
    text = packets(f"{name},rssi" if name else "", RECEIVED)
    assert list(read(text, threshold=-90, missing="off").values()) == [R]
    assert "taken as OFF: 11" in read.reading
    assert not read.warnings
    assert list(read(text, threshold=-90).values()) == [R.replace("0", "-")]
    assert "--missing off" in read.warnings
    read(text, threshold=-90, missing="gap")
    assert not read.warnings


@pytest.mark.parametrize("name", ["seq", "x"])
@pytest.mark.parametrize("period", [256, 1000, 4096, 2**16, 2**32])
@pytest.mark.parametrize("before", [2, 6])
def test_a_counter_wraps(read, name, period, before):
    text = packets(f"{name},rssi", [(slot - before) % period for slot in RECEIVED])
    assert read(text, threshold=-90, missing="off") == {"rssi": R}
    assert f"wraps at {period:,}" in read.reading


def test_a_poor_link_with_a_short_counter(read):
    states = np.random.default_rng(0).random(20_000) < 0.08
    states[[0, -1]] = True
    text = packets("seq,rssi", np.flatnonzero(states) % 256)
    assert read(text, threshold=-90, missing="off")["rssi"] == "".join(map(str, states * 1))


def test_late_and_repeated_packets(read):
    numbers = [250, 251, 253, 252, 254, 254, 0, 255, 1, 2, 3, 5, 6, 7, 8]
    assert read(packets("seq,rssi", numbers), threshold=-90, missing="off") == {
        "rssi": "111111111101111"
    }


def test_a_counter_that_was_reset_is_refused(read):
    with pytest.raises(InputError, match="line 42: seq is '0'"):
        read(packets("seq,rssi", [*range(40), *range(40)]), threshold=-90, missing="off")


def test_an_outage_counts_in_full_and_so_does_a_missing_value(read):
    assert read("seq,up\n0,1\n1,-\n2,1\n203,1\n", missing="off") == {"up": f"101{'0' * 200}1"}


def test_a_packet_counter_is_preferred_to_a_row_index_and_for_losses_to_a_time(read):
    rows = [f"{row},{slot},{row}.5,-70" for row, slot in enumerate(RECEIVED)]
    assert read("\n".join(["index,seq,time,rssi", *rows]), threshold=-90, missing="off") == {
        "rssi": R
    }
    found = read("\n".join(["index,seq,x,rssi", *rows]), columns="rssi", threshold=-90)
    assert found == {"rssi": R.replace("0", "-")}


@pytest.mark.parametrize("name", ["seq", "x"])
def test_holes_in_a_counter_are_pointed_out_beside_a_time(read, name):
    text = f"time,{name},rssi\n" + "".join(f"{t},{n},-70\n" for t, n in enumerate(RECEIVED))
    assert read(text, threshold=-90) == {"rssi": "1" * 19}
    assert (
        f"{name} skips many numbers: if they are lost packets, give --missing off" in read.warnings
    )
    assert read(text, threshold=-90, missing="off") == {"rssi": R}


@pytest.mark.parametrize("names", ["packet_id,seq", "seq,packet_id"])
def test_of_two_counters_the_one_that_skips_is_used(read, names):
    text = f"{names},rssi\n" + "".join(f"{row},{n},-70\n" for row, n in enumerate(RECEIVED))
    assert read(text, columns="rssi", threshold=-90, missing="off") == {"rssi": R}
    assert f"different losses, and {names.split(',')[1]} is used" in read.warnings


def test_two_counters_that_first_differ_late(read):
    rows = "".join(f"{row},{row + 5 * (row >= 300)},-70\n" for row in range(400))
    found = read(f"packet_id,seq,rssi\n{rows}", threshold=-90, missing="off")
    assert found == {"rssi": "1" * 300 + "0" * 5 + "1" * 100}
    read(f"seq,packet_id,rssi\n{rows}", threshold=-90, missing="off")
    assert "if packet_id numbers the packets, remove seq" in read.warnings


@pytest.mark.parametrize("spelling", ["#06x", "#X", "04x", "X"])
def test_a_hexadecimal_counter(read, spelling):
    text = "seq,rssi\n" + "".join(f"{n + 0x1D8:{spelling}},-70\n" for n in RECEIVED)
    assert read(text, threshold=-90, missing="off") == {"rssi": R}
    assert not read.warnings


def test_hexadecimal_labels_are_no_counter(read):
    rows = "".join(f"{('0x1a0', '0x2b0')[n // 3 % 2]},{on}\n" for n, on in enumerate(R))
    assert read(f"msg_id,up\n{rows}", user_columns="none") == {"up": R}


def test_an_unreadable_counter_gets_a_warning(read):
    read("seq,up\n" + "".join(f"p{n},1\n" for n in RECEIVED), missing="off")
    assert "seq is ignored" in read.warnings


@pytest.mark.parametrize(("n_received", "n_lost"), [(300, 300), (300, 255), (300, 800), (50, 300)])
def test_the_time_shows_an_outage_that_a_short_counter_hides(read, n_received, n_lost):
    states = "1" * n_received + "0" * n_lost + "1" * n_received
    rows = (f"{n / 10 + n % 3 / 100},{n % 256},-70\n" for n, on in enumerate(states) if on == "1")
    assert read("time,seq,rssi\n" + "".join(rows), threshold=-90, missing="off") == {"rssi": states}
    assert "taken as outages: 1, as pauses of the sender: 0" in read.warnings


@pytest.mark.parametrize("pause", [256, 300])
def test_a_long_pause_beside_a_short_counter_is_no_loss(read, pause):
    rows = "".join(f"{n + pause * (n >= 300)},{n % 256},-70\n" for n in range(600))
    assert read(f"time,seq,rssi\n{rows}", threshold=-90, missing="off") == {"rssi": "1" * 600}
    assert "taken as outages: 0, as pauses of the sender: 1" in read.warnings


def with_a_pause(name, numbers):
    rows = (
        f"{slot + 40 * (slot > 9)},{n},-70\n" for slot, n in zip(RECEIVED, numbers, strict=True)
    )
    return f"time,{name},rssi\n" + "".join(rows)


@pytest.mark.parametrize("name", ["id", "No.", "x", "fCntUp", "frame_counter"])
def test_a_pause_of_the_sender_is_no_loss(read, name):
    assert read(with_a_pause(name, RECEIVED), threshold=-90, missing="off") == {"rssi": R}
    assert not read.warnings


@pytest.mark.parametrize(
    ("name", "numbers", "options"),
    [
        ("id", range(19), {}),
        ("id", [row + row // 2 for row in range(19)], {}),  # holes that take no time
        ("seq", RECEIVED, {"slot_ms": 1000}),
    ],
)
def test_a_time_that_overrules_a_counter_gets_a_warning(read, name, numbers, options):
    found = read(with_a_pause(name, numbers), threshold=-90, missing="off", **options)
    assert found == {"rssi": R[:10] + "0" * 40 + R[10:]}
    assert f"only paused: if {name} numbers the packets" in read.warnings


def test_uneven_stamps_leave_the_slot_in_doubt(read):
    read("time,up\n0,1\n0.7,1\n1.4,1\n2.5,1\n3.6,1\n", missing="off")
    assert "too uneven" in read.warnings


def test_a_list_of_the_packets_received(read):
    text = "seq\n" + "\n".join(map(str, RECEIVED))
    assert read(text, missing="off") == {"trace": R}
    with pytest.raises(InputError, match="--missing off"):
        read(text)


TENTHS = [0, 4, 8, 12, 24, 36, 48, 52, 56, 60, 64, 76, 88, 100, 112, 116, 120, 124]
RATES = [4, 4, 4, 4, 1, 1, 1, 4, 4, 4, 4, 1, 1, 1, 1, 4, 4, 4]
START = datetime(2024, 3, 5, 10)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("", lambda tenths: tenths / 10),
        ("time_ms,rate", lambda tenths: 100 * tenths),
        ("time,rate\n[us],Mbps", lambda tenths: 100_000 * tenths),
        ("timestamp,rate", lambda tenths: 1_709_632_800.1 + tenths / 10),
        ("timestamp,rate", lambda tenths: 1_709_632_800_123_456_789 + 10**8 * tenths),
        ("time,rate", lambda tenths: START + timedelta(seconds=tenths / 10)),
    ],
)
def test_a_value_holds_until_the_next_stamp(saved, header, stamp):
    rows = (f"{stamp(tenths)},{rate}" for tenths, rate in zip(TENTHS, RATES, strict=True))
    path = saved("\n".join([header, *rows]))
    (fit,) = fit_traces(path, threshold=3, slot_ms=400)
    assert (fit.p01, fit.p10, fit.warnings) == (2 / 17, 2 / 14, [])
    assert "--slot-ms" in fit_traces(path, threshold=3)[0].warnings[0]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(1, 90), st.sampled_from("01-")), min_size=2),
    st.integers(1, 60),
)
def test_holding_equals_brute_force(read, rows, slot_ms):
    rows = [(1, "0"), *rows]
    times = np.cumsum([step for step, _ in rows])
    at = {time: state for time, (_, state) in zip(times, rows, strict=True)}
    text = "time_s,up\n" + "".join(f"{time / 1000},{state}\n" for time, state in at.items())
    starts = range(times[0], times[-1] + 1, slot_ms)
    assert read(text, slot_ms=slot_ms)["up"] == "".join(at[max(times[times <= t])] for t in starts)


def test_with_missing_off_nothing_is_held(read):
    text = "t,up\n0.0,1\n0.41,1\n1.59,1\n2.0,0\n"
    assert read(text, slot_ms=400, missing="off") == {"up": "110010"}


def test_a_doubtful_unit_and_a_long_hold_are_pointed_out(read):
    with pytest.raises(InputError, match=r"time has no unit.*time_ms"):
        read("time,up\n1000,1\n2000,0\n3000,1\n", slot_ms=1000)
    read("time,up\n1,1\n2,0\n3,1\n", slot_ms=10)
    assert "time has no unit" in read.warnings
    read("time,up\n1,1\n2,0\n3,1\n900,1\n", slot_ms=1000)
    assert "long silence" in read.warnings


def test_too_many_slots_are_refused_before_they_are_made(read):
    for options in ({"slot_ms": 1e-3}, {"missing": "off"}):
        with pytest.raises(InputError, match="spans over"):
            read("time_s,up\n0,1\n1,0\n2,1\n9e12,1\n", **options)


@pytest.mark.parametrize(
    "stamps",
    [
        ["23:59:58", "23:59:59", "00:00:00", "0:00:01"],
        ["11:59:58 PM", "11:59:59 PM", "12:00:00 AM", "12:00:01 AM"],
        ["11:59:58.5 am", "11:59:59.5 am", "12:00:00.5 pm", "12:00:01.5 pm"],
        [f"2024-11-03 01:{one}" for one in ("59:58 CDT", "59:59 CDT", "00:00 CST", "00:01 CST")],
        [
            f"2024-03-31T0{one}"
            for one in ("1:59:58+01:00", "1:59:59+01", "3:00:00+0200", "1:00:01Z")
        ],
        [f"2024-03-05 10:00:0{second}.544 -0600 CST" for second in range(4)],
        [f"2024-03-05 10:00:0{second},5 UTC+1" for second in range(4)],
        [f"2024-03-05 10:0{minute}" for minute in range(4)],
        ["2024/2/28", "2024/2/29", "2024/3/1", "2024/3/2"],
    ],
)
def test_four_stamps_in_a_row(read, stamps):
    rows = (f"{stamp};{'ab'[i // 2]};{'0110'[i]}" for i, stamp in enumerate(stamps))
    assert read("\n".join(["when;day;up", *rows])) == {"up": "0110"}


@pytest.mark.parametrize("stamp", ["2024-02-30 10:00:02", "2024-02-28 10:00:0x", "10.0.2"])
def test_a_bad_stamp_is_refused(read, stamp):
    with pytest.raises(InputError, match=r"line 4: t is .*write times"):
        read(f"t,up\n2024-02-28 10:00:00,1\n2024-02-28 10:00:01,1\n{stamp},0\n")
