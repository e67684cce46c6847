"""Tells a column that labels groups of rows from one that only follows the response.

Rows that agree in a copy of the response have like residuals, and so do those that agree in its
grade, or in the number alive where the response is the number dead. They are independent all the
same, so such a column must never be offered as a cluster.
"""

import numpy as np
import pandas as pd

from conftube._checks.finding import SUGGESTIVE_P, chi_square_tail
from conftube._checks.sample import Sample, orthonormal, standardized
from conftube._support.checks import Array

# An identity that holds in so many rows is taken to hold in all. They are spread over the table.
_ROWS_TO_TELL = 5000
# A column recodes a discrete response if the response's values recur at least this often.
_FEWEST_ROWS_PER_VALUE = 1.5
# Grades of a response adjoin, whereas real groups that do not overlap have gaps between them. A gap
# is real if it is this many times the spacing within the groups, and this share of their range.
_SPACINGS_IN_A_GAP = 6
_SHARE_OF_RANGE_IN_A_GAP = 0.25
_MOST_GRADES = 10  # as deciles have
_DECIMALS_OF_SCORE = 6  # which restores the ties that the programme's own rounding breaks

_EXACT_SHARE = 1e-12  # of a sum of squares, below which what a relation leaves is rounding
# The values of a measurement are unequally common. The commonest has over so many times the rows of
# the rarest, which the groups of a design seldom do.
_UNEVEN_SIZES = 2
_HIGHEST_POWER = 3  # of the polynomial by which the residuals may follow a measurement
# No polynomial is exact, so what it leaves is ignored if it explains this many times as much.
_TREND_OVER_REST = 20


def follows_outcome(sample: Sample, column: pd.Series, codes: Array, units: Array) -> bool:
    """Whether this column, with these codes for its values, is no label of real groups.

    `units` has each row's cluster, or a number of its own if the rows are in none.
    """
    responses = _forms_of_responses(sample)
    # Copies of one row agree in the response, but they also agree in the covariates.
    are_copies = _varies_only_between(sample.fitted[:, 0], codes)
    if not are_copies and any(_is_recoding(y, codes) for y in responses):
        return True
    if not are_copies and any(_is_grade_of_combination(sample, y, codes) for y in responses):
        return True
    if column.dtype.kind not in "iuf" or column.isna().any():
        return False
    values = column.to_numpy(dtype=float)
    if not np.isfinite(values).all():
        return False
    rows = _spread_rows(sample.count)
    others = _other_numbers(sample, rows)
    if any(_completes(y[rows], values[rows], others) for y in responses):
        return True
    unit_sizes = np.bincount(units)
    row_of_unit = np.empty(len(unit_sizes), dtype=np.int64)
    row_of_unit[units] = np.arange(sample.count)
    unit_means = [np.bincount(units, residuals) / unit_sizes for residuals in sample.residuals.T]
    return _acts_as_measurement(unit_means, values[row_of_unit])


def _spread_rows(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, _ROWS_TO_TELL)).astype(np.int64)


def _forms_of_responses(sample: Sample) -> list[Array]:
    """Returns the responses as they were fitted, and the numeric columns that they came from."""
    data = sample.data
    names = {name for atom in data.design.formula.responses for name in atom.variables}
    sources = [data.values[name] for name in names if data.variables[name].levels is None]
    fitted = list(sample.observed.T)
    return fitted + [y for y in sources if not any(np.array_equal(y, each) for each in fitted)]


def _varies_only_between(values: Array, codes: Array) -> bool:
    means = np.bincount(codes, values) / np.bincount(codes)
    within = np.square(values - means[codes]).mean()
    return bool(within <= _EXACT_SHARE * values.var() and np.ptp(means) > 0)


def _is_recoding(y: Array, codes: Array) -> bool:
    """Whether each value of y has one code, and that is not just because the groups lie apart."""
    order = np.argsort(y)
    sorted_y = y[order]
    sorted_codes = codes[order]
    is_border = sorted_codes[1:] != sorted_codes[:-1]
    steps = np.diff(sorted_y)
    if (is_border & (steps == 0)).any():
        return False
    group_count = int(codes.max()) + 1
    if is_border.sum() >= group_count:  # Some group holds several stretches of y.
        return bool(np.count_nonzero(steps) + 1 <= len(y) / _FEWEST_ROWS_PER_VALUE)

    stretches = np.split(sorted_y, np.flatnonzero(is_border) + 1)
    typical_range = np.median([np.ptp(stretch) for stretch in stretches])
    spacings = steps[~is_border & (steps > 0)]
    if typical_range == 0 or not is_border.any():
        return True
    least_gap = max(_SPACINGS_IN_A_GAP * spacings.mean(), _SHARE_OF_RANGE_IN_A_GAP * typical_range)
    return bool(np.median(steps[is_border]) < least_gap)


