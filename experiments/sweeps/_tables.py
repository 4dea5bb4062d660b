"""A sweep's CSV files."""

from typing import Any

from markov_downlink.evaluation import Result
from markov_downlink.evaluation.reports import csv_text, result_row, user_row
from markov_downlink.experiments.sweeps._file import SATURATED
from markov_downlink.experiments.sweeps._grid import Cell
from markov_downlink.experiments.sweeps._jobs import Training
from markov_downlink.experiments.sweeps._store import FORMAT_VERSION, agent_file

Finished = dict[Cell, Result]
Failed = dict[Cell, str]


def csv_files(finished: Finished, failed: Failed) -> dict[str, str | bytes]:
    """A table without rows has no file."""
    tables = {
        "results.csv": [_result_row(cell, result) for cell, result in finished.items()],
        "users.csv": [row for pair in finished.items() for row in _user_rows(*pair)],
        "failures.csv": [_place(cell) | {"reason": reason} for cell, reason in failed.items()],
    }
    return {name: csv_text(rows) for name, rows in tables.items() if rows}


def _place(cell: Cell) -> dict[str, Any]:
    return {
        "scenario": cell.scenario.name,
        # Numbers alone, so that the column reads as numeric.
        "load": None if cell.load == SATURATED else cell.load,
        "policy": cell.policy,
        "seed": cell.plan.seed,
        "saturated": cell.scenario.network.saturated,
    }


def _result_row(cell: Cell, result: Result) -> dict[str, Any]:
    rates, job = cell.scenario.network.arrival_rates, cell.first_job()
    # Regret pairs two policies run by run, and a cell has only one.
    figures = {key: value for key, value in result_row(result).items() if "regret" not in key}
    return {
        **_place(cell),
        "sum_arrival_rate": None if rates is None else _rounded(rates.sum()),
        **figures,
        "slots": cell.plan.slots,
        "warmup": cell.plan.warmup,
        "runs": cell.plan.runs,
        "agent": agent_file(job) if isinstance(job, Training) else None,
        "format_version": FORMAT_VERSION,
    }


def _user_rows(cell: Cell, result: Result) -> list[dict[str, Any]]:
    network, rows = cell.scenario.network, []
    rates = network.arrival_rates
    for user, name in enumerate(network.names):
        rows.append(
            {
                **_place(cell),
                "sees_state": result.sees_state,
                "told_statistics": result.told_statistics,
                "user": user,
                "name": name,
                "arrival_rate": None if rates is None else _rounded(rates[user]),
                **user_row(result, user),
            }
        )
    return rows


def _rounded(rate: float) -> float:
    """Without the solver's last digits, which differ between machines."""
    return float(f"{rate:.9g}")
