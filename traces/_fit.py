"""Fit a two-state Markov chain to a measured channel, and test how well the chain fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from markov_downlink._support.arrays import Array, Bools, Ints
from markov_downlink._support.errors import InputError
from markov_downlink.traces._trace import MAX_LAG, MISSING, Trace

CONSTANT, ONE_WAY, MEMORYLESS = "constant", "one-way", "memoryless"
NEGATIVE, NOT_MARKOV = "negatively correlated", "not Markov"

MODELS = MARKOV, GILBERT_ELLIOTT = "markov", "gilbert-elliott"

_WORDS_IN_CACHE = 16_000
_Z95 = NormalDist().inv_cdf(0.975)
# A channel is "not Markov" only if the error at some lag is too large to be chance (in standard
# errors, allowing for the many lags) and is also large enough to matter.
_MISFIT_ERRORS, _MISFIT_SIZE = 4.0, 0.05


@dataclass(frozen=True)
class HeldOut:
    """How well the two models predict slots that they were not fitted to.

    Both models are fitted to the first half of a sample. Each then predicts every slot of the
    second half from the slots before it. The surprise of a slot is -log2 of the probability that
    the model gave to its outcome, so lower is better.

    Attributes:
        slots: the number of slots that were predicted.
        markov: the Markov chain's mean surprise, in bits per slot.
        gilbert_elliott: the Gilbert–Elliott channel's mean surprise, in bits per slot.
        better: the name of the better model, or None if the difference may be due to chance.
    """

    slots: int
    markov: float
    gilbert_elliott: float
    better: str | None


@dataclass(frozen=True)
class ChannelFit:
    """The maximum-likelihood model of one channel, as `fit_traces` returns it.

    A value is None if the data cannot determine it. For example, `p01` is None for a channel that
    is never OFF.

    Attributes:
        name: the name of the user, or else of the column, or else of the file.
        source: the path of the file, or a label such as "trace 0" for data in memory.
        reading: a description of how the data was turned into ON and OFF slots.
        slots: the number of measured slots. Gaps do not count.
        on_share: the fraction of the measured slots that are ON.
        transitions: `transitions[i][j]` is the number of slots in state i that are directly
            followed by a slot in state j. OFF is 0 and ON is 1.
        p01: the probability that an OFF slot is followed by an ON slot.
        p10: the probability that an ON slot is followed by an OFF slot.
        p01_interval: Wilson's 95% interval for `p01`. It assumes that the channel is Markov.
        p10_interval: the same interval for `p10`.
        autocorrelation: the measured autocorrelation at lags 0 to 50.
        predicted_autocorrelation: the model's autocorrelation at those lags. For a Markov chain it
            is (1 - p01 - p10) ** lag.
        flags: what is unusual about the channel: any of "constant", "one-way", "memoryless",
            "negatively correlated" and "not Markov".
        warnings: reasons to doubt that the data was read as you meant, such as many dropped rows.
            Each says what to do about it.
        model: "markov" or "gilbert-elliott". For a Gilbert–Elliott channel, `p01` and `p10`
            describe the hidden chain, and both intervals are simply (0, 1).
        success_on: the probability of an ON slot when the hidden state is ON.
        success_off: the probability of an ON slot when the hidden state is OFF.
        held_out: a comparison of the two models on the start of the trace, with the fields
            `slots`, `markov` and `gilbert_elliott` (bits of surprise per slot) and `better`. It is
            None if the trace is too short, or changes state too rarely.
    """

    name: str
    source: str
    reading: str
    slots: int
    on_share: float
    transitions: list[list[int]]
    p01: float | None
    p10: float | None
    p01_interval: tuple[float, float]
    p10_interval: tuple[float, float]
    autocorrelation: list[float | None] = field(repr=False)
    predicted_autocorrelation: list[float | None] = field(repr=False)
    flags: list[str]
    warnings: list[str] = field(default_factory=list)
    model: str = MARKOV
    success_on: float = 1.0
    success_off: float = 0.0
    held_out: HeldOut | None = None


def fit_chain(trace: Trace) -> ChannelFit:
    """Fit a Markov chain to a trace by counting its transitions."""
    pairs = _count_pairs(trace.states)
    if not pairs[1].any():
        raise InputError(
            f"{trace.source}: {trace.name!r} has no two measured slots in a row to fit: "
            "give a longer trace, or choose other columns"
        )
    (stays_off, turns_on), (turns_off, stays_on) = transitions = pairs[1].tolist()
    n_off, n_on = stays_off + turns_on, turns_off + stays_on
    p01, p10 = (turns_on / n_off if n_off else None), (turns_off / n_on if n_on else None)
    measured = [_correlation(*counts.ravel().tolist()) for counts in pairs]
    predicted: list[float | None] = [None] * len(pairs)
    if p01 and p10:
        predicted = [(1 - p01 - p10) ** lag for lag in range(len(pairs))]
        flags = _flags(p01, p10, measured, pairs.sum(axis=(1, 2)).tolist())
    else:
        flags = [ONE_WAY if turns_on or turns_off else CONSTANT]
    return ChannelFit(
        name=trace.name,
        source=trace.source,
        reading=trace.reading,
        slots=int(pairs[0].sum()),
        on_share=float(pairs[0, 1, 1] / pairs[0].sum()),
        transitions=transitions,
        p01=p01,
        p10=p10,
        p01_interval=_wilson(turns_on, n_off),
        p10_interval=_wilson(turns_off, n_on),
        autocorrelation=measured,
        predicted_autocorrelation=predicted,
        flags=flags,
        warnings=list(trace.warnings),
    )


def is_clearly_negative(fit: ChannelFit) -> bool:
    """Return whether p01 + p10 exceeds 1 by more than chance can explain."""
    return NEGATIVE in fit.flags and MEMORYLESS not in fit.flags


def reading_warnings(fits: Sequence[ChannelFit]) -> list[str]:
    """Return each different warning of the fits once, with the name of its file in front."""
    return list(dict.fromkeys(f"{fit.source}: {one}" for fit in fits for one in fit.warnings))


def usable_chain(fit: ChannelFit) -> tuple[float, float, str | None]:
    """Return the p01 and p10 that a scenario should use, and a remark for the user.

    The remark is None unless the values differ from the fit, or rule out some policies.
    """
    (stays_off, turns_on), (turns_off, stays_on) = fit.transitions
    if not fit.p01 or not fit.p10:
        # Jeffreys' estimate: a probability of 0 would keep the chain in one state for ever.
        p01 = (turns_on + 0.5) / (stays_off + turns_on + 1)
        p10 = (turns_off + 0.5) / (turns_off + stays_on + 1)
        remark = f"is {fit.flags[0]}, so half a transition of each kind was added to its fit"
        return p01, p10, f"{fit.name!r} {remark}"
    p01, p10 = turns_on / (stays_off + turns_on), turns_off / (turns_off + stays_on)
    if is_clearly_negative(fit):
        remark = "is negatively correlated, so the paper's policies and bounds do not apply"
        return p01, p10, f"{fit.name!r} {remark}"
    if NEGATIVE in fit.flags:
        on = (turns_on + stays_on) / (stays_off + turns_on + turns_off + stays_on)
        remark = "has p01 + p10 above 1 by no more than chance, and is taken as memoryless"
        return on, 1 - on, f"{fit.name!r} {remark}"
    return p01, p10, None


def _count_pairs(states: Array) -> Ints:
    """Return counts of pairs of slots: [lag, i, j] is how often state j is `lag` slots after i."""
    is_on, is_measured = states == 1, states != MISSING
    if not is_measured.all() or states.size <= MAX_LAG:
        return _count_both(np.stack([_packed(is_measured & ~is_on), _packed(is_on)]))
    # Without gaps, the other three counts follow from the number of pairs that are both ON.
    on_on = _count_both(_packed(is_on)[None])[:, 0, 0]
    on_off = on_on[0] - np.append(0, np.cumsum(is_on[: -MAX_LAG - 1 : -1])) - on_on
    off_on = on_on[0] - np.append(0, np.cumsum(is_on[:MAX_LAG])) - on_on
    off_off = states.size - np.arange(MAX_LAG + 1) - on_on - on_off - off_on
    return np.stack([off_off, off_on, on_off, on_on], axis=1).reshape(-1, 2, 2)


def _count_both(masks: Array) -> Ints:
    """Return counts of pairs of set bits, for `masks` whose rows come from `_packed`.

    Entry [lag, i, j] counts the set bits of row i for which row j has a set bit `lag` places later.
    """
    pairs = np.zeros((MAX_LAG + 1, len(masks), len(masks)), np.int64)
    n_words = _WORDS_IN_CACHE // len(masks) ** 2
    for start in range(0, masks.shape[1] - 1, n_words):
        block = masks[:, start : start + n_words + 1]
        now, following = block[:, :-1], block[:, 1:] << 1
        for lag in range(MAX_LAG + 1):
            later = now >> lag | following << (63 - lag)
            pairs[lag] += np.bitwise_count(now[:, None] & later).sum(axis=2, dtype=np.uint32)
    return pairs


def _packed(bits: Bools) -> Array:
    """Return the bits packed into 64-bit integers, the earliest lowest, with a final integer 0."""
    packed = np.packbits(bits, bitorder="little")
    return np.append(packed, np.zeros(8 + -packed.size % 8, np.uint8)).view("<u8")


def _correlation(off_off: int, off_on: int, on_off: int, on_on: int) -> float | None:
    """Return Pearson's correlation for a 2 × 2 table of counts, or None if it is undefined."""
    margins = (off_off + off_on) * (on_off + on_on) * (off_off + on_off) * (off_on + on_on)
    return (off_off * on_on - off_on * on_off) / math.sqrt(margins) if margins else None


