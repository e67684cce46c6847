"""Wald's test, for an estimate that has only its covariance to go by."""

from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._inference.hypotheses import Hypothesis, independent_rows
from conftube._inference.tests import COLUMNS, interval_table, plot_intervals
from conftube._support import checks
from conftube._support.text import Result, percent


class WaldTest(Result):
    """``table`` has the one row "wald": the chi-square statistic, and F, which is that over df1."""

    def __init__(self, estimate: Estimate, hypothesis: Hypothesis) -> None:
        p, left = len(estimate.responses), hypothesis.left
        right = np.eye(p) if hypothesis.right is None else hypothesis.right
        kept = independent_rows(estimate.solution, hypothesis)[0]
        self.hypothesis, self.df, self.rank = hypothesis.title, estimate.df, len(kept)
        self._labels, self._method, self._note = hypothesis.labels, estimate.method, hypothesis.note
        self._names = (
            estimate.responses
            if hypothesis.right is None
            else [f"M{j + 1}" for j in range(right.shape[1])]
        )
        self._estimate = left @ estimate.coefficients @ right
        roots = np.einsum(
            "ik,jkr,jm->imr",
            left,
            estimate.covariance_root().reshape(p, left.shape[1], -1),
            right,
            optimize=True,
        )
        self._errors = np.linalg.norm(roots, axis=2)
        sizes = self._errors[kept].reshape(-1, 1)
        gaps = (self._estimate - hypothesis.target(p))[kept].reshape(-1, 1)
        live = (sizes > 0)[:, 0] | (gaps != 0)[:, 0]
        with np.errstate(all="ignore"):
            scaled, self._df1 = (
                np.nan_to_num(roots[kept].reshape(len(sizes), -1)[live] / sizes[live]),
                int(live.sum()),
            )
        if not self._df1 or np.linalg.matrix_rank(scaled, 1e-9) < self._df1 or self._df1 > self.df:
            raise InputError(
                f"The test of {hypothesis.title} is of {self._df1} numbers at once, and their "
                "covariance is singular, as it is with too few clusters. Test fewer."
            )
        statistic = float(np.square(np.linalg.lstsq(scaled, gaps[live] / sizes[live])[0]).sum())
        self.p = _core.f_sf(statistic / self._df1, self._df1, self.df)
        row = (statistic, statistic / self._df1, self._df1, self.df, self.p, self.p, "large-sample")
        self.table = pd.DataFrame([row], pd.Index(["wald"], name="test"), list(COLUMNS))

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Scheffé's intervals, which go with the test and hold all at once."""
        half = (
            np.sqrt(self._df1 * _core.f_isf(1 - checks.level(level), self._df1, self.df))
            * self._errors
        )
        return interval_table(
            self._labels, self._names, self._estimate, self._estimate - half, self._estimate + half
        )

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def plot(self, responses: Any = None, level: float = 0.95, ax: Any = None) -> Any:
        """The intervals."""
        return plot_intervals([self], level, ax)

    def _blocks(self) -> list[Any]:
        heading = f"Wald test of {self.hypothesis}, from {self._method}"
        return [
            *filter(None, [heading, self._note]),
            self.table,
            f"Simultaneous intervals of about {percent(0.95)} (Scheffé)",
            self.intervals(),
        ]
