"""Robust location and scatter (Olive and Hawkins 2010), and regression on the rows kept."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._model.columns import read_column
from conftube._model.data import Data
from conftube._model.solution import Screening, Solution, solve
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import Result, listed
from conftube._tables.frames import row_name
from conftube._tables.read import as_frame

_METHODS = ("fch", "rfch", "rmvn")


@dataclass(frozen=True, repr=False, eq=False)
class RobustCovariance(Result):
    """Labelled if the data were a table, and plain arrays otherwise. Distances are not squared."""

    method: str
    center: Any
    scatter: Any
    kept: Any
    distances: Any

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"distance": self.distances, "kept": self.kept})

    def _blocks(self) -> list[Any]:
        return [
            f"{self.method.upper()} estimate, from {self.kept.sum():,} of {len(self.kept):,} rows",
            pd.DataFrame({"center": self.center}).join(pd.DataFrame(self.scatter)),
        ]


def robust_cov(Z: Any, method: str = "rmvn", threads: int | None = None) -> RobustCovariance:
    """A centre and scatter of the rows of Z that resist outliers: "rmvn", "rfch" or "fch"."""
    code = checks.choice(method, "method", _METHODS)
    table = (
        None
        if isinstance(Z, np.ndarray | list | tuple)
        else Z.to_frame()
        if isinstance(Z, pd.Series)
        else Z
    )
    if table is None:
        rows = checks.floats(Z, "Z")
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2:
            raise InputError(f"Z must have a row for each case; its shape is {rows.shape}.")
        names, index = [str(j + 1) for j in range(rows.shape[1])], pd.Index(range(len(rows)))
    else:
        table = as_frame(table)
        names, index = list(table.columns), table.index
        columns = [
            checks.floats(read_column(table, name, False)[0], f"Column '{name}'") for name in names
        ]
        rows = np.column_stack(columns) if columns else np.empty((0, 0))
    limits.within(len(names), limits.COLUMNS, "Columns")
    try:
        center, scatter, kept, distances = estimate(rows, names, code, checks.threads(threads))
    except InputError:
        if np.isfinite(rows).all():
            raise
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(
            f"Column '{names[column]}' is missing or infinite in {row_name(index, row)}. Drop "
            "that row."
        ) from None
    if table is None:
        return RobustCovariance(method, center, scatter, kept, distances)
    return RobustCovariance(
        method,
        pd.Series(center, names),
        pd.DataFrame(scatter, names, names),
        pd.Series(kept, index),
        pd.Series(distances, index),
    )


def estimate(
    rows: Array, names: list[str], code: int = 2, threads: int = 0
) -> tuple[Array, Array, Array, Array]:
    try:
        center, scatter, kept, squares = _core.robust_covariance(rows, code, threads)
    except InputError as error:
        if len(rows) < 2 * len(names) + 2:
            raise
        shares = [np.unique(column, return_counts=True)[1].max() / len(rows) for column in rows.T]
        causes = [
            f"Column '{name}' is constant."
            if share == 1
            else f"Column '{name}' has one value in {share:.0%} of the rows."
            for name, share in zip(names, shares, strict=True)
            if share >= 0.5
        ]
        raise InputError(" ".join([*causes, str(error)])) from None
    return center, scatter, kept, np.sqrt(squares)


def robust_solution(data: Data) -> Solution:
    """rmreg2: least squares on the RMVN set of the covariates and responses together."""
    if data.weights is not None:
        raise InputError("A robust fit takes no weights. Leave out one of the two.")
    design, whole = data.design, solve(data)
    whole.require_error_covariance("A robust fit")
    screened = [
        j
        for j in whole.kept
        if all(design.parts[i].factor is None for i, _ in design.products[j])
        and len(np.unique(data.x[:, j])) > 2
    ]
    names = [design.names[j] for j in screened] + data.responses
    grouped = [j for j in whole.kept if j not in screened and design.names[j] != "Intercept"]
    x = data.x[:, whole.kept].copy()
    own = [whole.kept.index(j) for j in screened]
    y = data.y
    if grouped:
        x[:, own], y = _without_groups(data, grouped, x[:, own]), _without_groups(data, grouped, y)
        if any(len(design.products[j]) > 1 for j in grouped):  # groups may have slopes of their own
            found = _least_absolute(x, data.y)
            y = data.y - x @ found + x[:, own] @ found[own]
    for _ in range(3 if grouped else 1):
        kept = estimate(np.hstack([x[:, own], y]), names)[2]
        found = np.linalg.lstsq(x[kept], data.y[kept])[0]
        if grouped and np.linalg.matrix_rank(x[kept]) == whole.rank:
            y = data.y - x @ found + x[:, own] @ found[own]
    levelled = np.zeros_like(found)
    levelled[own] = found[own]
    solution = solve(data, Screening(kept, screened, (x, levelled) if grouped else None))
    if lost := [design.names[j] for j in whole.kept if j not in solution.kept]:
        raise InputError(
            f"The robust fit set aside every row that could estimate {listed(lost)}: that group "
            "lies far from the rest. Fit the groups separately."
        )
    if note := unscreened_note(solution):
        warn(note)
    return solution


def _without_groups(data: Data, grouped: list[int], columns: Array) -> Array:
    """Less the medians of each term's cells, in turn (after Hubert and Rousseeuw 1997)."""
    design, left = data.design, pd.DataFrame(columns)
    terms = [own for own in design.terms.values() if own and set(own) & set(grouped)]
    cells = [np.unique(data.x[:, own], axis=0, return_inverse=True)[1].ravel() for own in terms]
    cells = [codes for codes, own in zip(cells, terms, strict=True) if codes.max() <= len(own) * 2]
    for codes in cells * (4 if len(cells) > 1 else 1):
        left = left - left.groupby(codes).transform("median")
    # Only what the model's own columns span may be taken out.
    spanning = data.x[:, [*grouped, *design.terms.get("Intercept", [])]]
    return columns - spanning @ np.linalg.lstsq(spanning, columns - left.to_numpy())[0]


def _least_absolute(x: Array, y: Array) -> Array:
    """By reweighting: it is only a start."""
    found = np.linalg.lstsq(x, y)[0]
    for j in [*range(y.shape[1])] * 25:
        sizes = np.abs(y[:, j] - x @ found[:, j])
        roots = np.maximum(sizes, 1e-3 * sizes.mean()) ** -0.5
        found[:, j] = np.linalg.lstsq(x * roots[:, None], y[:, j] * roots)[0]
    return found


def unscreened_note(solution: Solution) -> str:
    assert solution.screening is not None
    names = solution.design.names
    left_out = [
        names[j]
        for j in solution.kept
        if j not in solution.screening.columns and names[j] != "Intercept"
    ]
    if not left_out:
        return ""
    return (
        f"Indicator columns would make half of the rows singular, so {listed(left_out)} took no "
        "part in choosing the rows: their effects were taken out first. They are in the fit."
    )
