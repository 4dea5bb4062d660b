import os
from pathlib import Path

import pytest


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
