"""Choosing terms on one part of the rows, and inferring from the other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._fitting.entry import fit_data
from conftube._fitting.fit import Fit
from conftube._model.data import make_data
from conftube._model.formula import Formula, Term, parse, term_label
from conftube._model.solution import Solution, solve
from conftube._support import checks
from conftube._support.text import Result, blocks_of, inner
from conftube._tables.read import as_frame


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """``fit`` rests on rows that the choice never saw, so its tests and bands keep their level if
    the chosen model is right."""

    fit: Fit
    path: pd.DataFrame
    terms: list[str]
    selection_rows: pd.Index

    def to_frame(self) -> pd.DataFrame:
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
    table: Any,
    holdout: float = 0.5,
    seed: int = 0,
    *,
    direction: str = "forward",
    criterion: str = "bic",
    weights: Any = None,
    functions: Mapping[str, Any] | None = None,
) -> Selection:
    """Adds ("forward") or drops ("backward") whole terms while the "bic" or "aic" improves.

    An interaction is never in the model without the terms inside it. ``holdout`` is the share of
    the rows that is kept back, at random, for the final fit.
    """
    backward = checks.choice(direction, "direction", ("forward", "backward"))
    checks.choice(criterion, "criterion", ("aic", "bic"))
    frame = as_frame(table)
    full = parse(
        formula, list(frame.columns), functions, [weights] if isinstance(weights, str) else []
    )
    everything = make_data(full, frame, weights)
    complete = np.arange(len(frame)) if everything.positions is None else everything.positions
    count = round(len(complete) * checks.level(holdout, "holdout", 0.5))
    if min(count, len(complete) - count) <= len(full.responses):
        raise InputError(
            f"A holdout of {holdout:g} splits {len(complete)} rows into {len(complete) - count} "
            f"and {count}, which is too few."
        )
    order = np.random.default_rng(checks.seed(seed)).permutation(len(complete))

    def part(model: Formula, chosen: Any) -> Any:
        rows = np.sort(chosen)
        own = make_data(
            model,
            frame.iloc[complete[rows]],
            None if everything.weights is None else everything.weights[rows],
        )
        return replace(own, weight_rule=everything.weight_rule)

    first = solve(part(full, order[count:]))
    terms, path = _search(
        first, bool(backward), 2.0 if criterion == "aic" else math.log(first.nobs)
    )
    final = fit_data(part(Formula(full.responses, tuple(terms), full.offsets), order[:count]))
    return Selection(
        Fit(replace(inner(final), selected=True)),
        pd.DataFrame(path, columns=["action", "term", "coefficients", criterion])
        .rename_axis("step")
        .reset_index(),
        [term_label(term) for term in terms if term],
        first.data.index,
    )


def _search(
    solution: Solution, backward: bool, penalty: float
) -> tuple[list[Term], list[tuple[Any, ...]]]:
    """Every model is fitted on the small triangular factor, not on the rows again."""
    design, n, p = solution.design, solution.nobs, len(solution.responses)
    every = design.formula.terms
    x = np.vstack([solution.factor, np.zeros((p, len(design.names)))])
    y = np.vstack([solution.effects, solution.error_factor])

    def score(terms: list[Term]) -> tuple[float, int]:
        found = _core.least_squares(
            x[:, [j for term in terms for j in design.terms[term_label(term)]]], y, None
        )
        rank = len(found["kept"])
        if found["dependent"] or n - rank < p:
            return math.inf, rank
        return n * (
            2 * np.log(np.diag(found["error_factor"])).sum() - p * math.log(n)
        ) + penalty * rank * p, rank

    current = [term for term in every if backward or not term]
    best, rank = score(current)
    if math.isinf(best):
        solution.require_error_covariance(f"Selection on {n} of the rows")
    best = best if current else math.inf  # without an intercept, some term must be in
    path = [("start", "", rank, best)]
    while True:
        if backward:
            moves = [
                t
                for t in current
                if t and len(current) > 1 and not any(set(t) < set(o) for o in current)
            ]
        else:
            moves = [
                t
                for t in every
                if t not in current and all(o in current for o in every if set(o) < set(t))
            ]
        models = [[term for term in every if (term in current) != (term is move)] for move in moves]
        scores = [score(model) for model in models]
        if not scores or min(scores) >= (best, rank):
            return current, path
        place = scores.index(min(scores))
        current, (best, rank) = models[place], scores[place]
        path.append(("drop" if backward else "add", term_label(moves[place]), rank, best))
