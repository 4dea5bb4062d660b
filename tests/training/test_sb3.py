"""The envs and the adapter work with ordinary Stable-Baselines3 code."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from playing import ENV
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from markov_downlink import InputError, evaluate, make_policy
from markov_downlink._registration import ENV_IDS
from markov_downlink.agents import SharedScorerPolicy, UserFeatures, make_vec_env


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_sb3_accepts_every_id(env_id):
    env = gym.make(env_id)
    check_env(env)
    assert env.reset(seed=0)[0] in env.observation_space


def history(envs):
    envs.seed(3)
    steps = [envs.reset()]
    for slot in range(12):
        observation, rewards, dones, infos = envs.step(np.array([slot % 5, 1]))
        for info in infos:
            info.get("episode", {}).pop("t", None)  # wall time
        steps.append((dict(observation), rewards.astype(np.float32), dones, tuple(infos)))
    envs.close()
    return dict(steps[0]), *steps[1:]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "theirs",
    [
        DummyVecEnv,
        functools.partial(SubprocVecEnv, start_method="fork"),
        pytest.param(
            functools.partial(SubprocVecEnv, start_method="spawn"), marks=pytest.mark.slow
        ),
    ],
)
def test_the_adapter_equals_sb3s_own_vec_envs(theirs):
    keywords = {"max_episode_steps": 5, "reveal_state": True}
    ours = history(make_vec_env(ENV, 2, **keywords))

    def make():
        return Monitor(gym.make(f"markov_downlink:{ENV}", **keywords))

    assert data_equivalence(ours, history(theirs([make] * 2)), exact=True)
    assert ours[5][3][0]["TimeLimit.truncated"] is True
    assert ours[5][3][0]["terminal_observation"]["age"].max() > 1


def test_a_tensor_is_an_action():
    env, envs = gym.make(ENV), gym.make_vec(ENV, 2)
    env.reset(seed=0)
    envs.reset(seed=0)
    assert env.step(torch.tensor(1))[0]["age"].tolist() == [2, 1]
    assert envs.step(torch.tensor([1, 0]))[0]["age"].tolist() == [[2, 1], [1, 2]]
    with pytest.raises(InputError, match="not an integer"):
        env.step(torch.tensor(0.7, requires_grad=True))


def test_evaluate_policy_runs_a_baseline():
    envs = VecMonitor(make_vec_env(ENV, 32, seed=0, saturated=True))
    mean, deviation = evaluate_policy(make_policy("rr", envs), envs, n_eval_episodes=32)
    assert abs(mean - 615.385) < 4 * deviation / np.sqrt(31)


def test_stock_ppo_learns_with_no_wrapper_and_evaluates_through_predict():
    env = gym.make(ENV, saturated=True)
    model = PPO("MultiInputPolicy", env, 3e-3, n_steps=256, n_epochs=4, gamma=0.5, seed=0)
    observation = model.learn(1536).policy.obs_to_tensor(env.reset(seed=1)[0])[0]
    # Only data packets earn a reward. The untrained model sends data with probability 0.4.
    assert model.policy.get_distribution(observation).distribution.probs[0, :2].sum() > 0.8
    assert evaluate("paper-saturated", model, slots=300)["PPO"].sum_throughput > 0.4


@pytest.mark.parametrize(
    ("env_id", "policy"),
    [("Flat", "MlpPolicy"), ("NoBelief", "MultiInputPolicy"), ("Random", "MultiInputPolicy")],
)
def test_a_model_is_shown_its_own_form_of_observation(env_id, policy):
    model = PPO(policy, gym.make(f"MarkovOnOffDownlink-{env_id}-v0", n_users=2), seed=0)
    shown, predict = [], model.predict
    model.predict = lambda observation, **rest: shown.append(observation) or predict(observation)
    evaluate("paper", model, slots=32, runs=1)
    assert shown[-1] in gym.vector.utils.batch_space(model.observation_space, 1)
    with pytest.raises(InputError, match="other observations"):
        evaluate("mixed3", model)


def test_the_shared_scorer_is_equivariant_and_fits_any_size():
    small, large = (
        UserFeatures(make_vec_env(ENV, 4, 0, scenario=name)) for name in ("mixed3", "mixed8")
    )
    models = [PPO(SharedScorerPolicy, envs, n_steps=16, seed=0) for envs in (small, large)]
    models[1].policy.load_state_dict(models[0].learn(64).policy.state_dict())
    large.reset()
    for _ in range(30):
        features = torch.tensor(large.step(np.arange(4))[0])
    order, network = torch.randperm(8), models[1].policy.mlp_extractor
    (scores, value), (permuted, same_value) = network(features), network(features[:, order])
    torch.testing.assert_close(permuted, scores[:, order])
    torch.testing.assert_close(same_value, value)
    result = evaluate("mixed3", models[0], slots=200).results[0]
    assert result.sum_throughput > 0.2


def test_training_logs_episode_rewards():
    envs = make_vec_env(
        ENV,
        4,
        seed=0,
        p01=1,
        p10=1e-12,
        saturated=True,
        data_only=True,
        max_episode_steps=8,
        float32=True,
    )
    model = PPO("MultiInputPolicy", envs, n_steps=16, n_epochs=1).learn(64)
    assert [(one["r"], one["l"]) for one in model.ep_info_buffer] == [(8, 8)] * 8


def test_with_float32_a_learner_stores_the_normalised_values_that_it_acted_on():
    envs = VecNormalize(make_vec_env(ENV, 4, seed=0, float32=True))
    model, seen = PPO("MultiInputPolicy", envs, n_steps=16, n_epochs=1, seed=0), []
    model.learn(64, lambda *_: seen.append(model._last_obs["queues"]) or True)
    stored = model.rollout_buffer.observations["queues"].reshape(4, 16, 2).swapaxes(0, 1)
    np.testing.assert_allclose(stored, seen, atol=1e-6)
    assert not np.array_equal(stored, stored.round())


@pytest.mark.parametrize("saturated", [False, True])
def test_the_shared_scorer_rules_out_the_same_users_under_vec_normalize(saturated):
    envs = VecNormalize(
        UserFeatures(make_vec_env(ENV, 8, 0, scenario="mixed8", saturated=saturated))
    )
    scorer = PPO(SharedScorerPolicy, envs, n_steps=8).policy.mlp_extractor
    envs.reset()
    for slot in range(100):
        normalised = torch.tensor(envs.step(np.full(8, slot % 8))[0])
        allowed = scorer.forward_actor(normalised) > -1e8
        assert allowed.tolist() == (envs.get_original_obs()[..., 0] == 1).tolist()
    with pytest.raises(InputError, match="norm_obs=False"):
        scorer.forward_actor(normalised - 100)


def test_a_pickle_of_release_0_2_0_finds_its_scoring_network():
    stored_class = b"cmarkov_downlink.agents._networks\nScorer\n."
    assert issubclass(pickle.loads(stored_class), torch.nn.Module)
