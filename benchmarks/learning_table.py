"""Prints the table that compares the agents of the sweep learning.toml with the baselines.

Run `python benchmarks/learning_table.py DIR`, where DIR is the sweep's folder. Each cell is the
mean over the seeds, with its 95% Student's t interval.
"""

import csv
import sys
import tomllib
from pathlib import Path

import numpy as np

from markov_downlink import InputError, evaluate, load_scenario
from markov_downlink._support.tables import figure
from markov_downlink.bounds import InnerBound, OuterBound, RelaxedBound
from markov_downlink.evaluation.statistics._intervals import mean_of

BASELINES = (
    *("pretrained", "pretrained-v1", "optimal", "overdue", "burst", "qrr-data", "myopic"),
    *("whittle", "maxweight", "queue-whittle", "frame", "qrr", "randrr", "genie"),
)
SWEEP = tomllib.loads(Path(__file__).with_name("learning.toml").read_text())
VERDICTS = {"true": True, "false": False, "": None}

Outcome = tuple[float | None, bool | None]  # a seed's figure, and whether it was stable


def cell(outcomes: list[Outcome], saturated: bool) -> str:
    values = [value for value, _ in outcomes if value is not None]
    if len(values) < len(outcomes):
        return f"unstable in {len(outcomes) - len(values)}"
    text = figure(*mean_of(np.array(values)), 3 if saturated else None)
    return text if saturated or all(stable for _, stable in outcomes) else f"{text} †"


def column(name: str, rows: list[dict[str, str]]) -> dict[str, str]:
    scenario = load_scenario(name)
    saturated = scenario.network.saturated
    key = "sum_throughput" if saturated else "mean_backlog"
    cells = {}
    for algo in (table["algo"] for table in SWEEP["train"]):
        own = [row for row in rows if (row["scenario"], row["policy"]) == (name, algo)]
        outcomes = [(float(r[key]) if r[key] else None, VERDICTS[r["stable"]]) for r in own]
        cells[f"`{algo}`"] = cell(outcomes, saturated)
    lengths = {"slots": SWEEP["slots"], "runs": SWEEP["runs"]}
    for policy in BASELINES:
        try:
            if policy == "optimal" and scenario.replay:
                raise InputError("not Markov")
            results = [
                evaluate(scenario, policy, seed=s, **lengths)[policy] for s in SWEEP["seeds"]
            ]
            cells[f"`{policy}`"] = cell([(getattr(r, key), r.stable) for r in results], saturated)
        except InputError:
            cells[f"`{policy}`"] = ""
    cells["offered load"] = "" if saturated else f"{scenario.network.arrival_rates.sum():.3f}"
    for label, bound in (("inner", InnerBound), ("relaxed", RelaxedBound), ("outer", OuterBound)):
        cells[f"{label} bound"] = (
            f"{bound(scenario.network).boundary(scenario.direction).sum():.3f}"
        )
    return cells


if __name__ == "__main__":
    with Path(sys.argv[1], "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    columns = {name: column(name, rows) for name in SWEEP["scenarios"]}
    print("| |", " | ".join(f"`{name}`" for name in columns), "|\n|---|" + "--:|" * len(columns))
    for label in columns[SWEEP["scenarios"][0]]:
        print(f"| {label} |", " | ".join(cells[label] for cells in columns.values()), "|")
