"""Runs a user's own code as a policy.

This package finds the code, reads it so that it can be sent to other machines, imports it, and
reports its errors with the user's file and line.
"""

from markov_downlink.evaluation.user_code._code import OwnCode, is_policy, names_code
from markov_downlink.evaluation.user_code._factory import Factory, policy_factory
from markov_downlink.evaluation.user_code._guard import Guard
from markov_downlink.evaluation.user_code._playing import (
    AsPolicy,
    GuardedPolicy,
    for_each_draw,
    with_own_surroundings,
)

__all__: list[str] = []
