"""Serving the K users with the highest scores. The envs and the policies share it.

Ties go to the least recently used user, and then to the lower. A user's claim holds both in one
number, so that no two users are ever equal and nothing needs a branch.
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

_PLACES = np.arange(WORDS, dtype=np.int64)
_USER_BITS, _NO_CLAIM = (MAX_USERS - 1).bit_length(), -(2**62)


class Ranker(NamedTuple):
    """The caller fills `scores`, which are laid out as in `State`. The rest is workspace."""

    n_users: int
    scores: Floats
    listed_scores: Floats
    listed_claims: Ints
    ranks: Ints
    order: Ints  # places in that list, best first


def make_ranker(n_users: int, n_envs: int = 1) -> Ranker:
    kinds = (np.float64, np.int64, np.int64, np.int64)
    workspace = (zeros_apart(n_users + WORDS, kind) for kind in kinds)
    return Ranker(n_users, zeros_apart(n_envs * n_users, np.float64), *workspace)


@kernel
def choose_best(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    fill_with_best(ranker, last_used, chosen)


@inlined
def fill_with_best(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """`chosen` gets each env's users in turn, best first."""
    if chosen.size * ranker.n_users == ranker.scores.size:
        fill_with_one_each(ranker, last_used, chosen)
    else:
        _fill_with_teams(ranker, last_used, chosen)


