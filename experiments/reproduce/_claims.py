"""Checks each numeric claim of Li and Neely's paper against a computed or simulated value.

The statements use the paper's notation. Λ is the capacity region. RR(M) is round robin over M
users, c_M is its sum throughput on identical channels, and c_∞ is the limit of c_M. For a direction
v, d(v) is the whole part of Σv / max v. x is p01 + p10.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from markov_downlink import bounds
from markov_downlink._support.arrays import Floats
from markov_downlink.baselines import RandRR
from markov_downlink.bounds import closed_forms as paper
from markov_downlink.envs import Network
from markov_downlink.evaluation import Interval, Result, evaluate

EXAMPLE = Network(0.2, 0.2, n_users=2)  # the paper's example
LOSS_USERS = 8  # the number of users in `losses`

_RUNS = 16
_ROUNDING = 1e-9
# The tolerances for the paper's rounded numbers: half a unit of the last digit that it prints.
_THREE_DIGITS, _WHOLE_PERCENT = 0.0005, 0.5


class Claim(NamedTuple):
    """A statement from a paper, with the paper's value and the value that we find.

    It holds if `found` is equal to, at most or at least `stated`, as `relation` says, to within
    `tolerance`. `simulated` says whether `found` comes from a simulation or from a computation.
    """

    statement: str
    relation: Literal["=", "≤", "≥"]
    stated: float
    found: float
    tolerance: float = _ROUNDING
    simulated: bool = False

    @property
    def holds(self) -> bool:
        excess = self.found - self.stated
        return {"=": abs(excess), "≤": excess, "≥": -excess}[self.relation] <= self.tolerance


class Simulation(NamedTuple):
    """The settings of the simulations that check the claims, as `evaluate` takes them."""

    slots: int
    seed: int
    jobs: int | None

    def run(self, network: Network, policy: Any) -> Result:
        return evaluate(network, policy, runs=_RUNS, **self._asdict()).results[0]


class Losses(NamedTuple):
    """How far the inner bound is from the outer bound, with an entry for each direction v.

    The directions range from one user alone to equal rates for all users.

    Attributes:
        balance: Σv / max v, whose whole part is d(v).
        inner: the sum throughput on the boundary of the inner bound.
        guaranteed: c_d(v), the sum throughput that Lemma 9 guarantees.
        loss: the outer bound's sum throughput minus that of the inner bound.
        loss_bound: the upper bound of Lemma 10 on that loss.
    """

    balance: Floats
    inner: Floats
    guaranteed: Floats
    loss: Floats
    loss_bound: Floats


def paper_claims(simulation: Simulation) -> list[Claim]:
    return [
        *_two_users(simulation),
        *_three_users(simulation),
        *_round_robin(simulation),
        *_inequalities(),
    ]


def losses() -> Losses:
    """Compute the `Losses` of identical users along the directions v = (1, t, ..., t)."""
    network, rows = _copies(LOSS_USERS), []
    for balance in np.linspace(1, LOSS_USERS, 20 * (LOSS_USERS - 1) + 1):
        direction = np.append(1, np.full(LOSS_USERS - 1, (balance - 1) / (LOSS_USERS - 1)))
        point = bounds.InnerBound(network).boundary(direction)
        loss = bounds.OuterBound(network).boundary(direction).sum() - point.sum()
        guaranteed = _c(paper.diversity(direction))
        rows.append([balance, point.sum(), guaranteed, loss, paper.loss_bound(network, point)])
    return Losses(*np.array(rows).T)


def _two_users(simulation: Simulation) -> Iterator[Claim]:
    exact = bounds.ExactRegion(EXAMPLE)
    inner, blind = (
        float(region(EXAMPLE).boundary().sum())
        for region in (bounds.InnerBound, bounds.BlindRegion)
    )
    alone, both, myopic = (simulation.run(EXAMPLE, name) for name in ("rr:1", "rr", "myopic"))
    yield Claim("Points B and C: c_1 = π", "=", 0.5, _c(1))
    yield Claim("Point B lies on the boundary of Λ", "=", 0.5, exact.bracket([1, 0]).upper)
    yield measured_sum("Point B: RR(1) delivers c_1", 0.5, alone)
    yield Claim("Point D: the inner bound reaches c_2", "=", 0.615, inner, _THREE_DIGITS)
    yield measured_sum("Point D: RR(2) delivers c_2", 0.615, both, _THREE_DIGITS)
    most = bounds.optimum(EXAMPLE)
    assert most is not None
    yield Claim("Point A has the largest sum throughput", "=", 0.65, most.value, most.error)
    yield Claim("Point A lies on the boundary of Λ", "=", 0.325, exact.bracket().upper / 2, 1e-6)
    heuristic = float(bounds.HeuristicRegion(EXAMPLE).boundary()[0])
    yield Claim("Point A: round robin without dummies", "=", 0.325, heuristic)
    yield from _measured_users("Point A: myopic", np.full(2, 0.325), myopic)
    gain = "Gain from channel memory, in %"
    yield Claim(gain, "=", 23, 100 * (inner / blind - 1), _WHOLE_PERCENT)
    noise = 100 * noise_of(both.sum_throughput_interval) / blind
    yield Claim(
        gain, "=", 23, 100 * (both.sum_throughput / blind - 1), _WHOLE_PERCENT + noise, True
    )
    for direction, users in (([1, 1], 2), ([1, 0.99], 1)):
        found = paper.diversity(np.array(direction, float))
        yield Claim(f"d(v) for v = {tuple(direction)}", "=", users, found)
    rates = 0.95 * bounds.InnerBound(EXAMPLE).boundary([2, 1])
    carried = simulation.run(EXAMPLE.replace(arrival_rates=rates), "qrr")
    yield measured_sum("Theorem 3: QRR carries 0.95 of the inner bound", rates.sum(), carried)
    # MaxWeight could deliver all of this traffic, but a policy that only plays the paper's rounds
    # cannot. So this claim checks that our QRR is really such a policy.
    overloaded = simulation.run(EXAMPLE.replace(arrival_rates=0.32), "qrr")
    statement = "QRR delivers at most c_2, even if 0.64 arrives, which is inside Λ"
    yield measured_sum(statement, _c(2), overloaded)._replace(relation="≤")


def _three_users(simulation: Simulation) -> Iterator[Claim]:
    network, direction = _copies(3), np.array([1.0, 2.0, 1.0])
    mixtures: list[dict[tuple[int, ...], float]] = [
        {(0,): 0.25, (1,): 0.5, (2,): 0.25},
        {(0, 1): 0.5, (1, 2): 0.5},
    ]
    for size, alpha in enumerate(mixtures, 1):
        result = simulation.run(network, RandRR(network, alpha=alpha))
        statement = f"ψ{size} supports c_{size}/4 × (1, 2, 1)"
        yield from _measured_users(statement, _c(size) / 4 * direction, result)
    yield Claim("d(v) for v = (1, 2, 1)", "=", 2, paper.diversity(direction))
    reached = float(bounds.InnerBound(network).boundary(direction).sum())
    yield Claim("The inner bound along (1, 2, 1) reaches c_2", "≥", _c(2), reached)


def _round_robin(simulation: Simulation) -> Iterator[Claim]:
    unequal = Network([0.1, 0.2, 0.3], [0.1, 0.3, 0.15])
    stated = paper.round_throughput(unequal, np.ones(3, np.bool_))
    yield from _measured_users("Lemma 4, unequal channels", stated, simulation.run(unequal, "rr"))
    many, limit = _copies(32), float(paper.throughput_limit(EXAMPLE)[0])
    yield measured_sum("RR(32) has almost reached c_∞", limit, simulation.run(many, "rr"))
    best = measured_sum("Lemma 5: myopic stays below c_∞", limit, simulation.run(many, "myopic"))
    yield best._replace(relation="≤")


def _inequalities() -> Iterator[Claim]:
    sizes = np.arange(1, 41)[:, None]
    rising, falling = paper.on_after_off(EXAMPLE, sizes), paper.on_after_on(EXAMPLE, sizes)
    steps = float(np.diff([rising, -falling], axis=1).min())
    yield Claim("Lemma 1: least step of P01^(k) and of -P11^(k)", "≥", 0, steps)
    limit, reached = paper.throughput_limit(EXAMPLE), paper.symmetric_throughput(EXAMPLE, sizes)
    yield Claim("Least step of c_M", "≥", 0, float(np.diff(reached, axis=0).min()))
    slack = limit * (1 - EXAMPLE.p01 - EXAMPLE.p10) ** sizes - (limit - reached)
    yield Claim("Least slack in c_∞ - c_M ≤ c_∞ (1 - x)^M", "≥", 0, float(slack.min()))
    found = losses()
    above, below = found.inner - found.guaranteed, found.loss_bound - found.loss
    yield Claim("Lemma 9: least slack over c_d(v)", "≥", 0, float(above.min()))
    yield Claim("Lemma 10: least slack under the loss bound", "≥", 0, float(below.min()))
    nested = (bounds.BlindRegion, bounds.InnerBound, bounds.HeuristicRegion, bounds.ExactRegion)
    sums = [
        [region(EXAMPLE).boundary([1, share]).sum() for share in np.linspace(0, 1, 6)]
        for region in (*nested, bounds.OuterBound, bounds.IdealRegion)
    ]
    statement = "Least slack in blind ⊆ inner ⊆ heuristic ⊆ Λ ⊆ outer ⊆ ideal"
    yield Claim(statement, "≥", 0, float(np.diff(sums, axis=0).min()))


def _copies(n_users: int) -> Network:
    """Return a network of `n_users` users who all have the channel of the paper's example."""
    return Network(EXAMPLE.p01[0], EXAMPLE.p10[0], n_users=n_users)


def _c(round_size: int) -> float:
    """Return c_M, the sum throughput of round robin over M = `round_size` users.

    Every user has the channel of the paper's example.
    """
    return float(paper.symmetric_throughput(EXAMPLE, round_size)[0])


def noise_of(interval: Interval) -> float:
    """Return the tolerance for a simulated value: twice the half-width of its 95% interval.

    Chance alone exceeds it less than once in a thousand times.
    """
    assert interval is not None
    return interval[1] - interval[0]


def measured_sum(statement: str, stated: float, result: Result, digits: float = 0) -> Claim:
    """Return the claim that a simulated sum throughput equals `stated`.

    `digits` is added to the tolerance, to allow for the rounding of `stated`.
    """
    tolerance = digits + noise_of(result.sum_throughput_interval)
    return Claim(statement, "=", float(stated), result.sum_throughput, tolerance, True)


def _measured_users(statement: str, stated: Floats, result: Result) -> Iterator[Claim]:
    """Yield, for each user, the claim that its simulated throughput equals the stated one."""
    assert result.throughput_interval is not None
    for user, interval in enumerate(result.throughput_interval):
        found, about = result.throughput[user], f"{statement}, user {user}"
        yield Claim(about, "=", float(stated[user]), found, noise_of(interval), True)
