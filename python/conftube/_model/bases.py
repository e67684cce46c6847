"""Polynomials, splines and bins, with R's arguments.

Each function learns its knots or its coefficients from the first values that it sees, which are the
data's, and keeps them in its `state`. The options come straight from a formula, so each is checked.
formulaic computes most of the columns.

`smoothness` and `derivatives` read these entries of a state:

- "breaks": the knots of a piecewise polynomial, with its two boundary knots.
- "degree": the degree of its pieces.
- "order": the lowest derivative that may jump at a knot. So 0 is a jump, and 1 is a kink.
- "periodic": whether it repeats beyond its boundary knots.
- "total degree" and "ranges": the degree of a `poly`, and the data's range in each of its columns.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._support import checks, limits
from conftube._support.checks import Array

State = dict[str, Any]

_CUBIC = 3
# A polynomial in several columns goes through every combination of powers, and keeps those of a low
# total degree. So it may try many more than a design has room for.
_MOST_POWER_COMBINATIONS = 200 * limits.COLUMNS

_BOUND_OPTIONS = {"lower_bound", "upper_bound"}  # formulaic's names for the boundary knots
_CR_OPTIONS = {"knots", "constraints", "extrapolation", "cyclic", *_BOUND_OPTIONS}

# As in R's cut: equal bins reach beyond the data by this part of their range, and a bin's name has
# at least so many digits.
_BIN_MARGIN_DIVISOR = 1000
_FEWEST_BIN_DIGITS = 3
_DIGITS_OF_A_DOUBLE = 17  # enough to tell any two apart


def flag(value: Any, name: str) -> bool:
    """Reads an option that is TRUE or FALSE, or 1 or 0."""
    if np.ndim(value) or value not in (0, 1):
        raise InputError(f"{name} must be TRUE or FALSE.")
    return bool(value)


def _column_count(value: Any, name: str, least: int, rows: int) -> int:
    """Reads an option such as df, and checks that so many columns of so many rows are allowed."""
    scalar = np.asarray(value)[()]  # arithmetic in a formula gives an array of no dimensions
    count = checks.whole(scalar, name, least, limits.COLUMNS)
    limits.within(rows * count, limits.CELLS, "Cells in the design")
    return count


def _finite_values(x: Array) -> Array:
    if x.ndim != 1 or not np.isfinite(x).any():
        raise InputError("Its first argument must be a column that is somewhere finite.")
    return x[np.isfinite(x)]


def _formulaic(transform: str, state: State, x: Array, **options: Any) -> Array:
    """Returns the columns of one of formulaic's transforms, with NaN where x is not finite."""
    from formulaic import transforms

    transform_state = state.setdefault(transform, {})
    is_finite = np.isfinite(x)
    positions: Array | slice
    if transform_state:
        # Once it has learnt, equal values give equal rows, and a search asks for many of those.
        inputs, positions = np.unique(x[is_finite], return_inverse=True)
    else:
        inputs = _finite_values(x)
        positions = slice(None)
    output = getattr(transforms, transform)(inputs, _state=transform_state, **options)
    if isinstance(output, dict):
        rows = np.column_stack(list(output.values()))
    else:
        rows = np.asarray(output)
    columns = np.full((len(x), rows.shape[1]), np.nan)
    columns[is_finite] = rows[positions]
    return columns


# Polynomials.


def poly(state: State, x: Array, *more: Any, degree: Any = None, raw: Any = False) -> Array:
    """Orthogonal polynomials, or plain powers if `raw`, in one column or in several."""
    columns = [x, *(argument for argument in more if np.ndim(argument) > 0)]
    # As in poly(x, 2, TRUE), single values after the columns are the degree and then `raw`.
    options = [argument for argument in more if np.ndim(argument) == 0]
    if len(options) > 2 or (options and degree is not None):
        raise InputError("Give the degree once, as in poly(x, 2) or poly(x, z, degree=2).")
    if options:
        degree = options[0]
    elif degree is None:
        degree = 1
    if len(options) == 2:
        raw = options[1]
    degree = _column_count(degree, "degree", 1, len(x))
    raw = flag(raw, "raw")

    if "total degree" not in state:
        if not raw and any(len(np.unique(column)) <= degree for column in columns):
            raise InputError(
                f"A polynomial of degree {degree} needs more distinct values than that."
            )
        state["ranges"] = [(seen.min(), seen.max()) for seen in map(_finite_values, columns)]
        state["total degree"] = degree
    bases = [
        _formulaic("poly", state.setdefault(f"column {j}", {}), column, degree=degree, raw=raw)
        for j, column in enumerate(columns)
    ]
    return bases[0] if len(bases) == 1 else _products_of_powers(bases, degree)


