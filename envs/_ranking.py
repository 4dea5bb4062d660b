"""Chooses the K users with the highest scores. The envs and the policies both use this code.

If scores are equal, the user that was served longest ago wins, and then the one with the lower
number. A user's "tie key" packs these two rules into one integer, and the larger key wins. So no
two users are ever equal, and the comparisons need no branches, which suits SIMD.
"""

from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.instructions import count_bits, lowest_bit, pick
from markov_downlink._support.compiler.jit import inlined, kernel, out_of_line
from markov_downlink._support.compiler.lanes import (
    WORDS,
    Lanes,
    largest,
    load,
    set_bits,
    store,
    where,
)
from markov_downlink._support.limits import MAX_USERS
from markov_downlink.envs._random import ALL_BITS, ONE, ZERO, Word
from markov_downlink.envs._state import zeros_apart

_LANE_NUMBERS = np.arange(WORDS, dtype=np.int64)
_USER_BITS, _WORST_TIE_KEY = (MAX_USERS - 1).bit_length(), -(2**62)


class Ranker(NamedTuple):
    """The users' scores, and the work arrays for ranking them.

    The caller fills `scores`, in which user n of env e is entry `e * n_users + n`. The other arrays
    are used only with several servers. They hold a short list of candidates, and its order.
    """

    n_users: int
    scores: Floats
    listed_scores: Floats
    listed_tie_keys: Ints
    ranks: Ints
    order: Ints  # positions in the list of candidates, the best first


def make_ranker(n_users: int, n_envs: int = 1) -> Ranker:
    kinds = (np.float64, np.int64, np.int64, np.int64)
    workspace = (zeros_apart(n_users + WORDS, kind) for kind in kinds)
    return Ranker(n_users, zeros_apart(n_envs * n_users, np.float64), *workspace)