@inlined
def fill_with_one_each(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    scores, n_users = ranker.scores, ranker.n_users
    if n_users == 2:
        # Told the number, LLVM chooses for several envs at once.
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
    best, top, oldest = 0, scores[Word(first)], last_used[Word(first)]
    for user in range(1, count):
        score, used = scores[Word(first + user)], last_used[Word(first + user)]
        wins = (score > top) | ((score == top) & (used < oldest))
        best, oldest, top = pick(wins, user, best), pick(wins, used, oldest), max(top, score)
    return best


@inlined
def _best_of_many(scores: Floats, last_used: Ints, first: int, count: int) -> int:
    """The last lanes may overlap those before them."""
    last = count - WORDS
    tops = load(scores, first + last)
    for user in range(0, last, WORDS):
        others = load(scores, first + user)
        tops = where(others > tops, others, tops)
    top = largest(tops)
    claims = _claims(last_used, first + last, load(_PLACES, 0) + last)
    best = where(load(scores, first + last) == top, claims, _NO_CLAIM)
    for user in range(0, last, WORDS):
        claims = _claims(last_used, first + user, load(_PLACES, 0) + user)
        best = where((load(scores, first + user) == top) & (claims > best), claims, best)
    return int(-largest(best) & (MAX_USERS - 1))


@out_of_line
def _fill_with_teams(ranker: Ranker, last_used: Ints, chosen: Ints) -> None:
    """Sorting costs the square of the users, so a sieve first leaves about 1.4 K of them."""
    n_users, n_envs = ranker.n_users, ranker.scores.size // ranker.n_users
    servers = chosen.size // n_envs
    n_heats = -(-2 * servers // WORDS) * WORDS
    for env in range(n_envs):
        first, count = env * n_users, n_users
        if n_users > 2 * n_heats:
            _list_winners_of_heats(ranker, last_used, first, n_heats)
            score, claim = _kth_listed(ranker, n_heats, servers)
            count = _list_as_good_as(ranker, last_used, first, score, claim)
        else:
            for user in range(n_users):
                _list(ranker, last_used, first, user, user)
        _sort(ranker, count)
        for server in range(servers):
            claim = ranker.listed_claims[Word(ranker.order[server])]
            chosen[Word(env * servers + server)] = -claim & (MAX_USERS - 1)


@inlined
def _list_winners_of_heats(ranker: Ranker, last_used: Ints, first: int, n_heats: int) -> None:
    """A heat is every `n_heats`th user. No one below the Kth of the winners is among the best K."""
    for heat in range(0, n_heats, WORDS):
        users = load(_PLACES, 0) + heat
        tops, best = load(ranker.scores, first + heat), _claims(last_used, first + heat, users)
        entry = first + heat
        # A range with this step would divide.
        while (entry := entry + n_heats) + WORDS <= first + ranker.n_users:
            users = users + n_heats
            scores, claims = load(ranker.scores, entry), _claims(last_used, entry, users)
            wins = _beat(scores, claims, tops, best)
            tops, best = where(wins, scores, tops), where(wins, claims, best)
        store(ranker.listed_scores, heat, tops)
        store(ranker.listed_claims, heat, best)


@inlined
def _kth_listed(ranker: Ranker, count: int, k: int) -> tuple[float, int]:
    """The score and claim of the kth best, by Hoare's selection. `count` fills whole lanes.

    Nothing moves: a word has a bit for each of 64 pivots, which each trial rules out in part.
    """
    scores, claims = ranker.listed_scores, ranker.listed_claims
    for lowest in range(0, count, 64):
        pivots = ALL_BITS >> Word(max(lowest + 64 - count, 0))
        while pivots:
            pivot = Word(lowest + lowest_bit(pivots))
            score, claim, n_better, better = scores[pivot], claims[pivot], 0, ZERO
            for start in range(0, count, WORDS):
                bits = set_bits(_beat(load(scores, start), load(claims, start), score, claim))
                n_better += count_bits(Word(bits))
                better |= Word(pick(start & -64 == lowest, bits, 0)) << Word(start & 63)
            if n_better == k - 1:
                return score, claim
            pivots &= (pivots - ONE) & (~better if n_better < k else better)
    # Only NaN leads here.
    return -np.inf, _NO_CLAIM


@inlined
def _list_as_good_as(ranker: Ranker, last_used: Ints, first: int, score: float, claim: int) -> int:
    users, in_lanes, count = load(_PLACES, 0), ranker.n_users & -WORDS, 0
    for lowest in range(0, in_lanes, 64):
        passed = ZERO
        for user in range(lowest, min(lowest + 64, in_lanes), WORDS):
            scores = load(ranker.scores, first + user)
            claims = _claims(last_used, first + user, users)
            passed |= Word(set_bits(_beat(scores, claims, score, claim - 1))) << Word(user - lowest)
            users = users + WORDS
        while passed:
            _list(ranker, last_used, first, lowest + lowest_bit(passed), count)
            passed, count = passed & (passed - ONE), count + 1
    for user in range(in_lanes, ranker.n_users):
        _list(ranker, last_used, first, user, count)
        count += _beat(ranker.listed_scores[count], ranker.listed_claims[count], score, claim - 1)
    return count


@inlined
def _list(ranker: Ranker, last_used: Ints, first: int, user: int, place: int) -> None:
    ranker.listed_scores[Word(place)] = ranker.scores[Word(first + user)]
    ranker.listed_claims[Word(place)] = -(last_used[Word(first + user)] << _USER_BITS) - user


@inlined
def _sort(ranker: Ranker, count: int) -> None:
    """Each one's rank is the number that beat it."""
    scores, claims = ranker.listed_scores, ranker.listed_claims
    for start in range(0, count, WORDS):
        own_scores, own_claims, ranks = (
            load(scores, start),
            load(claims, start),
            load(_PLACES, 0) * 0,
        )
        for other in range(count):
            ranks = where(
                _beat(scores[other], claims[other], own_scores, own_claims), ranks + 1, ranks
            )
        store(ranker.ranks, start, ranks)
    for place in range(count):
        ranker.order[Word(ranker.ranks[place])] = place


@inlined
def _claims(last_used: Ints, entry: int, users: Lanes) -> Lanes:
    return 0 - users - (load(last_used, entry) << _USER_BITS)


@inlined
def _beat(scores: Lanes, claims: Lanes, other_scores: Lanes, other_claims: Lanes) -> Lanes:
    return (scores > other_scores) | ((scores == other_scores) & (claims > other_claims))
