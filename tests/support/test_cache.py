"""The cache stays within its size limit, and removes nothing but its own entries."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from markov_downlink._support import cache
from markov_downlink._support.cache import read_entry, write_entry

ENTRY_BYTES = 1_000  # with its checksum of 32


def name_of(number):
    return f"{('kernels', 'solutions', 'tasks')[number % 3]}/{number:032x}"


def content_of(number):
    return bytes([number]) * (ENTRY_BYTES - 32)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A full cache. It holds entries 0, 1 and 2, which were last used in that order."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 3 * ENTRY_BYTES)
    for number in range(3):
        write_entry(name_of(number), content_of(number))
        os.utime(tmp_path / "markov-downlink" / name_of(number), (100 + number, 100 + number))
    return tmp_path / "markov-downlink"


def kept():
    return [number for number in range(9) if read_entry(name_of(number)) == content_of(number)]


def test_the_least_recently_used_entry_goes_first(folder):
    read_entry(name_of(0))
    write_entry(name_of(3), content_of(3))
    assert kept() == [0, 2, 3]


def test_as_many_go_as_are_needed(folder):
    write_entry(name_of(20), bytes(2 * ENTRY_BYTES - 32))
    assert kept() == [2]


def test_other_files_stay(folder):
    others = [folder / "kernels/notes.txt", folder / name_of(6), folder.parent / f"{7:032x}"]
    for path in others:
        path.write_bytes(bytes(5 * ENTRY_BYTES))
        os.utime(path, (1, 1))
    (folder / name_of(8)).mkdir()
    os.utime(folder / name_of(8), (1, 1))
    write_entry(name_of(3), content_of(3))
    assert kept() == [1, 2, 3]
    assert all(path.exists() for path in [*others, folder / name_of(8)])


def test_a_read_only_cache_is_still_read(folder, monkeypatch):
    def refuse(*arguments, **keywords):
        raise PermissionError(13, "Permission denied")

    # File permissions would not stop a test that runs as root.
    with monkeypatch.context() as patch:
        for owner, name in ((os, "utime"), (Path, "unlink"), (Path, "mkdir")):
            patch.setattr(owner, name, refuse)
        write_entry(name_of(3), content_of(3))
        assert kept() == [0, 1, 2]


def test_processes_that_remove_each_others_entries_read_nothing_wrong(folder):
    program = (
        "from markov_downlink._support import cache\n"
        "cache.MAX_CACHE_BYTES = 3000\n"
        "for turn in range(200):\n"
        "    name, content = f'kernels/{turn % 7:032x}', bytes([turn % 7]) * 968\n"
        "    assert cache.read_entry(name) in (None, content)\n"
        "    cache.write_entry(name, content)"
    )
    processes = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert sum(path.stat().st_size for path in folder.glob("*/*")) <= 3 * ENTRY_BYTES


def test_the_docs_state_the_limit():
    page = (Path(__file__).parents[2] / "docs" / "performance.md").read_text(encoding="utf-8")
    assert f"{cache.MAX_CACHE_BYTES // 10**6} MB" in page
