"""Every policy through `predict`: the single env, the vector env and the rollout must agree."""

import gymnasium as gym
import numpy as np
import pytest
from playing import ENV, play

from markov_downlink import InputError, evaluate, load_scenario, make_policy
from markov_downlink.evaluation._policies import POLICY_NAMES

SLOTS = 640


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_one_trajectory_for_one_seed(name):
    network = load_scenario("paper" if name == "optimal" else "mixed3").network
    env, envs = gym.make(ENV, scenario=network), gym.make_vec(ENV, 3, scenario=network)
    single = play(env, make_policy(name, env, seed=7), SLOTS + 1, seed=7)
    batch = play(envs, make_policy(name, envs, seed=7), SLOTS + 1, seed=7)
    for key, values in single.items():
        assert np.array_equal(values, batch[key][:, 0]), key
    result = evaluate(network, name, slots=SLOTS, runs=1, warmup=0, seed=7)[name]
    delivered = np.bincount(single["action"][:-1] % network.n_users, single["reward"][:-1])
    assert result.throughput == (delivered / SLOTS).tolist()
    assert result.mean_backlog == single["queues"][1:].sum() / SLOTS


def test_a_caller_that_drops_the_state_gets_the_same_actions():
    env = gym.make(ENV)
    expected = play(env, make_policy("qrr", env), 200)["action"].tolist()
    policy, observation, actions = make_policy("qrr", env), env.reset(seed=0)[0], []
    for _ in range(200):
        actions.append(policy.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    assert actions == expected


def test_a_state_can_be_used_twice():
    env, policy = gym.make(ENV), make_policy("random")
    action, state = policy.predict(env.reset(seed=0)[0])
    observation = env.step(action)[0]
    assert len({int(policy.predict(observation, state)[0]) for _ in range(20)}) == 1


@pytest.mark.parametrize("name", ["qrr", "maxweight"])
@pytest.mark.parametrize("form", [{"flat": True}, {"hide_belief": True}])
def test_every_form_of_observation_gives_the_same_actions(name, form):
    plain, other = gym.make(ENV, scenario="mixed3"), gym.make(ENV, scenario="mixed3", **form)
    policy, observation = make_policy(name, other), other.reset(seed=0)[0]
    for expected in play(plain, make_policy(name, plain), 200)["action"]:
        assert policy.predict(observation)[0] == expected
        observation = other.step(expected)[0]


def test_a_policy_follows_the_random_env_from_network_to_network():
    env = gym.make("MarkovOnOffDownlink-Random-v0", n_users=3)
    policy = make_policy("whittle", env)
    for seed in range(3):
        actions = play(env, policy, 100, seed)["action"]
        fixed = make_policy("whittle", env.unwrapped.network)
        assert np.array_equal(actions, play(env, fixed, 100, seed)["action"])


def test_wrong_observations_are_refused():
    policy = make_policy("maxweight")
    with pytest.raises(InputError, match="for 2 users"):
        policy.predict(gym.make(ENV, n_users=3).reset()[0])
    with pytest.raises(InputError, match="tuple"):
        policy.predict(gym.make(ENV).reset())
    with pytest.raises(InputError, match="outside the env's space"):
        policy.predict(gym.make(ENV).reset()[0] | {"belief": [np.nan, 0.5]})
    with pytest.raises(InputError, match="genie must look into its env"):
        make_policy("genie").predict(gym.make(ENV).reset()[0])
    with pytest.raises(InputError, match="did you mean 'maxweight'"):
        make_policy("max-weight")
