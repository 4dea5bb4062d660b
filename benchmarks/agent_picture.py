"""Draws docs/images/agent.png, which shows whom the shipped agent and two baselines serve."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from markov_downlink import load_scenario, make_policy
from markov_downlink.baselines.indices._whittle import whittle_index
from markov_downlink.evaluation.reports._figures import png_bytes, tidy

SCENARIO = load_scenario(p01=[0.05, 0.3], p10=[0.05, 0.15], load=0.9)
QUEUES = np.arange(1, 41)
RIVAL_QUEUE, RIVAL_AGE = 8, 1
AGES = np.arange(2, 41)


def beliefs(user: int, ack: np.ndarray, age: np.ndarray) -> np.ndarray:
    network = SCENARIO.network
    stationary, correlation = network.stationary[user], 1 - network.p01[user] - network.p10[user]
    return stationary + ((ack > 0) - stationary) * correlation**age


def main() -> None:
    # User 0's beliefs in rising order: first after an ever older NACK, then after an ever more
    # recent ACK.
    ack, age = np.repeat([-1, 1], AGES.size), np.r_[AGES, AGES[::-1]]
    belief = beliefs(0, ack, age)
    figure = Figure((12, 6), layout="constrained")
    panels = figure.subplot_mosaic(
        [["index", *"abc"], ["index", *"def"]], width_ratios=[1.3, 1, 1, 1]
    )
    for rival_ack, places in ((-1, "abc"), (1, "def")):
        rival_belief = beliefs(1, np.array(rival_ack), np.array(RIVAL_AGE))
        rival = {"ack": rival_ack, "age": RIVAL_AGE, "belief": rival_belief, "queues": RIVAL_QUEUE}
        own = {"ack": ack, "age": age, "belief": belief, "queues": QUEUES[:, None]}
        grid = np.zeros((QUEUES.size, ack.size), int)
        seen = {key: np.dstack([grid + own[key], grid + rival[key]]).reshape(-1, 2) for key in own}
        for name, place in zip(("pretrained", "whittle", "maxweight"), places, strict=True):
            served = make_policy(name, SCENARIO).predict(seen)[0].reshape(grid.shape)
            colours = ListedColormap(["#2166ac", "#f4d9b0"])
            panels[place].pcolormesh(belief, QUEUES, served, cmap=colours, vmin=0, vmax=1)
            feedback = "ACK" if rival_ack > 0 else "NACK"
            panels[place].set_title(f"{name}; user 1 just got {feedback}", fontsize=10)
            panels[place].set(xlabel="user 0's belief", ylabel="user 0's queue")
    axes, network = tidy(panels["index"]), SCENARIO.network
    ack, age = np.r_[-1, ack, 1], np.r_[1, age, 1]
    for user, colour in enumerate(("#2166ac", "#d9922e")):
        belief = beliefs(user, ack, age)
        index = np.vectorize(whittle_index)(belief, age, network.p01[user], network.p10[user])
        label = f"user {user}: p01 = {network.p01[user]}, p10 = {network.p10[user]}"
        axes.plot(belief, index, ".-", color=colour, label=label)
    axes.set(xlabel="belief", ylabel="Whittle index")
    axes.legend(frameon=False, loc="lower right", fontsize=8)
    figure.suptitle(f"Blue: user 0 is served. Sand: user 1, who has {RIVAL_QUEUE} packets.")
    Path(__file__).parents[1].joinpath("docs/images/agent.png").write_bytes(png_bytes(figure))


if __name__ == "__main__":
    main()
