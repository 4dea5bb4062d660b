"""Computes 95% confidence intervals over independent runs. docs/evaluation.md explains each one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink.evaluation.rollouts import least_delay

_MOST_GROUPS = 8


class Estimate(NamedTuple):
    """A value and its 95% confidence interval, or a list of each, such as one for every user.

    The value is None if it is not defined. The interval is also None if there was only one run.
    """

    value: Any = None
    interval: Any = None


def mean_of(samples: Floats | None) -> Estimate:
    """Return the mean over runs (axis 0) and its 95% Student's t interval.

    The estimate is empty if `samples` is None or has a value that is not finite.
    """
    if samples is None or not np.isfinite(samples).all():
        return Estimate()
    mean = samples.mean(axis=0)
    if len(samples) == 1:
        return Estimate(mean.tolist())
    half_width = _half_width(samples)
    return Estimate(
        mean.tolist(), np.stack([mean - half_width, mean + half_width], axis=-1).tolist()
    )


def ratio_of(totals: Floats, counts: Floats) -> Estimate:
    """Return the sum of all runs' totals divided by the sum of their counts, with its interval.

    Unlike the mean of the runs' own ratios, this is still defined if some run has a count of 0.
    """
    if not counts.any():
        return Estimate()
    ratio = float(totals.sum() / counts.sum())
    if np.count_nonzero(counts) == 1:
        return Estimate(ratio)
    half_width = float(_half_width((totals - ratio * counts) / counts.mean()))
    return Estimate(ratio, [ratio - half_width, ratio + half_width])


def function_of(function: Callable[[Floats], float], samples: Floats) -> Estimate:
    """Return `function` of the mean over runs (axis 0), with its 95% interval.

    This is for a nonlinear function, such as a ratio to a region's boundary. Noise in the mean
    biases such a function to one side. The bias is largest at a corner of the function, where it
    falls only as 1 / √runs. To estimate it, we apply the function to up to eight groups of runs,
    whose means are noisier and so more biased. The interval is then widened by the estimated bias,
    on the side where the true value lies.
    """
    value = function(samples.mean(axis=0))
    groups = np.array_split(samples, min(len(samples), _MOST_GROUPS))
    if len(groups) == 1 or not all(group.any() for group in groups):
        return Estimate(value)
    values = np.array([function(group.mean(axis=0)) for group in groups])
    bias, half_width = (
        float((values.mean() - value) / (len(groups) ** 0.5 - 1)),
        float(_half_width(values)),
    )
    return Estimate(value, [value - max(bias, 0) - half_width, value - min(bias, 0) + half_width])


def delay_quantile(delay_counts: Ints, share: float) -> Estimate:
    """Return the smallest delay that `share` of all packets did not exceed, with its interval.

    `delay_counts` has one histogram of delays for each run. The variation between the runs gives
    the error in the fraction of packets that waited at least this long. We convert that to an error
    in the delay by assuming an exponential tail. Long delays come in rare bursts, which a few runs
    tend to miss. So the upper end allows for one more burst like that of the worst run (after Fay
    and Feuer, 1997).
    """
    packets = delay_counts.sum(axis=1)
    if not packets.any():
        return Estimate()
    bucket = int(np.searchsorted(np.cumsum(delay_counts.sum(axis=0)), share * packets.sum()))
    value, late = least_delay(bucket), delay_counts[:, bucket:].sum(axis=1)
    if np.count_nonzero(packets) == 1:
        return Estimate(value)
    excess = (late - late.sum() / packets.sum() * packets) / late.mean()
    half_width, burst = float(_half_width(excess)), np.log1p(excess.max() / len(excess))
    low, high = value * np.exp(np.array([-half_width, half_width + burst]) / -np.log(1 - share))
    return Estimate(value, [float(np.floor(low)), float(np.ceil(high))])


def _half_width(samples: Floats) -> Floats:
    """Return the half-width of the 95% Student's t interval for the mean over axis 0."""
    from scipy.special import stdtrit

    runs = len(samples)
    half_width: Floats = stdtrit(runs - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(runs)
    return half_width
