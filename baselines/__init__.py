"""The paper's policies and the classical heuristics, a file each.

`markov_downlink.make_policy` builds any of them by name. The classes here take more arguments.
To the other layers it also offers `CompiledPolicy`, and what a rule may see and use.
"""

from markov_downlink.baselines._as_scores import AsScores
from markov_downlink.baselines._compiled import (
    MEMORY_START,
    NO_ACTION,
    CompiledPolicy,
    Rule,
    fill_all,
    fill_first,
    policy_key,
)
from markov_downlink.baselines._estimates import (
    Bank,
    doubts_of,
    estimates_in,
    first_estimates,
    hidden_chain,
    make_bank,
    update_estimates,
)
from markov_downlink.baselines._genie import Genie
from markov_downlink.baselines._maxweight import queue_times_success
from markov_downlink.baselines._observations import as_mapping, read_observation
from markov_downlink.baselines._own_index import index_policy
from markov_downlink.baselines._policy import Policy
from markov_downlink.baselines._randrr import RandRR
from markov_downlink.baselines._redrawn import Redrawn
from markov_downlink.baselines._registry import BASELINES
from markov_downlink.baselines._rr import RoundRobin
from markov_downlink.baselines._thompson import Thompson
from markov_downlink.baselines._user import Statistics, User, statistics_of, user_of
from markov_downlink.baselines._view import View, age_of, belief_of, was_just_served
from markov_downlink.baselines._whittle_index import (
    index_of_belief,
    index_of_either_sign,
    whittle_index,
)

__all__ = ["Policy", "RandRR", "RoundRobin", "Thompson", "User", "index_policy"]
