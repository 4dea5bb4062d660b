"""Combines a sweep's results that differ only in their seed, for its plots and tables."""

from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from markov_downlink.evaluation import Result
from markov_downlink.experiments.sweeps._file import Load
from markov_downlink.experiments.sweeps._tables import Finished


class Spread(NamedTuple):
    """A mean over seeds, with the range that covers the 95% intervals of all the seeds."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class SweepPoint:
    """The results of one policy on one scenario at one load, with one result for each seed."""

    load: Load
    offered: float | None  # the sum of the arrival rates, in packets a slot; None if saturated
    results: list[Result]

    @property
    def saturated(self) -> bool:
        return self.offered is None

    @property
    def label(self) -> str:
        return self.results[0].label

    @property
    def stable(self) -> bool | None:
        """False if any seed is unstable, True if all are stable, and otherwise None.

        One unstable seed is enough, because the backlog of the other seeds alone would make the
        policy look better than it is.
        """
        verdicts = {result.stable for result in self.results}
        return False if False in verdicts else None if None in verdicts else True

    def spread(self, figure: str) -> Spread | None:
        """Return a metric's mean over the seeds, and a range that covers all their intervals.

        `figure` names the metric, which is a field of `Result` such as "mean_backlog". The result
        is None if any seed has no value for it.
        """
        values = [getattr(result, figure) for result in self.results]
        if None in values:
            return None
        ends = [
            end for one in self.results for end in getattr(one, f"{figure}_interval") or ()
        ] + values
        # These quantities cannot be negative, although an interval from a few runs may go below 0.
        low, high = max(min(ends), 0), max(ends)
        return Spread(min(max(fmean(values), low), high), low, high)


def points_by_scenario(finished: Finished) -> dict[str, list[SweepPoint]]:
    """Return a dict from each scenario's name to its points, one for each load and policy."""
    points: dict[str, dict[tuple[Load, str], SweepPoint]] = {}
    for cell, result in finished.items():
        rates = cell.scenario.network.arrival_rates
        new = SweepPoint(cell.load, None if rates is None else float(rates.sum()), [])
        of_scenario = points.setdefault(cell.scenario.name, {})
        of_scenario.setdefault((cell.load, cell.policy), new).results.append(result)
    return {name: list(found.values()) for name, found in points.items()}
