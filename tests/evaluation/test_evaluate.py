import collections
import json
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import MIXED3, PAPER
from playing import ENV, assert_interval_near, play
from scipy import stats

from markov_downlink import InputError, Network, evaluate, load_scenario, make_policy
from markov_downlink._support.tables import Table
from markov_downlink.evaluation import Evaluation
from markov_downlink.evaluation.reports._csv import csv_text
from markov_downlink.evaluation.reports._html import Section, page


@pytest.mark.parametrize(
    "traffic",
    [
        {"arrival_rates": [0.25, 0.02, 0.25]},
        {"arrival_rates": 0.18, "arrivals": "poisson", "initial_queues": [2500, 0, 3]},
    ],
)
def test_delays_equal_those_of_stored_packets(traffic):
    network, warmup, slots = MIXED3.replace(**traffic), 500, 6000
    env = gym.make(ENV, scenario=network, max_episode_steps=-1)
    played = play(env, make_policy("maxweight", env), warmup + slots + 1, seed=2)
    waiting = [collections.deque([-1] * queue) for queue in network.initial_queues]
    delays = []
    for slot in range(warmup + slots):
        if played["reward"][slot]:
            delay = slot - waiting[played["action"][slot]].popleft()
            delays += [delay] * (slot >= warmup)
        for queue, length in zip(waiting, played["queues"][slot + 1], strict=True):
            queue.extend([slot] * (length - len(queue)))
    result = evaluate(network, "maxweight", slots=slots, warmup=warmup, runs=1, seed=2).results[0]
    assert result.mean_delay == pytest.approx(np.mean(delays))
    assert result.user_backlog == pytest.approx(played["queues"][warmup + 1 :].mean(axis=0))
    assert result.p99_delay == pytest.approx(
        np.quantile(delays, 0.99, method="inverted_cdf"), rel=1e-3
    )


def test_one_memoryless_channel_is_the_geo_geo_1_queue():
    rate, service = 0.3, 0.5
    result = evaluate(Network([service], 1 - service, rate), "myopic", runs=16).results[0]
    backlog = rate * (1 - rate) / (service - rate)
    assert_interval_near(result.mean_backlog, result.mean_backlog_interval, 16, backlog)
    assert_interval_near(result.mean_delay, result.mean_delay_interval, 16, backlog / rate)


def test_intervals_and_differences_are_students_over_the_episodes_of_one_seed():
    env, backlogs = gym.make(ENV, reward="backlog"), {}
    for name in ("myopic", "maxweight"):
        seeds = [4, None, None, None]
        backlogs[name] = np.array(
            [-play(env, make_policy(name), 320, s)["reward"].mean() for s in seeds]
        )
    evaluation = evaluate("paper", list(backlogs), slots=320, runs=4, warmup=0, seed=4)
    paired = stats.ttest_rel(backlogs["maxweight"], backlogs["myopic"]).confidence_interval()
    assert evaluation.differences[0].mean_backlog_interval == pytest.approx(paired)
    alone = stats.ttest_1samp(backlogs["myopic"], 0).confidence_interval()
    assert evaluation["myopic"].mean_backlog_interval == pytest.approx(alone)


def test_fairness_and_position():
    result = evaluate(MIXED3, "rr:2", runs=16)["rr:2"]
    jain = (0.375 + 0.208333) ** 2 / (3 * (0.375**2 + 0.208333**2))
    assert_interval_near(result.fairness, result.fairness_interval, 16, jain)
    myopic = evaluate(PAPER, "myopic", slots=2_000_000)["myopic"]
    assert [myopic.inner_ratio, myopic.outer_ratio] == pytest.approx(
        [0.65 / 0.615385, 0.65 / 0.714286], rel=2e-3
    )


def test_functions_and_objects_meet_the_same_paths_as_compiled_policies():
    def function(observation):
        score = observation["queues"] * observation["belief"].astype(float)
        return np.argmax(np.where(score == score.max(), observation["age"], 0))

    class Wrapped:
        predict = make_policy("maxweight", "mixed3").predict

    results = evaluate("mixed3", ["maxweight", function, Wrapped()], slots=500, runs=3).results
    assert [result.policy for result in results] == ["maxweight", "function", "Wrapped"]
    assert len({(*one.throughput, one.mean_backlog, one.p99_delay) for one in results}) == 1


