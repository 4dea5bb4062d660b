"""Reads and writes the folder of a training run.

Each file is replaced atomically. The checkpoint file alone is enough to resume the run.
"""

import csv
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypedDict

from markov_downlink._support.arrays import Array
from markov_downlink._support.documents import build
from markov_downlink._support.errors import InputError
from markov_downlink._support.files import require_empty_folder, require_writable
from markov_downlink._support.views import write_view
from markov_downlink.agents import AGENT_FILE, Agent, read_tensors, with_prefix, write_tensors
from markov_downlink.training._validation import Validation

_FORMAT_VERSION = 1
_CHECKPOINT_FILE = "checkpoint.safetensors"


@dataclass
class Checkpoint:
    """The state of a training run.

    Attributes:
        identity: The settings that must be unchanged when the run is resumed.
        steps_done: The number of slots played in training so far.
        curve: One pair [steps done, value of the validation metric] for each validation.
        learner: The arrays needed to continue, such as the latest weights and the optimiser's
            state.
        best: The agent with the best value of the validation metric so far.
    """

    identity: dict[str, Any]
    steps_done: int = 0
    curve: list[list[float]] = field(default_factory=list)
    learner: dict[str, Array] = field(default_factory=dict)
    best: Agent | None = None

    def offer(self, agent: Agent, validation: Validation) -> None:
        """Measure an agent, add its value to `curve`, and make it `best` if it is the best yet."""
        figure, sign = validation.measure(agent), 1 if validation.higher_is_better else -1
        if all(sign * figure > sign * earlier for _, earlier in self.curve):
            self.best = agent
        self.curve.append([self.steps_done, figure])


class _Description(TypedDict):
    format_version: int
    identity: dict[str, Any]
    steps_done: int
    curve: list[Annotated[list[float], 2]]
    best: dict[str, Any]


def open_run(folder: Path, identity: dict[str, Any], resume: bool) -> Checkpoint:
    """Return the checkpoint in `folder`, or a new checkpoint if the folder is new or empty.

    An existing run is refused unless `resume` is true and the run has the same `identity`.
    """
    path = folder / _CHECKPOINT_FILE
    require_writable(folder)
    if not path.exists():
        require_empty_folder(folder, "choose another --out")
        return Checkpoint(identity)
    if not resume:
        raise InputError(f"{folder} already holds a run: add --resume, or choose another --out")
    tensors, stored = _read(path)
    for key, value in stored["identity"].items():
        if identity.get(key) != value:
            was = f"another {key}" if key in ("network", "start") else f"{key} {value!r}"
            raise InputError(f"{folder} was trained with {was}: resume it with the same settings")
    best = Agent(with_prefix(tensors, "best."), stored["best"])
    learner = with_prefix(tensors, "learner.")
    return Checkpoint(identity, stored["steps_done"], stored["curve"], learner, best)


def algo_of_run(folder: Path) -> str | None:
    """Return the name of the algorithm of the run in `folder`, or None if it holds no run."""
    path = folder / _CHECKPOINT_FILE
    return _read(path)[1]["identity"].get("algo") if os.path.isfile(path) else None  # noqa: PTH113


def _read(path: Path) -> tuple[dict[str, Array], _Description]:
    tensors, description = read_tensors(path, _FORMAT_VERSION)
    return tensors, build(_Description, description, path, "a checkpoint")


def store_run(folder: Path, checkpoint: Checkpoint, figure_name: str) -> None:
    """Write the checkpoint, the best agent, its readable description and the learning curve.

    `figure_name` is the name of the validation metric, and heads its column in `curve.csv`.
    """
    best = checkpoint.best
    assert best is not None
    tensors = {f"learner.{key}": value for key, value in checkpoint.learner.items()}
    tensors |= {f"best.{key}": value for key, value in best.weights.items()}
    description = {
        "format_version": _FORMAT_VERSION,
        "identity": checkpoint.identity,
        "steps_done": checkpoint.steps_done,
        "curve": checkpoint.curve,
        "best": best.description,
    }
    write_tensors(folder / _CHECKPOINT_FILE, tensors, description)
    best.save(folder / AGENT_FILE)
    readable = json.dumps(best.description, indent=2, allow_nan=False) + "\n"
    write_view((folder / AGENT_FILE).with_suffix(".json"), readable)
    table = io.StringIO()
    rows = [[_FORMAT_VERSION, *point] for point in checkpoint.curve]
    csv.writer(table, lineterminator="\n").writerows(
        [["format_version", "steps", figure_name], *rows]
    )
    write_view(folder / "curve.csv", table.getvalue())