def _wilson(successes: int, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for a probability."""
    if not trials:
        return 0.0, 1.0
    centre = successes + _Z95**2 / 2
    reach = _Z95 * math.sqrt(successes * (trials - successes) / trials + _Z95**2 / 4)
    total = trials + _Z95**2
    return max(0.0, (centre - reach) / total), min(1.0, (centre + reach) / total)


def _flags(p01: float, p10: float, measured: list[float | None], n_pairs: list[int]) -> list[str]:
    """Return the `ChannelFit.flags` of a channel that changes state in both directions.

    `measured` is its autocorrelation at each lag, and `n_pairs` the number of pairs of slots there.
    """
    flags = []
    memory = 1 - p01 - p10
    # Pearson's test of independence between neighbouring slots.
    if abs(measured[1] or 0) * math.sqrt(n_pairs[1]) <= _Z95:
        flags.append(MEMORYLESS)
    if memory < -1e-12:
        flags.append(NEGATIVE)
    predicted = [memory**lag for lag in range(len(measured))]
    misses = misses_autocorrelation(measured, predicted, n_pairs, memory, p01 / (p01 + p10))
    return flags + [NOT_MARKOV] * misses


def misses_autocorrelation(
    measured: list[float | None],
    predicted: list[float],
    n_pairs: list[int],
    memory: float,
    mean: float,
) -> bool:
    """Return whether the predicted autocorrelation is clearly wrong at some lag.

    `n_pairs` has the number of pairs of slots at each lag. `memory` is 1 - p01 - p10, and `mean` is
    the fraction of ON slots.
    """
    # The standard error is Bartlett's for long lags. We widen it for a channel that is seldom ON
    # or seldom OFF, because its estimates are skewed.
    spread = math.sqrt((1 + memory**2) / max(1 - memory**2, 1e-12))
    for value, expected, count in zip(measured, predicted, n_pairs, strict=True):
        if value is not None:
            error = spread / math.sqrt(count) + spread**2 / (count * mean * (1 - mean))
            if abs(value - expected) > max(_MISFIT_SIZE, _MISFIT_ERRORS * error):
                return True
    return False
