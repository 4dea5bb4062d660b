"""A row for each user and time, and a row for each user."""

import numpy as np
import pytest

from markov_downlink import InputError

A, B = "111100011110000111", "001100000011100000"
SNR = {"1": 20, "0": 2}


def log(header, row, order=lambda slot, user: (slot, user)):
    """`row` is a format of the slot, its time in turns, the user from 1, and its state and SNR."""
    keys = sorted(((slot, user) for slot in range(18) for user in (1, 2)), key=lambda k: order(*k))
    states = {(slot, user): (A, B)[user - 1][slot] for slot, user in keys}
    rows = [
        row.format(slot=slot, turn=10 * slot + 5 * user, user=user, on=on, snr=SNR[on])
        for (slot, user), on in states.items()
    ]
    return "\n".join([header, *rows])


def by_user(slot, user):
    return user, slot


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (log("% time\tcellId\tIMSI\tRNTI\tsnr", "{slot}e-3\t1\t{user}\t7\t{snr}"), "IMSI {}"),
        (log("time,rnti,snr", "{turn},{user},{snr}"), "rnti {}"),
        (log("time;rnti;snr", "{slot};0x460{user};{snr}"), "rnti 0x460{}"),
        (log("time,rnti,snr", "{slot},{user},{snr}", by_user), "rnti {}"),
        (log("UE ID,snr", "{user},{snr}"), "UE ID {}"),
        (log("seq,src,dst,snr", "{slot},9,{user},{snr}"), "src 9 dst {}"),
    ],
)
def test_users_are_found_by_name(read, text, name):
    assert read(text, columns="snr", threshold=10) == {name.format(1): A, name.format(2): B}
    assert "2 users by" in read.reading
    assert not read.warnings


def test_the_user_column_is_no_channel(read):
    assert read(log("t,user,up", "{slot},{user},{on}")) == {"user 1": A, "user 2": B}
    both = read(log("t,imsi,rnti,up,down", "{slot},{user},7{user},{on},1"))
    assert list(both) == ["imsi 1 up", "imsi 1 down", "imsi 2 up", "imsi 2 down"]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (log("time,who,snr", "{slot},{user},{snr}"), "who"),
        (log("time,who,snr", "{turn},{user},{snr}"), "who"),
        (log("time,who,snr", "{turn},p{user},{snr}"), "who"),
        (log("time,who,snr", "{slot},{user},{snr}", by_user), "who"),
        (log("who,snr", "{user},{snr}"), "who"),
    ],
)
def test_users_in_an_unknown_column_are_refused_until_it_is_named(read, text, column):
    with pytest.raises(InputError, match=f"several users, told apart by {column}: .*--user-column"):
        read(text, columns="snr", threshold=10)
    assert list(read(text, columns="snr", threshold=10, user_columns=column).values()) == [A, B]


def test_users_without_a_header_or_in_a_table_of_states(read):
    with pytest.raises(InputError, match="told apart by column 2"):
        read(log("", "{slot} {user} {snr}"), columns="column 3", threshold=10)
    with pytest.raises(InputError, match="told apart by who"):
        read(log("t,who,up", "{slot},{user},{on}"))


def test_users_that_come_in_random_order_are_noticed(read):
    rng = np.random.default_rng(0)
    states = np.cumsum(rng.random((4, 2000)) < 0.05, axis=1) % 2
    rows = (f"{t},{user},{states[user, t]}" for t, user in enumerate(rng.integers(4, size=2000)))
    with pytest.raises(InputError, match="told apart by who"):
        read("t,who,up\n" + "\n".join(rows), columns="up")


def test_more_users_than_rows_in_the_sample(read):
    rows = "".join(f"{t},{user},{'0110'[t]}\n" for t in range(4) for user in range(300))
    assert list(read(f"time,ue,up\n{rows}").values()) == ["0110"] * 300
    with pytest.raises(InputError, match="told apart by who"):
        read(f"time,who,up\n{rows}", columns="up")


def test_a_column_of_0_and_1_may_be_a_channel_or_name_users(read):
    text = "t,user,eve\n" + "".join(f"{t},{A[t]},{B[t]}\n" for t in range(18))
    with pytest.raises(InputError, match="user may be a channel"):
        read(text)
    assert read(text, user_columns="none") == {"user": A, "eve": B}
    in_turns = "t,user,up\n" + "".join(f"{t},{t % 2},{(A, B)[t % 2][t // 2]}\n" for t in range(36))
    assert read(in_turns) == {"user 0": A, "user 1": B}


def test_an_rnti_is_unique_only_in_its_cell(read):
    text = log("time,cellId,rnti,snr", "{slot},{user},1,{snr}")
    with pytest.raises(InputError, match="--user-column 'rnti' --user-column 'cellId'"):
        read(text, columns="snr", threshold=10)
    found = read(text, threshold=10, user_columns=["cellId", "rnti"])
    assert found == {"cellId 1 rnti 1": A, "cellId 2 rnti 1": B}


def test_told_that_there_is_one_user_it_only_warns(read):
    text = log("time,user,snr", "{slot},{user},{snr}")
    assert read(text, columns="snr", threshold=10, user_columns="none") == {"snr": B}
    assert "told apart by user" in read.warnings
    assert "18 of 36 rows" in read.warnings


