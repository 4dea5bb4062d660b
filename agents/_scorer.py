"""The compiled shared scorer: one small network scores each user, and the best are served."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from markov_downlink._support.arrays import Array, Floats, Ints
from markov_downlink._support.compiler.jit import inlined, named_after
from markov_downlink._support.compiler.lanes import (
    SINGLES,
    Lanes,
    load,
    multiply_add,
    store,
    total,
    where,
)
from markov_downlink.agents._features import (
    N_FEATURES,
    Constants,
    constants_of,
    survey,
    write_features,
)
from markov_downlink.agents._stand_ins import StandIn, as_estimated, make_stand_in, through_loss
from markov_downlink.baselines import (
    MEMORY_START,
    CompiledPolicy,
    Rule,
    Statistics,
    View,
    first_estimates,
    queue_times_success,
    statistics_of,
)
from markov_downlink.envs import (
    HiddenNetwork,
    Network,
    Ranker,
    Word,
    fill_with_best,
    is_lossy,
    make_ranker,
    zeros_apart,
)

# The widths of the two hidden layers. SINGLES is the number of float32 in one SIMD vector.
FIRST, SECOND = 2 * SINGLES, SINGLES
# The shapes of the weights as torch stores them, with a row for each output.
SHAPES = {
    "first.weight": (FIRST, N_FEATURES),
    "first.bias": (FIRST,),
    "second.weight": (SECOND, FIRST),
    "second.bias": (SECOND,),
    "score.weight": (1, SECOND),
}


class _Layers(NamedTuple):
    """The weights as flattened matrices, with a row for each input and a last row of biases."""

    first: Array
    second: Array
    score: Array


class _Parameters(NamedTuple):
    known: Statistics
    constants: Constants
    layers: _Layers
    handover: int
    stand_in: StandIn
    # Workspace
    candidates: Ints
    indices: Floats
    ranker: Ranker
    features: Array
    hidden: Array


# A function that returns the view from which the features are computed. See `_stand_ins.py`.
Presenter = Callable[[StandIn, View, Ints], View]


class ScorerPolicy(CompiledPolicy):
    """A learned policy whose weights fit any number of users.

    While any queue is longer than `handover`, MaxWeight decides instead.
    """

    effort = 12

    def __init__(
        self, network: Network, name: str, weights: Mapping[str, Array], handover: int | None = None
    ) -> None:
        super().__init__(network)
        self.name = name
        self._handover = 2**62 if handover is None else handover
        first, second = (
            np.vstack([weights[f"{layer}.weight"].T, weights[f"{layer}.bias"]])
            for layer in ("first", "second")
        )
        matrices = (first, second, weights["score.weight"])
        self._layers = _Layers(*(_aligned(matrix.ravel()) for matrix in matrices))

    @property
    def fills_actions(self) -> bool:
        return True

    def rule(self) -> Rule:
        return _rule_of(self._presenter())

    def first_memory(self, age: Ints, queues: Ints) -> Ints:
        is_estimated = isinstance(self.network, HiddenNetwork)
        return first_estimates(age.size) if is_estimated else super().first_memory(age, queues)

    def parameters(self) -> _Parameters:
        stand_in, n_users = make_stand_in(self.network), self.network.n_users
        known = statistics_of(self.network) if self._presenter() is _as_seen else stand_in.known
        return _Parameters(
            known,
            constants_of(known),
            self._layers,
            self._handover,
            stand_in,
            zeros_apart(n_users, np.int64),
            zeros_apart(n_users, np.float64),
            make_ranker(n_users),
            zeros_apart(n_users * N_FEATURES, np.float32),
            zeros_apart(n_users * FIRST, np.float32),
        )

    def _presenter(self) -> Presenter:
        if isinstance(self.network, HiddenNetwork):
            return as_estimated
        return through_loss if is_lossy(self.network) else _as_seen


def _aligned(values: Array) -> Array:
    copy = zeros_apart(values.size, np.float32)
    copy[:] = values
    return copy


@inlined
def _as_seen(stand_in: StandIn, view: View, memory: Ints) -> View:
    return view


@functools.cache
def _rule_of(present: Presenter) -> Rule:
    """Return the scorer's rule, with `present` compiled into it."""

    def scored(parameters: _Parameters, view: View, memory: Ints, actions: Ints) -> None:
        shown = present(parameters.stand_in, view, memory[MEMORY_START:])
        hands_over = _score_all(parameters, shown, actions.size)
        # With one server, a tie between the network's scores goes to the lower user number, as in
        # torch. All other ties go to the user that was served least recently.
        by_age = hands_over or actions.size > 1
        last_used = view.last_used if by_age else parameters.stand_in.last_used
        fill_with_best(parameters.ranker, last_used, actions)

    return inlined(named_after(present, scored))


@inlined
def _score_all(parameters: _Parameters, view: View, servers: int) -> bool:
    """Write every user's score to `parameters.ranker`, and return whether MaxWeight gave them.

    MaxWeight replaces the neural network if a queue is longer than `parameters.handover`, or if
    there are no more candidates than `servers`. The candidates are the users that have a packet, or
    all users if none has one. Any other user scores minus infinity.

    Each stage runs for all candidates before the next stage starts, so that the processor can
    overlap their work.
    """
    known, constants, indices = parameters.known, parameters.constants, parameters.indices
    context = survey(known, constants, view, parameters.candidates, indices)
    candidates, scores = parameters.candidates[: context.n_candidates], parameters.ranker.scores
    scores.fill(-np.inf)
    if context.longest > parameters.handover or candidates.size <= servers:
        for user in candidates:
            scores[user] = queue_times_success(known, view, user)
        return True
    for place, user in enumerate(candidates):
        features = parameters.features[Word(place * N_FEATURES) :]
        write_features(known, constants, view, context, user, indices[user], features)
    for place in range(candidates.size):
        _first_layer(parameters.layers.first, parameters.features, parameters.hidden, place)
    for place, user in enumerate(candidates):
        scores[user] = _score(parameters.layers, parameters.hidden, place)
    return False


@inlined
def _first_layer(matrix: Array, features: Array, hidden: Array, place: int) -> None:
    low, high = load(matrix, N_FEATURES * FIRST), load(matrix, N_FEATURES * FIRST + SINGLES)
    for source in range(N_FEATURES):
        feature = features[Word(place * N_FEATURES + source)]
        low = multiply_add(load(matrix, source * FIRST), feature, low)
        high = multiply_add(load(matrix, source * FIRST + SINGLES), feature, high)
    store(hidden, place * FIRST, _relu(low))
    store(hidden, place * FIRST + SINGLES, _relu(high))


@inlined
def _score(layers: _Layers, hidden: Array, place: int) -> float:
    """Return the score of candidate number `place`, from its first layer's outputs in `hidden`.

    The even and odd inputs have separate sums, which the processor can compute in parallel.
    """
    matrix, first = layers.second, place * FIRST
    even = multiply_add(load(matrix, 0), hidden[Word(first)], load(matrix, FIRST * SECOND))
    odd = load(matrix, SECOND) * hidden[Word(first + 1)]
    for source in range(2, FIRST, 2):
        even = multiply_add(load(matrix, source * SECOND), hidden[Word(first + source)], even)
        odd = multiply_add(
            load(matrix, (source + 1) * SECOND), hidden[Word(first + source + 1)], odd
        )
    return float(total(_relu(even + odd) * load(layers.score, 0)))


@inlined
def _relu(lanes: Lanes) -> Lanes:
    return where(lanes > 0, lanes, 0)
