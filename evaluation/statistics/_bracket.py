"""Searches for the load at which a policy's queues become unstable.

The result is a bracket: one load that is stable and one that is unstable. A queue has settled if
its length varies around a steady level. The stability test may answer None, which means that the
runs were too short to tell. That answer does not show on which side the limit lies: a light load
can leave the queue of a rarely served user unsettled, while a heavier load settles. So only True
and False move an end of the bracket. If the bracket stays too wide, the search is repeated with
longer runs.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats
from markov_downlink.evaluation.statistics._stability import FEWEST_SLOTS

# A function that runs the stability test, given a load and the number of slots in each run.
Verdict = Callable[[float, int], bool | None]

# Each pass of the search uses runs that are this many times as long as those of the pass before.
_LONGER = 4
# A rough first pass uses runs that are this many times shorter than the requested length.
_FIRST_PASS_SHORTER = 16
# These are ratios of the unstable load to the stable one. The search stops at the first ratio,
# and its result counts as decided up to the second.
_NARROW_ENOUGH, _WIDEST_DECIDED = 1.1, 1.25
# If even this load is unstable, the search does not try lighter ones.
_NEGLIGIBLE_LOAD = 0.002
# A pass ends when the gaps between the tested loads are at most this share of the bracket.
_SPACING = 0.2
# With 32 runs, Student's t exceeds 4.2 about once in 10,000 times.
_SERVICE_RUNS, _STANDARD_ERRORS = 32, 4.2
# A user that received nothing has a standard error of 0, although its true rate may be positive.
# The upper end therefore allows for this many more packets in all runs together.
_UNSEEN_PACKETS = 10


class Bracket(NamedTuple):
    """The largest load known to be stable, and the smallest load known to be unstable."""

    stable: float
    unstable: float | None

    @property
    def decided(self) -> bool:
        return self.is_within(_WIDEST_DECIDED)

    def is_within(self, ratio: float) -> bool:
        """Return whether the unstable load is at most `ratio` times the stable one, or is tiny."""
        most = max(ratio * self.stable, _NEGLIGIBLE_LOAD)
        return self.unstable is not None and self.unstable <= most

    def __str__(self) -> str:
        return f"{self.stable:g} and {self.unstable:g}" if self.decided else "undecided"


def find_bracket(verdict: Verdict, ceiling: float, slots: int, budget: int) -> Bracket:
    """Search for a stable and an unstable load that are at most 10% apart, and return them.

    They are further apart if the budget runs out first. `verdict(load, slots)` tests one load,
    which is called a trial. `ceiling` is a load above which no policy is stable. After a rough pass
    with shorter runs, the runs have `slots` slots, and are then made longer as needed. The lengths
    of all trials add up to at most `budget` slots.
    """
    search = _Search(verdict, ceiling, budget)
    # A policy may be very slow to simulate far above its limit, and short runs are enough to
    # rule out such loads. Only the unstable verdicts of this first pass are kept.
    if (short := slots // _FIRST_PASS_SHORTER) >= FEWEST_SLOTS:
        search.narrow(short)
        search.stable = 0.0
    while search.left >= slots:
        search.narrow(slots)
        search.confirm(slots)
        if search.bracket.is_within(_NARROW_ENOUGH):
            break
        slots *= _LONGER
    return search.bracket


def bracket_from_service(
    serve: Callable[[int, int], Floats], boundary: Floats, slots: int, budget: int
) -> Bracket:
    """Return a stable and an unstable load for a policy that ignores the queues.

    Such a policy offers each user the same service rate at any load, and a queue is stable while
    its arrival rate is below that. Measuring the service rate takes far fewer slots than waiting
    for a slow queue to reach a steady level.

    `serve(runs, slots)` returns the packets delivered with saturated users, by run and user.
    `boundary` holds the arrival rates at load 1. The runs start with at most `slots` slots, and are
    made longer while the two loads are more than 10% apart and the `budget` of slots allows it.
    """
    slots, active = max(min(slots, budget // _SERVICE_RUNS), 1), boundary > 0
    while True:
        loads = serve(_SERVICE_RUNS, slots)[:, active] / slots / boundary[active]
        half_width = _STANDARD_ERRORS * loads.std(axis=0, ddof=1) / np.sqrt(_SERVICE_RUNS)
        unseen = _UNSEEN_PACKETS / (_SERVICE_RUNS * slots) / boundary[active]
        low, high = (
            np.min(loads.mean(axis=0) + shift) for shift in (-half_width, half_width + unseen)
        )
        found = Bracket(_three_digits(max(low, 0), math.floor), _three_digits(high, math.ceil))
        budget -= _SERVICE_RUNS * slots
        slots = (
            min(slots * _LONGER, budget // _SERVICE_RUNS) if budget > _SERVICE_RUNS * slots else 0
        )
        if not slots or found.is_within(_NARROW_ENOUGH):
            return found


def _three_digits(load: float, towards: Callable[[float], int]) -> float:
    """Round a load to three significant digits. `towards` is `math.floor` or `math.ceil`."""
    decimals = 2 - math.floor(math.log10(load or 1))
    return round(towards(load * 10.0**decimals) / 10.0**decimals, decimals)


class _Search:
    """The state of one search: the verdicts so far, and the slots that are left in its budget."""

    def __init__(self, verdict: Verdict, ceiling: float, budget: int) -> None:
        self._verdict, self.left = verdict, budget
        self.stable = 0.0
        # This maps each unstable load to the length of the runs that found it unstable.
        self.unstable = {_three_digits(ceiling * (1 + 1e-6), math.ceil): math.inf}
        self._lengths_tried: set[int] = set()
        self._undecided: set[tuple[float, int]] = set()

    @property
    def bracket(self) -> Bracket:
        return Bracket(self.stable, min(self.unstable))

    def narrow(self, slots: int) -> None:
        """Test loads inside the bracket with runs of this length, until none is worth testing."""
        while self.left >= slots and (load := self._next_load(slots)):
            self.test(load, slots)

    def confirm(self, slots: int) -> None:
        """Test the unstable end again if its verdict came from shorter runs than these.

        A queue that seemed to grow in short runs may only have been filling up to a steady level.
        """
        while (load := self.bracket.unstable) and self.unstable[load] < slots <= self.left:
            del self.unstable[load]
            self.test(load, slots)
            self.narrow(slots)

    def test(self, load: float, slots: int) -> None:
        self.left -= slots
        stable = self._verdict(load, slots)
        if stable is None:
            self._undecided.add((load, slots))
        elif stable:
            self.stable = load
        else:
            self.unstable[load] = slots

    def _next_load(self, slots: int) -> float | None:
        """Return the next load to test, or None if no load is worth testing at this length.

        While no load is known to be stable, each pass starts near the unstable end. Every other
        load is the middle of the widest gap between the loads that were tested.
        """
        low, high = self.stable, min(self.unstable)
        # Most policies are stable up to near the unstable end. If this load is stable, that one
        # trial makes the bracket narrow enough to count as decided.
        promising = _three_digits(high / _WIDEST_DECIDED * 1.001, math.ceil)
        is_first = not low and slots not in self._lengths_tried
        self._lengths_tried.add(slots)
        if is_first and high > _NEGLIGIBLE_LOAD:
            return promising
        inside = (load for load, at in self._undecided if at == slots and low < load < high)
        gaps = itertools.pairwise([low, *sorted(inside), high])
        # A clear verdict is less likely between two undecided loads, so such a gap counts half.
        width, start, end = max(
            ((end - start) / (1 if start == low or end == high else 2), start, end)
            for start, end in gaps
        )
        middle = (start + end) / 2
        middle = round(middle, 2) if middle >= 0.5 else float(f"{middle:.3g}")
        is_wanted = width > max(_SPACING * (high - low), high / 100) and high > _NEGLIGIBLE_LOAD
        return middle if is_wanted and start < middle < end else None
