"""The best K users, against a plain sort."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markov_downlink._support.compiler.jit import kernel
from markov_downlink.envs._ranking import _kth_listed, choose_best, make_ranker


@pytest.mark.parametrize("choose", [choose_best, choose_best.py_func], ids=["compiled", "python"])
@settings(max_examples=300)
@given(
    st.integers(1, 200), st.integers(1, 24) | st.just(1), st.integers(1, 3), st.integers(0, 2**32)
)
def test_it_equals_a_sort_by_score_then_age_then_number(choose, n_users, servers, n_envs, seed):
    generator, servers = np.random.default_rng(seed), min(servers, n_users)
    values = [-np.inf, np.inf, 0.0, -0.0, *generator.normal(size=generator.choice([0, 3, 300]))]
    ranker, chosen = make_ranker(n_users, n_envs), np.empty(n_envs * servers, np.int64)
    ranker.scores[:] = scores = generator.choice(values, n_envs * n_users)
    last_used = generator.integers(-3, generator.choice([3, 10**13]), scores.size)
    choose(ranker, last_used, chosen)
    expected = np.lexsort([last_used.reshape(n_envs, -1), -scores.reshape(n_envs, -1)])
    assert chosen.tolist() == expected[:, :servers].ravel().tolist()


@pytest.mark.parametrize("order", [np.sort, lambda scores: np.sort(scores)[::-1], np.round, abs])
@pytest.mark.parametrize(("n_users", "servers"), [(256, 16), (403, 32), (403, 33), (1500, 170)])
def test_it_sieves_for_many_servers_too(n_users, servers, order):
    generator = np.random.default_rng(n_users + servers)
    ranker, chosen = make_ranker(n_users), np.empty(servers, np.int64)
    for _ in range(20):
        ranker.scores[:] = scores = order(generator.normal(size=n_users))
        last_used = generator.integers(-3, 9, n_users)
        choose_best(ranker, last_used, chosen)
        assert chosen.tolist() == np.lexsort([last_used, -scores])[:servers].tolist()


@pytest.mark.parametrize("count", [8, 64, 72, 200])
def test_the_sieve_is_set_by_exactly_the_kth_best(count):
    """A coarser one would choose the same users, but slowly."""
    generator, ranker = np.random.default_rng(count), make_ranker(count)
    ranker.listed_scores[:count] = scores = generator.integers(count // 3, size=count)
    ranker.listed_tie_keys[:count] = tie_keys = generator.permutation(count)
    kth = kernel(_kth_listed)
    expected = sorted(zip(scores, tie_keys, strict=True), reverse=True)
    assert [kth(ranker, count, k + 1) for k in range(count)] == expected
    assert _kth_listed(ranker, count, count // 2) == expected[count // 2 - 1]


@pytest.mark.parametrize("share", [0.1, 0.9, 1])
def test_nan_scores_choose_no_one_who_does_not_exist(share):
    generator, ranker, chosen = np.random.default_rng(0), make_ranker(203), np.empty(16, np.int64)
    ranker.scores[:] = np.where(generator.random(203) < share, np.nan, generator.random(203))
    choose_best(ranker, generator.integers(9, size=203), chosen)
    assert set(chosen) <= set(range(203))
