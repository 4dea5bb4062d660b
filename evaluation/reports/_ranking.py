"""Ranks the policies of an evaluation, and finds the ties that the runs cannot separate."""

import math
from functools import partial
from typing import NamedTuple

from markov_downlink._support.tables import tied_groups
from markov_downlink.envs.objectives import Metric, Objective, objective_of
from markov_downlink.evaluation._results import Findings, Interval, Result


class Gap(NamedTuple):
    """The paired difference between two policies in one figure, with its 95% interval."""

    value: float | None
    interval: Interval


def merit(objective: Objective, result: Result) -> tuple[bool, int, float]:
    """Return a key that sorts the best policy first, and reference policies last.

    Queues that have not settled may end anywhere. So stable policies come first, then undecided
    ones, then those that starve a user, and then unstable ones, by how fast their backlog grows.
    """
    if result.stable is False:
        return result.is_reference, 3, result.backlog_growth or 0.0
    is_steady = result.stable or not objective.must_settle
    value = getattr(result, objective.reported.name)
    loss = math.inf if value is None else -objective.sign * value
    return result.is_reference, 0 if is_steady else 1 + bool(result.starved), loss


def ranked(findings: Findings, results: list[Result] | None = None) -> list[list[Result]]:
    """Return the results in groups of tied policies, with the best group first."""
    results = findings.results if results is None else results
    best_first = sorted(results, key=partial(merit, objective_of(findings)))
    return tied_groups(best_first, partial(_are_tied, findings))


def gap(findings: Findings, figure: str, result: Result, baseline: Result) -> Gap:
    """Return a figure of `result` minus the same figure of `baseline`, paired run by run."""
    for pair in findings.differences:
        if {pair.policy, pair.baseline} == {result.policy, baseline.policy}:
            value, interval = getattr(pair, figure), getattr(pair, f"{figure}_interval")
            if pair.policy == result.policy or value is None:
                return Gap(value, interval)
            return Gap(-value, interval and [-interval[1], -interval[0]])
    return Gap(None, None)


def deciding_figure(findings: Findings) -> Metric:
    """Return the figure that ranks the policies. If all weights are 1, it is the unweighted one."""
    objective = objective_of(findings)
    has_weights = any(weight != 1 for weight in findings.network["weights"])
    return objective.reported if has_weights else objective.unweighted


def _are_tied(findings: Findings, result: Result, leader: Result) -> bool:
    objective = objective_of(findings)
    if merit(objective, result)[:2] != merit(objective, leader)[:2]:
        return False
    value, interval = gap(findings, deciding_figure(findings).name, result, leader)
    return value == 0 or (interval is not None and interval[0] <= 0 <= interval[1])
