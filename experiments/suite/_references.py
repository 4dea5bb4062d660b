"""What each task's scores are measured against. `benchmarks/suite/freeze.py` made them."""

import functools
from dataclasses import dataclass
from pathlib import Path

from markov_downlink._support.documents import build, read_json
from markov_downlink.experiments.suite._playing import TaskRuns

REFERENCES = Path(__file__).with_name("references.json")


@dataclass(frozen=True)
class Reference:
    channels: str  # their digest
    best_policy: str
    best: TaskRuns  # scores 1
    random: TaskRuns  # scores 0
    ceiling: float  # as a score
    ceiling_kind: str
    load: float | None = None  # in the queues track: the share of the best known boundary


@functools.cache
def references() -> dict[str, Reference]:
    return build(dict[str, Reference], read_json(REFERENCES)["tasks"], REFERENCES, "references")
