"""The function `shelf_life`: the analysis of a stability study, as in the guideline ICH Q1E.

Each response, which the guideline calls an attribute, is analysed by itself. Tests first decide
whether its batches may share a slope, and then an intercept. In the model that results, each
batch's confidence limit for the mean is followed from the start until it meets the specification.
`_results/shelf_life.py` holds the result, which is the earliest of those crossings.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from conftube import _core
from conftube._bands.choices import make_family
from conftube._bands.critical_value import find_critical_value
from conftube._bands.limits import Limits
from conftube._bands.units import units_of
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError, warn
from conftube._estimates.least_squares import least_squares
from conftube._model.columns import column_of
from conftube._model.data import Data, make_data
from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.formula import Formula, Term, parse
from conftube._model.solution import Solution, solve
from conftube._results.shelf_life import (
    ONE_LINE,
    SEPARATE_LINES,
    Attribute,
    Crossing,
    PoolingTest,
    ShelfLife,
)
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import counted, listed
from conftube._tables.read import as_frame
from conftube._views.view import Mark

if TYPE_CHECKING:
    from conftube._typing import TableLike

SpecificationLimits: TypeAlias = float | Mapping[str, float | None] | Sequence[float | None] | None
"""One side of a specification: a number for all responses, or one for each by name or in order."""

# The standard error of a simulated critical value, which is the default of `Fit.band`.
_CRITICAL_TOLERANCE = 1e-3

# A specification usually lies within so many ranges of the data. One that lies farther off would
# not be reached until long after the study's end.
_NEAR_RANGES = 5

_USUAL_POOLING_LEVEL = 0.25  # as in ICH Q1E


class _PooledFit(NamedTuple):
    """The model that the tests of pooling chose for one response."""

    solution: Solution
    model: str  # "one line", "one slope" or "separate lines"
    tests: list[PoolingTest]


def shelf_life(
    formula: str,
    table: TableLike,
    batch: str | None = None,
    lower: SpecificationLimits = None,
    upper: SpecificationLimits = None,
    pool: float = 0.25,
    *,
    level: float = 0.95,
    simultaneous: bool = False,
    seed: int = 0,
) -> ShelfLife:
    """The shelf life from a stability study, as in ICH Q1E.

    It is the first time at which a confidence limit for the mean of any batch meets the
    specification. A response with one limit gets a one-sided confidence limit, and a response with
    both gets two-sided ones.

    Parameters
    ----------
    formula : str
        The responses and the time, such as ``"potency ~ month"`` or
        ``"log(potency) + impurity ~ month"``. It needs an intercept, and time, as a number, must be
        its only covariate.
    table : path, file, dict or DataFrame
        The data: a path or an open file that `read_table` can read, a dict of columns, or a pandas,
        polars or Arrow table.
    batch : str, optional
        The column of batches. By default all rows are of one batch.
    lower : float, dict or list, optional
        The lower specification limit, in the column's own units, also for ``log(y)``. With several
        responses, give a dict by name, or a list with None for a response that has none.
    upper : float, dict or list, optional
        The upper specification limit, given in the same way. Each response needs at least one of
        the two.
    pool : float, default 0.25
        The significance level of the tests of poolability. The batches get a common slope if the
        test of equal slopes has a p-value of at least this. If they do, their intercepts are tested
        in the same way. So 0 always pools them.
    level : float, default 0.95
        The confidence level, between 0 and 1.
    simultaneous : bool, default False
        If True, the limits hold for all times and batches at once, which gives a shorter shelf
        life. The guideline's limits are pointwise.
    seed : int, default 0
        The seed for a simultaneous critical value that has to be simulated.

    Returns
    -------
    ShelfLife
        The shelf life, with each batch's crossing and the tests of pooling.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "month": [0, 3, 6, 9, 12, 18],
    ...     "potency": [100.2, 99.1, 98.6, 97.4, 96.9, 95.0],
    ... }
    >>> life = ct.shelf_life("potency ~ month", data, lower=93)
    >>> round(life.value, 1)
    23.7
    """
    frame = as_frame(table)
    parsed = parse(formula, list(frame.columns), None, [batch] if batch else [])
    has_intercept = () in parsed.terms
    if len(parsed.covariates) != 1 or parsed.covariates == [batch] or not has_intercept:
        raise InputError(
            "The formula needs an intercept and time alone, as in 'potency ~ month'. Name the "
            f"batches with {argument('batch')}."
        )
    (time,) = parsed.covariates
    if not 0 <= checks.number(pool, "pool") <= 1:
        raise InputError(f"pool must lie between 0 and 1; got {pool:g}. ICH Q1E uses 0.25.")
    if batch is None and pool != _USUAL_POOLING_LEVEL:
        warn(
            f"{argument('pool')} is for pooling batches, so it has no effect without "
            f"{argument('batch')}."
        )
    batch_factor = _batch_factor(frame, batch, time)
    options = CriticalOptions.read(
        level, critical=None, method="auto", tol=_CRITICAL_TOLERANCE, seed=seed, threads=None
    )
    lower_limits = _read_limits(parsed.responses, lower, "lower")
    upper_limits = _read_limits(parsed.responses, upper, "upper")

    attributes = []
    for response, low, high in zip(parsed.responses, lower_limits, upper_limits, strict=True):
        if low is None and high is None:
            raise InputError(
                f"Give the specification of '{response.label}': {argument('lower')}, "
                f"{argument('upper')}, or both."
            )
        if low is not None and high is not None and low >= high:
            raise InputError(
                f"The lower limit of '{response.label}', {low:g}, is not below its upper limit, "
                f"{high:g}. Swap them."
            )
        response_formula = replace(parsed, responses=(response,), written="")
        pooled = _pool_batches(response_formula, frame, batch_factor, pool)
        specification = Mark(0, above=low, below=high)
        attribute = _follow_limits(pooled, time, specification, simultaneous, options)
        if batch_factor is not None and attribute.model == ONE_LINE:
            attribute.crossings = _for_every_batch(attribute.crossings[0], frame, batch_factor)
        attributes.append(attribute)
    return ShelfLife(attributes, parsed.title, time, pool)


def _batch_factor(frame: pd.DataFrame, batch: str | None, time: str) -> Expression | None:
    """The formula's expression C(batch), or None if there are not two batches."""
    if batch is None:
        return None
    labels = column_of(frame, batch).dropna()
    labels = labels[labels.astype(str).str.strip() != ""]
    if labels.empty:
        raise InputError(
            f"The column of batches, '{batch}', is empty. Fill it in, or leave "
            f"{argument('batch')} out to treat all rows as one batch."
        )
    if labels.nunique() < 2:
        if len(labels) < len(frame):
            raise InputError(
                f"'{batch}' names only the batch {labels.iloc[0]}, and is empty in "
                f"{counted(len(frame) - len(labels), 'row')}. Give every row its batch."
            )
        return None
    # Only a whole formula can be parsed, so time stands in as its response.
    _intercept, batch_term = parse(f"`{time}` ~ C(`{batch}`)", list(frame.columns)).terms
    return batch_term[0]


