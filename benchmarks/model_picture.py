"""Draws docs/images/model.png: how a belief follows the feedback, and the regions with loads."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markov_downlink import bounds, load_scenario
from markov_downlink.evaluation.reports._figures import png_bytes, tidy

NETWORK = load_scenario("paper").network
BLUE, GREEN, RED, GREY = "#2166ac", "#1b7837", "#c0392b", "#555555"
SLOTS, SERVED_IN = 24, (2, 3, 4, 14)
SEED = 65  # chosen so that the feedback is ACK, ACK, NACK and ACK
REGIONS = (
    (bounds.IdealRegion, "ideal: sees the true states", {"color": GREY, "linestyle": ":"}),
    (bounds.OuterBound, "outer bound", {"color": RED}),
    (bounds.RelaxedBound, "relaxed bound", {"color": "#e08214", "linestyle": "--"}),
    (bounds.ExactRegion, "capacity region (exact)", {"color": "black"}),
    (bounds.InnerBound, "inner bound", {"color": BLUE}),
    (bounds.BlindRegion, "blind: ignores feedback", {"color": GREY, "linestyle": "-."}),
)


def play(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return user 0's belief at the start of each slot, and whether its channel was ON."""
    env = gym.make("MarkovOnOffDownlink-PaperSaturated-v0", reveal_state=True)
    observation, _ = env.reset(seed=seed)
    beliefs, is_on = [], []
    for slot in range(SLOTS):
        beliefs.append(observation["belief"][0])
        observation, *_, info = env.step(0 if slot in SERVED_IN else 1)
        is_on.append(info["channel_state"][0])
    return np.array(beliefs), np.array(is_on, bool)


def point_at(axes: Axes, text: str, point: tuple, place: tuple, colour: str = GREY) -> None:
    arrow = {"arrowstyle": "-", "color": colour, "linewidth": 0.8, "shrinkB": 5}
    axes.annotate(text, point, place, color=colour, arrowprops=arrow, va="center")


def draw_belief(axes: Axes) -> None:
    beliefs, is_on = play(SEED)
    served = np.isin(np.arange(SLOTS), SERVED_IN)
    axes.axhline(NETWORK.stationary[0], color=GREY, linestyle=":", linewidth=1)
    axes.plot(beliefs, ".-", color=BLUE, label="belief")
    for chosen, marker, colour, label in (
        (served & is_on, "^", GREEN, "served: ACK"),
        (served & ~is_on, "v", RED, "served: NACK"),
    ):
        slots = np.flatnonzero(chosen)
        axes.plot(slots, beliefs[slots], marker, color=colour, markersize=10, label=label)
    axes.bar(np.flatnonzero(is_on), 0.05, 1, color="#a6dba0", label="truly ON (hidden)")
    point_at(axes, "after an ACK: 1 − p10", (3, beliefs[3]), (0.5, 0.9))
    point_at(axes, "after a NACK: p01", (5, beliefs[5]), (7, 0.14))
    point_at(axes, "not served:\nback towards π", (7, beliefs[7]), (9.5, 0.31))
    axes.text(SLOTS - 0.7, 0.48, "π = 0.5", color=GREY, ha="right", va="top")
    axes.set(xlim=(-0.5, SLOTS - 0.5), ylim=(0, 1.1), title="One user's belief")
    axes.set(xlabel="slot", ylabel="probability that the channel is ON")
    axes.legend(frameon=False, loc="upper right", ncols=2, fontsize=9)


def draw_regions(axes: Axes) -> None:
    shares = np.linspace(0, 1, 121)
    for region, label, style in REGIONS:
        edge = np.array([region(NETWORK).boundary([share, 1 - share]) for share in shares])
        axes.plot(*edge.T, label=label, linewidth=1.5, **style)
        if region is bounds.InnerBound:
            axes.fill(*np.vstack([edge, [0, 0]]).T, color=BLUE, alpha=0.1, linewidth=0)
    axes.plot([0, 0.4], [0, 0.4], color=GREEN, linewidth=1)
    axes.text(0.405, 0.405, "equal rates", color=GREEN)
    for load, place in ((0.5, (0.2, 0.11)), (1, (0.2, 0.325))):
        rates = load_scenario("paper", load=load).network.arrival_rates
        axes.plot(*rates, "o", color=GREEN)
        point_at(axes, f"load {load}", tuple(rates), place, GREEN)
    axes.set(xlim=(0, 0.7), ylim=(0, 0.7), aspect="equal", title="The regions, and load")
    axes.set(xlabel="user 0's rate (packets per slot)", ylabel="user 1's rate (packets per slot)")
    axes.legend(frameon=False, loc="upper right", fontsize=9)


def main() -> None:
    figure = Figure((11, 5.2), layout="constrained")
    left, right = map(
        tidy, figure.subplots(1, 2, width_ratios=[1.15, 1], gridspec_kw={"wspace": 0.06})
    )
    draw_belief(left)
    draw_regions(right)
    Path(__file__).parents[1].joinpath("docs/images/model.png").write_bytes(png_bytes(figure))


if __name__ == "__main__":
    main()
