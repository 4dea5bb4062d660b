"""A user's model is played as it was trained, or is refused with advice on how to go on."""

import collections
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import (
    FilterObservation,
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    TimeLimit,
    TransformAction,
    TransformObservation,
)
from playing import ENV
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from markov_downlink import InputError, Wrapped, evaluate
from markov_downlink.agents import make_vec_env
from markov_downlink.cli import main

SLOTS, RUNS, SEED = 150, 2, 3


def build(algorithm, wrap=None, wrap_batch=None, env_id=ENV, **options):
    """Random weights make a policy that depends on all that it sees."""
    envs = DummyVecEnv(
        [lambda: (wrap or (lambda env: env))(gym.make(env_id, max_episode_steps=-1, **options))]
    )
    envs = wrap_batch(envs) if wrap_batch else envs
    kind = "MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp"
    policy = f"{kind}LstmPolicy" if algorithm is RecurrentPPO else f"{kind}Policy"
    model = algorithm(policy, envs, n_steps=64, n_epochs=1, batch_size=64, seed=0).learn(64)
    for parameter in model.policy.parameters():
        parameter.data.normal_(0, 0.3)
    return model


def by_hand(model):
    """Each user's mean queue over the first episodes of the seed, in the model's own env."""
    envs, queues = model.get_env(), []
    envs.training = False
    envs.seed(SEED)
    for _ in range(RUNS):
        observation, state = envs.reset(), None
        for _ in range(SLOTS):
            masks = (
                {"action_masks": get_action_masks(envs)} if isinstance(model, MaskablePPO) else {}
            )
            action, state = model.predict(observation, state, deterministic=True, **masks)
            observation = envs.step(action)[0]
            queues.append(envs.unwrapped.envs[0].unwrapped._simulator.state.queues.copy())
    return np.mean(queues, axis=0)


def evaluated(policy):
    return (
        evaluate("paper", policy, slots=SLOTS, warmup=0, runs=RUNS, seed=SEED)
        .results[0]
        .user_backlog
    )


def without_age(env):
    return FlattenObservation(FilterObservation(env, ["ack", "belief", "queues"]))


def only_user_1_unless_it_is_empty(env):
    def mask(env):
        waiting = env.unwrapped.action_masks()[1]
        return np.arange(5) == waiting

    return ActionMasker(env, mask)


def clipped(env, space=None):
    return TransformObservation(env, lambda x: x.clip(max=1000), space or env.observation_space)


def swapped(env):
    return TransformAction(env, lambda action: 1 - action, env.action_space)


