"""Stepwise selection of terms on one part of the rows, with inference from the other part.

Tests and bands lose their level if the same rows choose the model and fit it. So the rows are
split at random. A greedy search on the first part adds or drops one whole term at a time while AIC
or BIC improves, and the chosen model is then fitted to the held-out part.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._fitting.entry import linear_model, reserved_columns
from conftube._fitting.fit import Fit
from conftube._model.data import Data, make_data
from conftube._model.formula import Formula, Term, parse, term_label
from conftube._model.solution import Solution, solve
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, blocks_of
from conftube._tables.read import as_frame

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from conftube._typing import TableLike

_INTERCEPT: Term = ()  # A term is a tuple of the factors in it, and the intercept has none.


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """The terms that `select` chose, and their fit to the held-out rows.

    Attributes
    ----------
    fit : Fit
        The chosen model, fitted to rows that the choice never saw. Its tests and bands keep their
        level if that model is right.
    path : DataFrame
        A row for each step of the search, with the columns ``step``, ``action`` ("start", "add" or
        "drop"), ``term``, ``coefficients`` (their number for each response) and ``aic`` or ``bic``.
    terms : list of str
        The chosen terms, without the intercept.
    selection_rows : Index
        The labels of the rows on which the terms were chosen.

    Examples
    --------
    >>> import conftube as ct
    >>> import numpy as np
    >>> a, b, noise = np.random.default_rng(1).normal(size=(3, 100))
    >>> selection = ct.select("y ~ a + b", {"a": a, "b": b, "y": 2 * a + noise})
    >>> selection.fit.formula
    'y ~ a'
    >>> selection.fit.nobs
    50
    """

    fit: Fit
    path: pd.DataFrame
    terms: list[str]
    selection_rows: pd.Index

    def to_frame(self) -> pd.DataFrame:
        """The steps of the search.

        Returns
        -------
        DataFrame
            The table ``path``, with a row for each step.

        Examples
        --------
        >>> import conftube as ct
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(1).normal(size=(3, 100))
        >>> ct.select("y ~ a + b", {"a": a, "b": b, "y": 2 * a + noise}).to_frame().round(1)
           step action term  coefficients   bic
        0     0  start                  1  77.6
        1     1    add    a             2   9.9
        """
        return self.path

    def _blocks(self) -> list[Any]:
        return [
            f"Terms chosen on {len(self.selection_rows):,} rows",
            self.path,
            "Fit on the held-out rows",
            *blocks_of(self.fit),
        ]


def select(
    formula: str,
    table: TableLike,
    holdout: float = 0.5,
    seed: int = 0,
    *,
    direction: Literal["forward", "backward"] = "forward",
    criterion: Literal["aic", "bic"] = "bic",
    weights: str | ArrayLike | None = None,
    functions: Mapping[str, Any] | None = None,
) -> Selection:
    """Stepwise variable selection on some of the rows, and a fit of the chosen model to the rest.

    The final fit rests on rows that the choice never saw, so its tests and bands are not biased by
    the selection. Whole terms are added or dropped, and an interaction is never in the model
    without those of the formula's terms that it contains.

    Parameters
    ----------
    formula : str
        The largest model to consider, as in `fit`.
    table : path, file, dict or DataFrame
        The data: a path or an open file that `read_table` can read, a dict of columns, or a pandas,
        polars or Arrow table.
    holdout : float, default 0.5
        The share of the complete rows that is kept back for the final fit, between 0 and 1.
    seed : int, default 0
        The seed of the random split of the rows.
    direction : {"forward", "backward"}, default "forward"
        ``"forward"`` starts from the intercept and adds terms. ``"backward"`` starts from the whole
        formula and drops them.
    criterion : {"aic", "bic"}, default "bic"
        The criterion that each step must lower: Akaike's, or the Bayesian one, which usually
        chooses fewer terms.
    weights : str or array_like, optional
        Weights for weighted least squares, in inverse proportion to each row's variance: a column's
        name, a rule such as ``"1/x^2"``, or a number for each row.
    functions : dict, optional
        Further functions and constants that the formula may use, by name. Each function must act
        row by row.

    Returns
    -------
    Selection
        The chosen terms, the steps that led to them, and the final fit.

    Examples
    --------
    >>> import conftube as ct
    >>> import numpy as np
    >>> a, b, c, noise = np.random.default_rng(1).normal(size=(4, 100))
    >>> data = {"a": a, "b": b, "c": c, "y": 2 * a - c + noise}
    >>> ct.select("y ~ a + b + c", data).terms
    ['a', 'c']
    """
    checks.choice(direction, "direction", ("forward", "backward"))
    checks.choice(criterion, "criterion", ("aic", "bic"))
    frame = as_frame(table)
    full_formula = parse(formula, list(frame.columns), functions, reserved_columns(weights))
    all_data = make_data(full_formula, frame, weights, takes_weights=True)
    selection_rows, held_out_rows = _split_rows(all_data, holdout, seed)

    full_fit = solve(_data_of_rows(full_formula, frame, all_data, selection_rows))
    penalty = 2.0 if criterion == "aic" else math.log(full_fit.nobs)
    terms, steps = _stepwise_search(full_fit, direction == "backward", penalty)

    chosen_formula = Formula(full_formula.responses, tuple(terms), full_formula.offsets)
    estimate = linear_model(_data_of_rows(chosen_formula, frame, all_data, held_out_rows))
    path = pd.DataFrame(steps, columns=["action", "term", "coefficients", criterion])
    return Selection(
        fit=Fit(replace(estimate, selected=True)),
        path=path.rename_axis("step").reset_index(),
        terms=[term_label(term) for term in terms if term != _INTERCEPT],
        selection_rows=full_fit.data.index,
    )


def _split_rows(data: Data, holdout: float, seed: int) -> tuple[Array, Array]:
    """The rows for the selection and those held out, as sorted positions in the data."""
    held_out_count = round(len(data) * checks.level(holdout, "holdout", 0.5))
    selection_count = len(data) - held_out_count
    if min(held_out_count, selection_count) <= len(data.responses):
        raise InputError(
            f"A holdout of {holdout:g} splits {len(data)} rows into {selection_count} "
            f"and {held_out_count}, which is too few."
        )
    shuffled = np.random.default_rng(checks.seed(seed)).permutation(len(data))
    return np.sort(shuffled[held_out_count:]), np.sort(shuffled[:held_out_count])


def _data_of_rows(formula: Formula, frame: pd.DataFrame, all_data: Data, rows: Array) -> Data:
    """Some of the complete rows, with a design of their own: a spline's knots are found afresh."""
    table_rows = rows if all_data.positions is None else all_data.positions[rows]
    weights = None if all_data.weights is None else all_data.weights[rows]
    data = make_data(formula, frame.iloc[table_rows], weights)
    return replace(data, weight_rule=all_data.weight_rule)


