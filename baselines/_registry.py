"""Finds the baselines, and lists them by name in `BASELINES`.

Every policy class that the `__init__.py` of one of the four folders below imports is a baseline.
Adding a baseline needs no change here.
"""

from collections.abc import Iterable
from types import ModuleType

from markov_downlink.baselines import adaptive, indices, paper, solved
from markov_downlink.baselines.base import CompiledPolicy

FOLDERS = (paper, indices, adaptive, solved)
# Lists and tables show these first, in this order. Any others follow in alphabetical order.
_SHOWN_FIRST = (
    *("rr", "randrr", "qrr", "qrr-online", "qrr-data", "myopic", "random", "whittle", "maxweight"),
    *("queue-whittle", "burst", "overdue", "frame", "best-fixed", "greedy-rr", "ucb", "thompson"),
    *("adaptive", "genie", "optimal"),
)


def find_baselines(folders: Iterable[ModuleType]) -> dict[str, type[CompiledPolicy]]:
    """Return a dictionary from name to class, of the policies that the packages `folders` import.

    The entries are in the order in which lists and tables show the baselines.
    """
    found: dict[str, type[CompiledPolicy]] = {}
    for folder in folders:
        for policy in vars(folder).values():
            if not (isinstance(policy, type) and issubclass(policy, CompiledPolicy)):
                continue
            if "name" not in vars(policy):
                raise TypeError(
                    f"the baseline {_path_of(policy)} has no name of its own: give the class a "
                    'line such as name = "my-policy"'
                )
            if (other := found.setdefault(policy.name, policy)) is not policy:
                raise TypeError(
                    f"the baselines {_path_of(other)} and {_path_of(policy)} are both named "
                    f"{policy.name!r}: give the new one another name"
                )
    order = dict.fromkeys([*_SHOWN_FIRST, *sorted(found)])
    return {name: found[name] for name in order if name in found}


def _path_of(policy: type) -> str:
    return f"{policy.__module__}.{policy.__name__}"


BASELINES = find_baselines(FOLDERS)
