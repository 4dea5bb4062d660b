"""Decides whether the queues are stable, and which users are starved.

docs/evaluation.md defines both in words. A queue has settled if its length varies around a steady
level. The tests look at windows, which are the consecutive parts into which each run is cut.
"""

import numpy as np

from markov_downlink._support.arrays import Bools, Floats
from markov_downlink.evaluation.rollouts import WINDOWS, Measurements

_HALF = WINDOWS // 2
FEWEST_SLOTS = 10_000
# Growth is steady if the second half of a run adds more than this share of what the first half
# added. Linear growth gives 1. A queue at the stability limit grows as √t, which gives under 0.5.
_SUSTAINED_GROWTH = 0.6
_STANDARD_ERRORS = 4
_LEAST_GROWTH = 200  # A queue must also gain this many packets in the second half.
# The correlation between consecutive windows is about 0.85 for a random walk, and about 0 for a
# queue that has settled.
_MOST_CORRELATION = 0.6
# The mean backlogs of the two halves may differ by this share of the mean. Linear growth gives 0.8.
_MOST_CHANGE = 0.5
# A wait is long if it exceeds both this share of the measured slots and this many mean delays.
_LONG_SHARE, _LONG_DELAYS = 0.25, 4


def stability(measured: Measurements, slots: int) -> bool | None:
    """Return True if the queues are stable, False if one grows steadily, and None if undecided.

    Stable means that every queue varies around a steady level, and that no user is starved. The
    result is always None if the runs measured fewer than `FEWEST_SLOTS` slots.
    """
    if slots < FEWEST_SLOTS:
        return None
    total = measured.queues.sum(axis=2, keepdims=True)
    if _keeps_growing(np.concatenate([measured.queues, total], axis=2)):
        return False
    series = np.concatenate([measured.queues[:, 1:], measured.window_backlog[..., None]], axis=2)
    has_settled = _is_weakly_correlated(series) and _is_level(measured.window_backlog)
    return True if has_settled and not starved_users(measured, slots).any() else None


def _keeps_growing(queues: Floats) -> bool:
    """Return whether any queue grows at a steady pace.

    `queues` holds queue lengths after the warm-up and after each window (part) of a run. Its axes
    are run, time and queue.
    """
    steps = np.diff(queues, axis=1)
    early, late = steps[:, :_HALF], steps[:, _HALF:]
    excess = (late - _SUSTAINED_GROWTH * early).reshape(-1, queues.shape[2])
    error = excess.std(axis=0, ddof=1) / np.sqrt(len(excess))
    sustained = excess.mean(axis=0) > _STANDARD_ERRORS * error
    return bool(np.any(sustained & (late.sum(axis=1).mean(axis=0) >= _LEAST_GROWTH)))


def _is_weakly_correlated(series: Floats) -> bool:
    """Return whether every series varies around its mean, without a trend or a random walk.

    The axes of `series` are run, time and series.
    """
    centred = series - series.mean(axis=1, keepdims=True)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=(0, 1))
    return bool(np.all(lagged <= _MOST_CORRELATION * (centred**2).sum(axis=(0, 1))))


def _is_level(backlog: Floats) -> bool:
    """Return whether the mean backlog is about the same in both halves of the runs.

    `backlog` has a row for each run, with the mean backlog in each window (part) of that run.
    """
    changes = (backlog[:, _HALF:] - backlog[:, :_HALF]).ravel()
    error = changes.std(ddof=1) / np.sqrt(changes.size)
    return bool(abs(changes.mean()) + 2 * error <= _MOST_CHANGE * backlog.mean())


def starved_users(measured: Measurements, slots: int) -> Bools:
    """Return for each user whether it is starved, judged over all runs together.

    A starved user received less than half of the packets that arrived for it, and some run ended
    with one of its packets still waiting after a long time.
    """
    delivered = measured.delivered.sum(axis=0)
    arrived = delivered + (measured.queues[:, -1] - measured.queues[:, 0]).sum(axis=0)
    usual_delay = measured.total_delay.sum() / max(delivered.sum(), 1)
    long_wait = max(_LONG_SHARE * slots, _LONG_DELAYS * usual_delay)
    waited_long = measured.longest_wait.max(axis=0) > long_wait
    starved: Bools = waited_long & (delivered < np.maximum(arrived, 1) / 2)
    return starved
