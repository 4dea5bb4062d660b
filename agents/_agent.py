"""A trained agent, and how it is saved and loaded. Loading an agent does not need torch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array
from markov_downlink._support.errors import InputError, flag, one_of, whole_number
from markov_downlink.agents._features import FEATURES
from markov_downlink.agents._flat import LSTM_FEATURES, MLP_FEATURES, FlatPolicy, flat_shapes
from markov_downlink.agents._scorer import SHAPES, ScorerPolicy
from markov_downlink.agents._tensor_files import read_tensors, with_prefix, write_tensors
from markov_downlink.agents.gated import (
    GATED_FEATURES,
    GATED_SHAPES,
    GatedPolicy,
    first_weights,
    gated_noise,
)
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.envs import HiddenNetwork, Network

FORMAT_VERSION = 2
# Format version 2 added these facts about the training network. Files of version 1 imply the values
# given here.
_TRAINED_ON = {"servers": 1, "known_statistics": True}
AGENT_FILE = "agent.safetensors"
SHIPPED = {
    name: Path(__file__).with_name(f"{name}.safetensors")
    for name in ("pretrained", "pretrained-v1")
}
GATED = "gated-index"
ARCHITECTURES = {
    GATED: GATED_FEATURES,
    "shared-scorer": FEATURES,
    "mlp": MLP_FEATURES,
    "lstm": LSTM_FEATURES,
}
_FITS_ANY_SIZE = (GATED, "shared-scorer")
# The standard deviation of evolution's noise, for every architecture except the gated index.
_NOISE = 0.04
# A shared scorer's file may hold extra sets of weights, called specialists. Each has a prefix on
# its keys, and is used on the networks for which its function returns True.
SPECIALISTS: dict[str, Callable[[Network], bool]] = {
    "saturated.": lambda network: network.saturated,
    "two-users.": lambda network: network.n_users == 2 and not network.saturated,
}


@dataclass(frozen=True)
class Agent:
    """The weights of a learned policy, with the description that is stored beside them.

    The description names the architecture and its input features, and records how the agent was
    trained.
    """

    weights: Mapping[str, Array]
    description: dict[str, Any]

    @property
    def trained_on(self) -> dict[str, Any]:
        """A dictionary of the training network's settings that differed from the default.

        Its possible keys are "servers" and "known_statistics". It is empty for an agent that was
        trained with one server and known statistics.
        """
        stored = {key: self.description.get(key, usual) for key, usual in _TRAINED_ON.items()}
        return {key: value for key, value in stored.items() if value != _TRAINED_ON[key]}

    def uses_statistics(self) -> bool:
        """Return whether the agent reads the network's statistics when they are known."""
        is_told = "known_statistics" not in self.trained_on
        architecture = self.description["architecture"]
        return architecture == GATED or (is_told and architecture != "lstm")

    def needs_statistics(self) -> bool:
        """Return whether the agent is unable to run when the statistics are hidden."""
        return self.uses_statistics() and self.description["architecture"] != GATED

    def policy(self, network: Network, name: str) -> CompiledPolicy:
        """Build the compiled policy that plays this agent on a network, under the given name."""
        architecture = self.description["architecture"]
        network = network if self.uses_statistics() else HiddenNetwork(network)
        if architecture == GATED:
            told = network if network.known_statistics else HiddenNetwork(network)
            return GatedPolicy(told, name, self.weights)
        if architecture == "shared-scorer":
            if self.description.get("unweighted_backlog") and not network.saturated:
                network = network.replace(weights=1)
            weights = with_prefix(self.weights, self._specialist(network))
            return ScorerPolicy(network, name, weights, self.description["handover"])
        if self.description["n_users"] != network.n_users:
            raise InputError(
                f"{name} fits only {self.description['n_users']} users, but this network has "
                f"{network.n_users}. Train a new agent with evolution, ppo or dqn, whose agents "
                "work with any number of users"
            )
        if (servers := self.trained_on.get("servers", 1)) != network.servers:
            raise InputError(
                f"{name} was trained with servers = {servers}, but this network has "
                f"{network.servers}. Train a new agent with evolution or ppo, whose agents work "
                "with any number of servers"
            )
        return FlatPolicy(network, name, self.weights, recurrent=architecture == "lstm")

    def noise(self, network: Network, linear_only: bool = False) -> dict[str, Array]:
        """Return the standard deviation with which evolution perturbs each weight.

        The result has the keys and array shapes of `weights`, but only for the sets of weights that
        are used on `network`. With `linear_only`, a gated index changes only the one linear index
        whose gate is always open.
        """
        architecture = self.description["architecture"]
        if architecture == GATED:
            return gated_noise(network, self.weights, linear_only)
        is_shared = architecture == "shared-scorer"
        keys = [self._specialist(network) + key for key in SHAPES] if is_shared else self.weights
        return {key: np.full(self.weights[key].shape, _NOISE) for key in keys}

    def _specialist(self, network: Network) -> str:
        """Return the prefix of the weights to use on a network, or "" for the general set."""
        prefix = next((prefix for prefix, fits in SPECIALISTS.items() if fits(network)), "")
        return prefix if with_prefix(self.weights, prefix) else ""

    def save(self, path: Path) -> None:
        write_tensors(path, self.weights, self.description)