class Shaped(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - 1, *rest


class Redirected(gym.Wrapper):
    def step(self, action):
        return self.env.step(action % 2)


@pytest.mark.parametrize(
    ("algorithm", "wrap", "wrap_batch", "options"),
    [
        (PPO, None, lambda envs: VecFrameStack(envs, 4), {"float32": True, "data_only": True}),
        (PPO, lambda env: FrameStackObservation(env, 3), None, {"flat": True, "data_only": True}),
        (PPO, without_age, None, {"data_only": True}),
        (RecurrentPPO, without_age, None, {"data_only": True}),
        (PPO, clipped, None, {"flat": True, "data_only": True}),
        (PPO, swapped, None, {"data_only": True}),
        (PPO, Redirected, None, {}),
        (MaskablePPO, only_user_1_unless_it_is_empty, None, {"flat": True}),
        (
            MaskablePPO,
            only_user_1_unless_it_is_empty,
            lambda envs: VecFrameStack(envs, 2),
            {"flat": True},
        ),
    ],
)
def test_a_wrapped_model_equals_its_wrappers_stepped_by_hand(algorithm, wrap, wrap_batch, options):
    model = build(algorithm, wrap, wrap_batch, **options)
    with pytest.raises(InputError, match=r"Wrapped\(model"):
        evaluated(model)
    assert evaluated(Wrapped(model, env=wrap, vec_env=wrap_batch, **options)) == pytest.approx(
        by_hand(model)
    )


@pytest.mark.parametrize("form", ["flat", "float32"])
def test_normalising(form, tmp_path):
    options = {form: True, "data_only": True}
    model = build(PPO, None, VecNormalize, **options)
    model.save(tmp_path / "model.zip")
    model.get_env().save(tmp_path / "statistics.pkl")
    expected, loaded = by_hand(model), PPO.load(tmp_path / "model.zip")
    assert evaluated(model) == pytest.approx(expected)
    told = Wrapped(
        loaded, vec_env=lambda envs: VecNormalize.load(tmp_path / "statistics.pkl", envs), **options
    )
    assert evaluated(told) == pytest.approx(expected)
    assert evaluated(Wrapped(loaded, **options)) != pytest.approx(expected)
    with pytest.raises(InputError, match="VecNormalize that it no longer carries"):
        evaluated(loaded)
    bare = DummyVecEnv([lambda: gym.make(ENV, **options)])
    with pytest.raises(InputError, match="VecNormalize that it no longer carries"):
        evaluated(PPO.load(tmp_path / "model.zip", bare))
    with pytest.raises(InputError, match="has no statistics"):
        evaluated(PPO.load(tmp_path / "model.zip", VecNormalize(bare)))
    with pytest.raises(InputError, match="has no statistics"):
        evaluated(Wrapped(loaded, vec_env=VecNormalize, **options))


@pytest.mark.parametrize(
    ("algorithm", "wrap", "wrap_batch", "options"),
    [
        (PPO, Shaped, None, {"data_only": True}),
        (PPO, FlattenObservation, None, {"data_only": True}),
        (PPO, lambda env: FilterObservation(env, ["belief", "queues"]), None, {"data_only": True}),
        (PPO, None, lambda envs: VecNormalize(envs, norm_obs=False), {"data_only": True}),
        (MaskablePPO, None, None, {"float32": True}),
        (MaskablePPO, None, None, {"flat": True, "data_only": True}),
    ],
)
def test_a_bare_model_runs_where_nothing_is_left_to_guess(algorithm, wrap, wrap_batch, options):
    model = build(algorithm, wrap, wrap_batch, **options)
    assert evaluated(model) == pytest.approx(by_hand(model))


@pytest.mark.parametrize(
    ("algorithm", "wrap", "message"),
    [
        (PPO, NormalizeObservation, "other observations"),
        (
            PPO,
            lambda env: TransformObservation(env, lambda x: x / 7, env.observation_space),
            "rescaled",
        ),
        (
            PPO,
            lambda env: clipped(
                env,
                gym.spaces.Box(
                    env.observation_space.low, env.observation_space.high.clip(max=1000)
                ),
            ),
            "other observations",
        ),
        (MaskablePPO, None, "action masks"),
    ],
)
def test_a_loaded_model_that_was_trained_otherwise_is_refused(algorithm, wrap, message, tmp_path):
    build(algorithm, wrap, flat=True).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=message):
        evaluated(algorithm.load(tmp_path / "model.zip"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env": lambda env: TimeLimit(env, 10), "flat": True}, "one unbroken episode"),
        ({"env": lambda env: gym.make(ENV, flat=True)}, "the env that it is given"),
        ({"flat": True, "data_only": True}, "action_space is Discrete"),
        ({}, "observation_space is Box"),
        ({"p01": 0.1}, "unexpected keyword"),
    ],
)
def test_wrappers_that_do_not_fit_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluated(Wrapped(PPO("MlpPolicy", gym.make(ENV, flat=True)), **arguments))


def test_a_model_of_random_networks_is_shown_the_scenarios():
    env_id = "MarkovOnOffDownlink-Random-v0"
    model = build(PPO, env_id=env_id, n_users=2, data_only=True)
    assert evaluated(Wrapped(model, env_id, data_only=True)) == evaluated(model)


def test_a_function_that_remembers_sees_one_run_at_a_time():
    ages = collections.deque()

    def serve_user_0(observation):
        ages.append(observation["age"][1])
        return 0

    evaluated(serve_user_0)
    assert list(ages) == [*range(1, SLOTS + 1)] * RUNS


@pytest.mark.parametrize("data_only", [False, True])
def test_the_envs_mask_data_for_empty_queues(data_only):
    keywords = {
        "n_users": 3,
        "arrival_rates": 0,
        "initial_queues": [0, 1, 0],
        "p01": 1,
        "p10": 1e-12,
    }
    rest = [] if data_only else [True] * 4
    single, batch, adapter = (
        make(data_only=data_only, **keywords)
        for make in (
            lambda **k: gym.make(ENV, **k),
            lambda **k: gym.make_vec(ENV, 1, **k),
            make_vec_env,
        )
    )
    for env, masks in (
        (single, lambda: [single.get_wrapper_attr("action_masks")()]),
        (batch, batch.action_masks),
        (adapter, lambda: get_action_masks(adapter)),
    ):
        env.reset()
        assert np.array_equal(masks(), [[False, True, False, *rest]])
        env.step(np.array([1]))
        assert np.array_equal(masks(), [[data_only] * 3 + rest])


