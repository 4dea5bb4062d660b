"""Compares the speed of each fast path with a reference implementation.

Run `make bench`, or `python benchmarks/speed.py [PART...]`. The parts are the functions that are
listed at the end of this file. The two sides of a row are timed alternately several times, and the
best rate of each is reported.
"""

import importlib.util
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
from numpy_env import NumpyEnvs

from markov_downlink import Network, load_scenario, make_policy
from markov_downlink.evaluation.rollouts._rollout import RolloutPlan, roll_out

ENV = "MarkovOnOffDownlink-v0"
REPEATS = 7
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}

Rate = Callable[[], float]  # Each call measures the slots per second once.


def network(n_users: int) -> Network:
    """Return the network that yardstick.c simulates."""
    return Network(0.2, 0.2, 0.55 / n_users, n_users=n_users)


def timed(work: Callable[[], object], slots: int) -> Rate:
    def rate() -> float:
        began = time.perf_counter()
        work()
        return slots / (time.perf_counter() - began)

    return rate


def compare(path: str, ours: Rate, beside: str, theirs: Rate) -> str:
    rates = [(ours(), theirs()) for _ in range(REPEATS)]
    mine, other = map(max, zip(*rates, strict=True))
    cells = path, f"{mine / 1e6:.3g}", beside, f"{other / 1e6:.3g}", f"{mine / other:.2f}×"
    return f"| {' | '.join(cells)} |"


def single_steps(env: gym.Env[Any, Any], steps: int = 20_000) -> Rate:
    actions = [env.action_space.sample() for _ in range(steps)]
    env.reset(seed=0)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return timed(work, steps)


def batch_steps(
    step: Callable[[Any], Any], n_actions: int, n_envs: int, steps: int, keep: bool = False
) -> Rate:
    space = gym.spaces.MultiDiscrete([n_actions] * n_envs, seed=0)
    actions = [space.sample() for _ in range(50)]

    def work() -> None:
        kept = []
        for batch in itertools.islice(itertools.cycle(actions), steps):
            outcome = step(batch)
            if keep:
                kept.append(outcome[1])

    return timed(work, steps * n_envs)


def vector_steps(envs: Any, steps: int = 1001, keep: bool = False) -> Rate:
    """Time a vector env. The default is a whole episode, so that its reset is included."""
    envs.reset()
    space = getattr(envs, "single_action_space", envs.action_space)
    return batch_steps(envs.step, int(space.n), envs.num_envs, steps, keep)


def rollout(name: str, where: Network, slots: int, jobs: int = 1, runs: int = 1) -> Rate:
    """Time a rollout that collects all statistics, as it does in `evaluate`."""
    policy, plan = make_policy(name, where), RolloutPlan(slots, 0, runs, 0)
    return timed(lambda: roll_out(policy, where, plan, jobs, lambda done: None), slots * runs)


def elsewhere(script: str, *arguments: str, **environment: str) -> Rate:
    """Return a measurement that runs a script in a new process, and reads the rate it prints."""
    command = [sys.executable, Path(__file__).with_name(script), *arguments]
    return lambda: float(subprocess.check_output(command, env=os.environ | environment))


def envs() -> Iterator[str]:
    cartpole = single_steps(gym.make("CartPole-v1"))
    for n in (2, 8):
        ours = single_steps(gym.make(ENV, scenario=network(n)))
        yield compare(f"`gym.make(...).step`, N = {n}", ours, "CartPole", cartpole)
    two, eight = (vector_steps(gym.make_vec(ENV, 4096, scenario=network(n))) for n in (2, 8))
    numpy = batch_steps(NumpyEnvs(network(8), 4096).step, 17, 4096, 200)
    yield compare("vector env, 4,096 envs, N = 8", eight, "batched NumPy", numpy)
    cartpoles = vector_steps(gym.make_vec("CartPole-v1", 4096), 300)
    yield compare("vector env, 4,096 envs, N = 2", two, "native vector CartPole", cartpoles)
    two = vector_steps(gym.make_vec(ENV, 4096, scenario=network(2)), keep=True)
    cartpoles = vector_steps(gym.make_vec("CartPole-v1", 4096), keep=True)
    yield compare("the same, keeping the rewards", two, "the same", cartpoles)
    if importlib.util.find_spec("gymnax"):
        two = vector_steps(gym.make_vec(ENV, 4096, scenario=network(2)))
        yield compare(
            "vector env, 4,096 envs, N = 2",
            two,
            "gymnax's CartPole, jitted",
            elsewhere("gymnax_cartpole.py"),
        )


