"""Loads the policy that a user names as `FILE.py:NAME` or `MODULE:NAME`."""

import functools
import hashlib
import importlib
import inspect
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from markov_downlink._support.errors import InputError, unknown
from markov_downlink.baselines import Policy
from markov_downlink.evaluation.rollouts import Wrapped
from markov_downlink.evaluation.user_code._factory import Factory
from markov_downlink.evaluation.user_code._folder import WorkingFolder
from markov_downlink.evaluation.user_code._guard import Guard
from markov_downlink.evaluation.user_code._modules import Modules, modules_of
from markov_downlink.evaluation.user_code._sources import (
    Program,
    program_in_folder,
    program_installed,
    program_of_file,
)


def names_code(text: str) -> bool:
    """Return whether the text has the form `FILE.py:NAME` or `MODULE:NAME`.

    A bare `FILE.py` counts too, so that the error for it can list the policies in that file.
    """
    where, name = _split(text)
    is_module = all(part.isidentifier() for part in [*where.split("."), name])
    return is_module or where.endswith(".py")


def _split(text: str) -> tuple[str, str]:
    """Split "WHERE:NAME" into the pair (WHERE, NAME). For a bare "FILE.py", NAME is ""."""
    where, _, name = text.rpartition(":")
    return (text, "") if text.endswith(".py") else (where, name)


@dataclass(frozen=True, eq=False)
class OwnCode:
    """A policy that is defined in a user's module, with the source code needed to import it."""

    label: str
    name: str
    program: Program
    # An installed module is imported in the usual way, and is shared with the rest of the process.
    is_installed: bool = False
    # Any other module is imported once in each process for each value of this field.
    import_id: str = ""

    @classmethod
    def read(cls, label: str, path: Path, folder: Path) -> "OwnCode":
        """Read the source code that `label` names, without running it.

        `path` is `label` as a path. A module is looked for in `folder`, and then on Python's path.
        """
        where, name = _split(label)
        if where.endswith(".py"):
            return cls(label, name, program_of_file(Path(_split(str(path))[0])))
        if program := program_in_folder(where, folder):
            return cls(label, name, program)
        return cls(label, name, program_installed(where), is_installed=True)

    @functools.cached_property
    def fingerprint(self) -> str:
        return _digest([self._version, self.program.module, self.name])

    def guard(self) -> Guard:
        """Return a `Guard` that runs this code with its own modules and working folder."""
        module, sources, _ = self.program
        files = [sources[name].path for name in sorted(sources, key=lambda name: name != module)]
        if modules := self._modules():
            return Guard(self.label, files, modules.visible)
        return Guard(self.label, files, _folder_of(module.partition(".")[0]).entered)

    def module(self) -> ModuleType:
        """Import and return the user's module. An error in it becomes a `PolicyError`."""
        modules = self._modules()
        with self.guard().running(may_refuse=False):
            return modules.entry() if modules else importlib.import_module(self.program.module)

    def load(self) -> Any:
        """Return the named policy. Its module is imported only once in each process."""
        module = self.module()
        with self.guard().running(may_refuse=False):
            found = getattr(module, self.name, None)
        if is_policy(found):
            return found
        where, likely = _split(self.label)[0], _likely_names(module)
        if isinstance(found, type):
            raise InputError(
                f"{self.label} is a class: name an instance, derive it from baselines.Policy, or "
                "put @policy_factory on it if it takes the network"
            )
        if not likely:
            raise InputError(f"{where} has no policy: define an index_policy or a function there")
        if not self.name:
            raise InputError(f"write {where}:NAME, with one of {', '.join(likely)}")
        raise InputError(f"{where}: {unknown('policy', self.name, likely)}")

    def __getstate__(self) -> dict[str, Any]:
        """Make the receiver use the source that is sent, even if the module is installed here.

        Another process may not have the module, or may have imported an older version of it.
        """
        return vars(replace(self, is_installed=False))

    @functools.cached_property
    def _version(self) -> str:
        return _digest(sorted((name, source.text) for name, source in self.program.sources.items()))

    def _modules(self) -> Modules | None:
        if self.is_installed or not self.program.sources:
            return None
        return modules_of(self.program, self._version + self.import_id)


@functools.cache
def _folder_of(package: str) -> WorkingFolder:
    """Return the working folder of an installed package, which a process imports only once."""
    return WorkingFolder()


def is_policy(thing: Any) -> bool:
    if isinstance(thing, type):
        return issubclass(thing, Policy)
    return isinstance(thing, Wrapped) or callable(thing) or hasattr(thing, "predict")


def _likely_names(module: ModuleType) -> list[str]:
    """List the names in a module that look like policies, for an error message to suggest.

    Functions that the module only imports, and this package's own classes, are left out.
    """

    def is_likely(thing: Any) -> bool:
        if isinstance(thing, ModuleType) or not is_policy(thing):
            return False
        if isinstance(thing, type):
            return not thing.__module__.startswith("markov_downlink.")
        if inspect.isfunction(thing):
            required = thing.__code__.co_argcount - len(thing.__defaults__ or ())
            return thing.__module__ == module.__name__ and required == 1
        return isinstance(thing, Factory | Wrapped) or hasattr(thing, "predict")

    return [name for name, thing in vars(module).items() if name[0] != "_" and is_likely(thing)]


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
