"""Robust location and scatter, and the robust regression that is built on them.

The estimators FCH, RFCH and RMVN (Olive and Hawkins 2010) each choose a set of rows that looks free
of outliers, and take its mean and covariance. The core computes them (src_cpp/robust). Robust
regression, Olive's rmreg2, is least squares on the rows that RMVN chooses when it is shown the
covariates and the responses together.

RMVN starts from half of the rows, in which an indicator column is often constant, and then their
covariance is singular. So the columns of the design are split in two:

- *Screened* columns are numeric and take more than two values. RMVN sees these.
- *Group* columns are all the others but the intercept. RMVN does not see them. Their effects are
  first taken out of the responses and the screened columns (after Hubert and Rousseeuw 1997), or
  else a whole group could look like outliers. Data so adjusted are called *levelled*.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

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

if TYPE_CHECKING:
    from conftube._typing import TableLike

# The estimators, in the order of the core's enum RobustMethod.
_METHODS = ("fch", "rfch", "rmvn")

# The three counts below are fixed, with no test of convergence, because their results only help to
# choose rows. More steps would cost time, and fewer would leave more of the groups' effects in.

# How often rows are chosen when there are groups. Each choice gives a better estimate of the
# groups' effects, with which the responses are levelled for the next.
_SCREENING_ROUNDS = 3
# How often the median polish goes through the terms, if there are several. Taking out one term's
# medians disturbs those of the others.
_POLISH_SWEEPS = 4
# How many weighted fits approximate the least absolute deviations fit.
_REWEIGHTING_STEPS = 25

# In that reweighting, a residual counts as at least this share of the mean absolute residual. The
# fit passes through some of the rows, whose weights would otherwise be infinite.
_SMALLEST_RESIDUAL = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class RobustCovariance(Result):
    """A robust estimate of multivariate location and scatter, as `robust_cov` returns it.

    Its attributes are labelled pandas objects if the data were a table or a Series, and plain
    arrays if they were an array or a list.

    Attributes
    ----------
    method : str
        The estimator: ``"rmvn"``, ``"rfch"`` or ``"fch"``.
    center : pandas.Series or ndarray
        The robust mean of each column.
    scatter : pandas.DataFrame or ndarray
        The robust covariance matrix, columns by columns.
    kept : pandas.Series or ndarray
        For each row, whether the estimate rests on it. "fch" keeps only about half of the rows, so
        there a row that is not kept need not be an outlier.
    distances : pandas.Series or ndarray
        Each row's robust Mahalanobis distance from ``center``. It is not squared.

    Examples
    --------
    >>> import numpy as np
    >>> import conftube as ct
    >>> Z = np.random.default_rng(0).normal(size=(200, 2))
    >>> Z[:3] += 20
    >>> robust = ct.robust_cov(Z)
    >>> print(robust.distances[:5].round(1))
    [29.1 29.6 29.   1.7  1.5]
    >>> print(robust.kept[:5])
    [False False False  True  True]
    """

    method: str
    center: pd.Series | NDArray[np.float64]
    scatter: pd.DataFrame | NDArray[np.float64]
    kept: pd.Series | NDArray[np.bool_]
    distances: pd.Series | NDArray[np.float64]

    def to_frame(self) -> pd.DataFrame:
        """Each row's robust distance, and whether it was kept.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the data, with the columns ``distance`` and ``kept``.

        Examples
        --------
        >>> import numpy as np
        >>> import conftube as ct
        >>> Z = np.random.default_rng(0).normal(size=(200, 2))
        >>> Z[0] += 20
        >>> ct.robust_cov(Z).to_frame().head(3).round(1)
           distance   kept
        0      28.9  False
        1       0.7   True
        2       0.6   True
        """
        return pd.DataFrame({"distance": self.distances, "kept": self.kept})

    def _blocks(self) -> list[Any]:
        return [
            f"{self.method.upper()} estimate, from {self.kept.sum():,} of {len(self.kept):,} rows",
            pd.DataFrame({"center": self.center}).join(pd.DataFrame(self.scatter)),
        ]


def robust_cov(
    Z: TableLike | ArrayLike,
    method: Literal["rmvn", "rfch", "fch"] = "rmvn",
    threads: int | None = None,
) -> RobustCovariance:
    """A mean and a covariance matrix that resist outliers, with robust Mahalanobis distances.

    The estimators are those of Olive and Hawkins (2010), and use no random numbers. One of their
    starts uses Euclidean distance, so the result can depend on the units of the columns.

    Parameters
    ----------
    Z : table or array_like
        The data, with a row for each case and a numeric column for each variable. A table is a
        DataFrame, a dict of columns or the path of a file. With d columns there must be at least
        2d + 2 rows, and no missing values.
    method : {"rmvn", "rfch", "fch"}, default "rmvn"
        The estimator.

        - "fch": the mean and the rescaled covariance of a central half of the rows.
        - "rfch": starts from "fch", and twice estimates again from all rows that are not far out.
        - "rmvn": as "rfch", but scaled so that it estimates the covariance of the clean rows, if
          those are normal, even when there are many outliers.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used,
        or ``OMP_NUM_THREADS``.

    Returns
    -------
    RobustCovariance
        The ``center`` and the ``scatter``, each row's distance, and which rows were kept.

    Raises
    ------
    InputError
        If a value is missing, or if about half of the rows are tied or lie on one plane, as they do
        when a column is an indicator.

    Examples
    --------
    Ten outliers move the ordinary mean, but not the robust one:

    >>> import numpy as np
    >>> import conftube as ct
    >>> Z = np.random.default_rng(0).normal(loc=5, size=(200, 2))
    >>> Z[:10] += 20
    >>> print(Z.mean(axis=0).round(1))
    [5.9 6. ]
    >>> print(ct.robust_cov(Z).center.round(1))
    [4.9 5. ]
    """
    checks.choice(method, "method", _METHODS)
    is_labelled = Z is not None and not isinstance(Z, np.ndarray | list | tuple)
    if is_labelled:
        rows, names, index = _read_table(Z)
    else:
        rows, names, index = _read_array(Z)
    limits.within(len(names), limits.COLUMNS, "Columns")

    try:
        estimate = robust_estimate(rows, names, method, checks.threads(threads))
    except InputError:
        # The core refuses a missing value, but cannot say where it is.
        _require_finite(rows, names, index)
        raise
    if not is_labelled:
        return estimate
    return RobustCovariance(
        method=method,
        center=pd.Series(estimate.center, names),
        scatter=pd.DataFrame(estimate.scatter, names, names),
        kept=pd.Series(estimate.kept, index),
        distances=pd.Series(estimate.distances, index),
    )


def _read_array(Z: Any) -> tuple[Array, list[str], pd.Index]:
    """The matrix, with numbers for the labels of its columns and rows. A vector is one column."""
    rows = checks.floats(Z, "Z")
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2:
        raise InputError(f"Z must have a row for each case; its shape is {rows.shape}.")
    names = [str(j + 1) for j in range(rows.shape[1])]
    return rows, names, pd.Index(range(len(rows)))


def _read_table(Z: Any) -> tuple[Array, list[str], pd.Index]:
    """The table as a matrix, with the labels of its columns and rows."""
    if isinstance(Z, pd.Series):
        Z = Z.to_frame()
    table = as_frame(Z)
    names = list(table.columns)
    columns = []
    for name in names:
        column, _ = read_column(table, name, False)
        columns.append(checks.floats(column, f"Column '{name}'"))
    rows = np.column_stack(columns) if columns else np.empty((0, 0))
    return rows, names, table.index


def _require_finite(rows: Array, names: list[str], index: pd.Index) -> None:
    if np.isfinite(rows).all():
        return
    row, column = np.argwhere(~np.isfinite(rows))[0]
    raise InputError(
        f"Column '{names[column]}' is missing or infinite in {row_name(index, row)}. Drop that row."
    ) from None


def robust_estimate(
    rows: Array, names: list[str], method: str = "rmvn", threads: int = 0
) -> RobustCovariance:
    """The estimate, in plain arrays. ``names`` let an error say which columns are at fault."""
    try:
        center, scatter, kept, squared_distances = _core.robust_covariance(
            rows, _METHODS.index(method), threads
        )
    except InputError as error:
        # The core needs 2d + 2 rows for d columns. With fewer, its own message says it all.
        if len(rows) < 2 * len(names) + 2:
            raise
        sentences = [*_describe_tied_columns(rows, names), str(error)]
        raise InputError(" ".join(sentences)) from None
    return RobustCovariance(method, center, scatter, kept, np.sqrt(squared_distances))


def _describe_tied_columns(rows: Array, names: list[str]) -> list[str]:
    """A sentence for each column that has one value in at least half of the rows."""
    sentences = []
    for name, column in zip(names, rows.T, strict=True):
        _, counts = np.unique(column, return_counts=True)
        tied_share = counts.max() / len(rows)
        if tied_share == 1:
            sentences.append(f"Column '{name}' is constant.")
        elif tied_share >= 0.5:
            sentences.append(f"Column '{name}' has one value in {tied_share:.0%} of the rows.")
    return sentences


def robust_solution(data: Data) -> Solution:
    """The robust regression: least squares on the rows that RMVN keeps."""
    if data.weights is not None:
        raise InputError("A robust fit takes no weights. Leave out one of the two.")
    ordinary = solve(data)
    ordinary.require_error_covariance("A robust fit")
    solution = solve(data, _screen(data, ordinary.kept))

    lost_columns = [data.design.names[j] for j in ordinary.kept if j not in solution.kept]
    if lost_columns:
        raise InputError(
            f"The robust fit set aside every row that could estimate {listed(lost_columns)}: that "
            "group lies far from the rest. Fit the groups separately."
        )
    note = unscreened_note(solution)
    if note:
        warn(note)
    return solution


def _screen(data: Data, columns: list[int]) -> Screening:
    """Chooses the rows. ``columns`` are those of the design that are not aliased."""
    design = data.design
    screened = [j for j in columns if _can_be_screened(data, j)]
    group_columns = [j for j in columns if j not in screened and design.names[j] != "Intercept"]
    names = [design.names[j] for j in screened] + data.responses
    if not group_columns:
        kept_rows = robust_estimate(np.hstack([data.x[:, screened], data.y]), names).kept
        return Screening(kept_rows, screened)

    # From here on x is the levelled design, and `slopes` are the screened columns' places in it.
    x = data.x[:, columns].copy()
    slopes = [columns.index(j) for j in screened]
    x[:, slopes] = _without_group_medians(data, group_columns, x[:, slopes])

    def levelled_responses(coefficients: Array) -> Array:
        """The residuals from these coefficients, plus what the screened columns explain."""
        return data.y - x @ coefficients + x[:, slopes] @ coefficients[slopes]

    # With an interaction, the groups may have slopes of their own, which no median can take out.
    has_interaction = any(len(design.products[j]) > 1 for j in group_columns)
    if has_interaction:
        y = levelled_responses(_least_absolute_deviations(x, data.y))
    else:
        y = _without_group_medians(data, group_columns, data.y)

    for _ in range(_SCREENING_ROUNDS):
        kept_rows = robust_estimate(np.hstack([x[:, slopes], y]), names).kept
        coefficients = np.linalg.lstsq(x[kept_rows], data.y[kept_rows])[0]
        # If a whole group was set aside, these coefficients do not estimate its effect.
        if np.linalg.matrix_rank(x[kept_rows]) == len(columns):
            y = levelled_responses(coefficients)

    # The bootstrap draws its resamples around this model, in which the groups do not differ.
    levelled_coefficients = np.zeros_like(coefficients)
    levelled_coefficients[slopes] = coefficients[slopes]
    return Screening(kept_rows, screened, (x, levelled_coefficients))


def _can_be_screened(data: Data, column: int) -> bool:
    """Whether this column of the design involves no factor, and takes more than two values."""
    design = data.design
    if any(design.parts[part].factor is not None for part, _ in design.products[column]):
        return False
    return len(np.unique(data.x[:, column])) > 2


def _without_group_medians(data: Data, group_columns: list[int], variables: Array) -> Array:
    """The columns of ``variables``, less the groups' effects as a median polish finds them."""
    cells_of_terms = _cells_of_group_terms(data, group_columns)
    sweeps = _POLISH_SWEEPS if len(cells_of_terms) > 1 else 1
    remainder = pd.DataFrame(variables)
    for _ in range(sweeps):
        for cells in cells_of_terms:
            remainder = remainder - remainder.groupby(cells).transform("median")
    effects = variables - remainder.to_numpy()

    # Only what the model's own columns span may be taken out, or the levelled design would be a
    # different model. So the effects are projected on the group columns and the intercept.
    intercept = data.design.terms.get("Intercept", [])
    group_design = data.x[:, [*group_columns, *intercept]]
    return variables - group_design @ np.linalg.lstsq(group_design, effects)[0]


