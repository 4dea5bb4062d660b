"""Defines `Guard`, which reports an error in a user's code with its file and line."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

from markov_downlink._support.blame import at, described, place_of_definition, place_of_error
from markov_downlink._support.errors import InputError, PolicyError
from markov_downlink.evaluation.user_code._advice import advice_for


class Guard(NamedTuple):
    """Runs a user's code, and turns its exceptions into one-line errors that name its line.

    Attributes:
        label: The name of the policy, which an error shows if no line is known.
        files: The user's source files, starting with the one that they named.
        visible: Returns a context in which the code finds its own modules and working folder.
    """

    label: str
    files: Sequence[str] = ()
    visible: Callable[[], AbstractContextManager[None]] = nullcontext

    @contextmanager
    def running(self, thing: Any = None, may_refuse: bool = True) -> Iterator[None]:
        """Return a context in which to call the user's code.

        An `InputError` means that the policy refuses the network, so it stays an `InputError`,
        unless `may_refuse` is false. Any other exception is a bug, and becomes a plain
        `PolicyError`. If the traceback has no line of the user's code, the message points to the
        definition of `thing`.
        """
        try:
            with self.visible():
                yield
        except PolicyError as error:
            if not isinstance(error, InputError):
                raise
            raise PolicyError(str(error)) from error
        except (Exception, SystemExit) as error:
            where = place_of_error(error, self.files)
            if not isinstance(error, InputError):
                cause = described(error) + advice_for(error, self.files)
                raise self.bug(thing, cause, where) from error
            if not may_refuse:
                raise self.bug(thing, str(error), where) from error
            raise InputError(at(where, str(error))) from error

    def bug(self, thing: Any, cause: str, where: str | None = None) -> PolicyError:
        """Return a `PolicyError` that points to `where`, or else to the definition of `thing`."""
        return PolicyError(at(where or place_of_definition(thing) or self.label, cause))
