"""A stored solution's fingerprint covers every layer that its own layer imports, in any way."""

import pytest

import markov_downlink
from markov_downlink._support import sources


@pytest.mark.parametrize(
    ("statement", "is_used"),
    [
        ("from markov_downlink.lower import (\n    name,\n)", True),
        ("def late():\n    import markov_downlink.lower.inner.values", True),
        ("if TYPE_CHECKING:\n    from markov_downlink.lower import name", True),
        ("from markov_downlink.middle import name", True),
        ("from markov_downlink.envs import Network", False),
        ("'''An example:\n>>> from markov_downlink.lower import name\n'''", False),
    ],
)
def test_a_change_counts_if_its_layer_is_imported(tmp_path, monkeypatch, statement, is_used):
    files = {
        "upper/__init__.py": "",
        "upper/helper.py": statement,
        "middle.py": "import markov_downlink.lower",
        "lower/__init__.py": "",
        "lower/inner/values.py": "LIMIT = 1",
    }
    for name, source in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    monkeypatch.setattr(markov_downlink, "__path__", [*markov_downlink.__path__, str(tmp_path)])
    # Each call stands for a new process, which reads the files again.
    monkeypatch.setattr(sources, "_read_layer", sources._read_layer.__wrapped__)
    before = sources.fingerprint.__wrapped__("markov_downlink.upper.solver")
    (tmp_path / "lower/inner/values.py").write_text("LIMIT = 2")
    assert (sources.fingerprint.__wrapped__("markov_downlink.upper.solver") != before) == is_used
