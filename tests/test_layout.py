"""The layers meet only at their front doors. import-linter holds their order."""

import ast
import importlib
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import markov_downlink

MODULES = list(pkgutil.walk_packages(markov_downlink.__path__, "markov_downlink."))


def imports(path):
    nodes = ast.walk(ast.parse(Path(path).read_text(encoding="utf-8")))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("markov_downlink"):
            yield from ((node.module, alias.name) for alias in node.names)


def test_no_module_reaches_into_another_folder():
    reached = []
    for module in MODULES:
        for source, name in imports(importlib.util.find_spec(module.name).origin):
            folder, private, _ = f"{source}.{name}".partition("._")
            if private and not f"{module.name}.".startswith(f"{folder}."):
                reached.append((module.name, source, name))
    assert len(MODULES) > 100
    assert reached == []


@pytest.mark.parametrize("name", ["markov_downlink", *(one.name for one in MODULES if one.ispkg)])
def test_a_folder_says_what_it_is_for_and_has_what_it_offers(name):
    package = importlib.import_module(name)
    assert len(package.__doc__.split()) > 5
    blocks = ast.parse(Path(package.__file__).read_text(encoding="utf-8")).body
    lazy = [line for block in blocks if isinstance(block, ast.If) for line in block.body]
    offered = [alias.name for line in lazy for alias in getattr(line, "names", ())]
    assert [one for one in offered if not hasattr(package, one)] == []


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import markov_downlink.cli", "numba scipy matplotlib torch"),
        (
            "import gymnasium; gymnasium.make('markov_downlink:MarkovOnOffDownlink-v0')",
            "matplotlib torch polars markov_downlink.evaluation markov_downlink.baselines",
        ),
    ],
)
def test_a_start_imports_only_what_it_needs(program, unwanted):
    listing = f"{program}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True).split()
    assert set(unwanted.split()) & set(loaded) == set()


def test_the_wheel_lists_every_folder():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    folders = {"markov_downlink", *(one.name for one in MODULES if one.ispkg)}
    assert set(project["tool"]["setuptools"]["packages"]) == folders
