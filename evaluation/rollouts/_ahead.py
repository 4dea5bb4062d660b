"""Compiles the last of many rollouts in other processes, while this one compiles the first.

A helper only fills the cache. If it cannot start, or dies, a rollout compiles when it is needed.
"""

import contextlib
import copy
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence

from markov_downlink._support.cache import can_store_kernels
from markov_downlink.baselines import CompiledPolicy
from markov_downlink.envs import Network
from markov_downlink.evaluation.rollouts._players import CompiledPlayer

Game = tuple[CompiledPolicy, Network]

# A helper compiles the slot rule again, which takes as long as about this many rollouts.
_ROLLOUTS_A_HELPER = 4
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


@contextlib.contextmanager
def compiling_ahead(games: Sequence[Game], jobs: int) -> Iterator[None]:
    """`games` have our own policies, in the order in which they will be played."""
    # A slow rule tends to be a long one, which should start early.
    missing = sorted(_missing(games)[::-1] if jobs > 1 else [], key=lambda game: -game[0].effort)
    count = min(jobs - 1, len(missing) // _ROLLOUTS_A_HELPER)
    with contextlib.ExitStack() as helpers:
        with contextlib.suppress(OSError):
            for first in range(count if count and sys.executable and can_store_kernels() else 0):
                helper = helpers.enter_context(_start(missing[first::count]))
                helpers.callback(helper.kill)
        yield


def serve() -> None:
    for game in pickle.load(sys.stdin.buffer):
        # This fails, and so ends the helper, once its parent has died.
        os.write(1, b".")
        _player(game).advance(0)


def _player(game: Game) -> CompiledPlayer:
    return CompiledPlayer(*game, 0, range(1))


def _missing(games: Sequence[Game]) -> list[Game]:
    """The first game of each rollout that is not yet compiled."""
    found: dict[object, Game] = {}
    for policy, network in games:
        # `rebuild` would not pickle. A drawn network that needs another rule compiles it later.
        example = copy.copy(policy)
        example.rebuild = None
        if not (player := _player((example, network))).is_compiled:
            found.setdefault(player.rollout, (example, network))
    return list(found.values())


def _start(games: list[Game]) -> "subprocess.Popen[bytes]":
    # A pipe would hold us up until the helper had started.
    with tempfile.TemporaryFile() as file:
        # An empty entry is the working folder, where a user's random.py would hide Python's.
        pickle.dump([entry for entry in sys.path if entry], file)
        pickle.dump(games, file)
        file.seek(0)
        command = [sys.executable, "-P", "-c", _PROGRAM]
        return subprocess.Popen(
            command, stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