def test_results_do_not_depend_on_the_workers():
    one, three = (evaluate("mixed8", ["qrr", "random"], slots=50_000, jobs=jobs) for jobs in (1, 3))
    assert one.to_dict() == three.to_dict()


# One memoryless channel carries exactly 0.5 packets a slot.
@pytest.mark.parametrize(
    ("settings", "slots", "verdicts"),
    [
        ({"arrival_rates": 0.45}, 200_000, {True}),
        ({"arrival_rates": 0.0}, 200_000, {True}),
        ({"arrival_rates": 0.45}, 1_000, {None}),
        ({"arrival_rates": 0.5}, 200_000, {None}),
        ({"arrival_rates": 0.55}, 200_000, {False}),
        ({"arrival_rates": 0.501, "initial_queues": 10_000}, 200_000, {None}),
        ({"arrival_rates": 0.48, "initial_queues": 10_000}, 200_000, {None}),
    ],
)
@pytest.mark.parametrize("runs", [1, 8])
def test_stability_verdicts(settings, slots, verdicts, runs):
    network = Network([0.5], 0.5, **settings)
    evaluations = (
        evaluate(network, "myopic", slots=slots, runs=runs, seed=seed) for seed in range(8)
    )
    assert {evaluation.results[0].stable for evaluation in evaluations} == verdicts


def test_a_looping_trace_is_not_taken_for_a_drift():
    # Even windows of 31,250 slots would meet this loop 198 slots later each time.
    network = Network([0.5], 0.5, 0.3, traces=[np.arange(3931) < 2000])
    assert evaluate(network, "myopic", slots=10**6, runs=2).results[0].stable is True


def test_a_starved_user_is_found_and_its_backlog_is_not_shown():
    evaluation = evaluate("mixed8", "myopic")
    result = evaluation["myopic"]
    assert result.stable is False
    assert {
        result.mean_backlog,
        result.mean_backlog_interval,
        result.mean_delay,
        result.p99_delay,
    } == {None}
    assert result.backlog_growth == pytest.approx(0.603 - 0.582, abs=0.002)
    assert "grows" in repr(evaluation)


def test_memory_does_not_grow_with_the_slots():
    def peak(slots):
        tracemalloc.start()
        evaluate(load_scenario("paper", load=1.2), "maxweight", slots=slots, runs=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(5_000_000) < 1.1 * peak(1000)


def test_results_survive_their_file(tmp_path):
    evaluation = evaluate("mixed3", ["myopic", "random"], slots=20_000)
    evaluation.save(tmp_path / "results.json")
    assert Evaluation.load(tmp_path / "results.json") == evaluation
    (tmp_path / "newer.json").write_text(json.dumps(evaluation.to_dict() | {"format_version": 9}))
    with pytest.raises(InputError, match="upgrade"):
        Evaluation.load(tmp_path / "newer.json")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": []}, "at least one"),
        ({"policies": 3}, "is not a policy"),
        ({"policies": lambda observation: 9}, "action 9 is out of range"),
        ({"policies": "missing/agent"}, "does not exist"),
        ({"slots": 0}, "slots is 0"),
        ({"runs": 10**7}, "the limit is"),
        ({"seed": -1}, "seed is -1"),
        ({"scenario": "mixed9"}, "did you mean 'mixed"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"scenario": "paper", "policies": "myopic", "slots": 100} | arguments)


@given(st.sampled_from("=+-@\t"), st.text('ab ,"\n', max_size=5))
def test_a_label_is_no_formula_in_csv(start, rest):
    cells = csv_text([{"label": start + rest, "number": -1.5}]).split("\r\n", 1)[1]
    assert cells.lstrip('"').startswith("'" + start)
    assert cells.endswith(",-1.5\r\n")


def test_a_label_is_no_markup_in_html():
    label = "<script>alert(1)</script>"
    html = page(label, [Section(label, [label, Table(label, [label], [[label]])])])
    assert "<script" not in html
    assert html.count("&lt;script&gt;") == 7


@pytest.mark.parametrize("changes", [{}, {"servers": 2, "arrivals": "poisson"}])
def test_runs_played_together_equal_runs_played_alone(changes):
    scenario = load_scenario("mixed3", load=1.2, **changes)
    alone, some, together = (
        evaluate(scenario, ["maxweight", "genie"], slots=30_000, runs=7, jobs=jobs)
        for jobs in (7, 2, 1)
    )
    assert alone == some == together
