"""Reads the frozen results that set the scale of each task's score.

`benchmarks/suite/freeze.py` wrote them to `references.json`.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

from markov_downlink._support.documents import build, read_json
from markov_downlink.experiments.suite._playing import TaskRuns

REFERENCES = Path(__file__).with_name("references.json")


@dataclass(frozen=True)
class TaskReference:
    """The frozen results against which the scores on one task are measured.

    Attributes:
        channels: the `channels_digest` of the task's network.
        best_policy: the name of the best classical policy on this task.
        best: the runs of that policy, which score 1.
        random: the runs of the policy `random`, which score 0.
        ceiling: an upper bound on the score.
        ceiling_kind: where that bound comes from. docs/suite.md lists the kinds.
        load: the arrival rates as a share of the best known boundary of the capacity region. It is
            None outside the track "queues".
    """

    channels: str
    best_policy: str
    best: TaskRuns
    random: TaskRuns
    ceiling: float
    ceiling_kind: str
    load: float | None = None


@functools.cache
def references() -> dict[str, TaskReference]:
    """Return the reference of each task, by the task's name."""
    return build(dict[str, TaskReference], read_json(REFERENCES)["tasks"], REFERENCES, "references")