def rollouts() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "yardstick"), Path(__file__).with_name("yardstick.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", program], check=True)
        for n, slots in ((2, 10_000_000), (8, 6_000_000), (64, 1_000_000)):

            def in_c(n: int = n, slots: int = slots) -> float:
                return float(subprocess.check_output([program, str(n), str(slots)]).split()[0])

            ours = rollout("maxweight", network(n), slots // 4, runs=8)
            yield compare(f"`maxweight`, 8 runs, N = {n}", ours, "plain C loop", in_c)
    many, few = (rollout("rr", Network(0.2, 0.2, n_users=n), 8_000_000) for n in (1024, 8))
    yield compare("saturated `rr` rollout, N = 1,024", many, "N = 8", few)
    qrr, maxweight = (rollout(name, network(8), 5_000_000) for name in ("qrr", "maxweight"))
    yield compare("`qrr` rollout, N = 8", qrr, "`maxweight`", maxweight)


def cores() -> Iterator[str]:
    for n, slots in ((2, 15_000_000), (8, 8_000_000), (64, 2_000_000)):
        two, one = (rollout("maxweight", network(n), slots // 4, jobs, runs=16) for jobs in (2, 1))
        yield compare(f"`maxweight` on two cores, N = {n}", two, "one core", one)


def scaling() -> Iterator[str]:
    alone = rollout("maxweight", network(2), 4_000_000)
    yield compare(
        "`maxweight`, 1 run, N = 2",
        alone,
        "8 runs",
        rollout("maxweight", network(2), 10**6, runs=8),
    )
    maxweight = rollout("maxweight", network(1024), 100_000)
    for name in ("whittle", "qrr"):
        ours = rollout(name, network(1024), 100_000)
        yield compare(f"`{name}` rollout, N = 1,024", ours, "`maxweight`", maxweight)
    crowd = Network(0.2, 0.2, 16 * 0.55 / 256, n_users=256, servers=16)
    many, one = (rollout("maxweight", where, 200_000) for where in (crowd, network(256)))
    yield compare("`maxweight`, K = 16 of 256", many, "K = 1", one)


def learners() -> Iterator[str]:
    eight = load_scenario("mixed8-k3", saturated=True).network
    for name in ("ucb", "thompson", "adaptive"):
        ours, told = (rollout(one, eight, 200_000) for one in (name, "whittle"))
        yield compare(f"`{name}`, K = 3 of 8", ours, "`whittle`", told)


def learning() -> Iterator[str]:
    import torch
    from stable_baselines3.common.vec_env import DummyVecEnv

    from markov_downlink.agents import UserFeatures, make_vec_env
    from markov_downlink.agents._agent import SHIPPED, load_agent
    from markov_downlink.agents._networks import Candidates, ScorerNetwork
    from markov_downlink.agents._scorer import SHAPES

    torch.set_num_threads(1)
    native = vector_steps(make_vec_env(ENV, 256, seed=0), 1000)
    dummy = vector_steps(DummyVecEnv([lambda: gym.make(ENV)] * 256), 100)
    yield compare("SB3 adapter, 256 envs", native, "`DummyVecEnv`", dummy)

    scorer, weights = ScorerNetwork(), load_agent(SHIPPED["pretrained-v1"]).weights
    scorer.load_state_dict({key: torch.tensor(weights[key]) for key in SHAPES})
    features = UserFeatures(make_vec_env(ENV, 256, seed=0, scenario="mixed8"))

    @torch.inference_mode()
    def through_torch() -> None:
        observations = features.reset()
        for _ in range(500):
            scores = scorer(Candidates.of(torch.from_numpy(observations)))
            observations = features.step(scores.argmax(1).numpy())[0]

    network = features.get_attr("network")[0]
    compiled, first = (rollout(name, network, 500_000) for name in SHIPPED)
    in_torch = timed(through_torch, 500 * 256)
    for name, ours in zip(SHIPPED, (compiled, first), strict=True):
        yield compare(
            f"`{name}` rollout, `mixed8`", ours, "`pretrained-v1` in torch, 256 envs", in_torch
        )
    yield compare("`pretrained` rollout, `mixed8`", compiled, "`pretrained-v1`", first)
    hidden = rollout("pretrained", network.replace(known_statistics=False), 300_000)
    yield compare(
        "the same, with the statistics hidden", hidden, "`pretrained-v1`, told them", first
    )
    for name in ("mixed8", "large64"):
        ours, avx2 = (elsewhere("one_rollout.py", name, **flags) for flags in ({}, AVX2))
        yield compare(f"`pretrained` rollout, `{name}`", ours, "compiled for AVX2", avx2)


def training() -> Iterator[str]:
    from markov_downlink.training._settings import TrainSettings
    from markov_downlink.training.sb3._algorithms import ALGORITHMS

    model = ALGORITHMS["ppo"].build(load_scenario("mixed8").network, TrainSettings())
    model.learn(20_000)
    env: Any = model.env
    step, in_env = env.step, []

    def timed_step(actions: Any) -> Any:
        began = time.perf_counter()
        result = step(actions)
        in_env.append(time.perf_counter() - began)
        return result

    env.step, began = timed_step, time.perf_counter()
    model.learn(300_000)
    seconds = time.perf_counter() - began
    yield (
        f"\nPPO on `mixed8`: {model.num_timesteps / seconds:,.0f} steps a second, "
        f"{sum(in_env) / seconds:.1%} of the time in the env and its features."
    )


def start_up() -> Iterator[str]:
    command = [Path(sys.executable).with_name("markov-downlink"), "--help"]
    run = timed(lambda: subprocess.run(command, check=True, capture_output=True), 1)
    yield f"`--help`: {1 / max(run() for _ in range(REPEATS)):.2f} s."


if __name__ == "__main__":
    print("| path | million slots a second | beside | its rate | ratio |")
    print("|---|--:|---|--:|--:|")
    for part in (envs, rollouts, cores, scaling, learners, learning, training, start_up):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for line in part():
                print(line, flush=True)
