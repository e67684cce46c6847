"""The estimates of a fit, with their names, and its printed summary."""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube._inference.robust import unscreened_note
from conftube._model.solution import Solution
from conftube._support.checks import Array
from conftube._support.text import as_html, as_text, counted, listed


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    _html: str

    def __new__(cls, blocks: Any) -> "Summary":
        summary = super().__new__(cls, blocks if isinstance(blocks, str) else as_text(blocks))
        summary._html = as_html([blocks] if isinstance(blocks, str) else blocks)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def without_aliased(solution: Solution, values: Array) -> Array:
    masked = values.copy()
    masked[solution.aliased] = np.nan
    return masked


def by_term(solution: Solution, values: Array) -> pd.DataFrame:
    return pd.DataFrame(
        without_aliased(solution, values), solution.design.names, solution.responses
    )


def by_response(solution: Solution, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, solution.responses, solution.responses)


def cross_products(solution: Solution) -> dict[str, pd.DataFrame]:
    effects = solution.effects[int(solution.design.intercept) :]
    parts = {"regression": effects.T @ effects, "error": solution.cross_product}
    parts = {"total": parts["regression"] + parts["error"], **parts}
    return {name: by_response(solution, matrix) for name, matrix in parts.items()}


def r_squared(solution: Solution) -> pd.Series:
    explained = np.square(solution.effects[int(solution.design.intercept) :]).sum(axis=0)
    total = explained + np.diag(solution.cross_product)
    varies = total > 1e-27 * np.square(solution.effects).sum(axis=0)
    return pd.Series(
        explained / np.where(varies, total, np.nan), solution.responses, name="r_squared"
    )


def log_likelihood(solution: Solution) -> float:
    n, p, weights = solution.nobs, len(solution.responses), solution.data.weights
    log_determinant = 2 * np.log(np.diag(solution.error_factor)).sum() - p * math.log(n)
    jacobian = 0 if weights is None else p * np.log(weights).sum()
    return float(jacobian - n * (p * math.log(2 * math.pi * math.e) + log_determinant)) / 2


def aliasing_note(solution: Solution) -> str:
    names = [solution.design.names[j] for j in solution.aliased]
    return (
        f"Aliased, so not estimated: {listed(names)}. The columns before it already span it (a "
        "duplicated predictor, or an empty cell)."
    )


def notes(solution: Solution, errors_needed: bool = True) -> list[str]:
    data, found = solution.data, []
    if len(data.dropped):
        zero = " or a weight of zero" if data.weights is not None else ""
        found.append(f"{counted(len(data.dropped), 'row')} dropped for missing values{zero}.")
    if solution.aliased:
        found.append(aliasing_note(solution))
    if solution.df == 0 and errors_needed:
        found.append(
            "No error degrees of freedom are left, so there are no standard errors, tests or bands."
        )
    if solution.screening is not None:
        aside = np.flatnonzero(~solution.screening.kept)
        found.append(
            f"Robust fit (rmreg2): {counted(len(aside), 'row')} set aside as "
            f"outlying{': ' if len(aside) else ''}{listed(data.case_names(aside), quote='')}."
        )
        found.append("Exact tests and bands do not apply to a robust fit; the bootstrap does.")
        found.append(unscreened_note(solution))
    return [note for note in found if note]
