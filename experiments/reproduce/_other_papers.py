"""Checks results that other papers report, on the networks that those papers use."""

import functools
from collections.abc import Iterator

import numpy as np

from markov_downlink.baselines import Thompson
from markov_downlink.envs import Network
from markov_downlink.evaluation import evaluate
from markov_downlink.experiments.reproduce._claims import Claim, Simulation, measured_sum, noise_of
from markov_downlink.scenarios import BUILT_IN, load_scenario

# Pairs of p01 and p11, from the code that goes with Y. H. Jung and A. Tewari, "Regret Bounds for
# Thompson Sampling in Episodic Restless Bandit Problems" (2019).
_EIGHT = (
    (0.1, 0.4),
    (0.2, 0.1),
    (0.5, 0.2),
    (0.5, 0.8),
    (0.1, 0.7),
    (0.2, 0.8),
    (0.7, 0.5),
    (0.9, 0.8),
)
_FOUR = ((0.3, 0.7), (0.4, 0.6), (0.5, 0.5), (0.6, 0.4))
_THEIR_REWARD, _THEIR_STANDARD_ERROR = 218.6, 0.9


def other_claims(simulation: Simulation) -> list[Claim]:
    return [*_jung_and_tewari(simulation), _ahmad_and_others(), *_wang_and_others(simulation)]


def best_and_myopic(
    p01: float, p11: float, beliefs: tuple[float, ...], slots: int
) -> tuple[float, float]:
    """Return the expected packets delivered in `slots` slots, as the pair (optimal, myopic).

    The channels are identical, and `beliefs` gives each one's probability of being ON in the first
    slot. The optimum is found by trying every choice.
    """

    @functools.cache
    def value(beliefs: tuple[float, ...], left: int, is_myopic: bool) -> float:
        if not left:
            return 0.0
        rested = [p01 + (p11 - p01) * belief for belief in beliefs]
        worths = []
        for user in [int(np.argmax(beliefs))] if is_myopic else range(len(beliefs)):
            ack, nack = (
                value((*rested[:user], seen, *rested[user + 1 :]), left - 1, is_myopic)
                for seen in (p11, p01)
            )
            worths.append(beliefs[user] * (1 + ack) + (1 - beliefs[user]) * nack)
        return max(worths)

    return value(beliefs, slots, False), value(beliefs, slots, True)


def _jung_and_tewari(simulation: Simulation) -> Iterator[Claim]:
    source, seed, jobs = "Jung and Tewari (2019)", simulation.seed, simulation.jobs
    short = evaluate(
        _network(_EIGHT, 3), "whittle", slots=100, warmup=0, runs=500, seed=seed, jobs=jobs
    )["whittle"]
    tolerance = 100 * noise_of(short.sum_throughput_interval) + 2 * _THEIR_STANDARD_ERROR
    statement = f"{source}: Whittle on 8 channels, K = 3, in 100 slots"
    yield Claim(statement, "=", _THEIR_REWARD, 100 * short.sum_throughput, tolerance, True)

    four = _network(_FOUR, 2)
    statement = f"{source}: on 4 channels, K = 2, Whittle beats any fixed two"
    fixed = float(np.sort(four.stationary)[-2:].sum())
    yield measured_sum(statement, fixed, simulation.run(four, "whittle"))._replace(
        relation="≥", tolerance=0
    )

    scenario = load_scenario("unknown-redrawn")
    policies = [
        Thompson(scenario.network, seed, grid=BUILT_IN[scenario.name].settings["drawn_from"]),
        "best-fixed",
    ]
    evaluation = evaluate(scenario, policies, slots=2_000, runs=200, seed=seed, jobs=jobs)
    learning, fixed_ones = (result.cumulative_regret or [] for result in evaluation.results)
    statement = f"{source}: Thompson's regret in 2,000 slots is at most"
    yield Claim(f"{statement} best-fixed's", "≤", fixed_ones[-1], learning[-1], 0, True)
    halfway = learning[len(learning) // 2 - 1]
    yield Claim(f"{statement} twice that in 1,000", "≤", 2 * halfway, learning[-1], 0, True)


def _ahmad_and_others() -> Claim:
    best, myopic = best_and_myopic(0.9, 0.1, (0.97, 0.97, 0.98, 0.99), 4)
    statement = "After Ahmad, Liu, Javidi, Zhao and Krishnamachari (2009): the optimum beats myopic"
    # The optimum must be strictly better, so require a margin that is larger than rounding errors.
    return Claim(statement, "≥", myopic + 1e-6, best, 0)


def _wang_and_others(simulation: Simulation) -> Iterator[Claim]:
    result = simulation.run(load_scenario("rotating").network, "optimal")
    statement = "Wang, Liu, Gomes and Krishnamachari (2018): 16 channels in turn, the optimum"
    yield measured_sum(statement, 0.9, result)


def _network(pairs: tuple[tuple[float, float], ...], servers: int) -> Network:
    p01, p11 = np.transpose(pairs)
    return Network(p01, 1 - p11, servers=servers)
