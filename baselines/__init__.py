"""The paper's policies and the classical heuristics, a file each.

`markov_downlink.make_policy` builds any of them by name. The classes here take more arguments.
To the other layers it also offers `CompiledPolicy`, and what a rule may see and use.
"""

from markov_downlink.baselines._registry import BASELINES
from markov_downlink.baselines.adaptive import (
    Bank,
    Thompson,
    doubts_of,
    estimates_in,
    first_estimates,
    hidden_chain,
    make_bank,
    update_estimates,
)
from markov_downlink.baselines.base import (
    MEMORY_START,
    NO_ACTION,
    AsScores,
    CompiledPolicy,
    Policy,
    Redrawn,
    Rule,
    Statistics,
    User,
    View,
    age_of,
    as_mapping,
    belief_of,
    fill_all,
    fill_first,
    policy_key,
    read_observation,
    statistics_of,
    user_of,
    was_just_served,
)
from markov_downlink.baselines.indices import (
    Genie,
    index_of_belief,
    index_of_either_sign,
    queue_times_success,
    whittle_index,
)
from markov_downlink.baselines.paper import RandRR, RoundRobin
from markov_downlink.baselines.user_index import index_policy

__all__ = ["Policy", "RandRR", "RoundRobin", "Thompson", "User", "index_policy"]