def _cells_of_group_terms(data: Data, group_columns: list[int]) -> list[Array]:
    """For each term that divides the rows into cells, the number of each row's cell."""
    cells_of_terms = []
    for term_columns in data.design.terms.values():
        if set(term_columns).isdisjoint(group_columns):
            continue
        distinct_rows, cells = np.unique(data.x[:, term_columns], axis=0, return_inverse=True)
        # A factor with w columns has w + 1 cells, and an interaction of factors can have more. A
        # term with far more multiplies a number, so that its cells are mostly single rows, whose
        # medians would take out everything.
        most_cells = 2 * len(term_columns) + 1
        if len(distinct_rows) <= most_cells:
            cells_of_terms.append(cells.ravel())
    return cells_of_terms


def _least_absolute_deviations(x: Array, y: Array) -> Array:
    """Roughly the coefficients that minimise each response's sum of absolute residuals.

    This is iteratively reweighted least squares: with the weight 1 / |r|, a squared residual r^2
    counts as |r|.
    """
    coefficients = np.linalg.lstsq(x, y)[0]
    for j in range(y.shape[1]):
        for _ in range(_REWEIGHTING_STEPS):
            absolute_residuals = np.abs(y[:, j] - x @ coefficients[:, j])
            floor = _SMALLEST_RESIDUAL * absolute_residuals.mean()
            root_weights = np.maximum(absolute_residuals, floor) ** -0.5
            weighted_x = x * root_weights[:, None]
            coefficients[:, j] = np.linalg.lstsq(weighted_x, y[:, j] * root_weights)[0]
    return coefficients


def unscreened_note(solution: Solution) -> str:
    """A sentence that names a robust fit's group columns; empty if it has none."""
    assert solution.screening is not None
    names = solution.design.names
    screened = solution.screening.columns
    unscreened = [names[j] for j in solution.kept if j not in screened and names[j] != "Intercept"]
    if not unscreened:
        return ""
    return (
        f"Indicator columns would make half of the rows singular, so {listed(unscreened)} took no "
        "part in choosing the rows: their effects were taken out first. They are in the fit."
    )
