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
from markov_downlink.experiments.sweeps._grid import SweepCell, cells_of, check_code
from markov_downlink.experiments.sweeps._jobs import SweepJob, TrainingJob
from markov_downlink.experiments.sweeps._store import SweepStore
from markov_downlink.experiments.sweeps._tables import Failed, Finished, csv_files


class SweepSummary(NamedTuple):
    """The outcome of a sweep. A cell is one combination of scenario, load, policy and seed.

    `finished` maps each finished cell to its `Result`, and `failed` maps each failed cell to the
    reason. `reused` counts the finished cells that an earlier run had already stored.
    """

    finished: Finished
    failed: Failed
    reused: int


def run_sweep(
    path: Path, folder: Path, jobs: int | None = None, scheduler: str | None = None
) -> SweepSummary:
    """Run the sweep file at `path`, and write its results into `folder`.

    Each combination of a scenario, a load, a policy and a seed is a cell. Cells that the folder
    already holds are reused. `jobs` and `scheduler` are as in `open_backend`.
    """
    sweep = read_sweep_file(path)
    count_jobs(jobs)  # Refuse a bad value even if no cell is missing.
    store = SweepStore(folder)
    cells = cells_of(sweep)
    ledger = _Ledger(cells, store)
    reused = len(ledger.finished)
    if ledger.missing:
        check_code(ledger.missing, path)
        trainings = (job for job in ledger.missing.values() if isinstance(job, TrainingJob))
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
    return SweepSummary(finished, failed, reused)


class _Ledger:
    """Tracks which cells are finished, which have failed, and which still wait for a job.

    A cell counts as finished only when its result has been read back from the store.
    """

    def __init__(self, cells: list[SweepCell], store: SweepStore) -> None:
        self.finished: Finished = {}
        self.failed: Failed = {}
        self.missing: dict[SweepCell, SweepJob] = {}
        self._store = store
        with task("reading stored cells", len(cells)) as advance:
            for cell in cells:
                self._look_up(cell)
                advance(1)

    def run_missing(self, backend: Backend) -> None:
        """Run the next job of each waiting cell. Cells with identical jobs share one run."""
        missing, self.missing = self.missing, {}
        cells_by_key: dict[str, list[SweepCell]] = {}
        for cell, job in missing.items():
            cells_by_key.setdefault(job.key, []).append(cell)
        jobs = [missing[cells[0]] for cells in cells_by_key.values()]
        # Start the long training jobs first, so that the sweep does not end by waiting for one.
        jobs.sort(key=lambda job: not isinstance(job, TrainingJob))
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

    def _look_up(self, cell: SweepCell) -> None:
        """Mark a cell as finished if the store has its result, or else note its next job."""
        job = cell.first_job()
        if isinstance(job, TrainingJob) and (agent := self._store.agent(job)) is not None:
            job = cell.measurement(Portable(cell.policy, agent))
        result = None if isinstance(job, TrainingJob) else self._store.result(job)
        if result is None:
            self.missing[cell] = job
        else:
            self.finished[cell] = replace(result, policy=cell.policy)
