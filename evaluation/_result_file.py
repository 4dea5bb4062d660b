"""What `evaluate` returns, and its JSON form."""

import os
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from markov_downlink._support.documents import build, check_version_of, read_json
from markov_downlink._support.files import write_json
from markov_downlink.evaluation._results import Difference, Findings, Result
from markov_downlink.evaluation.reports import evaluation_text

FORMAT_VERSION = 2


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(Findings):
    """Several policies on the same random numbers. `evaluation["qrr"]` is one `Result`.

    If `optimal` is among them, `optimum` holds its solved `objective`, `value` and `error`.
    One that was read keeps its `format_version`, which says how its figures were worked out.
    """

    format_version: int = FORMAT_VERSION

    def to_dict(self) -> dict[str, Any]:
        """Its JSON form."""
        document = {"format_version": self.format_version, **asdict(self)}
        if self.format_version == 1:
            del document["regret_reference"], document["regret_slots"]
            for key, kind in (("results", Result), ("differences", Difference)):
                first = [field.name for field in fields(kind) if field.default is MISSING]
                document[key] = [{name: row[name] for name in first} for row in document[key]]
        return document

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, which `load` reads."""
        write_json(Path(path), self.to_dict())

    @classmethod
    def from_dict(cls, document: dict[str, Any], source: object = "the evaluation") -> "Evaluation":
        """The reverse of `to_dict`. `source` names the document in an error."""
        check_version_of(source, document, FORMAT_VERSION)
        return build(cls, document, source, "an evaluation")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Evaluation":
        """Read what `save` or `evaluate --json` wrote."""
        return cls.from_dict(read_json(path), path)

    def __repr__(self) -> str:
        return evaluation_text(self)
