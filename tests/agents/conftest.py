import itertools
from contextlib import contextmanager

import pytest

from markov_downlink import train
from markov_downlink._support import files


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished PPO run on the paper's saturated network."""
    folder = tmp_path_factory.mktemp("trained") / "run"
    return folder, train("paper-saturated", folder, steps=40_000)


@pytest.fixture
def full_disk(monkeypatch):
    """Within it, one write fails, and that error must end the block. A checkpoint takes four."""

    @contextmanager
    def failing(at_write):
        writes, fsync = itertools.count(), files.os.fsync

        def fail_once(descriptor):
            if next(writes) == at_write:
                raise OSError(28, "No space left on device")
            fsync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(files.os, "fsync", fail_once)
            with pytest.raises(OSError, match="No space"):
                yield

    return failing
