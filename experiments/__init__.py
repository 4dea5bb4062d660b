"""The long-running commands that write a folder: benchmark, reproduce, score, sweep and train.

`jobs/` runs their work in parallel, on this machine or on a Dask cluster.
"""

from typing import TYPE_CHECKING

from markov_downlink._support.lazy import on_first_use as _on_first_use

if TYPE_CHECKING:
    from markov_downlink.experiments._train import chosen_settings, train, train_with


__all__: list[str] = []

if not TYPE_CHECKING:
    __getattr__ = _on_first_use(__name__)
