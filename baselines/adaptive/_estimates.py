"""Estimates each channel from its feedback, with a *bank* of Bayesian filters.

The bank has a filter for each of 256 channel models, some of them lossy. The models' weights follow
Bayes' rule. They also leak slowly back to the prior, so that a change in the channel is noticed
(Herbster and Warmuth's fixed share).

Trained agents take these estimates as inputs, so the estimates must not change.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Ints, record_of
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.compiler.lanes import SINGLES, load, store, total
from markov_downlink.baselines.adaptive._channel_learner import (
    even_prior,
    fill_with_powers,
    power_table,
)
from markov_downlink.baselines.base import Record, View, age_of, next_part, pack, was_just_served
from markov_downlink.envs import ACK, zeros_apart

_PLAIN_VALUES = 12  # The lossless models combine this many values of p01 and of p10.
_LOSSY_CHANGES = (0.003, 0.02, 0.08)
_LOSSY_OFF, _LOSSY_ON = (0.03, 0.15, 0.35, 0.55), (0.65, 0.85, 0.97)
# The (success_off, success_on) of links that are nearly dead or nearly perfect for long periods.
_SLOW_LEVELS = ((0.01, 0.2), (0.01, 0.4), (0.75, 0.99), (0.9, 0.999))
_MODELS = 256
_LOSSY_SHARE = 0.2  # The prior probability of all lossy models together.
# The share of the weights that returns to the prior in each slot, and the share of the count of
# uses that is forgotten.
_LEAK, _FORGETTING = 2e-5, 3e-4

Estimate = Record  # One record of ESTIMATE.
ESTIMATE = record_of(
    success=np.float64,  # The probability of an ACK in the coming slot.
    mean_success=np.float64,  # The long-run mean, which `success` approaches without feedback.
    correlation=np.float64,
    off=np.float64,  # success_off
    spread=np.float64,  # success_on - success_off
    uses=np.float64,  # How often the user was served. Old uses count less.
    age=np.int64,  # The user's age in the slot before.
)
# Where each column starts in `Bank.models`.
_PRIOR, _STATIONARY, _CORRELATION, _OFF, _SPREAD = range(0, 5 * _MODELS, _MODELS)


class Bank(NamedTuple):
    """The channel models, which all users share.

    Attributes:
        models: Five columns with an entry for each model, one column after another.
        powers: The `power_table` of the models' correlations.
        decay: A work array.
    """

    models: Array
    powers: Array
    decay: Array


class _Filters(NamedTuple):
    """One user's Bayesian filters. Each array has an entry for each channel model of the bank."""

    weights: Array  # The posterior probability of the model.
    beliefs: Array  # P(ON) according to the model, just after the user's last feedback.


def make_bank() -> Bank:
    return Bank(*_models(), zeros_apart(_MODELS, np.float32))


def first_estimates(n_users: int) -> Ints:
    """Return the part of a policy's memory that `update_estimates` keeps, for a new episode.

    It holds an `ESTIMATE` for each user, and then the `_Filters` of each user.
    """
    estimates = np.zeros(n_users, ESTIMATE)
    estimates["success"], estimates["mean_success"], estimates["spread"] = 0.5, 0.5, 1
    filters = np.tile(_models()[0][:_CORRELATION], n_users)
    return pack(estimates, filters)


@functools.cache
def _models() -> tuple[Array, Array]:
    """Return the arrays `Bank.models` and `Bank.powers`."""
    values, widths = even_prior(_PLAIN_VALUES)
    plain = list(itertools.product(values, values, [0], [1]))
    lossy = list(itertools.product(_LOSSY_CHANGES, _LOSSY_CHANGES, _LOSSY_OFF, _LOSSY_ON))
    lossy += [(0.003, 0.003, off, on) for off, on in _SLOW_LEVELS]
    p01, p10, off, on = np.transpose(plain + lossy)
    prior = np.full(_MODELS, _LOSSY_SHARE / len(lossy))
    prior[: len(plain)] = (1 - _LOSSY_SHARE) * np.outer(widths, widths).ravel()
    columns = np.array([prior, p01 / (p01 + p10), 1 - p01 - p10, off, on - off], np.float32)
    return columns.ravel(), power_table(columns[2])


@inlined
def estimates_in(memory: Ints, n_users: int) -> tuple[Array]:
    """Return a tuple of one array, with an `ESTIMATE` record for each user. Nothing is updated.

    `memory` is the part of a policy's memory that `first_estimates` made. The array shares its data
    with `memory`. It is in a tuple, because compiled code cannot return such an array by itself.
    """
    return (next_part(memory, ESTIMATE, n_users)[0],)


@inlined
def _filters_of(memory: Ints, n_users: int, user: int) -> _Filters:
    _, rest = next_part(memory, ESTIMATE, n_users)
    _, rest = next_part(rest, np.float32, 2 * _MODELS * user)  # Skip the earlier users.
    weights, rest = next_part(rest, np.float32, _MODELS)
    return _Filters(weights, next_part(rest, np.float32, _MODELS)[0])