def _read_limits(responses: tuple[Expression, ...], stated: Any, side: str) -> list[float | None]:
    """The limit on one side for each response, or None where it has none."""
    if isinstance(stated, Mapping):
        limits = _limits_by_name(responses, stated)
    elif isinstance(stated, list | tuple):
        limits = list(stated)
    else:
        limits = [stated] * len(responses)
    if len(limits) != len(responses):
        labels = [response.label for response in responses]
        raise InputError(f"{side}= needs a limit for each of {listed(labels)}.")
    return [None if limit is None else checks.number(limit, side) for limit in limits]


def _limits_by_name(responses: tuple[Expression, ...], stated: Mapping[str, Any]) -> list[Any]:
    """A response is named as in the formula, such as "log(y)", or by a column inside it."""
    positions = {}
    for j, response in enumerate(responses):
        for name in (response.label, *response.variables):
            positions[name] = j
    limits = [None] * len(responses)
    for name, limit in stated.items():
        if name not in positions:
            raise checks.unknown("response", name, positions)
        limits[positions[name]] = limit
    return limits


# Pooling the batches


def _pool_batches(
    formula: Formula, frame: pd.DataFrame, batch_factor: Expression | None, pool: float
) -> _PooledFit:
    """Slopes are tested first, and intercepts only if the slopes may be pooled."""
    if batch_factor is None:
        return _PooledFit(solve(make_data(formula, frame)), ONE_LINE, [])

    # The three models must have the same rows, so even the one without batches drops these.
    lacks_batch = column_of(frame, str(batch_factor.column)).isna().to_numpy()

    def fit_with(*batch_terms: Term) -> Solution:
        extended = replace(formula, terms=(*formula.terms, *batch_terms))
        return solve(make_data(extended, frame, None, lacks_batch))

    intercept_term = (batch_factor,)
    slope_terms = [(*term, batch_factor) for term in formula.terms if term]
    one_line = fit_with()
    one_slope = fit_with(intercept_term)
    separate_lines = fit_with(intercept_term, *slope_terms)
    if separate_lines.aliased:
        raise InputError(
            f"Some batch of '{batch_factor.column}' has too few times of its own to have a slope. "
            "Leave it out."
        )
    separate_lines.require_error_covariance("A test of pooling")

    slopes_test = _test_pooling("slopes", separate_lines, one_slope, pool)
    if slopes_test.p < pool:
        return _PooledFit(separate_lines, SEPARATE_LINES, [slopes_test])
    intercepts_test = _test_pooling("intercepts", one_slope, one_line, pool)
    if intercepts_test.p < pool:
        return _PooledFit(one_slope, "one slope", [slopes_test, intercepts_test])
    return _PooledFit(one_line, ONE_LINE, [slopes_test, intercepts_test])