def _is_grade_of_combination(sample: Sample, y: Array, codes: Array) -> bool:
    """Whether the codes grade y less some covariates, as a class of post - pre does.

    On the scale of logarithms that also covers a ratio, such as the body mass index.
    """
    if not sample.numeric_covariates or codes.max() >= _MOST_GRADES:
        return False
    rows = _spread_rows(sample.count)
    columns = np.column_stack([y, *sample.numeric_covariates])[rows]
    # The grades are numbered in the order of their mean residuals.
    own_codes, _ = pd.factorize(codes[rows])
    mean_residuals = np.bincount(own_codes, sample.residuals[rows, 0]) / np.bincount(own_codes)
    forms = [columns, np.log(columns)] if (columns > 0).all() else [columns]
    for form in forms:
        for direction in (1, -1):  # The response may be a falling transform of y.
            grades = np.argsort(np.argsort(direction * mean_residuals))[own_codes]
            score = _separating_score(form / form.std(axis=0), grades)
            if score is not None and _is_recoding(score, grades):
                return True
    return False


def _separating_score(columns: Array, grades: Array) -> Array | None:
    """Returns the first column plus multiples of the others, if that puts the grades in order.

    A linear programme finds the multiples, and a cut between each two grades, that leave the widest
    margin around the cuts.
    """
    from scipy.optimize import linprog

    if not np.isfinite(columns).all():
        return None
    y, covariates = columns[:, 0], columns[:, 1:]
    cut_count = int(grades.max())
    inequalities = []
    bounds = []
    # Each row lies below the cut that has its grade's number, and above the one before.
    for sign, cuts in ((1, grades), (-1, grades - 1)):
        has_cut = (cuts >= 0) & (cuts < cut_count)
        is_own_cut = np.eye(cut_count)[cuts[has_cut]]
        margin = np.ones((has_cut.sum(), 1))
        inequalities.append(np.hstack([sign * covariates[has_cut], -sign * is_own_cut, margin]))
        bounds.append(-sign * y[has_cut])
    costs = np.append(np.zeros(covariates.shape[1] + cut_count), -1)
    programme = linprog(costs, np.vstack(inequalities), np.concatenate(bounds), bounds=(None, None))
    if programme.status != 0 or programme.x[-1] <= 0:
        return None
    score = y + covariates @ programme.x[: covariates.shape[1]]
    return np.round(score - score.mean(), _DECIMALS_OF_SCORE)


def _other_numbers(sample: Sample, rows: Array) -> list[Array]:
    """Returns these rows of the numeric covariates, and of the numeric columns that are unused."""
    data = sample.data
    assert data.frame is not None  # The column in question came from it.
    positions = rows if data.positions is None else data.positions[rows]
    numeric = data.frame.iloc[positions].select_dtypes(include=["integer", "floating"])
    unused = [column.to_numpy(dtype=float, na_value=np.nan) for _, column in numeric.items()]
    columns = [*(covariate[rows] for covariate in sample.numeric_covariates), *unused]
    return [column for column in columns if np.isfinite(column).all()]


def _completes(y: Array, values: Array, others: list[Array]) -> bool:
    """Whether y is a linear function of these values and one other column, as dead = n - alive."""
    return any(_spans([values, other], y) and not _spans([other], y) for other in others)


def _spans(columns: list[Array], y: Array) -> bool:
    basis = orthonormal(standardized(columns))
    centred = y - y.mean()
    remainder = centred - basis @ (basis.T @ centred)
    return bool(remainder @ remainder <= _EXACT_SHARE * (centred @ centred))


def _acts_as_measurement(by_response: list[Array], values: Array) -> bool:
    """Whether the units' residuals follow the column's size, and its groups differ in nothing else.

    So does a second outcome, or a covariate that was left out. A group's number means nothing.
    """
    codes, _ = pd.factorize(values)
    sizes = np.bincount(codes)
    is_in_runs = np.count_nonzero(codes[1:] != codes[:-1]) < len(sizes)
    if is_in_runs or sizes.max() <= _UNEVEN_SIZES * sizes.min():
        return False
    # The polynomial leaves at least half of the degrees of freedom between the groups.
    degree = min(_HIGHEST_POWER, (len(sizes) - 1) // 2)
    z_scores = (values - values.mean()) / values.std()
    trend = orthonormal(standardized([z_scores**power for power in range(1, degree + 1)]))
    between_df = len(sizes) - 1 - trend.shape[1]
    for uncentred in by_response:
        residuals = uncentred - uncentred.mean()
        remainder = residuals - trend @ (trend.T @ residuals)
        between = (np.bincount(codes, remainder) ** 2 / sizes).sum()
        explained = residuals @ residuals - remainder @ remainder
        is_mostly_trend = explained > _TREND_OVER_REST * between
        statistic = between / (remainder @ remainder / (len(values) - 1 - degree))
        if not is_mostly_trend and chi_square_tail(statistic, between_df) < SUGGESTIVE_P:
            return False
    return True
