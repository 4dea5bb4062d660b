"""Work that carries all that it needs, so that it can run anywhere, and how it may fail."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError, PolicyError, whole_number
from markov_downlink._support.progress import Advance


class Work(Protocol):
    def run(self, threads: int, advance: Advance) -> Any:
        """`advance` takes shares of the work, 1 in all."""


class Failure(NamedTuple):
    reason: str
    is_users_bug: bool = False


# Yields each piece of work as it ends, with what it returned or a `Failure`.
Backend = Callable[[Sequence[Any], Advance], Iterator[tuple[Any, Any]]]


def count_jobs(jobs: int | None) -> int:
    """Return `jobs` after checking it, or by default the number of cores that we may use.

    The default respects the CPU affinity of the process and the CPU quota of a container.
    """
    if jobs is not None:
        return whole_number("jobs", jobs, 1, limits.MAX_JOBS)
    from loky import cpu_count  # Imported here so that `--help` and `gym.make` do not wait for it.

    return int(cpu_count())


def outcome_of(work: Work, threads: int, advance: Advance) -> Any:
    try:
        return work.run(threads, advance)
    except PolicyError as error:
        return Failure(str(error), is_users_bug=True)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return failure_from(error)


def failure_from(error: BaseException) -> Failure:
    reason = " ".join(f"{type(error).__name__}: {error}".split())
    for frame in traceback.extract_tb(error.__traceback__)[-1:]:
        reason += f" (in {Path(frame.filename).name}, line {frame.lineno})"
    return Failure(reason)