def _test_pooling(equal: str, larger: Solution, smaller: Solution, pool: float) -> PoolingTest:
    """The F test of the smaller model, in which the batches' slopes or intercepts are equal."""
    extra_df = smaller.df - larger.df
    error_squares = larger.cross_product[0, 0]
    # Rounding can leave the smaller model's sum of squares just below the larger's.
    extra_squares = max(smaller.cross_product[0, 0] - error_squares, 0)
    f = extra_squares / extra_df / (error_squares / larger.df)
    p = _core.f_sf(f, extra_df, larger.df)
    return PoolingTest(equal, f, extra_df, larger.df, p, pooled=p >= pool)


# Following the limits to the specification


def _follow_limits(
    pooled: _PooledFit, time: str, specification: Mark, simultaneous: bool, options: CriticalOptions
) -> Attribute:
    """Makes one response's confidence limits, and finds the crossing of each of its lines."""
    solution = pooled.solution
    variable = solution.design.variables[time]
    if variable.levels is not None or variable.is_date:
        raise InputError(f"'{time}' must be a number: the time since manufacture.")
    start = _starting_time(solution.design, time)
    family = make_family(least_squares(solution), {time: (start, None)}, Claim())
    (units,) = units_of(family, "original")
    if units.transform is not None:
        _warn_if_transformed(specification, solution.data, units.name)
    claim = Claim(side=units.side(_side_needed(specification)), simultaneous=simultaneous)
    claim.check(family.model)
    family = replace(family, claim=claim)
    critical, _ = find_critical_value(family, options)
    limits = Limits(family, critical).on("original")

    crossings = [
        _first_crossing(limits, batch_codes, specification, start)
        for batch_codes in family.domain.combinations()
    ]
    return Attribute(units.name, pooled.model, pooled.tests, limits, specification, crossings)


def _warn_if_transformed(specification: Mark, data: Data, column: str) -> None:
    """A specification is for y. This warns of one that lies near log(y), and far from y."""

    def ranges_away(limit: float, values: Array) -> float:
        return max(values.min() - limit, limit - values.max(), 0) / np.ptp(values)

    for limit in (specification.above, specification.below):
        if limit is None:
            continue
        if ranges_away(limit, data.y) < _NEAR_RANGES < ranges_away(limit, data.values[column]):
            warn(
                f"The limit {limit:g} is taken to be of {column}, but looks like a value of "
                f"{data.responses[0]}. Give a specification in the units of {column}."
            )


def _side_needed(specification: Mark) -> str:
    """Which confidence limits are needed, on the scale of the specification."""
    if specification.above is None:
        return "upper"
    return "lower" if specification.below is None else "both"


def _starting_time(design: Design, time: str) -> float:
    """Zero, or the data's first time if that is earlier or the formula is undefined at zero."""
    first_time = design.variables[time].low
    at_zero = {name: variable.any_value(1) for name, variable in design.variables.items()}
    at_zero[time] = np.zeros(1)
    is_defined_at_zero = np.isfinite(design.rows(at_zero, 1)).all()
    return min(0.0, first_time) if is_defined_at_zero else first_time


def _first_crossing(
    limits: Limits,
    batch_codes: dict[str, int],
    specification: Mark,
    start: float,
) -> Crossing:
    """Where one batch's limits first leave the specification. One shared line has no codes."""
    domain = limits.family.domain
    line = limits.line(domain.pinned({}, batch_codes))
    data = limits.family.model.data
    times = data.values[line.variable.name]
    batch = ""
    for name, code in batch_codes.items():  # The batch is the only factor.
        batch = str((domain.variables[name].levels or ())[code])
        times = times[data.values[name].codes == code]

    def crossing_of(limit: float, above: float | None, below: float | None) -> Crossing:
        intervals_within = line.positive(limits.clearance(0, above, below))
        starts_within = bool(intervals_within) and intervals_within[0][0] == start
        time = intervals_within[0][1] if starts_within else 0.0
        return Crossing(batch, time, limit, last_time=float(times.max()))

    crossings = []
    if specification.above is not None:
        crossings.append(crossing_of(specification.above, above=specification.above, below=None))
    if specification.below is not None:
        crossings.append(crossing_of(specification.below, above=None, below=specification.below))
    return min(crossings, key=lambda crossing: (crossing.time, crossing.limit))


def _for_every_batch(
    crossing: Crossing, frame: pd.DataFrame, batch_factor: Expression
) -> list[Crossing]:
    """Batches that share one line share its crossing, and the table still lists each of them."""
    batches = sorted(column_of(frame, str(batch_factor.column)).dropna().unique())
    return [replace(crossing, batch=str(batch)) for batch in batches]
