"""The commands cope with limited encodings, missing fonts and read-only folders."""

import importlib.metadata
import io
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib import font_manager
from playing import ENV

from markov_downlink import evaluate
from markov_downlink.envs.rendering import _fonts as fonts
from markov_downlink.evaluation.reports import new_figure, plain, png_bytes


def test_the_version_is_the_installed_one(run):
    assert run("--version") == (
        0,
        f"markov-downlink {importlib.metadata.version('markov-downlink')}\n",
        "",
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("bounds 网络.toml", "0.615385"),
        ("evaluate 网络.toml --policy myopic --slots 100", r"\u7528\u6237"),
        ("fit 网络.csv --out fitted.toml", r"\u7528\u6237"),
    ],
)
def test_a_code_page_loses_no_result(run, saved, monkeypatch, encoding, command, shown):
    saved('p01 = 0.2\np10 = 0.2\nload = 0.5\nnames = ["用户", "b"]', "网络.toml")
    monkeypatch.chdir(saved("用户\n" + "0\n0\n1\n1\n1\n" * 9, "网络.csv").parent)
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert run(*command.split())[0] == 0
    assert shown in pipe.buffer.getvalue().decode(encoding)


def test_a_script_on_windows_can_print_an_evaluation():
    shown = repr(evaluate("paper", ["myopic", "genie"], slots=100))
    assert shown.encode("cp1252", "replace").decode("cp1252") == shown


def test_fit_finds_a_place_that_cannot_be_written_before_it_reads(run, saved):
    code, _, err = run("fit", "absent.csv", "--out", saved("a file") / "fitted.toml")
    assert (code, "choose another place" in err) == (2, True)


def test_an_end_of_file_is_not_taken_for_ctrl_c(run, monkeypatch):
    def truncated(*arguments, **keywords):
        raise EOFError("ran out of input")

    monkeypatch.setattr("markov_downlink.scenarios.load_scenario", truncated)
    with pytest.raises(EOFError, match="ran out"):
        run("bounds", "paper")


@pytest.mark.parametrize("command", ["benchmark", "reproduce", "train paper", "sweep sweep.toml"])
@pytest.mark.parametrize("fault", ["read-only", "a file"])
def test_a_folder_that_cannot_be_written_is_found_before_the_work(
    run, saved, monkeypatch, command, fault
):
    def refuse(*arguments, **keywords):
        raise PermissionError(13, "Permission denied")

    monkeypatch.chdir(saved('scenarios = ["paper"]\npolicies = ["qrr"]', "sweep.toml").parent)
    monkeypatch.setattr("markov_downlink.evaluation.rollouts._players.Player.__init__", None)
    if fault == "read-only":
        # Permissions would not stop root.
        monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    code, out, err = run(
        *command.split(), "--out", "new/out" if fault == "read-only" else "sweep.toml/out"
    )
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "choose another place" in err


@pytest.fixture
def installed(monkeypatch):
    """Sets the machine's fonts. matplotlib's STIX has ℊ and ⌖, which its default font lacks."""

    def install(*families):
        files = [font_manager.findfont(family) for family in families]
        monkeypatch.setattr(fonts, "_installed", lambda: files)
        fonts.font_with.cache_clear()
        fonts._warn_once.cache_clear()

    yield install
    fonts.font_with.cache_clear()


def pictures(name):
    """Any warning of a missing glyph fails the test."""
    figure, axes = new_figure()
    axes.set_yticks([0], [plain(name)])
    env = gym.make(ENV, names=[name, "b"], render_mode="rgb_array")
    env.reset(seed=0)
    return png_bytes(figure), np.asarray(env.render()).tobytes()


def test_a_name_is_drawn_with_any_font_that_has_it(installed, capsys):
    installed("STIXGeneral")
    assert fonts.font_with("ℊ") not in (None, fonts.DEFAULT_FONT)
    for one, other in zip(pictures("a ℊ"), pictures("a ⌖"), strict=True):
        assert one != other
    assert capsys.readouterr().err == ""


def test_a_name_that_no_font_has_is_escaped_with_one_line_of_advice(installed, capsys):
    installed()
    assert pictures("用户") == pictures(r"\u7528\u6237")
    assert capsys.readouterr().err.count("\n") == 1
