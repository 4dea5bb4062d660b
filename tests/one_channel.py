"""One channel with a subsidy for resting, solved by value iteration to check Whittle indices."""

import numpy as np

DEPTH = 120


def ladder(p01, p10):
    """Beliefs by feedback and age, and their chains when resting and when served."""
    ages, stationary = np.tile(np.arange(1, DEPTH + 1), 2), p01 / (p01 + p10)
    beliefs = stationary + (np.repeat([0, 1], DEPTH) - stationary) * (1 - p01 - p10) ** ages
    rest, serve = np.zeros((2, 2 * DEPTH, 2 * DEPTH))
    rest[np.arange(2 * DEPTH), np.arange(2 * DEPTH) + (ages < DEPTH)] = 1
    rest[DEPTH - 1] = rest[-1]
    serve[:, 0], serve[:, DEPTH] = 1 - beliefs, beliefs
    return ages, beliefs, rest, serve


def gains_of_serving(rest, serve, rewards, states, subsidies):
    """How much better it is to serve than to rest in each state, at the subsidy beside it."""
    values = np.zeros((rewards.size, states.size))
    for _ in range(20_000):
        served, rested = rewards[:, None] + serve @ values, subsidies + rest @ values
        change = np.maximum(served, rested) - values
        if np.ptp(change, axis=0).max() < 1e-9:
            return (served - rested)[states, np.arange(states.size)]
        # A shorter step makes a periodic chain converge too.
        values += 0.8 * (change - change[0])
    raise AssertionError("value iteration did not converge")


def assert_whittle_indices(indices, states, rest, serve, rewards, tolerance):
    """By definition, serving is best below a state's index, and resting is best above it."""
    assert np.all(gains_of_serving(rest, serve, rewards, states, indices - tolerance) > 1e-8)
    assert np.all(gains_of_serving(rest, serve, rewards, states, indices + tolerance) < -1e-8)