def test_maskable_ppo_trains_on_the_adapter_and_is_evaluated_with_its_masks():
    envs = make_vec_env(ENV, 4, float32=True, data_only=True)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert evaluated(model) == evaluated(Wrapped(model, float32=True, data_only=True))


def small(algorithm, env):
    """Return an off-policy model that has played a few slots, and has random weights."""
    policy = (
        "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    model = algorithm(policy, env, buffer_size=50, policy_kwargs={"net_arch": [8]}, seed=0).learn(
        30
    )
    for parameter in model.policy.parameters():
        parameter.data.normal_(0, 0.3)
    return model


def one_env(algorithm, wrap=lambda env: env, **options):
    options |= {"data_only": True} if algorithm in (DQN, QRDQN) else {"scores": True}
    return DummyVecEnv([lambda: wrap(gym.make(ENV, max_episode_steps=-1, **options))])


@pytest.mark.parametrize("algorithm", [DQN, SAC, TD3])
def test_an_off_policy_model_runs_when_loaded_with_an_env(algorithm, tmp_path, capsys):
    model = small(algorithm, one_env(algorithm, float32=True))
    model.save(path := tmp_path / "model.zip")
    expected = pytest.approx(by_hand(model))
    assert evaluated(algorithm.load(path)) == expected
    assert "Warning" not in capsys.readouterr().err
    loaded = algorithm.load(path, env=one_env(algorithm, float32=True))
    assert [evaluated(loaded), evaluated(loaded)] == [expected, expected]
    assert capsys.readouterr().err.count("played without VecNormalize") == 1


@pytest.mark.parametrize("algorithm", [DQN, SAC])
def test_an_off_policy_model_needs_its_normaliser(algorithm, tmp_path):
    model = small(algorithm, VecNormalize(one_env(algorithm, flat=True)))
    model.save(path := tmp_path / "model.zip")
    model.get_env().save(tmp_path / "statistics.pkl")
    with pytest.raises(InputError, match="VecNormalize that it no longer carries"):
        evaluated(algorithm.load(path))
    envs = VecNormalize.load(tmp_path / "statistics.pkl", one_env(algorithm, flat=True))
    assert evaluated(algorithm.load(path, env=envs)) == pytest.approx(by_hand(model))


def test_an_off_policy_model_shows_rescaling_however_it_is_loaded(tmp_path):
    def rescaled(env):
        return TransformObservation(env, lambda x: x / 7, env.observation_space)

    small(DQN, one_env(DQN, rescaled, flat=True)).save(path := tmp_path / "model.zip")
    for env in (None, one_env(DQN, flat=True)):
        with pytest.raises(InputError, match="rescaled"):
            evaluated(DQN.load(path, env=env))


def test_a_model_runs_when_loaded_with_its_normaliser_of_rewards(tmp_path):
    model = build(PPO, None, lambda envs: VecNormalize(envs, norm_obs=False), data_only=True)
    model.save(path := tmp_path / "model.zip")
    assert evaluated(PPO.load(path, env=model.get_env())) == pytest.approx(by_hand(model))


@pytest.mark.parametrize(
    "algorithm", [PPO, A2C, DQN, RecurrentPPO, TRPO, QRDQN, ARS, SAC, TD3, DDPG, TQC, CrossQ]
)
def test_a_command_opens_a_zip_only_when_told_to(algorithm, tmp_path, capsys):
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    if algorithm in (QRDQN, SAC, TD3, DDPG, TQC, CrossQ):
        model = small(algorithm, one_env(algorithm, flat=True))
    else:
        model = algorithm(policy, gym.make(ENV, flat=True, data_only=True), seed=0)
    model.save(path := tmp_path / "model.zip")
    command = (
        f"evaluate paper --slots {SLOTS} --warmup 0 --runs {RUNS} --seed {SEED} --json".split()
    )
    for flag, code in (([], 2), (["--allow-pickle"], 0)):
        with pytest.raises(SystemExit) as stopped:
            main([*command, "--policy", str(path), *flag])
        assert stopped.value.code == code
    out, err = capsys.readouterr()
    assert "--allow-pickle" in err
    assert json.loads(out)["results"][0]["user_backlog"] == evaluated(model)