def _products_of_powers(bases: list[Array], degree: int) -> Array:
    """Returns the products whose total degree is from 1 to `degree`.

    Column j of each basis has degree j + 1. As in R, the first basis's power changes fastest.
    """
    limits.within((degree + 1) ** len(bases), _MOST_POWER_COMBINATIONS, "Products of powers")
    products = []
    for reversed_powers in itertools.product(range(degree + 1), repeat=len(bases)):
        if 0 < sum(reversed_powers) <= degree:
            pairs = zip(bases, reversed(reversed_powers), strict=True)
            factors = [basis[:, power - 1] for basis, power in pairs if power > 0]
            products.append(np.prod(factors, axis=0))
    return np.column_stack(products)


# Knots.


def _stated_ends(boundary_knots: Any, lower_bound: Any, upper_bound: Any) -> list[Any]:
    """Returns the boundary knots from R's option or formulaic's, with None for one not given."""
    if boundary_knots is None:
        return [lower_bound, upper_bound]
    if np.size(boundary_knots) != 2 or lower_bound is not None or upper_bound is not None:
        raise InputError("Boundary.knots takes two numbers, as in c(0, 10).")
    return sorted(np.ravel(boundary_knots).tolist())


def _boundary_knot(stated: Any, default: float) -> float:
    return default if stated is None else checks.number(np.asarray(stated)[()], "A boundary knot")


def _knots(x: Array, count: int | None, knots: Any, ends: list[Any]) -> tuple[float, Array, float]:
    """Returns the lower boundary knot, the inner knots and the upper boundary knot.

    Unless they are stated, the boundary knots are the ends of the data, and the inner ones are
    `count` evenly spaced quantiles.
    """
    seen = _finite_values(x)
    low = _boundary_knot(ends[0], seen.min())
    high = _boundary_knot(ends[1], seen.max())
    inside = seen[(seen >= low) & (seen <= high)]
    if not (low < high and np.isfinite(high - low) and len(inside) > 0):
        raise InputError("A spline needs boundary knots that differ, with data between them.")
    if knots is None:
        quantiles = np.quantile(inside, np.linspace(0, 1, (count or 0) + 2))
        return low, quantiles[1:-1], high
    inner = np.sort(np.ravel(checks.floats(knots, "knots")))
    if count not in (None, len(inner)):
        raise InputError("df and knots disagree. Give one of them.")
    if not ((inner >= low) & (inner <= high)).all():
        raise InputError(f"Its knots must lie between its boundary knots, {low:g} and {high:g}.")
    return low, inner, high


def _record_knots(state: State, degree: int, low: float, inner: Array, high: float) -> None:
    """At a simple knot only the highest derivative jumps. Each repeat lets one more do so."""
    _, multiplicities = np.unique(inner[(inner > low) & (inner < high)], return_counts=True)
    order = max(degree + 1 - int(multiplicities.max(initial=1)), 0)
    state.update(degree=degree, order=order, breaks=[low, *inner, high])


def _order_at_boundary(extrapolation: str, inner_order: int) -> int:
    """Returns a spline's "order", with what its extrapolation does at the boundary knots."""
    if extrapolation == "extend":
        return inner_order
    if extrapolation == "clip":  # level beyond the boundary, which makes a kink
        return min(inner_order, 1)
    return 0


# Splines.


