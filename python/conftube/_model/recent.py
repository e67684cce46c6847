"""Remembers what a costly function gave at the last few sets of points.

The search asks for a gradient, for its error and for the value, one after another and at the same
points. For a function that is differentiated numerically, all three come from the same calls.
"""

import hashlib
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from conftube._model.variables import Values

Outcome = TypeVar("Outcome")

# A difference of averaged slopes asks about a handful of sets before it returns to the first.
_MOST_SETS = 8


class Recent(Generic[Outcome]):
    def __init__(self) -> None:
        self._outcomes: dict[bytes, Outcome] = {}

    def get(self, values: Values, count: int, work: Callable[[Values, int], Outcome]) -> Outcome:
        """Returns what the work gives at these points. The caller must not change it."""
        digest = hashlib.blake2b(str(count).encode())
        for name in sorted(values):
            column = values[name]
            digest.update(np.asarray(getattr(column, "codes", column)).tobytes())
        key = digest.digest()
        # The dict is replaced and never changed, so that threads may share it.
        outcomes = self._outcomes
        if key not in outcomes:
            latest = list(outcomes.items())[1 - _MOST_SETS :]
            outcomes = dict([*latest, (key, work(values, count))])
            self._outcomes = outcomes
        return outcomes[key]
