"""What a policy's name means, read into memory so that it can travel to another machine."""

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
    """One of Stable-Baselines3's. Loading it runs its code."""

    content: bytes

    def load(self) -> Any:
        return _model_in(self.content)


@dataclass(frozen=True, eq=False)
class Portable:
    """It pickles, and `runnable` takes it on a machine that has none of its files."""

    label: str
    source: str | Agent | Zip | OwnCode

    @functools.cached_property
    def fingerprint(self) -> str:
        """A baseline's name, or a digest of an agent's weights, a zip, or a user's source."""
        if isinstance(self.source, Agent):
            return agent_digest(self.source)
        if isinstance(self.source, Zip):
            return hashlib.sha256(self.source.content).hexdigest()
        return self.source if isinstance(self.source, str) else self.source.fingerprint

    def check(self) -> None:
        """Imports a user's code, so that a wrong name or a bug shows before any work."""
        if isinstance(self.source, OwnCode):
            self.source.load()


def portable(
    policy: str | os.PathLike[str], folder: Path | None = None, *, allow_pickle: bool = False
) -> Portable:
    """The policy of that name, read and checked. Paths and modules count from `folder`.

    Raises `InputError` if there is no such policy, and `PolicyError` if its code fails to import.
    An SB3 zip needs `allow_pickle`.
    """
    found = read_policy(policy, folder, allow_pickle)
    found.check()
    return found


def read_policy(
    policy: str | os.PathLike[str], folder: Path | None = None, allow_pickle: bool = False
) -> Portable:
    """As `portable`, but it imports nothing."""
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

        load_zip(path)  # so that an error names the user's file
        return Portable(name, Zip(path.read_bytes()))
    if is_there or looks_like_path(name):
        return Portable(name, load_agent(path))
    raise unknown("policy", name, [*POLICY_NAMES, *_FORMS])


def looks_like_path(name: str) -> bool:
    """And not like a misspelt name."""
    written = path_from(Path(), name)
    return bool(written.suffix) or len(written.parts) > 1


def agent_digest(agent: Agent) -> str:
    """Of what it does, and not of where it came from."""
    behaviour = {key: agent.description[key] for key in ("architecture", "features", "handover")}
    weights = {name: array_digest(values) for name, values in agent.weights.items()}
    return digest(behaviour | agent.trained_on | {"weights": weights})


@functools.lru_cache(maxsize=8)
def _model_in(content: bytes) -> Any:
    from markov_downlink.agents import load_zip

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.zip")
        path.write_bytes(content)
        return load_zip(path)