@inlined
def update_estimates(bank: Bank, view: View, memory: Ints) -> tuple[Array]:
    """Update every user's estimate from the feedback in `view`. Call this once in each slot.

    `memory` is the part of a policy's memory that `first_estimates` made, and is changed in place.
    The result is a tuple of one array, which has an `ESTIMATE` record for each user.
    """
    (estimates,) = estimates_in(memory, view.queues.size)
    for user in range(estimates.size):
        estimate = estimates[user]
        estimate.uses *= 1 - _FORGETTING
        if was_just_served(view, user):
            own = _filters_of(memory, estimates.size, user)
            _weigh(bank, own, estimate.age, view.ack[user] == ACK)
            _average(bank.models, own, estimate)
            estimate.uses += 1
        else:
            surprise = (estimate.success - estimate.mean_success) * estimate.correlation
            estimate.success = estimate.mean_success + surprise
        estimate.age = age_of(view, user)
    return (estimates,)


@inlined
def hidden_chain(estimate: Estimate) -> tuple[float, float, float]:
    """Return the estimated p01 and p10, and the belief that the channel is ON."""
    stationary = min(max((estimate.mean_success - estimate.off) / estimate.spread, 1e-4), 1 - 1e-4)
    change = 1 - estimate.correlation
    p01, p10 = min(stationary * change, 1.0), min((1 - stationary) * change, 1.0)
    belief = (estimate.success - estimate.off) / estimate.spread
    return p01, p10, min(max(belief, 0.0), 1.0)


@inlined
def doubts_of(bank: Bank, memory: Ints, n_users: int, user: int) -> tuple[float, float]:
    """Return how uncertain two of a user's estimates are, as posterior standard deviations.

    The first is for the mean probability of success, and the second for the probability of success
    in the slot after an ON slot.

    `memory` is the part of a policy's memory that `first_estimates` made.
    """
    weights = _filters_of(memory, n_users, user).weights
    means = mean_squares = bursts = burst_squares = load(weights, 0) * 0
    for at in range(0, _MODELS, SINGLES):
        weight, stationary = load(weights, at), load(bank.models, _STATIONARY + at)
        spread = load(bank.models, _SPREAD + at)
        mean = load(bank.models, _OFF + at) + spread * stationary
        burst = mean + spread * (1 - stationary) * load(bank.models, _CORRELATION + at)
        means, mean_squares = means + weight * mean, mean_squares + weight * mean * mean
        bursts, burst_squares = bursts + weight * burst, burst_squares + weight * burst * burst
    return (
        math.sqrt(max(total(mean_squares) - total(means) ** 2, 0.0)),
        math.sqrt(max(total(burst_squares) - total(bursts) ** 2, 0.0)),
    )


@inlined
def _weigh(bank: Bank, own: _Filters, age: int, acked: bool) -> None:
    """Update one user's filters, `own`, in place by Bayes' rule for a new ACK or NACK.

    The feedback came `age` slots after that user's previous feedback. The models' weights are not
    normalised here: `_average` does that.
    """
    fill_with_powers(bank.powers, age, bank.decay)
    models, leak = bank.models, min(_LEAK * age, 0.5)
    base, sign = (0.0, 1.0) if acked else (1.0, -1.0)
    for at in range(0, _MODELS, SINGLES):
        stationary, spread = load(models, _STATIONARY + at), sign * load(models, _SPREAD + at)
        belief = stationary + (load(own.beliefs, at) - stationary) * load(bank.decay, at)
        if_off = base + sign * load(models, _OFF + at)
        chance, weight = if_off + spread * belief, load(own.weights, at)
        store(own.beliefs, at, belief * (if_off + spread) / chance)
        store(own.weights, at, (weight + leak * (load(models, _PRIOR + at) - weight)) * chance)


@inlined
def _average(models: Array, own: _Filters, estimate: Estimate) -> None:
    """Normalise the models' weights in `own`, and write the models' weighted mean to `estimate`."""
    weights = off = spread = usual = surprise = correlation = load(own.weights, 0) * 0
    for at in range(0, _MODELS, SINGLES):
        weight, stationary = load(own.weights, at), load(models, _STATIONARY + at)
        reach, kept = weight * load(models, _SPREAD + at), load(models, _CORRELATION + at)
        weights, spread, usual = weights + weight, spread + reach, usual + reach * stationary
        off, correlation = off + weight * load(models, _OFF + at), correlation + weight * kept
        surprise = surprise + reach * (load(own.beliefs, at) - stationary) * kept
    scale = 1 / float(total(weights))
    for at in range(0, _MODELS, SINGLES):
        store(own.weights, at, load(own.weights, at) * scale)
    estimate.off, estimate.spread = total(off) * scale, total(spread) * scale
    estimate.mean_success, estimate.correlation = (
        total(off + usual) * scale,
        total(correlation) * scale,
    )
    estimate.success = total(off + usual + surprise) * scale