def bs(
    state: State,
    x: Array,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: Any = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: str = "extend",
) -> Array:
    """B-splines. The arguments after the star are formulaic's, and the others are R's."""
    degree = _column_count(degree, "degree", 0, len(x))
    has_intercept = flag(intercept, "intercept") or flag(include_intercept, "include_intercept")
    checks.choice(extrapolation, "extrapolation", ("extend", "raise", "clip", "na", "zero"))
    if "breaks" not in state:
        # Each inner knot adds one column to those of a single polynomial.
        polynomial_columns = degree + 1 if has_intercept else degree
        count = None
        if df is not None:
            count = _column_count(df, "df", max(polynomial_columns, 1), len(x)) - polynomial_columns
        ends = _stated_ends(Boundary_knots, lower_bound, upper_bound)
        _record_knots(state, degree, *_knots(x, count, knots, ends))
        state["order"] = _order_at_boundary(extrapolation, state["order"])

    low, *inner, high = state["breaks"]
    if degree == 0 and not inner and not has_intercept:
        raise InputError("A spline of degree 0 needs a knot.")
    if extrapolation == "raise" and ((x < low) | (x > high)).any():
        raise InputError(f"Some values lie outside its boundary knots, {low:g} and {high:g}.")
    return _formulaic(
        "basis_spline",
        state,
        x,
        knots=inner,
        degree=degree,
        include_intercept=has_intercept,
        lower_bound=low,
        upper_bound=high,
        extrapolation=extrapolation,
    )


def cr(state: State, x: Array, df: Any = None, **options: Any) -> Array:
    """formulaic's own natural cubic spline, with its arguments."""
    unknown = options.keys() - _CR_OPTIONS
    if unknown:
        raise InputError(f"It has no argument '{unknown.pop()}'.")
    if "knots" in options:
        options["knots"] = np.ravel(options["knots"])
    if df is not None:
        df = _column_count(df, "df", 1, len(x))
    columns = _formulaic("natural_cubic_spline", state, x, df=df, **options)
    extrapolation = options.get("extrapolation", "extend")
    state.update(
        degree=_CUBIC,
        order=_CUBIC if extrapolation == "raise" else _order_at_boundary(extrapolation, _CUBIC),
        breaks=state["natural_cubic_spline"]["knots"],
        periodic=options.get("cyclic"),
    )
    return columns


def ns(
    state: State,
    x: Array,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    **options: Any,
) -> Array:
    """A natural cubic spline that gives the same model as R's.

    Its columns are the centred ones of `cr` if the state says that it "may centre", and if `cr` can
    take its knots. Otherwise they are built as R builds them.
    """
    has_intercept = flag(intercept, "intercept")
    has_cr_options = bool(options.keys() - _BOUND_OPTIONS)
    if has_cr_options and not has_intercept and Boundary_knots is None:
        cr_options = {"constraints": "center", **options}
        if knots is not None:
            cr_options["knots"] = knots
        return cr(state, x, df, **cr_options)

    if "cr options" not in state:
        lower_bound = options.pop("lower_bound", None)
        upper_bound = options.pop("upper_bound", None)
        ends = _stated_ends(Boundary_knots, lower_bound, upper_bound)
        if options:
            name = next(iter(options))
            raise InputError(f"It has no argument '{name}' beside intercept or Boundary.knots.")
        _learn_natural_spline(state, x, df, knots, ends, has_intercept)
    if state["cr options"] is not None:
        return cr(state, x, **state["cr options"])
    return _natural_spline_as_in_r(state["breaks"], x, has_intercept)


def _learn_natural_spline(
    state: State, x: Array, df: Any, knots: Any, ends: list[Any], has_intercept: bool
) -> None:
    """Records the knots, and as "cr options" how to ask `cr` for this spline, or else None."""
    line_columns = 2 if has_intercept else 1  # each inner knot adds one column to these
    count = None
    if df is not None:
        count = _column_count(df, "df", line_columns, len(x)) - line_columns
    low, inner, high = _knots(x, count, knots, ends)
    on_boundary = (inner == low) | (inner == high)
    if on_boundary.any():
        warn(
            f"{on_boundary.sum()} of a natural spline's knots fall on an end of its range, and are "
            "left out. Lower df, or give knots=c(...)."
        )
    _record_knots(state, _CUBIC, low, inner[~on_boundary], high)

    has_distinct_knots = len(inner) > 0 and state["order"] == _CUBIC and not on_boundary.any()
    if has_intercept or not has_distinct_knots or not state.get("may centre"):
        state["cr options"] = None
        return
    # Given df, formulaic takes quantiles of the distinct values. Those are R's only without ties.
    leaves_knots_to_cr = knots is None and ends == [None, None] and len(np.unique(x)) == len(x)
    placement = {"df": df} if leaves_knots_to_cr else {"knots": inner}
    state["cr options"] = {
        **placement,
        "lower_bound": low,
        "upper_bound": high,
        "constraints": "center",
    }


