"""The env against the paper's equations."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playing import ENV, assert_near
from scipy import stats

import markov_downlink  # noqa: F401
from markov_downlink.envs._random import draw, thresholds, uniforms_below

probability = st.floats(1e-3, 1) | st.just(1.0)


def idle_paths(slots, n_envs, **keywords):
    """Channel states and arrivals, by slot, env and user."""
    envs = gym.make_vec(ENV, n_envs, reveal_state=True, max_episode_steps=-1, **keywords)
    idle = np.full(n_envs, envs.single_action_space.n - 1)
    queues, states = [envs.reset(seed=0)[0]["queues"]], []
    for _ in range(slots):
        observation, *_, info = envs.step(idle)
        queues.append(observation["queues"])
        states.append(info["channel_state"])
    return np.array(states), np.diff(queues, axis=0)


@given(
    users=st.lists(
        st.tuples(probability, probability, st.floats(0, 1), st.floats(0.1, 3)),
        min_size=1,
        max_size=4,
    ),
    reward=st.sampled_from(["delivered", "backlog", "drift"]),
    arrivals=st.sampled_from([{}, {"arrivals": "poisson"}, {"arrivals": "batch", "max_batch": 3}]),
    seed=st.integers(0, 2**32),
)
def test_each_slot_follows_the_paper(users, reward, arrivals, seed):
    p01, p10, rates, weights = np.array(users).T
    n = len(users)
    keywords = dict(p01=p01, p10=p10, arrival_rates=rates, weights=weights, **arrivals)
    env = gym.make(ENV, reward=reward, **keywords)
    # The twin only idles, so it shows the paths that no action may change.
    twin = gym.make(ENV, reveal_state=True, **keywords)
    observation, _ = env.reset(seed=seed)
    twin.reset(seed=seed)
    belief, queues, arrived = p01 / (p01 + p10), np.zeros(n), np.zeros(n)
    ack, age = np.zeros(n), np.ones(n)
    generator = np.random.default_rng(seed)
    # User 0 is seldom tried, so its channel is looked up across whole blocks.
    odds = np.array(([0.01] + [1] * (n - 1)) * 2 + [1])
    for action in generator.choice(2 * n + 1, 300, p=odds / odds.sum()):
        np.testing.assert_allclose(observation["belief"], belief, atol=1e-7)
        assert [observation[key].tolist() for key in ("ack", "age", "queues")] == [
            values.tolist() for values in (ack, age, queues)
        ]
        assert observation in env.observation_space
        idle, *_, info = twin.step(2 * n)
        observation, earned, terminated, _, _ = env.step(action)
        served, delivered = np.arange(n) == action % n, np.zeros(n)
        served &= action < 2 * n
        on = info["channel_state"]
        if action < n:
            delivered = served & on & (queues > 0)
        before, queues, arrived = (
            queues,
            queues - delivered + idle["queues"] - arrived,
            idle["queues"],
        )
        belief = np.where(
            served, np.where(on, 1 - p10, p01), belief * (1 - p10) + (1 - belief) * p01
        )
        ack, age = np.where(served, np.where(on, 1, -1), ack), np.where(served, 1, age + 1)
        by_user = {"delivered": delivered, "backlog": -queues, "drift": (before**2 - queues**2) / 2}
        assert earned == pytest.approx(weights @ by_user[reward], abs=1e-8)
        assert terminated is False


def test_channels_are_independent_stationary_markov_chains():
    p01, p10 = np.array([0.2, 0.01, 0.9, 1.0, 0.3]), np.array([0.2, 0.03, 0.6, 1.0, 0.7])
    states, arrivals = idle_paths(200, 2000, p01=p01, p10=p10, arrival_rates=0.3)
    stationary = p01 / (p01 + p10)
    for slot in (0, 63, 64, 199):
        assert_near(states[slot], stationary)
    centred = states - stationary
    for lag in (1, 2, 7, 64):
        covariance = stationary * (1 - stationary) * (1 - p01 - p10) ** lag
        assert_near((centred[lag:] * centred[:-lag]).mean(axis=0), covariance)
    assert_near(centred[63] * centred[64], stationary * (1 - stationary) * (1 - p01 - p10))
    assert_near((centred[..., 0] * centred[..., 4]).mean(axis=0), 0)
    assert_near((centred * (arrivals - 0.3)).mean(axis=0), 0)
    assert_near((centred[:, ::2] * centred[:, 1::2]).mean(axis=0), 0)


@pytest.mark.parametrize(
    ("keywords", "law"),
    [
        ({"arrival_rates": 0.27}, stats.bernoulli(0.27)),
        ({"arrival_rates": 1}, stats.bernoulli(1)),
        ({"arrival_rates": 0, "arrivals": "poisson"}, stats.bernoulli(0)),
        ({"arrival_rates": 1.3, "arrivals": "poisson"}, stats.poisson(1.3)),
        ({"arrival_rates": 1.2, "arrivals": "batch", "max_batch": 4}, stats.binom(4, 0.3)),
        ({"arrival_rates": 3, "arrivals": "batch", "max_batch": 3}, stats.binom(3, 1)),
    ],
)
def test_arrivals_follow_their_law(keywords, law):
    _, arrivals = idle_paths(200, 200, **keywords)
    for count in range(6):
        assert_near((arrivals == count).mean(axis=0), law.pmf(count))
    centred = arrivals - law.mean()
    assert_near((centred[1:] * centred[:-1]).mean(axis=0), 0)


def test_saturated_users_always_have_a_packet():
    env = gym.make(ENV, n_users=8, p01=0.2, p10=0.2, saturated=True, reveal_state=True)
    env.reset(seed=0)
    for slot in range(100):
        observation, reward, *_, info = env.step(slot % 8)
        assert observation["queues"].tolist() == [1] * 8
        assert reward == info["channel_state"][slot % 8]


def test_the_generator_is_splitmix64():
    # The first outputs for seed 1234567, as the reference C code gives them.
    with np.errstate(over="ignore"):
        drawn = [int(draw(np.uint64(1234567), index)) for index in range(3)]
    assert drawn == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(key=st.integers(0, 2**64 - 1), first=st.floats(0, 1), second=st.floats(0, 1))
def test_a_block_compares_whole_uniforms(key, first, second):
    with np.errstate(over="ignore"):
        digits = [int(draw(np.uint64(key), 3 * 64 + place)) for place in range(64)]
        words = uniforms_below(np.uint64(key), 3, *thresholds(np.array([first, second])))
    for slot in range(64):
        uniform = sum((word >> slot & 1) / 2 ** (place + 1) for place, word in enumerate(digits))
        assert [int(word) >> slot & 1 for word in words] == [uniform < first, uniform < second]


def test_seeded_trajectories_of_v0_never_change():
    """A pin, not a proof. If it fails, the change needs a new env id."""
    states, arrivals = idle_paths(70, 1, arrival_rates=0.9, arrivals="poisson")
    assert (
        "".join(map(str, states[:, 0, 1].astype(int)))
        == "1110011110100111111111111111100000000011000000111111111111111101111000"
    )
    assert (
        "".join(map(str, arrivals[:, 0, 0]))
        == "1010100000100002010011041200121001000131001001141002001102030120101100"
    )
