"""The benchmark's folder: JSON, CSV, pictures and the report."""

from pathlib import Path

import numpy as np

from markov_downlink._support.files import write_json
from markov_downlink._support.tables import Table
from markov_downlink._support.views import write_view
from markov_downlink.envs import DrawnNetwork, is_lossy
from markov_downlink.evaluation.reports import (
    Picture,
    Section,
    csv_text,
    detail_tables,
    page,
    result_row,
    summary_table,
    user_row,
)
from markov_downlink.experiments.benchmark._headline import headline
from markov_downlink.experiments.benchmark._results import (
    FORMAT_VERSION,
    Benchmark,
    bounds_tables,
    label_of,
    load_brackets,
    load_tables,
    remarks,
)
from markov_downlink.scenarios import Scenario

OUTPUTS = (
    *("results.json", "results.csv", "users.csv", "report.html"),
    *("regions.png", "backlog.png", "regret.png", "learning.png"),
    *("agent-saturated", "agent-arrivals"),
)
_CAPTIONS = {
    "regions": "The capacity regions, with each policy's saturated throughput and the bracket that "
    "holds its largest stable load. For more than two users, a slice along the direction.",
    "backlog": "Mean backlog against load, up to each policy's largest stable load, and a little "
    "past it if that is undecided. A hollow point had not settled.",
    "regret": "Cumulative regret against the policy that is told the statistics, with 95% "
    "intervals. The scale is linear up to 100, and logarithmic beyond.",
    "learning": "PPO during training, beside baselines on the same validation run, which the "
    "tables do not use.",
}
_KEY = (
    "All policies meet the same channel and arrival paths; ± and [ ] are 95% intervals over "
    "independent runs, after any warm-up. = marks a tie: the paired difference from the best of "
    "that place has 0 in its interval. ÷ inner and ÷ outer divide the throughput by that bound's "
    "boundary in the same direction. Jain is the fairness of the users' throughputs. Regret is the "
    "loss against the optimal policy. Backlog is in packets and delay in slots; “so far” marks one "
    "that had not settled, and is no steady state."
)


def write_benchmark(results: Benchmark, scenario: Scenario, folder: Path) -> None:
    write_json(folder / "results.json", results.to_dict())
    policies = []
    users: list[dict[str, object]] = []
    for mode, evaluation in results.evaluations.items():
        for result in evaluation.results:
            keys = {"format_version": FORMAT_VERSION, "scenario": scenario.name, "mode": mode}
            policies.append(keys | result_row(result))
            about = keys | {"policy": result.policy, "sees_state": result.sees_state}
            about["told_statistics"] = result.told_statistics
            users += (
                about | {"user": name} | user_row(result, user)
                for user, name in enumerate(scenario.network.names)
            )
    write_view(folder / "results.csv", csv_text(policies))
    write_view(folder / "users.csv", csv_text(users))
    pictures = _pictures(results, scenario)
    for name, picture in pictures.items():
        write_view(folder / f"{name}.png", picture.png)
    write_view(folder / "report.html", _report(results, scenario, pictures))


def _pictures(results: Benchmark, scenario: Scenario) -> dict[str, Picture]:
    from markov_downlink.evaluation.reports import png_bytes, region_figure
    from markov_downlink.experiments.benchmark._plots import (
        backlog_figure,
        learning_figure,
        regret_figure,
    )

    figures = {}
    if results.bounds:
        saturated = results.evaluations["saturated"].results
        throughputs = {result.label: np.array(result.throughput) for result in saturated}
        full = (results.full_load or 0) * scenario.direction
        limits = {
            label_of(results, policy): (found.stable * full, (found.unstable or 0) * full)
            if found.decided
            else None
            for policy, found in load_brackets(results).items()
        }
        exact = results.bounds.get("exact") is not None
        figures["regions"] = region_figure(
            scenario.network, scenario.direction, throughputs, limits, exact
        )
    if results.load_curves:
        figures["backlog"] = backlog_figure(results)
    if all(one.regret_slots for one in results.evaluations.values()):
        figures["regret"] = regret_figure(results)
    if results.learning_curves:
        figures["learning"] = learning_figure(results)
    return {name: Picture(png_bytes(figure), _CAPTIONS[name]) for name, figure in figures.items()}


def _report(results: Benchmark, scenario: Scenario, pictures: dict[str, Picture]) -> str:
    def picture(name: str) -> list[Picture]:
        return [pictures[name]] if name in pictures else []

    evaluations = results.evaluations.values()
    sections = [
        Section("", [headline(results), *results.notes]),
        Section("Policies", [*map(summary_table, reversed(evaluations)), _KEY]),
        Section("Regret", picture("regret")),
        Section("Capacity", [*picture("regions"), *bounds_tables(results)]),
        Section("Load", [*picture("backlog"), *load_tables(results)]),
        Section("Learning", picture("learning")),
        Section("Notes", [remark for remark in remarks(results) if remark not in results.notes]),
        *(
            Section(f"Details: {mode}", detail_tables(one))
            for mode, one in results.evaluations.items()
        ),
        Section("Network", [_network_table(scenario)]),
    ]
    return page(f"Benchmark of {scenario.name}", [section for section in sections if section.parts])


def _network_table(scenario: Scenario) -> Table:
    network = scenario.network
    title, columns = "Channels and traffic", {}
    if isinstance(network, DrawnNetwork):
        values = ", ".join(f"{value:g}" for value in network.drawn_from)
        title += f". In each run, every p01 and p10 is drawn from {values}"
    else:
        columns = {"p01": network.p01, "p10": network.p10, "π": network.stationary}
    if is_lossy(network):
        columns |= {"success_on": network.success_on, "success_off": network.success_off}
    columns["weight"] = network.weights
    if network.arrival_rates is not None:
        columns[f"{network.arrivals} arrivals"] = network.arrival_rates
    rows = [
        [name, *(f"{values[user]:.4g}" for values in columns.values())]
        for user, name in enumerate(network.names)
    ]
    return Table(title, ["user", *columns], rows)