def make_agent(
    architecture: str, network: Network, /, weights: Mapping[str, Array], **provenance: Any
) -> Agent:
    """Return an `Agent` with these weights, and with a description of its training on `network`.

    The keywords in `provenance`, such as the seed, are added to the description.
    """
    description = {
        "format_version": FORMAT_VERSION,
        "architecture": architecture,
        "features": list(ARCHITECTURES[architecture]),
        "n_users": None if architecture in _FITS_ANY_SIZE else network.n_users,
        "handover": None,
        **{key: getattr(network, key) for key in _TRAINED_ON},
    }
    return Agent(weights, description | provenance)


def untrained_agent(network: Network) -> Agent:
    """Return a new gated-index agent, whose learned factor is 1.

    It therefore plays a classical rule: MaxWeight with queues, and Whittle's policy without.
    """
    return make_agent(GATED, network, first_weights())


def load_agent(path: Path) -> Agent:
    """Load and check an agent, from its file or from the folder of its training run."""
    if path.is_dir():
        path = path / AGENT_FILE
    elif path.suffix == ".json":
        path = path.with_suffix(".safetensors")
    agent = Agent(*read_tensors(path, FORMAT_VERSION))
    try:
        _check(agent)
    except KeyError as error:
        raise InputError(
            f"{path} is not an agent, because it has no {error}. Give the file {AGENT_FILE} that "
            "train wrote"
        ) from error
    except InputError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    return agent


def _check(agent: Agent) -> None:
    """Check an agent's description and weights. The kernels do not check array bounds."""
    description = agent.description
    architecture = one_of("architecture", description["architecture"], ARCHITECTURES)
    if description["features"] != list(ARCHITECTURES[architecture]):
        raise InputError("it was trained on features that this release does not have")
    if description["handover"] is not None:
        whole_number("handover", description["handover"])
    whole_number("servers", description.get("servers", 1), 1)
    flag("known_statistics", description.get("known_statistics", True))
    shapes: dict[str, tuple[int, ...]] = dict(GATED_SHAPES if architecture == GATED else SHAPES)
    if architecture not in _FITS_ANY_SIZE:
        shapes = flat_shapes(
            whole_number("n_users", description["n_users"], 1), architecture == "lstm"
        )
    elif architecture != GATED:
        for prefix in (prefix for prefix in SPECIALISTS if with_prefix(agent.weights, prefix)):
            shapes |= {prefix + key: shape for key, shape in SHAPES.items()}
    for key, shape in shapes.items():
        if agent.weights[key].shape != shape or not np.isfinite(agent.weights[key]).all():
            raise InputError(f"{key} must be finite numbers of shape {shape}")
