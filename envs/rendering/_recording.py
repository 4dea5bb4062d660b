"""Records an episode's actions, and replays them on a second simulator when a frame is needed.

A step of the env then only has to store its action. This matters because Stable-Baselines3 makes
every env with the render mode `rgb_array`, but rarely asks for a frame.
"""

import numpy as np

from markov_downlink._support.arrays import Ints
from markov_downlink._support.compiler.jit import kernel
from markov_downlink.envs._simulator import Simulator
from markov_downlink.envs._slot import admit_arrivals, age_beliefs, draw_arrivals, transmit_once
from markov_downlink.envs._state import State
from markov_downlink.envs.rendering._timeline import SLOTS_SHOWN, Timeline

_MOST_ACTIONS_KEPT = 2**14


class Recording:
    """The actions of one episode, from which its `Timeline` is computed on demand."""

    def __init__(self, simulator: Simulator) -> None:
        """Begin to record the episode that `simulator` has just started."""
        self._network, self._key = simulator.networks[0], simulator.keys[0]
        self._episode = int(simulator.episodes[0]) - 1
        self._actions: list[int | Ints] = []
        self._replay: tuple[Simulator, Timeline] | None = None

    def note(self, action: int | Ints) -> None:
        """Store the action of one slot. When many are stored, replay them and then drop them."""
        self._actions.append(action)
        if len(self._actions) == _MOST_ACTIONS_KEPT:
            self.timeline()

    def timeline(self) -> Timeline:
        """Replay the actions stored since the last call, and return the updated timeline."""
        simulator, timeline = self._replay = self._replay or self._start_replay()
        actions, self._actions = (
            np.array(self._actions, np.int64).reshape(-1, simulator.servers),
            [],
        )
        unseen, shown = actions[:-SLOTS_SHOWN], actions[-SLOTS_SHOWN:]
        timeline.n_delivered += _play(simulator, unseen)
        timeline.n_played += len(unseen)
        timeline.catch_up(simulator)
        for codes in shown:
            is_on = simulator.channel_states()[0]
            has_packet = simulator.state.queues > 0
            timeline.n_delivered += _play(simulator, codes[None])
            timeline.add_slot(simulator, codes, is_on, has_packet)
        return timeline

    def _start_replay(self) -> tuple[Simulator, Timeline]:
        simulator = Simulator(self._network)
        simulator.seed([0], [self._key], self._episode)
        simulator.reset()
        return simulator, Timeline(simulator)


def _play(simulator: Simulator, actions: Ints) -> int:
    """Play a slot for each row of `actions`, and return the number of packets delivered."""
    delivered = _play_slots(simulator.state, simulator.clock, actions)
    simulator.clock += len(actions)
    return delivered


@kernel
def _play_slots(state: State, first: int, actions: Ints) -> int:
    delivered = 0
    for clock in range(first, first + len(actions)):
        for action in actions[clock - first]:
            delivered += transmit_once(state, 0, clock, clock, action)
        draw_arrivals(state, 0, clock)
        admit_arrivals(state)
        age_beliefs(state)
    return delivered
