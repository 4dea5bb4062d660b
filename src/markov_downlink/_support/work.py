"""The interface between pieces of work and the backends that run them.

A piece of work holds all the data that it needs, so it can run in a thread, in another process or
on a cluster.
"""

import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from markov_downlink._support import limits
from markov_downlink._support.errors import InputError, PolicyError, whole_number
from markov_downlink._support.progress import Advance


class Work(Protocol):
    """A self-contained piece of work, such as one trial of evolution or one cell of a sweep."""

    def run(self, threads: int, advance: Advance) -> Any:
        """Do the work on up to `threads` threads, and return its result.

        Report progress by calling `advance` with fractions of the work that add up to 1.
        """


class Failure(NamedTuple):
    """What a piece of work gives in place of its result if it fails.

    `reason` is a message of one line. `is_users_bug` is true if the cause is a `PolicyError`, which
    means a bug in a policy that the user wrote.
    """

    reason: str
    is_users_bug: bool = False


# A backend runs pieces of work. As each one ends, it yields the piece with its result or `Failure`.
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
    """Run a piece of work, and return its result, or a `Failure` if it raises an exception."""
    try:
        return work.run(threads, advance)
    except PolicyError as error:
        return Failure(str(error), is_users_bug=True)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return failure_from(error)


def failure_from(error: BaseException) -> Failure:
    """Return a `Failure` that describes an unexpected exception.

    Its `reason` is one line, such as "KeyError: 'a' (in plots.py, line 3)". The file and line are
    those at which the exception was raised, and are left out if it has no traceback. `is_users_bug`
    is always false.
    """
    reason = " ".join(f"{type(error).__name__}: {error}".split())
    for frame in traceback.extract_tb(error.__traceback__)[-1:]:
        reason += f" (in {Path(frame.filename).name}, line {frame.lineno})"
    return Failure(reason)
