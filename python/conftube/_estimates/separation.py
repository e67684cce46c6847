"""Looks for separation by a linear programme (Konis 2007).

The outcomes are separated if some combination of the columns is at least zero in every row of
successes alone, at most zero in every row of failures alone, zero in the others, and not zero
throughout. The likelihood then rises for ever along it. A row's *sign* is 1, -1 or 0 accordingly.

A programme with a constraint for each of a million rows would not fit in memory. So it starts with
a few of the rows. If no combination separates even those, none separates all. If one does, the rows
that contradict it are added, and the programme is solved again.
"""

from typing import Any

import numpy as np

from conftube._model.data import Data
from conftube._model.solution import Solution
from conftube._support.checks import Array

# The programme starts with so many rows, and gains at most so many in a round. It then takes well
# under a second for a design of ordinary width.
_ROWS_PER_ROUND = 2000
# A few rounds are usual. If they run out, or the solver fails, no separation is reported. A fit
# with separation is then still refused, as one that does not converge.
_MOST_ROUNDS = 30

# The intercept is nearly free, so that the programme names as few terms as it can. A column takes
# part if its coefficient is above the second number, as a share of the largest.
_COST_OF_INTERCEPT = 1e-6
_NEGLIGIBLE_SHARE = 1e-7

# A combination is scaled to a mean size of 1. A row contradicts it if it is on the wrong side of
# zero by more than this, which is what the solver allows the rows that it is given.
_SOLVER_TOLERANCE = 1e-7


def separating_columns(design: Solution, observed: Array, is_binomial: bool) -> set[int]:
    """Returns the columns of a combination that separates the outcomes, or none if none does.

    `design` is any least squares fit on the model's design, and `observed` has each row's share of
    successes, or its count.
    """
    data = design.data
    signs = np.zeros(len(data))
    signs[observed == 0] = -1
    if is_binomial:
        signs[observed == 1] = 1
    if not signs.any():
        return set()

    rows = np.linspace(0, len(data) - 1, min(len(data), _ROWS_PER_ROUND)).astype(int)
    programme = _Programme(design, signs, rows)
    if len(rows) < len(data):
        rows = np.union1d(rows, _extreme_rows(data, signs))
    for _ in range(_MOST_ROUNDS):
        combination = programme.solve(rows)
        if combination is None:
            break
        values = data.times(programme.on_design(combination))
        misses = np.where(signs == 0, np.abs(values), -signs * values)
        misses[rows] = 0
        contradicting = np.flatnonzero(misses > _SOLVER_TOLERANCE)
        if not contradicting.size:
            sizes = np.abs(combination)
            return set(np.array(design.kept)[sizes > _NEGLIGIBLE_SHARE * sizes.max()])
        # Rows that miss by all amounts are taken, since the worst may all be of one level.
        by_miss = contradicting[np.argsort(-misses[contradicting])]
        stride = -(-len(by_miss) // _ROWS_PER_ROUND)
        rows = np.union1d(rows, by_miss[::stride])
    return set()


def _extreme_rows(data: Data, signs: Array) -> Array:
    """Returns the rows of each sign in which each column is greatest, and least.

    They include a row of each outcome at each level of a factor, however rare that is.
    """
    row_numbers = np.arange(len(data))
    cases = [(sign, direction) for sign in (-1, 0, 1) for direction in (-1, 1)]
    records = np.full((len(cases), len(data.design.names)), -np.inf)
    holders = np.zeros(records.shape, dtype=int)
    for rows, used, block in data.blocks():
        for case, (sign, direction) in enumerate(cases):
            has_sign = signs[rows] == sign
            if not has_sign.any():
                continue
            entries = direction * block[has_sign]
            greatest = entries.max(axis=0)
            best_rows = row_numbers[rows][has_sign][entries.argmax(axis=0)]
            is_record = greatest > records[case, used]
            holders[case, used] = np.where(is_record, best_rows, holders[case, used])
            records[case, used] = np.maximum(greatest, records[case, used])
    return np.unique(holders)


class _Programme:
    """Its variables are the coefficients of the design's kept columns, centred and scaled."""

    def __init__(self, design: Solution, signs: Array, typical_rows: Array) -> None:
        self._data = data = design.data
        self._kept = design.kept
        self._signs = signs

        # A median leaves the zeros of a factor's column as they are, so the rows stay sparse.
        centres = np.zeros(len(data.design.names))
        if data.design.intercept:
            centres[1:] = np.median(data.take(typical_rows).x[:, 1:], axis=0)
        scales = np.zeros_like(centres)
        signed_sums = -signs.sum() * centres
        for rows, used, block in data.blocks():
            scales[used] = np.maximum(scales[used], np.abs(block - centres[used]).max(axis=0))
            signed_sums[used] += signs[rows] @ block
        self._centres = centres[self._kept]
        self._scales = np.where(scales > 0, scales, np.abs(centres))[self._kept]
        self._signed_sums = signed_sums[self._kept] / self._scales

    def solve(self, rows: Array) -> Array | None:
        """Returns the smallest combination that these rows allow, if there is one."""
        from scipy import sparse
        from scipy.optimize import linprog

        # Each coefficient is a positive part less a negative part, so that their sum is its size.
        x = self._sparse_rows(rows)
        both_parts = sparse.hstack([x, -x], format="csr")
        signs = self._signs[rows]
        is_mixed = signs == 0
        signed_rows = (sparse.diags(signs) @ both_parts)[~is_mixed]
        sums = sparse.csr_matrix(np.append(self._signed_sums, -self._signed_sums))
        names = [self._data.design.names[j] for j in self._kept]
        costs = [_COST_OF_INTERCEPT if name == "Intercept" else 1 for name in names]
        answer = linprog(
            np.tile(costs, 2),
            A_ub=-sparse.vstack([signed_rows, sums]),
            b_ub=np.append(np.zeros(signed_rows.shape[0]), -np.count_nonzero(self._signs)),
            A_eq=both_parts[is_mixed],
            b_eq=np.zeros(is_mixed.sum()),
        )
        if answer.status != 0:
            return None
        positive_parts, negative_parts = np.split(answer.x, 2)
        return positive_parts - negative_parts

    def on_design(self, combination: Array) -> Array:
        """Returns the same combination, as coefficients of the design's own columns."""
        coefficients = np.zeros(len(self._data.design.names))
        coefficients[self._kept] = combination / self._scales
        coefficients[0] -= coefficients[self._kept] @ self._centres
        return coefficients

    def _sparse_rows(self, rows: Array) -> Any:
        from scipy import sparse

        parts = []
        for start in range(0, len(rows), _ROWS_PER_ROUND):
            x = self._data.take(rows[start : start + _ROWS_PER_ROUND]).x[:, self._kept]
            parts.append(sparse.csr_matrix((x - self._centres) / self._scales))
        return sparse.vstack(parts)
