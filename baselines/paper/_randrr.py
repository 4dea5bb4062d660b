"""The paper's randomised round robin (RandRR)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov_downlink._support.arrays import Bools, Floats, Ints, per_user
from markov_downlink._support.compiler.jit import inlined
from markov_downlink._support.errors import InputError
from markov_downlink.baselines.base import Rule, View, next_uniform
from markov_downlink.baselines.paper._rounds import (
    Channels,
    bring_to_back,
    channels_for,
    faithful_visit,
)
from markov_downlink.baselines.paper._rr import membership
from markov_downlink.baselines.paper._team_rounds import (
    Shifts,
    TeamRounds,
    make_shifts,
    team_rounds,
)
from markov_downlink.bounds import InnerBound, best_shift_schedule, shares_of
from markov_downlink.envs import Network, require_one_server


class _Parameters(NamedTuple):
    channels: Channels
    subsets: Bools
    cumulative_alpha: Floats


class RandRR(TeamRounds):
    """The paper's randomised round robin, which draws the set of users for each round.

    A round serves each user of its set in turn, as `RoundRobin` does.

    With K servers, each server plays such rounds on its own group of users, and the groups change
    from time to time. Give at most one of `alpha` and `target`. With neither, the target is the
    arrival rates, or equal rates in a saturated network.

    Args:
        network: The network to schedule.
        seed: The seed of the policy's own random numbers.
        alpha: The probability of each set of users, such as `{(0, 1): 0.75, (2,): 0.25}`. It
            needs a network with one server.
        target: A rate for each user. The probabilities are then chosen so that the policy reaches
            the boundary of the inner bound in the direction of these rates.

    Raises:
        InputError: If `alpha` or `target` is invalid, or if the channels are lossy, negatively
            correlated or not independent.

    Example:
        >>> from markov_downlink import load_scenario
        >>> from markov_downlink.baselines import RandRR
        >>> network = load_scenario("mixed3", saturated=True).network
        >>> RandRR(network, alpha={(0, 1): 0.75, (2,): 0.25}).name
        'randrr'
    """

    name = "randrr"
    reads_queues = False

    def __init__(
        self,
        network: Network,
        seed: int | None = 0,
        *,
        alpha: Mapping[tuple[int, ...], float] | None = None,
        target: ArrayLike | None = None,
    ) -> None:
        super().__init__(network, seed)
        if alpha is None and target is None:
            rates = network.arrival_rates
            target = rates if rates is not None and rates.any() else np.ones(network.n_users)
        if alpha is not None:
            require_one_server(network, "RandRR with alpha", "target")
        if self.fills_actions:
            schedule = best_shift_schedule(network, shares_of(target, network.n_users, "target"))
            self._shifts = make_shifts(network, schedule.groups, schedule.times, schedule.duties)
        elif alpha is None:
            mixture = InnerBound(network).mixture(target)
            self._subsets, self._alpha = np.array(mixture.subsets, order="C"), mixture.alpha
        elif target is not None:
            raise InputError("RandRR got both alpha and target: give one")
        elif not isinstance(alpha, Mapping) or not all(isinstance(key, tuple) for key in alpha):
            raise InputError(
                "alpha must map tuples of users to probabilities, such as {(0, 1): 1.0}"
            )
        else:
            self._subsets = np.array([membership(users, network.n_users) for users in alpha])
            self._alpha = per_user("alpha", list(alpha.values()), len(alpha))
            if abs(self._alpha.sum() - 1) > 1e-9:
                raise InputError(f"alpha sums to {self._alpha.sum():.10g}: make it sum to 1")

    def rule(self) -> Rule:
        return team_rounds if self.fills_actions else _randrr

    def parameters(self) -> _Parameters | Shifts:
        if self.fills_actions:
            return self._shifts
        cumulative = np.cumsum(self._alpha)
        return _Parameters(channels_for(self.network), self._subsets, cumulative / cumulative[-1])


@inlined
def _drawn_round(parameters: _Parameters, view: View, memory: Ints) -> int:
    """Draw the set of users for the next round, start that round, and return the set's size."""
    level, drawn = next_uniform(memory), 0
    while level >= parameters.cumulative_alpha[drawn]:
        drawn += 1
    return bring_to_back(parameters.subsets[drawn], parameters.channels.held, memory)


@inlined
def _randrr(parameters: _Parameters, view: View, memory: Ints) -> int:
    return faithful_visit(_drawn_round, parameters, view, memory)