class _Score(NamedTuple):
    """Scores compare as tuples, so of two models with one criterion, the smaller is better."""

    criterion: float  # AIC or BIC, less a constant; infinite if the error covariance is singular
    rank: int  # the number of coefficients for each response


class _Step(NamedTuple):
    """A row of `Selection.path`."""

    action: str
    term: str
    rank: int
    criterion: float


class _Scorer:
    """Scores submodels without going back to the rows.

    If X = QR, then rotating X and Y by Q changes no residual cross-product. So a submodel is fitted
    to the columns of R, against Q'Y, with the full model's error factor as some further rows.
    """

    def __init__(self, full_fit: Solution, penalty: float) -> None:
        self._design = full_fit.design
        self._nobs = full_fit.nobs
        self._penalty = penalty  # for each coefficient
        zero_rows = np.zeros((len(full_fit.responses), len(self._design.names)))
        self._x = np.vstack([full_fit.factor, zero_rows])
        self._y = np.vstack([full_fit.effects, full_fit.error_factor])

    def score(self, terms: list[Term]) -> _Score:
        """n log det(E / n) and the penalty, for n rows, p responses and error cross-product E."""
        n = self._nobs
        p = self._y.shape[1]
        columns = [j for term in terms for j in self._design.terms[term_label(term)]]
        submodel = _core.least_squares(self._x[:, columns], self._y, None)
        rank = len(submodel["kept"])
        if submodel["dependent"] or n - rank < p:
            return _Score(math.inf, rank)
        log_determinant = 2 * np.log(np.diag(submodel["error_factor"])).sum() - p * math.log(n)
        return _Score(n * log_determinant + self._penalty * rank * p, rank)


def _stepwise_search(
    full_fit: Solution, backward: bool, penalty: float
) -> tuple[list[Term], list[_Step]]:
    """Takes the best step until none improves the score. Returns the terms and the steps."""
    scorer = _Scorer(full_fit, penalty)
    all_terms = list(full_fit.design.formula.terms)
    terms = all_terms if backward else [term for term in all_terms if term == _INTERCEPT]
    score = scorer.score(terms)
    if math.isinf(score.criterion):
        full_fit.require_error_covariance(f"Selection on {full_fit.nobs} of the rows")
    if not terms:  # Without an intercept the model starts empty, and some term must come in.
        score = _Score(math.inf, score.rank)

    action = "drop" if backward else "add"
    steps = [_Step("start", "", score.rank, score.criterion)]
    while True:
        candidates = _droppable(terms) if backward else _addable(terms, all_terms)
        models = [_toggled(terms, candidate, all_terms) for candidate in candidates]
        scores = [scorer.score(model) for model in models]
        if not scores or min(scores) >= score:
            return terms, steps
        best = scores.index(min(scores))
        terms = models[best]
        score = scores[best]
        steps.append(_Step(action, term_label(candidates[best]), score.rank, score.criterion))


def _contains(term: Term, other: Term) -> bool:
    """Whether `other` is a proper part of `term`, as a is of a:b."""
    return set(other) < set(term)


def _droppable(terms: list[Term]) -> list[Term]:
    """The terms that no other contains. The intercept stays, and so does a model's last term."""
    if len(terms) <= 1:
        return []
    return [
        term
        for term in terms
        if term != _INTERCEPT and not any(_contains(other, term) for other in terms)
    ]


def _addable(terms: list[Term], all_terms: list[Term]) -> list[Term]:
    """The terms outside the model whose parts are all in it already."""
    outside = [term for term in all_terms if term not in terms]
    return [term for term in outside if not any(_contains(term, other) for other in outside)]


def _toggled(terms: list[Term], candidate: Term, all_terms: list[Term]) -> list[Term]:
    """The model with the candidate dropped if it is in, and else added, in the formula's order."""
    if candidate in terms:
        return [term for term in terms if term is not candidate]
    return [term for term in all_terms if term in terms or term is candidate]
