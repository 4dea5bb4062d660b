"""Loads the scores that come with the package, to show them beside a new score.

They are the rows of the leaderboard: every baseline, and any policy that was contributed.
"""

import functools
from pathlib import Path

from markov_downlink.experiments.suite._results import Score, groups_of, score_of, sees_state

SCORES = Path(__file__).with_name("scores")


@functools.cache
def shipped_scores() -> list[Score]:
    return ranked([Score.load(path) for path in sorted(SCORES.glob("*.json"))])


def ranked(scores: list[Score]) -> list[Score]:
    """Sort scores with the best first. Policies that see the true channel states come last."""
    return sorted(scores, key=lambda one: (sees_state(one), -one.score))


def rivals_of(scored: Score) -> list[Score]:
    """Return the scores that come with the package, best first, to compare `scored` with.

    They are computed again on only the tasks and runs that `scored` covers. The scored policy
    itself is left out, and so is any policy that can play none of these tasks.
    """
    rivals = []
    for rival in shipped_scores():
        runs_by_task = {
            task.name: [one.first(groups_of(scored.quick)) for one in rival[task.name].played]
            for task in scored.tasks
        }
        plays_any = any(one.figures for seeds in runs_by_task.values() for one in seeds)
        if plays_any and rival.fingerprints != scored.fingerprints:
            is_same_scope = scored.whole_suite and not scored.quick
            rivals.append(
                rival
                if is_same_scope
                else score_of(rival.policy, rival.fingerprints, runs_by_task, scored.quick)
            )
    return ranked(rivals)
