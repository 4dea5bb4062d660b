"""Finds an observation's place in the tables of a solved policy."""

from markov_downlink._support.arrays import Floats, Ints
from markov_downlink._support.compiler.jit import inlined
from markov_downlink.baselines.base import View, age_of, was_just_served
from markov_downlink.bounds import BeliefLayout, node_of


@inlined
def belief_state(layout: BeliefLayout, view: View) -> int:
    depths, starts, strides, teams = layout
    last = served_last(view) if teams.shape[1] == 1 else _team_served_last(teams, view)
    state: int = starts[last]
    for user in range(view.ack.size):
        ack, age = view.ack[user], age_of(view, user)
        node = int(ack > 0) if user in teams[last] else node_of(depths, user, ack, age)
        state += strides[last, user] * node
    return state


@inlined
def _team_served_last(teams: Ints, view: View) -> int:
    last = most = 0
    for team in range(len(teams)):
        served = 0
        for user in teams[team]:
            served += was_just_served(view, user)
        last, most = (team, served) if served > most else (last, most)
    return last


@inlined
def served_last(view: View) -> int:
    last = 0
    for user in range(1, view.ack.size):
        if view.ack[user] and (not view.ack[last] or view.last_used[user] > view.last_used[last]):
            last = user
    return last


@inlined
def strength_of(fading: Floats, view: View, user: int) -> float:
    """What is left of a user's last feedback: 1 for a fresh ACK, -1 for a fresh NACK."""
    strength: float = view.ack[user] * fading[user] ** max(age_of(view, user) - 1, 0)
    return strength


@inlined
def locate(nodes: Floats, point: float) -> tuple[int, float]:
    """The node at or before `point`, and the share of the way from it to the next."""
    node = 0
    while node < nodes.size - 2 and nodes[node + 1] <= point:
        node += 1
    return node, (point - nodes[node]) / (nodes[node + 1] - nodes[node])
