"""Reads the policy that a name refers to into memory, so that it can be sent to another machine."""

import functools
import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from markov_downlink._support.digests import array_digest, digest
from markov_downlink._support.errors import InputError, unknown
from markov_downlink._support.settings_files import path_from
from markov_downlink.agents import SHIPPED, Agent, load_agent
from markov_downlink.baselines import BASELINES
from markov_downlink.evaluation.user_code import OwnCode, names_code

POLICY_NAMES = (*BASELINES, *SHIPPED)
_FORMS = ("rr:M", "the path of an agent", "FILE.py:NAME", "MODULE:NAME")


class Zip(NamedTuple):
    """The content of a Stable-Baselines3 zip file. Loading it runs the pickled code inside."""

    content: bytes

    def load(self) -> Any:
        return _model_in(self.content)


@dataclass(frozen=True, eq=False)
class Portable:
    """A policy together with the content of its files, so that it can be pickled and sent.

    `runnable` can build it on a machine that has none of those files. If `source` is a string, it
    is the name of a baseline.
    """

    label: str
    source: str | Agent | Zip | OwnCode

    @functools.cached_property
    def fingerprint(self) -> str:
        """A string that identifies the policy's content.

        It is the name of a baseline, or a digest of an agent's weights, a zip or a user's source.
        """
        if isinstance(self.source, Agent):
            return agent_digest(self.source)
        if isinstance(self.source, Zip):
            return hashlib.sha256(self.source.content).hexdigest()
        return self.source if isinstance(self.source, str) else self.source.fingerprint

    def check(self) -> None:
        """Import a user's code now, so that a wrong name or a bug is reported before any work."""
        if isinstance(self.source, OwnCode):
            self.source.load()


def portable(
    policy: str | os.PathLike[str], folder: Path | None = None, *, allow_pickle: bool = False
) -> Portable:
    """Read the policy with this name or path into a `Portable`, and check that it can be loaded.

    Relative paths and modules are looked up in `folder`. An SB3 zip needs `allow_pickle`. This
    raises `InputError` if there is no such policy, and `PolicyError` if its code fails to import.
    """
    found = read_policy(policy, folder, allow_pickle)
    found.check()
    return found


def read_policy(
    policy: str | os.PathLike[str], folder: Path | None = None, allow_pickle: bool = False
) -> Portable:
    """Read a policy as `portable` does, but do not import a user's code."""
    name = os.fspath(policy)
    if name in SHIPPED:
        return Portable(name, load_agent(SHIPPED[name]))
    family, _, size = name.partition(":")
    if name in BASELINES or (family == "rr" and size.isdecimal() and size.strip("0")):
        return Portable(name, name)
    path = Path(name) if folder is None else path_from(folder, name)
    is_there = bool(name) and os.path.exists(path)  # noqa: PTH110, as Path.exists may raise
    if family == "rr" and not is_there and not size.isdecimal():
        raise InputError(f"policy {name!r}: write rr:M with a whole number M, such as rr:2")
    if names_code(name) and (not is_there or (path.suffix == ".py" and path.is_file())):
        return Portable(name, OwnCode.read(name, path, folder or Path()))
    if allow_pickle and path.suffix == ".zip":
        from markov_downlink.agents import load_zip

        load_zip(path)  # Load it here, so that an error names the user's file and not a copy.
        return Portable(name, Zip(path.read_bytes()))
    if is_there or looks_like_path(name):
        return Portable(name, load_agent(path))
    raise unknown("policy", name, [*POLICY_NAMES, *_FORMS])


def looks_like_path(name: str) -> bool:
    """Return whether a name has a suffix or a folder, and so is probably meant as a path."""
    written = path_from(Path(), name)
    return bool(written.suffix) or len(written.parts) > 1


def agent_digest(agent: Agent) -> str:
    """Return a digest of all that decides an agent's behaviour, without its training history."""
    behaviour = {key: agent.description[key] for key in ("architecture", "features", "handover")}
    weights = {name: array_digest(values) for name, values in agent.weights.items()}
    return digest(behaviour | agent.trained_on | {"weights": weights})


@functools.lru_cache(maxsize=8)
def _model_in(content: bytes) -> Any:
    """Load the SB3 model from the bytes of a zip file."""
    from markov_downlink.agents import load_zip

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.zip")
        path.write_bytes(content)
        return load_zip(path)
