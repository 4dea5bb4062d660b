"""Opens a Dask cluster as a backend. Dask is optional, so it is imported only on use."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from markov_downlink._support.errors import require_extra
from markov_downlink._support.work import Backend

_SILENT = logging.CRITICAL + 1
# These loggers print a traceback for errors that we already report in one line.
_NOISY_LOGGERS = ("distributed", "distributed.client")


@contextmanager
def cluster_backend(address: str, most_jobs: int | None) -> Iterator[Backend]:
    """Connect to the Dask scheduler at `address`, and submit up to `most_jobs` jobs at a time.

    Afterwards the caller's logging, Dask settings and default client are as they were before.
    """
    require_extra("cluster", "--scheduler")
    with _keeping_chosen_log_levels():
        from markov_downlink.experiments.jobs._dask import dask_backend

    with _silencing_dask(), dask_backend(address, most_jobs) as backend:
        yield backend


@contextmanager
def _keeping_chosen_log_levels() -> Iterator[None]:
    """Restore the log levels that the caller has set, as the first import of Dask replaces some."""
    with ExitStack() as undo:
        for logger in list(logging.root.manager.loggerDict.values()):
            if isinstance(logger, logging.Logger) and logger.level not in (logging.NOTSET, _SILENT):
                undo.callback(logger.setLevel, logger.level)
        yield


@contextmanager
def _silencing_dask() -> Iterator[None]:
    with ExitStack() as undo:
        for logger in map(logging.getLogger, _NOISY_LOGGERS):
            # If a call in another thread has silenced it, that call knows the level to restore.
            if logger.level != _SILENT:
                undo.callback(logger.setLevel, logger.level)
                logger.setLevel(_SILENT)
        yield
