"""The Gymnasium ids."""

from typing import Any

import gymnasium as gym

from markov_downlink._support.tasks import TASKS, Task

_SCENARIOS = ("paper-saturated", "bursty4", "mixed3", "mixed8", "large64", "rayleigh", "random")
_FLOAT32_SCENARIOS = (
    *("mixed8-k3", "unknown", "unknown-redrawn", "lossy"),
    *("long-memory", "drifting", "rotating"),
)
# Long enough to learn the statistics in, and to see them change. The others have 1,000.
_EPISODE_SLOTS = {"unknown": 2_000, "unknown-redrawn": 2_000, "drifting": 20_000}
_EPISODE_SLOTS |= {task.name: task.slots for task in TASKS.values()}


def id_of(scenario: str) -> str:
    return f"MarkovOnOffDownlink-{scenario.title().replace('-', '')}-v0"


def _keywords_of(task: Task) -> dict[str, Any]:
    """An episode's return is what the task scores."""
    reward = "delivered" if task.saturated else "backlog"
    return {"scenario": task.name, "float32": True, "reward": reward}


ENV_IDS: dict[str, dict[str, Any]] = {
    "MarkovOnOffDownlink-v0": {"scenario": "paper"},
    **{id_of(name): {"scenario": name} for name in _SCENARIOS},
    "MarkovOnOffDownlink-NoBelief-v0": {"scenario": "paper", "hide_belief": True},
    "MarkovOnOffDownlink-Flat-v0": {"scenario": "paper", "flat": True},
    **{id_of(name): {"scenario": name, "float32": True} for name in _FLOAT32_SCENARIOS},
    **{id_of(name): _keywords_of(task) for name, task in TASKS.items()},
}


def register_envs() -> None:
    for env_id, keywords in ENV_IDS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="markov_downlink.scenarios:make_env",
                vector_entry_point="markov_downlink.scenarios:make_vector_env",
                max_episode_steps=_EPISODE_SLOTS.get(keywords["scenario"], 1_000),
                kwargs=keywords,
                # The env checks its own input and call order, quicker than these wrappers do.
                order_enforce=False,
                disable_env_checker=True,
            )
