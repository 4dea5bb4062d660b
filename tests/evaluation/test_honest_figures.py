"""Figures that would mislead are withheld or marked, and tables put the best first."""

import re

import numpy as np
import pytest
from networks import MIXED3

from markov_downlink import Network, benchmark, evaluate, load_scenario
from markov_downlink._support.tables import Table
from markov_downlink.evaluation.reports import summary_table
from markov_downlink.experiments.benchmark._headline import headline
from markov_downlink.experiments.benchmark._results import Benchmark, load_tables


def column(evaluation, name):
    table = summary_table(evaluation)
    return {row[0]: row[table.header.index(name)] for row in table.rows}


def test_starving_a_user_wins_no_delay():
    network = MIXED3.replace(arrival_rates=[0.2, 0.1, 1e-4], names=["a", "b", "rare"])
    evaluation = evaluate(network, ["rr:2", "myopic"])
    starving, fair = evaluation.results
    assert (starving.starved, fair.starved) == ([2], [])
    assert (starving.mean_delay, starving.p99_delay, starving.user_delay[2]) == (None, None, None)
    assert starving.stable is None
    # Its packets pile up at their rate, from the warm-up's end at 20,000 to 220,000.
    assert starving.user_backlog[2] == pytest.approx(12, abs=4 * np.sqrt(12 / 8))
    assert "rr:2 starves rare" in repr(evaluation)
    assert column(evaluation, "place") == {"myopic": "1", "rr:2": "2"}
    assert sum(fair.user_backlog) == pytest.approx(fair.mean_backlog)


def test_a_user_without_traffic_or_with_a_packet_just_in_is_not_starved():
    network = MIXED3.replace(arrival_rates=[0.3, 0, 0.002])
    results = [
        evaluate(network, "maxweight", slots=1000, runs=2, seed=seed).results[0]
        for seed in range(20)
    ]
    assert [result.starved for result in results] == [[]] * 20
    assert all(result.mean_delay and result.user_delay[1] is None for result in results)


def test_a_backlog_that_has_not_settled_has_no_interval():
    # It drains by 0.02 a slot in every run alike, towards 12.5.
    draining = Network([0.5], 0.5, 0.48, initial_queues=10_000)
    evaluation = evaluate(draining, ["myopic", "random"])
    result = evaluation["myopic"]
    assert (result.stable, result.mean_backlog_interval, result.mean_delay_interval) == (None,) * 3
    assert evaluation.differences[0].mean_backlog_interval is None
    assert re.fullmatch(r"7\d\d\d so far", column(evaluation, "backlog")["myopic"])
    # Runs too short for the test keep the interval of their own mean, and do not print it.
    short = evaluate("paper", "myopic", slots=1000)
    assert short["myopic"].mean_backlog_interval is not None
    assert "±" not in column(short, "backlog")["myopic"]


def test_the_best_comes_first_and_ties_share_a_place():
    # On identical channels Whittle's index is the myopic policy, and MaxWeight is worse.
    evaluation = evaluate("paper", ["genie", "random", "qrr", "maxweight", "myopic", "whittle"])
    assert list(column(evaluation, "place").items()) == [
        *[("myopic", "1="), ("whittle", "1="), ("maxweight", "3"), ("qrr", "4")],
        *[("random", "-"), ("genie (sees the true state)", "-")],
    ]
    weighted = evaluate(MIXED3.replace(weights=[1, 10, 1]), ["myopic", "whittle"], slots=20_000)
    assert weighted["myopic"].sum_throughput > weighted["whittle"].sum_throughput
    assert column(weighted, "place") == {"whittle": "1", "myopic": "2"}


def test_a_column_that_is_the_same_in_every_row_moves_to_the_title():
    table = Table(
        "T", ["name", "same", "none", "own"], [["a", "1", "-", "2"], ["a", "1", "-", "3"]]
    )
    assert table.without_constant_columns() == Table(
        "T. In every row: same 1", ["name", "own"], [["a", "2"], ["a", "3"]]
    )
    alone = table._replace(rows=table.rows[:1])
    assert alone.without_constant_columns() == alone


def test_the_report_opens_with_its_answer(tmp_path):
    results = benchmark("paper-saturated", tmp_path, slots=20_000, runs=4)
    opening = re.search(r"</h1>\s*<p>(.*?)</p>", (tmp_path / "report.html").read_text())[1]
    who, margin, limit = re.split(r"(?<=\.) (?=[A-Z])", opening)
    assert re.match(r"Saturated, .*myopic.* tie for first, with a throughput of 0\.6[45]", who)
    # The round robins carry 0.615, which is 5.3% less than 0.65.
    assert re.match(r"The next is (rand)?rr, whose throughput is \([45]\.\d ± .*\)% lower", margin)
    assert limit.startswith("Against the optimal policy")

    overloaded = load_scenario("paper", load=1.5)
    results.evaluations["arrivals"] = evaluate(overloaded, ["myopic", "random"])
    assert re.fullmatch(
        r"No policy keeps the queues stable\. They grow slowest under myopic, by 0\.27\d packets a "
        r"slot\. 0\.923 packets a slot arrive, and at most 0\.65 can be carried\.",
        headline(results),
    )


def test_the_opening_says_why_a_lower_backlog_did_not_win():
    network = MIXED3.replace(arrival_rates=[0.2, 0.1, 1e-4], names=["a", "b", "rare"])
    evaluations = {"arrivals": evaluate(network, ["rr", "rr:2"])}
    opening = headline(Benchmark(scenario="s", direction=[], evaluations=evaluations))
    assert re.search(
        r"rr wins.* The next is rr:2, .* lower so far, but which starves rare\.", opening
    )


def test_stable_loads_are_ranked_and_a_wide_bracket_shows_no_number():
    brackets = {"a": [0.12, 1.02], "b": [0.5, 0.55], "c": [0.97, 1.02], "d": [1.0, 1.05]}
    (table,) = load_tables(Benchmark(scenario="s", direction=[], stable_loads=brackets))
    assert table.rows == [
        ["d", "1=", "1 and 1.05"],
        ["c", "1=", "0.97 and 1.02"],
        ["b", "-", "0.5 and 0.55"],
        ["a", "-", "undecided"],
    ]
