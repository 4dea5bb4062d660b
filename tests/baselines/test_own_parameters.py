"""A parameter of an `index_policy` is applied or refused, however it is set."""

import dataclasses
import functools

import numba
import numpy as np
import pytest
from networks import MIXED3

from markov_downlink import PolicyError, evaluate, index_policy, make_policy, score

NETWORK = MIXED3.replace(arrival_rates=0.15)
SEEN = {"ack": [1, 1, 1], "age": [1, 2, 3], "belief": [0.5] * 3, "queues": [1, 5, 9]}
TARGET = 1


class Nearest:
    """It serves the queue that is nearest to its target, so the action shows the target."""

    target = 1

    def index(self, user):
        return -abs(user.queue - self.target)


def nearest(user, target=1, *, sign=-1.0):
    return sign * abs(user.queue - target)


@dataclasses.dataclass
class Doubling(Nearest):
    half: float = 0.5

    def __post_init__(self):
        self.target = 2 * self.half


class WithInit(Nearest):
    def __init__(self):
        self.target = 5


@pytest.fixture(scope="module", params=[Nearest, nearest])
def compiled(request):
    return index_policy(request.param)


@pytest.fixture
def policy(compiled):
    """A subclass, so that a test may assign to it."""
    return type("Policy", (compiled,), {})


def served(policy):
    """Return the length of the queue that is served first."""
    built = make_policy(policy, NETWORK) if isinstance(policy, type) else policy
    return SEEN["queues"][built.predict(SEEN, episode_start=True)[0]]


def test_every_way_to_set_a_parameter_is_applied_without_compiling(policy):
    built = make_policy(policy, NETWORK)
    assert served(built) == 1
    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert served(type("Far", (policy,), {"target": 9})) == 9
        assert served(policy.with_parameters(target=5)) == 5
        assert served(policy) == 1
        policy.target = 9
        assert (served(policy), served(built)) == (9, 9)
        built.target = 5
        assert (served(policy), served(built)) == (9, 5)
    assert recorder.buffer == []


def test_a_rollout_plays_the_parameter(policy):
    written = index_policy(lambda user: -abs(user.queue - 4.5))
    built = make_policy(policy, NETWORK)
    built.target = 4.5
    policies = {"a": written, "b": policy.with_parameters(target=4.5), "c": built, "d": policy}
    backlogs = [one.mean_backlog for one in evaluate(NETWORK, policies, slots=500, runs=2).results]
    assert backlogs[0] == backlogs[1] == backlogs[2] != backlogs[3]


def test_constructors_run_and_take_parameters():
    assert served(index_policy(type("Inherits", (WithInit,), {}))) == 5
    doubling = index_policy(functools.partial(Doubling, half=2.5))
    assert (served(doubling), served(doubling.with_parameters(half=4.5))) == (5, 9)
    assert served(index_policy(type("Overrides", (Doubling,), {"half": 4.5}))) == 9


def test_a_constructor_that_draws_is_refused():
    class Drawn(Nearest):
        def __init__(self):
            self.target = np.random.default_rng().random()

    with pytest.raises(PolicyError, match="other numbers each time"):
        index_policy(Drawn)


def test_arguments_keep_their_types():
    def by_table(user, table, shift=0):
        return table[user.age - 1 + shift]

    policy = index_policy(functools.partial(by_table, table=np.array([0.0, 0, 1, 0])))
    assert (served(policy), served(policy.with_parameters(shift=1))) == (9, 5)
    assert served(policy.with_parameters(table=np.array([1.0, 0, 0]))) == 1
    with pytest.raises(PolicyError, match="argument table"):
        index_policy(by_table)


def test_a_misspelt_parameter_and_a_replaced_method_are_refused(policy):
    with pytest.raises(PolicyError, match="did you mean 'target'"):
        policy.with_parameters(targte=5)
    with pytest.raises(PolicyError, match="__wrapped__"):
        served(type("Other", (policy,), {"index": Nearest.index}))
    policy.goal = 5
    with pytest.raises(PolicyError, match=r"test_own_parameters\.py.*unknown parameter 'goal'"):
        served(policy)


def test_a_subclass_may_keep_numbers_for_its_own_methods(policy):
    class Counting(policy):
        calls = 0

        def predict(self, *arguments, **options):
            self.calls += 1
            return super().predict(*arguments, **options)

    assert served(Counting) == 1


def test_a_changed_global_is_refused_unless_each_value_has_its_own_policy(monkeypatch):
    def by_global(user):
        return -abs(user.queue - TARGET)

    monkeypatch.setitem(globals(), "queue", 0)
    first = index_policy(by_global)
    monkeypatch.setitem(globals(), "queue", 1)  # only an attribute has this name
    assert served(first) == 1
    monkeypatch.setitem(globals(), "TARGET", 5)
    with pytest.raises(PolicyError, match="earlier value of TARGET"):
        served(first)
    assert (served(index_policy(by_global)), served(first)) == (5, 1)


def test_score_does_not_reuse_the_result_of_another_value(policy, tmp_path):
    def scored():
        return score(policy, task="queues-3", quick=True, jobs=1, out=tmp_path).tasks[0].played

    policy.target = 1000
    first = scored()
    policy.target = 0
    assert scored() != first


def test_a_changed_number_is_noticed_when_classes_share_their_methods():
    index_policy(Nearest)
    changing = type("Changing", (Nearest,), {})
    policy = index_policy(changing)
    changing.target = 5
    with pytest.raises(PolicyError, match=r"earlier value of Changing\.target"):
        served(policy)


def test_a_default_array_that_was_changed_in_place_is_refused():
    targets = np.ones(1)
    policy = index_policy(lambda user, table=targets: -abs(user.queue - table[0]))
    assert served(policy) == 1
    targets[0] = 5
    with pytest.raises(PolicyError, match="earlier value of its argument table"):
        served(policy)


def test_a_parameter_that_init_reads_from_the_class_is_refused():
    class ByName(Nearest):
        first = 1

        def __init__(self):
            self.target = ByName.first

    with pytest.raises(PolicyError, match=r"read self\.first instead"):
        index_policy(ByName).with_parameters(first=5)