@kernel
def choose_best(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """Fill `chosen` with the best users of each env. It lets Python call `fill_with_best`."""
    fill_with_best(ranker, last_used, chosen)


@inlined
def fill_with_best(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """Fill `chosen` with the best K users of each env, one env after another and the best first.

    The best users are those with the highest `ranker.scores`. `last_used` holds the time at which
    each user was last served, which breaks ties. K is the size of `chosen` divided by the number of
    envs.
    """
    if chosen.size * ranker.n_users == ranker.scores.size:
        fill_with_one_each(ranker, last_used, chosen)
    else:
        _fill_with_several_each(ranker, last_used, chosen)


@inlined
def fill_with_one_each(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """Fill `chosen` with the single best user of each env."""
    scores, n_users = ranker.scores, ranker.n_users
    if n_users == 2:
        # With a constant number of users, LLVM vectorises this loop over the envs.
        for env in range(chosen.size):
            chosen[env] = _best_of_few(scores, last_used, 2 * env, 2)
    elif n_users < WORDS:
        for env in range(chosen.size):
            chosen[env] = _best_of_few(scores, last_used, env * n_users, n_users)
    else:
        for env in range(chosen.size):
            chosen[env] = _best_of_many(scores, last_used, env * n_users, n_users)


@inlined
def _best_of_few(scores: Floats, last_used: Ints, first: int, count: int) -> int:
    """Return the best of the `count` users that start at entry `first`, with a scalar loop.

    The result is the user's number within its env, from 0 to `count - 1`.
    """
    best, top, oldest = 0, scores[Word(first)], last_used[Word(first)]
    for user in range(1, count):
        score, used = scores[Word(first + user)], last_used[Word(first + user)]
        wins = (score > top) | ((score == top) & (used < oldest))
        best, oldest, top = pick(wins, user, best), pick(wins, used, oldest), max(top, score)
    return best


@inlined
def _best_of_many(scores: Floats, last_used: Ints, first: int, count: int) -> int:
    """Return the best of the `count` users that start at entry `first`, using SIMD.

    The result is the user's number within its env. If `count` is not a multiple of the SIMD width,
    the last vector overlaps the one before it.
    """
    last = count - WORDS
    tops = load(scores, first + last)
    for user in range(0, last, WORDS):
        others = load(scores, first + user)
        tops = where(others > tops, others, tops)
    top = largest(tops)
    tie_keys = _tie_keys(last_used, first + last, load(_LANE_NUMBERS, 0) + last)
    best = where(load(scores, first + last) == top, tie_keys, _WORST_TIE_KEY)
    for user in range(0, last, WORDS):
        tie_keys = _tie_keys(last_used, first + user, load(_LANE_NUMBERS, 0) + user)
        best = where((load(scores, first + user) == top) & (tie_keys > best), tie_keys, best)
    return int(-largest(best) & (MAX_USERS - 1))


@out_of_line
def _fill_with_several_each(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """Fill `chosen` with the best K > 1 users of each env.

    The time that `_sort` takes grows with the square of the number of users. So if there are many,
    a cheap filter first reduces them to about 1.4 K candidates.
    """
    n_users, n_envs = ranker.n_users, ranker.scores.size // ranker.n_users
    servers = chosen.size // n_envs
    n_groups = -(-2 * servers // WORDS) * WORDS
    for env in range(n_envs):
        first, count = env * n_users, n_users
        if n_users > 2 * n_groups:
            _list_winners_of_groups(ranker, last_used, first, n_groups)
            score, tie_key = _kth_listed(ranker, n_groups, servers)
            count = _list_as_good_as(ranker, last_used, first, score, tie_key)
        else:
            for user in range(n_users):
                _list(ranker, last_used, first, user, user)
        _sort(ranker, count)
        for server in range(servers):
            tie_key = ranker.listed_tie_keys[Word(ranker.order[server])]
            chosen[Word(env * servers + server)] = -tie_key & (MAX_USERS - 1)


@inlined
def _list_winners_of_groups(ranker: Ranker, last_used: Ints, first: int, n_groups: int) -> None:
    """Split one env's users into groups, and make each group's best user a candidate in `ranker`.

    A group consists of every `n_groups`th user. A user who is worse than the Kth best of these
    winners cannot be among the best K of all users.
    """
    for group in range(0, n_groups, WORDS):
        users = load(_LANE_NUMBERS, 0) + group
        tops, best = load(ranker.scores, first + group), _tie_keys(last_used, first + group, users)
        entry = first + group
        # A `range` with a variable step would need a slow division.
        while (entry := entry + n_groups) + WORDS <= first + ranker.n_users:
            users = users + n_groups
            scores, tie_keys = load(ranker.scores, entry), _tie_keys(last_used, entry, users)
            wins = _beat(scores, tie_keys, tops, best)
            tops, best = where(wins, scores, tops), where(wins, tie_keys, best)
        store(ranker.listed_scores, group, tops)
        store(ranker.listed_tie_keys, group, best)


@inlined
def _kth_listed(ranker: Ranker, count: int, k: int) -> tuple[float, int]:
    """Return the score and the tie key of the kth best of the first `count` users on the list.

    This is Hoare's selection (quickselect), but it moves no entries. Instead, the word `pivots` has
    a bit for each of 64 possible pivots, and each pivot that we try rules out some of the others.
    `count` must be a multiple of the SIMD width.
    """
    scores, tie_keys = ranker.listed_scores, ranker.listed_tie_keys
    for lowest in range(0, count, 64):
        pivots = ALL_BITS >> Word(max(lowest + 64 - count, 0))
        while pivots:
            pivot = Word(lowest + lowest_bit(pivots))
            score, tie_key, n_better, better = scores[pivot], tie_keys[pivot], 0, ZERO
            for start in range(0, count, WORDS):
                bits = set_bits(_beat(load(scores, start), load(tie_keys, start), score, tie_key))
                n_better += count_bits(Word(bits))
                better |= Word(pick(start & -64 == lowest, bits, 0)) << Word(start & 63)
            if n_better == k - 1:
                return score, tie_key
            pivots &= (pivots - ONE) & (~better if n_better < k else better)
    # This line is reached only if a score is NaN.
    return -np.inf, _WORST_TIE_KEY


@inlined
def _list_as_good_as(
    ranker: Ranker, last_used: Ints, first: int, score: float, tie_key: int
) -> int:
    """Make each user a candidate in `ranker` if it is at least as good as this score and tie key.

    The env's users start at entry `first`. Return the number of candidates.
    """
    # To beat `tie_key - 1` is to be at least as good as `tie_key`.
    users, in_lanes, count = load(_LANE_NUMBERS, 0), ranker.n_users & -WORDS, 0
    for lowest in range(0, in_lanes, 64):
        passed = ZERO
        for user in range(lowest, min(lowest + 64, in_lanes), WORDS):
            scores = load(ranker.scores, first + user)
            tie_keys = _tie_keys(last_used, first + user, users)
            as_good = _beat(scores, tie_keys, score, tie_key - 1)
            passed |= Word(set_bits(as_good)) << Word(user - lowest)
            users = users + WORDS
        while passed:
            _list(ranker, last_used, first, lowest + lowest_bit(passed), count)
            passed, count = passed & (passed - ONE), count + 1
    for user in range(in_lanes, ranker.n_users):
        _list(ranker, last_used, first, user, count)
        count += _beat(
            ranker.listed_scores[count], ranker.listed_tie_keys[count], score, tie_key - 1
        )
    return count


@inlined
def _list(ranker: Ranker, last_used: Ints, first: int, user: int, place: int) -> None:
    """Write a user's score and tie key into the list of candidates, at position `place`."""
    ranker.listed_scores[Word(place)] = ranker.scores[Word(first + user)]
    ranker.listed_tie_keys[Word(place)] = -(last_used[Word(first + user)] << _USER_BITS) - user


@inlined
def _sort(ranker: Ranker, count: int) -> None:
    """Fill `ranker.order` with the positions of the first `count` candidates, the best first.

    A candidate's rank is the number of candidates that beat it.
    """
    scores, tie_keys = ranker.listed_scores, ranker.listed_tie_keys
    for start in range(0, count, WORDS):
        own_scores, own_tie_keys, ranks = (
            load(scores, start),
            load(tie_keys, start),
            load(_LANE_NUMBERS, 0) * 0,
        )
        for other in range(count):
            ranks = where(
                _beat(scores[other], tie_keys[other], own_scores, own_tie_keys), ranks + 1, ranks
            )
        store(ranker.ranks, start, ranks)
    for place in range(count):
        ranker.order[Word(ranker.ranks[place])] = place


@inlined
def _tie_keys(last_used: Ints, entry: int, users: Lanes) -> Lanes:
    """Return the tie keys of `users`, a SIMD vector of consecutive users that starts at `entry`."""
    return 0 - users - (load(last_used, entry) << _USER_BITS)


@inlined
def _beat(scores: Lanes, tie_keys: Lanes, other_scores: Lanes, other_tie_keys: Lanes) -> Lanes:
    """Return a SIMD mask that says, for each pair of users, whether the first beats the other."""
    return (scores > other_scores) | ((scores == other_scores) & (tie_keys > other_tie_keys))
