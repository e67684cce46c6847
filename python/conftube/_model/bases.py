"""Polynomials, splines and bins, with R's arguments. Each learns from the first values it sees.

A state that has "breaks" is of a piecewise polynomial of "degree"; its derivatives below "order"
are continuous.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._support import checks, limits
from conftube._support.checks import Array

State = dict[str, Any]


def flag(value: Any, name: str) -> bool:
    if np.ndim(value) or value not in (0, 1):
        raise InputError(f"{name} must be TRUE or FALSE.")
    return bool(value)


def _size(value: Any, name: str, least: int, rows: int) -> int:
    size = checks.whole(np.asarray(value)[()], name, least, limits.COLUMNS)
    limits.within(rows * size, limits.CELLS, "Cells in the design")
    return size


def _seen(x: Array) -> Array:
    if x.ndim != 1 or not np.isfinite(x).any():
        raise InputError("Its first argument must be a column that is somewhere finite.")
    return x[np.isfinite(x)]


def _formulaic(name: str, state: State, x: Array, **options: Any) -> Array:
    from formulaic import transforms

    own, finite = state.setdefault(name, {}), np.isfinite(x)
    # Once it has learnt, equal values give equal rows; and a search asks for many such.
    distinct, places = np.unique(x[finite], return_inverse=True) if own else (_seen(x), slice(None))
    made = getattr(transforms, name)(distinct, _state=own, **options)
    known = np.column_stack(list(made.values())) if isinstance(made, dict) else np.asarray(made)
    columns = np.full((len(x), known.shape[1]), np.nan)
    columns[finite] = known[places]
    return columns


def poly(state: State, x: Array, *more: Any, degree: Any = None, raw: Any = False) -> Array:
    columns, numbers = [x, *(m for m in more if np.ndim(m))], [m for m in more if not np.ndim(m)]
    if len(numbers) > 2 or (numbers and degree is not None):
        raise InputError("Give the degree once, as in poly(x, 2) or poly(x, z, degree=2).")
    degree = _size(numbers[0] if numbers else 1 if degree is None else degree, "degree", 1, len(x))
    raw = flag(numbers[1] if len(numbers) > 1 else raw, "raw")
    if (
        "total degree" not in state
        and not raw
        and any(len(np.unique(c)) <= degree for c in columns)
    ):
        raise InputError(f"A polynomial of degree {degree} needs more distinct values than that.")
    if "total degree" not in state:
        state.update(
            {"total degree": degree, "ranges": [(_seen(c).min(), _seen(c).max()) for c in columns]}
        )
    bases = [
        _formulaic("poly", state.setdefault(f"column {j}", {}), column, degree=degree, raw=raw)
        for j, column in enumerate(columns)
    ]
    if len(bases) == 1:
        return bases[0]
    limits.within((degree + 1) ** len(bases), 200 * limits.COLUMNS, "Products of powers")
    powers = [
        p[::-1]
        for p in itertools.product(range(degree + 1), repeat=len(bases))
        if 0 < sum(p) <= degree
    ]
    return np.column_stack(
        [np.prod([b[:, j - 1] for b, j in zip(bases, p, strict=True) if j], axis=0) for p in powers]
    )


def _knots(x: Array, count: int | None, knots: Any, ends: list[Any]) -> tuple[float, Array, float]:
    seen = _seen(x)
    low, high = (
        d if end is None else checks.number(np.asarray(end)[()], "A boundary knot")
        for end, d in zip(ends, (seen.min(), seen.max()), strict=True)
    )
    inside = seen[(seen >= low) & (seen <= high)]
    if not (low < high and np.isfinite(high - low) and len(inside)):
        raise InputError("A spline needs boundary knots that differ, with data between them.")
    if knots is None:
        return low, np.quantile(inside, np.linspace(0, 1, (count or 0) + 2))[1:-1], high
    inner = np.sort(np.ravel(checks.floats(knots, "knots")))
    if count not in (None, len(inner)):
        raise InputError("df and knots disagree. Give one of them.")
    if not ((inner >= low) & (inner <= high)).all():
        raise InputError(f"Its knots must lie between its boundary knots, {low:g} and {high:g}.")
    return low, inner, high


def _ends(boundary: Any, low: Any, high: Any) -> list[Any]:
    if boundary is None:
        return [low, high]
    if np.size(boundary) != 2 or low is not None or high is not None:
        raise InputError("Boundary.knots takes two numbers, as in c(0, 10).")
    return sorted(np.ravel(boundary).tolist())


def _pieces(state: State, degree: int, low: float, inner: Array, high: float) -> None:
    ties = np.unique(inner[(inner > low) & (inner < high)], return_counts=True)[1].max(initial=1)
    state.update(degree=degree, order=max(degree + 1 - int(ties), 0), breaks=[low, *inner, high])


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
    degree = _size(degree, "degree", 0, len(x))
    whole = flag(intercept, "intercept") or flag(include_intercept, "include_intercept")
    checks.choice(extrapolation, "extrapolation", ("extend", "raise", "clip", "na", "zero"))
    if "breaks" not in state:
        count = (
            None if df is None else _size(df, "df", max(degree + whole, 1), len(x)) - degree - whole
        )
        _pieces(
            state, degree, *_knots(x, count, knots, _ends(Boundary_knots, lower_bound, upper_bound))
        )
        if extrapolation != "extend":
            state["order"] = min(state["order"], int(extrapolation == "clip"))
    low, *inner, high = state["breaks"]
    if not (degree or inner or whole):
        raise InputError("A spline of degree 0 needs a knot.")
    if extrapolation == "raise" and ((x < low) | (x > high)).any():
        raise InputError(f"Some values lie outside its boundary knots, {low:g} and {high:g}.")
    return _formulaic(
        "basis_spline",
        state,
        x,
        knots=inner,
        degree=degree,
        include_intercept=whole,
        lower_bound=low,
        upper_bound=high,
        extrapolation=extrapolation,
    )


def cr(state: State, x: Array, df: Any = None, **options: Any) -> Array:
    """formulaic's own natural spline, with its arguments."""
    for name in options.keys() - {
        "knots",
        "lower_bound",
        "upper_bound",
        "constraints",
        "extrapolation",
        "cyclic",
    }:
        raise InputError(f"It has no argument '{name}'.")
    if "knots" in options:
        options["knots"] = np.ravel(options["knots"])
    df = None if df is None else _size(df, "df", 1, len(x))
    columns = _formulaic("natural_cubic_spline", state, x, df=df, **options)
    order = {"extend": 3, "raise": 3, "clip": 1}.get(options.get("extrapolation", "extend"), 0)
    state.update(
        degree=3,
        order=order,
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
    """Centred where that gives R's model, which is what "may centre" in the state says."""
    whole = flag(intercept, "intercept")
    if options.keys() - {"lower_bound", "upper_bound"} and not whole and Boundary_knots is None:
        return cr(
            state,
            x,
            df,
            **{"constraints": "center", **options},
            **({} if knots is None else {"knots": knots}),
        )
    if "centred" not in state:
        ends = _ends(
            Boundary_knots, options.pop("lower_bound", None), options.pop("upper_bound", None)
        )
        for name in options:
            raise InputError(f"It has no argument '{name}' beside intercept or Boundary.knots.")
        count = None if df is None else _size(df, "df", 1 + whole, len(x)) - 1 - whole
        low, inner, high = _knots(x, count, knots, ends)
        if (tied := (inner == low) | (inner == high)).any():
            warn(
                f"{tied.sum()} of a natural spline's knots fall on an end of its range, and are "
                "left out. Lower df, or give knots=c(...)."
            )
        _pieces(state, 3, low, inner[~tied], high)
        untied = knots is not None or len(np.unique(x)) == len(x)
        plain = state["order"] == 3 and len(inner) and not (whole or tied.any())
        state["centred"] = None
        if plain and state.get("may centre"):
            stated = (
                {"df": df}
                if untied and knots is None and ends == [None, None]
                else {"knots": inner}
            )
            state["centred"] = {
                **stated,
                "lower_bound": low,
                "upper_bound": high,
                "constraints": "center",
            }
    if state["centred"]:
        return cr(state, x, **state["centred"])
    from scipy.interpolate import BSpline

    low, high = state["breaks"][0], state["breaks"][-1]
    padded = np.pad(state["breaks"], 3, mode="edge")
    splines = BSpline(padded, np.eye(len(padded) - 4)[:, int(not whole) :], 3)
    straight = np.linalg.qr(splines([low, high], 2).T, mode="complete")[0][:, 2:]
    near = x.clip(low, high)
    return (splines(near) + (x - near)[:, None] * splines(near, 1)) @ straight


def cut(
    state: State,
    x: Array,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
) -> pd.Categorical:
    right, closed = flag(right, "right"), flag(include_lowest, "include.lowest")
    if "breaks" not in state:
        if np.size(breaks) == 1:
            low, high = _seen(x).min(), _seen(x).max()
            edges = np.linspace(low, high, _size(np.ravel(breaks)[0], "breaks", 2, 1) + 1)
            edges[[0, -1]] += (low - high) / 1000, (high - low) / 1000
        else:
            edges = np.sort(np.ravel(checks.floats(breaks, "breaks")))
        if not (np.diff(edges) > 0).all():
            raise InputError("Its breaks must all differ.")
        digits = next(d for d in range(3, 18) if len({f"{e:.{d}g}" for e in edges}) == len(edges))
        names = [
            f"{'[('[right]}{a:.{digits}g},{b:.{digits}g}{')]'[right]}"
            for a, b in itertools.pairwise(edges)
        ]
        if closed:
            names[right - 1] = f"[{names[right - 1][1:-1]}]"
        if labels is not None and (
            np.ndim(labels) != 1 or len(set(labels)) != len(names) or len(labels) != len(names)
        ):
            raise InputError(f"labels needs {len(names)} different names, one for each bin.")
        state.update(
            degree=0, order=0, breaks=edges, names=names if labels is None else list(labels)
        )
    edges = state["breaks"]
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if closed:
        codes[x == edges[right - 1]] = 0 if right else len(edges) - 2
    return pd.Categorical.from_codes(np.where(codes < len(edges) - 1, codes, -1), state["names"])
