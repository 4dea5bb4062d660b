import pytest

from markov_downlink import train


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished PPO run on the paper's saturated network."""
    folder = tmp_path_factory.mktemp("trained") / "run"
    return folder, train("paper-saturated", folder, steps=40_000)