@pytest.mark.parametrize("rows_a_stamp", [1, 2, 10])
def test_one_users_other_columns_are_not_taken_for_users(read, rows_a_stamp):
    rng = np.random.default_rng(0)
    level = np.convolve(rng.normal(size=3009), np.ones(10), "valid")
    noisy = level + rng.normal(size=3000)
    rows = (
        f"{i // rows_a_stamp},{i // 700},{('QPSK', '16QAM')[int(noisy[i] > 0)]},{int(noisy[i])},"
        f"{rng.integers(12)},{i % 10},{level[i]}"
        for i in range(3000)
    )
    text = "time,CellID,modulation,bars,other,subframe,snr\n" + "\n".join(rows)
    expected = "".join("01"[int(x >= 0)] for x in level[rows_a_stamp - 1 :: rows_a_stamp])
    assert read(text, columns="snr", threshold=0) == {"snr": expected}


def test_a_phone_that_gets_a_new_rnti_stays_one_user(read):
    text = "t,rnti,up\n" + "".join(f"{t},{70 + t // 7},{on}\n" for t, on in enumerate(A))
    assert read(text) == {"up": A}
    assert len(read(text, user_columns="rnti")) == 3


@pytest.mark.parametrize(
    "unknown", ["-1", "0", "65535", "0xFFFF", "ffff", "0000FFFF", "2147483647", "-", "N/A"]
)
@pytest.mark.parametrize("phone", ["777?7777??88888?99", "??7777777777?77777"])
def test_a_placeholder_between_connections_is_the_same_phone(read, unknown, phone):
    rows = (f"{t},{rnti.replace('?', unknown)},{A[t]}\n" for t, rnti in enumerate(phone))
    assert read("t,C-RNTI,up\n" + "".join(rows)) == {"up": A}
    assert f"{phone.count('?')} rows have a placeholder" in read.reading


@pytest.mark.parametrize("column", ["rnti", "ue"])
def test_among_several_users_rows_with_a_placeholder_are_left_out(read, column):
    header, *rows = log(f"t,{column},up", "{slot},{user},{on}").split("\n")
    text = "\n".join([header, "0,-1,1", "1,-1,0", *rows])
    assert read(text) == {f"{column} 1": A, f"{column} 2": B}
    assert f"2 rows have a placeholder for their user ({column} -1) and are left" in read.warnings


def test_a_placeholder_at_the_same_time_as_the_only_user_is_someone_else(read):
    assert read(log("t,rnti,up", "{slot},<{user}>,{on}").replace("<2>", "-1")) == {"up": A}
    assert "left out" in read.warnings


def test_users_may_be_numbered_from_0_and_a_link_may_be_a_broadcast(read):
    text = log("t,rnti,up", "{slot},<{user}>,{on}").replace("<1>", "0").replace("<2>", "1")
    assert read(text) == {"rnti 0": A, "rnti 1": B}
    assert "rnti 0 is read as a user" in read.warnings
    assert list(read(log("t,src,dst,up", "{slot},{user},65535,{on}")).values()) == [A, B]


def test_a_user_seen_once_or_misspelt_gets_a_warning(read):
    found = read(log("t,user,up", "{slot},p{user},{on}") + "\n18,P1,1")
    assert found == {"user p1": A, "user p2": B}
    assert "left out (user P1)" in read.warnings
    assert "'user p1' and 'user P1' are read as two" in read.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,user,up\n0,a,1\n0,,1\n1,a,0\n", "line 3: user is '': give every row its user"),
        ("t,user,up\n5,a,1\n4,b,1\n4,a,0\n", "line 4: t is '4'.*last row of user a"),
        ("t,user,up\n0,a,1\n1,b,1\n2,c,0\n", "no user has two"),
    ],
)
def test_bad_logs(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


SLOTS = ",".join(map(str, range(18)))
ACROSS = {
    "bare": ("{}\n{}", ["column 1", "column 2"]),
    "named": ("near,{}\nfar,{}", ["near", "far"]),
    "header": (f"user,{SLOTS}\nnear,{{}}\nfar,{{}}", ["near", "far"]),
    "header of words": (f"user,s{SLOTS.replace(',', ',s')}\n7,{{}}\n9,{{}}", ["7", "9"]),
    "pandas": (f",{SLOTS}\n0,{{}}\n1,{{}}", ["0", "1"]),
}


@pytest.mark.parametrize("form", ACROSS)
def test_a_row_for_each_user(read, form):
    shape, names = ACROSS[form]
    text = shape.format(",".join(A), ",".join(B))
    with pytest.raises(InputError, match="add --transpose"):
        read(text)
    expected = dict(zip(names, (A, B), strict=True))
    assert read(text, transpose=True) == expected
    signal = shape.format(*(",".join(str(SNR[on]) for on in states) for states in (A, B)))
    assert read(signal, transpose=True, threshold=10) == expected


def test_transposed_rows_may_differ_in_length_and_errors_name_the_column(read):
    assert read("a 1 1 0 0\nb 0 1\n", transpose=True) == {"a": "1100", "b": "01--"}
    with pytest.raises(InputError, match="column 4: b is 'x'"):
        read("a,1,1,0,0\nb,0,1,x,1\n", transpose=True)


def test_a_short_table_of_many_named_channels_is_read_with_a_warning(read):
    text = ",".join(f"c{i}" for i in range(18)) + f"\n{','.join(A)}\n{','.join(B)}"
    assert len(read(text)) == 18
    assert "--transpose" in read.warnings
