"""Runs a user's code, so that its errors show their line."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

from markov_downlink._support.blame import at, described, place_of_definition, place_of_error
from markov_downlink._support.errors import InputError, PolicyError
from markov_downlink.evaluation.user_code._advice import advice_for


class Guard(NamedTuple):
    label: str
    files: Sequence[str] = ()  # The user's source files, with the one that they named first.
    visible: Callable[[], AbstractContextManager[None]] = nullcontext

    @contextmanager
    def running(self, thing: Any = None, may_refuse: bool = True) -> Iterator[None]:
        """An `InputError` stays one, as a refusal. All else becomes a plain `PolicyError`.

        If no line of the user's is in the traceback, the definition of `thing` is shown.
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
        return PolicyError(at(where or place_of_definition(thing) or self.label, cause))
