"""A second opinion on the supremum, which shares no code with the core's search.

It looks at the data's own rows, at given breakpoints and their neighbours, and at random points on
even and logarithmic scales; then SciPy's optimiser goes on from the best of those.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from conftube._model.design import Design
from conftube._support.checks import Array


class Witness:
    """Over finite `ranges` of the numbers, and every level of the factors."""

    def __init__(
        self,
        design: Design,
        data: Mapping[str, Any],
        ranges: Mapping[str, tuple[float, float]],
        breaks: Mapping[str, Sequence[float]],
        count: int = 4000,
    ) -> None:
        self._design, self._names = design, list(ranges)
        self._factors = {n: v for n, v in design.variables.items() if v.levels is not None}
        self._low, self._high = np.array(list(ranges.values()), dtype=float).T
        rng, columns = np.random.default_rng(0), []
        for name, (low, high) in ranges.items():
            marks = np.array([low, high, *breaks.get(name, ())], dtype=float)
            beside = [marks + side * 1e-12 * (np.abs(marks) + 1e-30) for side in (-1, 0, 1)]
            even = rng.uniform(low, high, count)
            decades = np.exp(rng.uniform(np.log(low), np.log(high), count)) if low > 0 else even
            kinds = [even, decades, rng.choice(np.concatenate(beside), count)]
            drawn = np.choose(rng.integers(3, size=count), kinds)
            columns.append(np.concatenate([data[name], drawn]).clip(low, high))
        self.numbers = np.column_stack(columns)
        self._codes = {
            name: np.concatenate([data[name].codes, rng.integers(len(v.levels or ()), size=count)])
            for name, v in self._factors.items()
        }
        self.rows = self._rows(self.numbers, np.arange(len(self.numbers)))

    def _rows(self, numbers: Array, like: Array) -> Array:
        values = dict(zip(self._names, numbers.T, strict=True))
        values |= {n: v.from_codes(self._codes[n][like]) for n, v in self._factors.items()}
        return self._design.rows(values, len(numbers))

    def supremum(self, whitener: Array, errors: Array, starts: int = 4) -> float:
        """Of |x whitener errors| / |x whitener|."""

        def heights(rows: Array) -> Array:
            directions = rows @ whitener
            lengths = np.maximum(np.linalg.norm(directions, axis=1), 1e-300)
            return np.linalg.norm(directions @ errors, axis=1) / lengths

        found, size = heights(self.rows), len(self._names)
        best, width = float(found.max()), self._high - self._low
        for start in np.argsort(found)[::-1][: 5 * starts : 5]:

            def fall(shares: Array, like: Array = np.full(size + 1, start)) -> tuple[float, Array]:  # noqa: B008
                steps = np.where(shares < 0.5, 1e-7, -1e-7)
                near = shares + np.vstack([np.zeros(size), np.diag(steps)])
                at = heights(
                    self._rows((self._low + near * width).clip(self._low, self._high), like)
                )
                return -at[0], (at[0] - at[1:]) / steps

            shares = (self.numbers[start] - self._low) / width
            climbed = optimize.minimize(
                fall,
                shares,
                jac=True,
                method="L-BFGS-B",
                bounds=[(0, 1)] * size,
                options={"maxfun": 40},
            )
            best = max(best, -float(fall(climbed.x)[0]))
        return best
