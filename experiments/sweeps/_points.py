"""The seeds of one scenario, load and policy, taken together for the report."""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from markov_downlink.evaluation import Result
from markov_downlink.experiments.sweeps._file import Load
from markov_downlink.experiments.sweeps._tables import Finished


class Spread(NamedTuple):
    """The mean over seeds, and the span of the seeds' 95% intervals."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Point:
    load: Load
    offered: float | None  # packets a slot; None if saturated
    results: list[Result]

    @property
    def saturated(self) -> bool:
        return self.offered is None

    @property
    def label(self) -> str:
        return self.results[0].label

    @property
    def stable(self) -> bool | None:
        """One unstable seed decides it: the others' backlog would flatter the policy."""
        verdicts = {result.stable for result in self.results}
        return False if False in verdicts else None if None in verdicts else True

    def spread(self, figure: str) -> Spread | None:
        """None unless every seed has that figure."""
        values = [getattr(result, figure) for result in self.results]
        if None in values:
            return None
        ends = [
            end for one in self.results for end in getattr(one, f"{figure}_interval") or ()
        ] + values
        # No figure is negative, though an interval from a few runs may reach below 0.
        low, high = max(min(ends), 0), max(ends)
        return Spread(min(max(fmean(values), low), high), low, high)


def points_by_scenario(finished: Finished) -> dict[str, list[Point]]:
    points: dict[str, dict[tuple[Load, str], Point]] = {}
    for cell, result in finished.items():
        rates = cell.scenario.network.arrival_rates
        new = Point(cell.load, None if rates is None else float(rates.sum()), [])
        of_scenario = points.setdefault(cell.scenario.name, {})
        of_scenario.setdefault((cell.load, cell.policy), new).results.append(result)
    return {name: list(found.values()) for name, found in points.items()}
