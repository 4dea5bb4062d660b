"""What a release offers to programs. `python tests/released_surface.py` prints it as JSON."""

import dataclasses
import hashlib
import importlib
import inspect
import json

import gymnasium as gym
import numpy as np
import typer

import markov_downlink
from markov_downlink import cli

PACKAGES = ["", ".agents", ".baselines", ".bounds", ".cli", ".envs", ".evaluation"]
# Their ties do not hang on how a processor rounds.
CLASSICAL = ["rr", "qrr", "qrr-online", "qrr-data", "myopic", "random", "maxweight", "genie"]


def parameters(function):
    return [
        [one.name, one.kind.name, "required" if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def callables():
    """The parameters by dotted name; None for an attribute that is not called."""
    found = {}
    for suffix in PACKAGES:
        package = importlib.import_module(f"markov_downlink{suffix}")
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}:{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = None if is_error else parameters(value)
            for member in members(value) if inspect.isclass(value) else ():
                attribute = getattr(value, member, None)
                found[f"{path}.{member}"] = parameters(attribute) if callable(attribute) else None
    return found


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("markov_downlink")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def flags():
    """Each flag's or argument's default, by command."""
    return {
        name: {
            flag: "required" if option.required else str(option.default)
            for option in command.params
            for flag in option.opts
        }
        for name, command in typer.main.get_command(cli._app).commands.items()
    }


def space(described):
    if isinstance(described, gym.spaces.Dict):
        return [[key, space(part)] for key, part in described.items()]
    if isinstance(described, gym.spaces.Discrete):
        return [int(described.start), int(described.n)]
    if isinstance(described, gym.spaces.MultiDiscrete):
        return [described.start.tolist(), described.nvec.tolist()]
    ends = [np.unique(end).tolist() for end in (described.low, described.high)]
    return [described.dtype.name, list(described.shape), *ends]


def fixed_action(actions, slot):
    if isinstance(actions, gym.spaces.MultiDiscrete):
        return (slot * slot // 7 + 3 * np.arange(actions.nvec.size)) % actions.nvec
    return slot * slot // 7 % actions.n


def env(env_id):
    """Its spaces, and a digest of two seeded episodes under fixed actions."""
    made, digest = gym.make(env_id), hashlib.sha256()
    for seed in (2026, None):
        observation, reward = made.reset(seed=seed)[0], 0.0
        for slot in range(300):
            flat = gym.spaces.flatten(made.observation_space, observation)
            digest.update(np.round(np.append(flat, reward) * 1e4).astype("<i8").tobytes())
            observation, reward, *_ = made.step(fixed_action(made.action_space, slot))
    return {
        "observations": space(made.observation_space),
        "actions": space(made.action_space),
        "max_episode_steps": made.spec.max_episode_steps,
        "trajectory": digest.hexdigest(),
    }


def played(policy):
    scenario = markov_downlink.load_scenario("mixed3", arrival_rates=[0.2, 0.15, 0.2])
    result = markov_downlink.evaluate(scenario, policy, slots=5000, runs=2, seed=7).results[0]
    return [*result.throughput, result.mean_backlog]


if __name__ == "__main__":
    ids = [name for name in gym.registry if name.startswith("MarkovOnOffDownlink")]
    surface = {
        "callables": callables(),
        "flags": flags(),
        "envs": {env_id: env(env_id) for env_id in ids},
        "policies": {policy: played(policy) for policy in CLASSICAL},
    }
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for section, items in surface.items()
    )
    print("{" + ",\n".join(sections) + "}")
