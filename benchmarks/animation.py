"""Draws the README's animation: python benchmarks/animation.py"""

from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import markov_downlink

TARGET = Path(__file__).parents[1] / "docs" / "images" / "timeline.gif"
WARM_UP, FRAMES, MILLISECONDS_PER_FRAME, COLOURS = 60, 26, 260, 32


def play():
    env = gym.make("MarkovOnOffDownlink-Mixed3-v0", render_mode="rgb_array")
    policy = markov_downlink.make_policy("maxweight", env.unwrapped.network)
    observation, _ = env.reset(seed=1)
    state = None
    for slot in range(WARM_UP + FRAMES):
        action, state = policy.predict(observation, state)
        observation, *_ = env.step(action)
        if slot >= WARM_UP:
            yield env.render()


def commonest_colours(frames):
    """Return a palette of the most common colours. Flat areas stay exact, so the file is small."""
    counted = sorted(Image.fromarray(np.vstack(frames[::6])).getcolors(2**24), reverse=True)
    palette = Image.new("P", (1, 1))
    palette.putpalette([level for _, colour in counted[:COLOURS] for level in colour])
    return palette


def main():
    frames = list(play())
    palette = commonest_colours(frames)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    options = {"duration": MILLISECONDS_PER_FRAME, "loop": 0, "optimize": False}
    first.save(TARGET, save_all=True, append_images=rest, **options)
    print(f"{TARGET.name}: {TARGET.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
