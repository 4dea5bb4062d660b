"""Connects an env's episodes to Gymnasium's `np_random` and `np_random_seed`."""

import numpy as np


class FollowsNpRandom:
    """A mixin that lets an env take its seed from `np_random`.

    Episodes come from the keys of our own random streams. They do not come from draws of
    `np_random`, because a wrapper may draw from it too. The generator supplies a seed only for a
    first reset without one, and for the first such reset after the generator was replaced.
    """

    _needs_seed = True

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's random generator for this env.

        If you assign a generator, it seeds the next episode that is reset without a seed. Drawing
        from the generator does not change the episodes of an env that is already seeded.
        """
        generator: np.random.Generator = super().np_random  # type: ignore[misc]
        return generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        # -1 is Gymnasium's mark for a seed that is not known.
        vars(self).update(_np_random=generator, _np_random_seed=-1)
        self._needs_seed = True

    def _own_seed(self) -> int:
        """Return a seed for a reset that needs one and was given none."""
        seed: int = self.np_random_seed  # type: ignore[attr-defined]
        return seed if seed >= 0 else int(self.np_random.integers(2**63))
