"""The shipped scores: every baseline's, and any that were sent in for the leaderboard."""

import functools
from pathlib import Path

from markov_downlink.experiments.suite._results import Score, groups_of, score_of, sees_state

SCORES = Path(__file__).with_name("scores")


@functools.cache
def shipped_scores() -> list[Score]:
    return ranked([Score.load(path) for path in sorted(SCORES.glob("*.json"))])


def ranked(scores: list[Score]) -> list[Score]:
    """Best first, and last those that see the state."""
    return sorted(scores, key=lambda one: (sees_state(one), -one.score))


def rivals_of(scored: Score) -> list[Score]:
    """On its tasks and its runs alone. Left out are itself, and those that play none of them."""
    rivals = []
    for rival in shipped_scores():
        played = {
            task.name: [one.first(groups_of(scored.quick)) for one in rival[task.name].played]
            for task in scored.tasks
        }
        plays_any = any(one.figures for seeds in played.values() for one in seeds)
        if plays_any and rival.fingerprints != scored.fingerprints:
            is_same_scope = scored.whole_suite and not scored.quick
            rivals.append(
                rival
                if is_same_scope
                else score_of(rival.policy, rival.fingerprints, played, scored.quick)
            )
    return ranked(rivals)
