import itertools
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

# A shell ignores Ctrl-C in a job that it starts in the background, and so would these tests.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run side by side, one to a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="trace.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def public_traces():
    folder = os.environ.get("MARKOV_DOWNLINK_TRACES")
    if not folder:
        pytest.skip("set MARKOV_DOWNLINK_TRACES to the folder of public traces (docs/traces.md)")
    return Path(folder)


@pytest.fixture
def run(capsys):
    """A command's exit code, output and messages."""
    # Late, because the oldest typer warns on import, and the envs' tests run beside it.
    from markov_downlink.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return exit.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished PPO run on the paper's saturated network."""
    from markov_downlink import train

    folder = tmp_path_factory.mktemp("trained") / "run"
    return folder, train("paper-saturated", folder, steps=40_000)


@pytest.fixture
def full_disk(monkeypatch):
    """Within it, one write fails, and that error must end the block. A checkpoint takes four."""

    @contextmanager
    def failing(at_write):
        writes, fsync = itertools.count(), os.fsync

        def fail_once(descriptor):
            if next(writes) == at_write:
                raise OSError(28, "No space left on device")
            fsync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fail_once)
            with pytest.raises(OSError, match="No space"):
                yield

    return failing
