import numpy as np
import pytest

from markov_downlink import Network
from markov_downlink.bounds import _least_backlog, optimum, solve_corners
from markov_downlink.bounds.solvers import _corners, _stored

ARRAYS = [np.arange(6, dtype=np.float32).reshape(2, 3), np.array([0.1]), np.array([7], np.uint8)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_stored, "_WORTH_KEEPING", 0)
    return tmp_path / "markov-downlink" / "solutions"


def solves(*key):
    """Whether asking for `key` had to solve. The answer is the same either way."""
    calls = []
    found = _stored.stored(key, lambda: calls.append(1) or ARRAYS)
    for array, expected in zip(found, ARRAYS, strict=True):
        np.testing.assert_array_equal(array, expected, strict=True)
    return bool(calls)


def test_each_key_is_solved_once(folder):
    assert [solves(0.1), solves(0.1), solves(np.nextafter(0.1, 1))] == [True, False, True]


@pytest.mark.parametrize("kept", [0, 20, -1])
def test_a_damaged_entry_is_solved_again_and_mended(folder, kept):
    solves(1)
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:kept])
    assert [solves(1), solves(1)] == [True, False]


def test_a_cache_that_cannot_be_written_stops_nothing(folder):
    folder.parent.touch()
    assert [solves(1), solves(1)] == [True, True]


@pytest.mark.parametrize(
    ("module", "in_memory", "solve"),
    [
        (_least_backlog, _least_backlog._solved_once, optimum),
        (_corners, _corners._corners, lambda network: solve_corners(network, "", "")),
    ],
)
def test_a_solution_is_read_back_until_its_source_changes(
    folder, monkeypatch, module, in_memory, solve
):
    network = Network([0.4, 0.3], 0.4, 0.1)
    monkeypatch.setattr(module, in_memory.__name__, in_memory.__wrapped__)
    first = solve(network)
    monkeypatch.setattr(module, "_solve", lambda *arguments: 1 / 0)
    np.testing.assert_equal(solve(network), first)
    monkeypatch.setattr(module, "_SOURCE", "another")
    with pytest.raises(ZeroDivisionError):
        solve(network)