def _natural_spline_as_in_r(breaks: list[float], x: Array, has_intercept: bool) -> Array:
    """Returns the combinations of cubic B-splines that have no curvature at the boundary knots.

    Beyond those knots they go on as straight lines.
    """
    from scipy.interpolate import BSpline

    low = breaks[0]
    high = breaks[-1]
    padded_knots = np.pad(breaks, _CUBIC, mode="edge")
    coefficients = np.eye(len(padded_knots) - _CUBIC - 1)  # a column for each B-spline
    if not has_intercept:
        coefficients = coefficients[:, 1:]
    splines = BSpline(padded_knots, coefficients, _CUBIC)
    end_curvatures = splines([low, high], nu=2)
    null_space = np.linalg.qr(end_curvatures.T, mode="complete")[0][:, 2:]
    nearest = x.clip(low, high)
    extended = splines(nearest) + (x - nearest)[:, None] * splines(nearest, nu=1)
    return extended @ null_space


# Bins.


def cut(
    state: State,
    x: Array,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
) -> pd.Categorical:
    """A factor of bins, which is missing outside them. `breaks` is their edges, or their number.

    A bin includes its right edge if `right`, and otherwise its left. `include_lowest` closes the
    one outer edge that this leaves open.
    """
    right = flag(right, "right")
    closes_outer_edge = flag(include_lowest, "include.lowest")
    if "breaks" not in state:
        edges = _bin_edges(x, breaks)
        names = _bin_names(edges, right, closes_outer_edge)
        if labels is not None:
            if np.ndim(labels) != 1 or not len(set(labels)) == len(labels) == len(names):
                raise InputError(f"labels needs {len(names)} different names, one for each bin.")
            names = list(labels)
        state.update(degree=0, order=0, breaks=edges, names=names)

    edges = state["breaks"]
    bin_count = len(edges) - 1
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if closes_outer_edge and right:
        codes[x == edges[0]] = 0
    elif closes_outer_edge:
        codes[x == edges[-1]] = bin_count - 1
    codes[codes >= bin_count] = -1  # pandas's code for a missing value
    return pd.Categorical.from_codes(codes, state["names"])


def _bin_edges(x: Array, breaks: Any) -> Array:
    if np.size(breaks) == 1:
        seen = _finite_values(x)
        bin_count = _column_count(np.ravel(breaks)[0], "breaks", least=2, rows=1)
        edges = np.linspace(seen.min(), seen.max(), bin_count + 1)
        margin = (seen.max() - seen.min()) / _BIN_MARGIN_DIVISOR
        edges[0] -= margin
        edges[-1] += margin
    else:
        edges = np.sort(np.ravel(checks.floats(breaks, "breaks")))
    if not (np.diff(edges) > 0).all():
        raise InputError("Its breaks must all differ.")
    return edges


def _bin_names(edges: Array, right: bool, closes_outer_edge: bool) -> list[str]:
    """Returns names such as (0,2.5], with enough digits to tell all of the edges apart."""
    for digits in range(_FEWEST_BIN_DIGITS, _DIGITS_OF_A_DOUBLE + 1):
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(texts)) == len(texts):
            break
    ranges = [f"{start},{end}" for start, end in itertools.pairwise(texts)]
    names = [f"({ends}]" if right else f"[{ends})" for ends in ranges]
    if closes_outer_edge:
        outer = 0 if right else -1
        names[outer] = f"[{ranges[outer]}]"
    return names
