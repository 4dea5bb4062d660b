"""Packed and typed files, arrays and data frames."""

import gzip
import io
import pickle
import struct
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from markov_downlink import InputError, fit_traces
from markov_downlink.traces.tables import _size

A, B = "111100011110000111", "001100000011100000"
STATES = np.array([list(A), list(B)], int).T
TIMES = [datetime(2024, 3, 5, 23, 59, 50) + timedelta(seconds=slot) for slot in range(18)]
LONG = {
    "time": [time for time in TIMES for _ in "ab"],
    "user": ["a", "b"] * 18,
    "pdr": np.where(STATES.ravel(), 0.9, 0.2).tolist(),
}


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def npy(array):
    return written(lambda file: np.save(file, array))


def mat(**variables):
    return written(lambda file: savemat(file, variables, do_compression=True))


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.csv", "1\n0\n")


SHEET = [["Drive 3"], [], list(LONG), *zip(*LONG.values(), strict=True)]
LOGS = {
    "gzip": lambda: gzip.compress(pl.DataFrame(LONG).write_csv().encode()),
    "Parquet": lambda: written(pl.DataFrame(LONG).write_parquet),
    "xlsx": lambda: xlsx(notes=[["made in the lab"]], data=SHEET),
    "structured npy": lambda: npy(
        np.array(
            list(zip(*LONG.values(), strict=True)), [("t", "M8[s]"), ("user", "S1"), ("p", ">f4")]
        )
    ),
    "polars": lambda: pl.DataFrame(LONG).cast({"user": pl.Categorical, "pdr": pl.Float32}),
    "times of day": lambda: pl.DataFrame(LONG).with_columns(pl.col("time").dt.time()),
    "pandas": lambda: pd.DataFrame(LONG),
    "pandas index": lambda: pd.DataFrame(LONG).set_index("time").tz_localize("UTC"),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_in_any_container(read, kind):
    assert read(LOGS[kind](), threshold=0.9) == {"user a": A, "user b": B}
    assert "slots of 1 s" in read.reading


@pytest.mark.parametrize(
    "pack",
    [np.asarray, npy, lambda a: gzip.compress(npy(a)), lambda a: mat(h=a, rate=5), pd.DataFrame],
)
def test_a_matrix_has_a_row_for_each_slot(read, pack):
    for matrix in (STATES, STATES == 1, STATES.astype(np.float16)):
        assert list(read(pack(matrix)).values()) == [A, B]
    with pytest.raises(InputError, match="add --transpose"):
        read(pack(STATES.T))
    assert list(read(pack(STATES.T), transpose=True).values()) == [A, B]


def test_a_threshold_is_for_every_column_of_a_matrix_unless_it_is_a_log(read):
    assert list(read(20.0 * STATES - 5, threshold=3).values()) == [A, B]
    log = np.column_stack([np.arange(18) / 10, STATES * 20])
    with pytest.raises(InputError, match="name the column"):
        read(log, threshold=3)
    assert list(read(log, threshold=3, columns="column 3").values()) == [B]


def test_matlab_variables(read):
    assert read(mat(t=np.arange(18) / 10, a=STATES[:, 0], b=STATES[:, 1:])) == {"a": A, "b": B}
    several = mat(up=STATES, other=np.ones((3, 3)))
    with pytest.raises(InputError, match=r"--column, from up \(18, 2\), other"):
        read(several)
    assert read(several, columns="up") == {"up column 1": A, "up column 2": B}
    assert list(read(several, columns=["up", "column 2"]).values()) == [B]


def matlab_element(kind, *parts):
    data = b"".join(parts)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_array(array_class, *parts):
    return matlab_element(14, matlab_element(6, struct.pack("<II", array_class, 0)), *parts)


def test_every_kind_of_matlab_file(read):
    # MATLAB saves a datetime as an opaque object, with its contents in an array without a name.
    opaque = matlab_array(17, *(matlab_element(1, one) for one in (b"day", b"MCOS", b"datetime")))
    shape = matlab_element(5, struct.pack("<ii", 1, 16))
    contents = matlab_array(9, shape, matlab_element(1), matlab_element(2, bytes(16)))
    plain = mat(h=STATES, title="Drive 3", settings={"rate": 5})
    for content in (
        plain[:128] + opaque + plain[128:] + opaque + contents,
        b"Written by another program".ljust(116) + plain[116:],
        written(lambda file: savemat(file, {"title": "Drive 3", "h": STATES * 1.0}, format="4")),
        written(lambda file: savemat(file, {"h": csc_array(STATES * 1.0)}, format="4")),
        mat(h=csc_array(STATES * 1.0)),
        mat(h=csc_array(STATES == 1)),
    ):
        assert list(read(content).values()) == [A, B]
    assert read(mat(a=STATES[:, 0], gain=STATES[:, 1] * 1j), columns="a") == {"a": A}


def test_missing_values_in_memory(read):
    for gappy in (
        np.array([1, np.nan, 0]),
        np.ma.masked_equal([1, 9, 0], 9),
        pl.Series([True, None, False]),
        pd.Series([1, None, 0], dtype="Int64"),
        pd.Series([True, None, False], dtype="boolean"),
    ):
        assert read(gappy) == {"trace": "1-0"}


def test_fit_traces_takes_arrays_lists_and_frames(saved):
    first, second = STATES.T
    for traces in (STATES, [first, second], [first.tolist(), saved("\n".join(B))]):
        fits = fit_traces(traces)
        assert [(fit.p01, fit.p10) for fit in fits] == [(2 / 7, 2 / 10), (2 / 12, 2 / 5)]
    assert (
        fit_traces(first.tolist())[0].p01 == fit_traces(pl.DataFrame({"a": first}))[0].p01 == 2 / 7
    )


def test_a_packed_file_is_named_and_known_by_its_inner_name(read):
    assert read(gzip.compress(b"100\n100\n300\n300\n"), "link.down.gz") == {"link": "110"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: npy(np.array([{}, 1], object)), "pickled objects"),
        (lambda: pickle.dumps([1, 0]), "is a pickle"),
        (lambda: npy(np.ones(4, complex)), "complex128 values"),
        (lambda: npy(np.ones((2, 2, 2))), r"shape \(2, 2, 2\)"),
        (lambda: npy(np.ones(0)), "is empty"),
        (lambda: npy(np.array([1, 0, 7])), "row 3: column 1 is '7'"),
        (lambda: mat(s={"a": STATES}), "no array of numbers"),
        (lambda: b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
        (lambda: xlsx(one=SHEET, two=SHEET), "sheets 'one', 'two'"),
        (lambda: xlsx(one=[[], ["a"], [1], ["#DIV/0!"], [0]]), "row 4: a is '#DIV/0!'"),
        (lambda: xlsx(), "is empty"),
        (lambda: written(zipped), "zip archive"),
        (lambda: None, "give a file's path, an array or a data frame"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content())


PACKED = {
    "gzip": lambda: gzip.compress(b"1\n" * 20_000),
    "NumPy": lambda: gzip.compress(npy(np.ones(20_000))),
    "MATLAB": lambda: mat(a=np.ones(20_000)),
    "Parquet": lambda: written(pl.DataFrame({"a": np.ones(20_000)}).write_parquet),
    "Excel": lambda: xlsx(a=[["x" * 100, 1]] * 500),
}


def parquet_with(note):
    return written(pl.DataFrame({"a": [0, 1] * 250, "note": note}).write_parquet)


SWELLING = {
    "repeated text": lambda: parquet_with(["x" * 100] * 500),
    "late text": lambda: parquet_with([""] * 400 + ["x" * 400] * 100),
    "categories": lambda: parquet_with(pl.Series(["x" * 100] * 500, dtype=pl.Categorical)),
    "enum": lambda: parquet_with(pl.Series(["x" * 100] * 500, dtype=pl.Enum(["x" * 100]))),
    "sparse matrix": lambda: mat(a=csc_array((10**4, 10**4))),
    "a far cell": lambda: xlsx(a=[{"A": 1, "ZZ": 1}, *[[1]] * 10]),
    "many sheets": lambda: xlsx(**{title: [{"ZZ": 1}] * 2 for title in "abc"}),
}


def test_lists_in_a_parquet_file_are_not_unpacked(read, monkeypatch):
    monkeypatch.setattr(_size, "MAX_TRACE_BYTES", 30_000)
    assert read(parquet_with([[0] * 100] * 500)) == {"a": "01" * 250}


def test_the_size_limit_holds_when_short_rows_are_padded(read, monkeypatch):
    monkeypatch.setattr(_size, "MAX_TRACE_BYTES", 30_000)
    with pytest.raises(InputError, match="30,000 bytes when unpacked"):
        read("1," * 500 + "\n1,0" * 100, transpose=True)


@pytest.mark.parametrize("kind", PACKED | SWELLING)
def test_the_size_limit_holds_after_unpacking(read, monkeypatch, kind):
    monkeypatch.setattr(_size, "MAX_TRACE_BYTES", 30_000)
    with pytest.raises(InputError, match="30,000 bytes when unpacked"):
        read((PACKED | SWELLING)[kind]())


@pytest.mark.parametrize("kind", PACKED)
def test_a_file_cut_short(read, kind):
    content = npy(np.ones(20)) if kind == "NumPy" else PACKED[kind]()
    with pytest.raises(InputError, match=f"damaged {kind} file"):
        read(content[:-20])
