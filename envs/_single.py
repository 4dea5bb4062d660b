"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from markov_downlink._support.arrays import Bools, Ints
from markov_downlink._support.compiler.jit import without_dispatch
from markov_downlink._support.errors import InputError, one_of, whole_number
from markov_downlink.envs._interface import Interface, Observation
from markov_downlink.envs._network import Network
from markov_downlink.envs._random import key_from_seed
from markov_downlink.envs._seeding import FollowsNpRandom
from markov_downlink.envs._simulator import DrawNetwork, Simulator
from markov_downlink.envs._step import Blocks, step_all_servers, step_one
from markov_downlink.envs.rendering import RENDER_FPS, RENDER_MODES, Renderer

_INT8, _INT64, _FLOAT32 = np.dtype(np.int8), np.dtype(np.int64), np.dtype(np.float32)
_SOME_START = Blocks.SOME_START.value
_step_one, _step_servers = without_dispatch(step_one), without_dispatch(step_all_servers)


class MarkovDownlinkEnv(FollowsNpRandom, gym.Env[Observation, Any]):
    """A base station serves N users over Markov ON/OFF channels that it cannot measure.

    In each slot it sends to one user, or to K if it has K `servers`. It gets an ACK if the packet
    gets through: if that channel is ON, or else by `success_on` and `success_off`. A data packet
    leaves its queue on ACK. Then arrivals join, beliefs update and the channels move. For one
    seed, channels, losses and arrivals do not depend on the actions.

    ## Observations

    A `Dict` of arrays of shape `(N,)`. The true channel state is not among them.

    | key    | dtype   | meaning                                                          |
    |--------|---------|------------------------------------------------------------------|
    | ack    | int8    | the user's last feedback: 1 ACK, -1 NACK, 0 none yet             |
    | age    | int64   | slots since it was last used; 1 after its slot, and at the start |
    | belief | float32 | ω, the probability that its channel is ON in the coming slot     |
    | queues | int64   | packets waiting; always 1 in a saturated network                 |

    An env that draws its network at each reset adds `arrival_rates`, `p01` and `p10`. With
    `known_statistics=False` there are only `ack`, `age` and `queues`.

    ## Actions

    `Discrete(2N + 1)`: n sends data to user n, N + n sends it a dummy packet, and 2N idles.
    Data for an empty queue acts as a dummy. With K servers it is `MultiDiscrete`, K of those
    codes. Of two for one user the first counts, and the second idles.

    ## Rewards

    With the network's weights w, and the queues U that the slot leaves:

    - "delivered": w of each user whose packet was delivered;
    - "backlog": -Σ w U;
    - "drift": the fall of Σ w U² / 2 over the slot.

    ## Start

    Channels are stationary. Queues are empty, unless the network has `initial_queues`.

    ## End

    Never. `gym.make` truncates after `max_episode_steps`, 1,000 unless given.

    ## Arguments

    `gym.make` takes the keys of a scenario (`p01`, `p10`, `n_users`, `arrival_rates`, `load`,
    `saturated`, `weights` and so on) and builds `network` from them. It passes on:

    - reward: "delivered", "backlog" or "drift".
    - data_only: the action space is `Discrete(N)`, data packets alone.
    - scores: the action is a `Box` of N scores, and the K highest get data. Ties go to the least
      recently used user. Scores beyond the box's ends, -1 and 1, are ranked as they are.
    - hide_belief: the observation has no `belief`.
    - flat: the observation is one float32 `Box`: the arrays end to end, keys in alphabetical order.
    - float32: every array of the `Dict` is float32. Set it for training: libraries that normalise
      or join the arrays cast the result back to integers, in silence.
    - reveal_state: `info["channel_state"]` holds the states in which the slot was played; after
      `reset`, those of the slot before the first.
    - render_mode: "ansi", "rgb_array" or "human".
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self, network: Network | DrawNetwork, render_mode: str | None = None, **options: Any
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._simulator = Simulator(network)
        self._interface = Interface(self._simulator, **options)
        self._renderer = Renderer(render_mode, self._simulator) if render_mode else None
        self._has_reset = False
        self.observation_space = self._interface.observation_space()
        self.action_space = self._interface.actions.space()
        # The actions that need no closer look.
        self._n_plain_codes = int(getattr(self.action_space, "n", 0))

    @property
    def network(self) -> Network:
        """The network of the current episode."""
        return self._simulator.networks[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, and got {sorted(options)}")
        seed = None if seed is None else whole_number("seed", seed, 0, 2**128)
        super().reset(seed=seed)
        if seed is None and self._needs_seed:
            seed = self._own_seed()
        if seed is not None:
            self._simulator.seed([0], [key_from_seed(seed)])
        self._simulator.reset()
        self._has_reset, self._needs_seed = True, False
        if self._renderer:
            self._renderer.restart()
        info = {}
        if self._interface.reveal_state:
            info["channel_state"] = self._simulator.states_before_start(np.arange(1))[0]
        return self._interface.observe(), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulator, interface = self._simulator, self._interface
        if type(action) not in (int, np.int64) or not 0 <= action < self._n_plain_codes:
            action = interface.actions.read(action)[0]
        if not self._has_reset:
            raise gym.error.ResetNeeded("call reset() before step()")
        info = {"channel_state": simulator.channel_states()[0]} if interface.reveal_state else {}
        if simulator.servers > 1:
            return *self._step_servers(action), False, False, info
        n_users = simulator.n_users
        ack, age = np.empty(n_users, _INT8), np.empty(n_users, _INT64)
        belief, queues = np.empty(n_users, _FLOAT32), np.empty(n_users, _INT64)
        reward = _step_one(
            simulator.state, simulator.clock, interface.reward, action, ack, age, belief, queues
        )
        simulator.clock += 1
        if self._renderer:
            self._renderer.note(action)
        arrays: Observation = {"ack": ack, "age": age, "belief": belief, "queues": queues}
        observation = arrays if interface.is_plain else interface.present(arrays)
        return observation, reward, False, False, info

    def _step_servers(self, codes: Ints) -> tuple[Observation, float]:
        simulator, interface, reward = self._simulator, self._interface, np.empty(1)
        _step_servers(
            simulator.state, simulator.clock, interface.reward, _SOME_START, codes[None], reward
        )
        simulator.clock += 1
        if self._renderer:
            self._renderer.note(codes)
        return interface.observe(), float(reward[0])

    def action_masks(self) -> Bools:
        """The actions worth taking, for `MaskablePPO`: all but data for an empty queue.

        With `data_only`, all are allowed while no packet waits.
        """
        mask: Bools = self._interface.actions.masks()[0]
        return mask

    def render(self) -> Any:
        """The latest slots: true channel states, beliefs, feedback and queues."""
        return self._renderer.render() if self._renderer else None

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()
