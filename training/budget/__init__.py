"""What a learner gets: envs that count their slots against a budget, and hide the statistics.

A learner is a function `learner(task, seed)` that returns a policy. Its `task` is a `BudgetedTask`.
Only `BudgetedTask.make_vec_env` needs the `rl` extra.
"""

from markov_downlink.training.budget._ledger import Ledger, OverBudget
from markov_downlink.training.budget._process_state import repeatable
from markov_downlink.training.budget._task import BudgetedTask

__all__: list[str] = []
