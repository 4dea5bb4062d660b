"""Runs the cells of a sweep that its folder does not hold yet, and writes the results."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from markov_downlink._support.errors import require_extra
from markov_downlink._support.progress import task
from markov_downlink._support.work import Backend, Failure, count_jobs
from markov_downlink.evaluation import Portable
from markov_downlink.experiments.jobs import in_processes, open_backend
from markov_downlink.experiments.sweeps._file import read_sweep_file
from markov_downlink.experiments.sweeps._grid import Cell, cells_of, check_code
from markov_downlink.experiments.sweeps._jobs import Job, Training
from markov_downlink.experiments.sweeps._store import Store
from markov_downlink.experiments.sweeps._tables import Failed, Finished, csv_files


class Summary(NamedTuple):
    finished: Finished
    failed: Failed
    reused: int


def run_sweep(
    path: Path, folder: Path, jobs: int | None = None, scheduler: str | None = None
) -> Summary:
    sweep = read_sweep_file(path)
    count_jobs(jobs)  # Refuse a bad value even if no cell is missing.
    store = Store(folder)
    cells = cells_of(sweep)
    ledger = _Ledger(cells, store)
    reused = len(ledger.finished)
    if ledger.missing:
        check_code(ledger.missing, path)
        trainings = (job for job in ledger.missing.values() if isinstance(job, Training))
        if scheduler is None and any(training.needs_sb3 for training in trainings):
            require_extra("rl", "[[train]]")
        with open_backend(jobs, scheduler, in_processes) as backend:
            store.claim()
            print(f"{len(cells):,} cells, {reused:,} already done", file=sys.stderr)
            # A second pass measures the agents that the first has trained.
            while ledger.missing:
                ledger.run_missing(backend)
    finished = {cell: ledger.finished[cell] for cell in cells if cell in ledger.finished}
    failed = {cell: ledger.failed[cell] for cell in cells if cell in ledger.failed}
    store.publish(csv_files(finished, failed))

    from markov_downlink.experiments.sweeps._report import report_files

    store.publish(report_files(path.name, finished, failed))
    store.remove_stale_outputs()
    return Summary(finished, failed, reused)


class _Ledger:
    """Each cell is finished, has failed, or waits for a job. Only the store finishes one."""

    def __init__(self, cells: list[Cell], store: Store) -> None:
        self.finished: Finished = {}
        self.failed: Failed = {}
        self.missing: dict[Cell, Job] = {}
        self._store = store
        with task("reading stored cells", len(cells)) as advance:
            for cell in cells:
                self._look_up(cell)
                advance(1)

    def run_missing(self, backend: Backend) -> None:
        missing, self.missing = self.missing, {}
        cells_by_key: dict[str, list[Cell]] = {}
        for cell, job in missing.items():
            cells_by_key.setdefault(job.key, []).append(cell)
        jobs = [missing[cells[0]] for cells in cells_by_key.values()]
        # The long jobs go first, so that no worker is left alone with one at the end.
        jobs.sort(key=lambda job: not isinstance(job, Training))
        with task(f"{len(jobs):,} jobs", len(jobs)) as advance:
            for job, outcome in backend(jobs, advance):
                if isinstance(outcome, Failure):
                    for cell in cells_by_key[job.key]:
                        self.failed[cell] = outcome.reason
                        print(f"failed: {cell}: {outcome.reason}", file=sys.stderr)
                else:
                    self._store.keep(job, outcome)
                    for cell in cells_by_key[job.key]:
                        self._look_up(cell)

    def _look_up(self, cell: Cell) -> None:
        job = cell.first_job()
        if isinstance(job, Training) and (agent := self._store.agent(job)) is not None:
            job = cell.measurement(Portable(cell.policy, agent))
        result = None if isinstance(job, Training) else self._store.result(job)
        if result is None:
            self.missing[cell] = job
        else:
            self.finished[cell] = replace(result, policy=cell.policy)
