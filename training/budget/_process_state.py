"""Sets the state that a whole process shares, so that a learner's results can be repeated."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

import numpy as np

# Trainings in several threads of a process would draw from the same generators, so they take turns.
_lock = threading.RLock()


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and give torch one thread.

    Afterwards they are all as they were before. This does not import torch. If the block imports
    it, torch is set up at that moment.
    """
    with _lock, ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002

        def set_up(torch: Any) -> None:
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)

        if torch := sys.modules.get("torch"):
            set_up(torch)
        else:
            hook = _AfterImportOfTorch(set_up)
            sys.meta_path.insert(0, hook)
            undo.callback(sys.meta_path.remove, hook)
        yield


class _AfterImportOfTorch:
    """An import hook that calls a function with the module `torch` once that has been imported."""

    def __init__(self, then: Callable[[Any], None]) -> None:
        self._then = then

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or (spec := PathFinder.find_spec(name, path)) is None:
            return None
        loader: Any = spec.loader

        def execute(module: Any) -> None:
            del loader.exec_module
            loader.exec_module(module)
            self._then(module)

        loader.exec_module = execute
        return spec
