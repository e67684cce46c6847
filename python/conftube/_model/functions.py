"""The functions that a formula may call. Nothing else is ever run."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._support import checks, limits

State = dict[str, Any]  # what a function learnt from the data, to treat new points alike


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _unary(ufunc: Callable[..., Any]) -> Callable[..., Any]:
    """A ufunc's second argument is its output, which would overwrite a column."""
    return lambda x: ufunc(x)


_NUMPY = (
    *("log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt", "cbrt", "square", "abs"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("floor", "ceil", "sign"),
)

PLAIN: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _NUMPY},
    **{f"a{name}": _unary(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("pmin", "minimum"), lambda x, y: np.minimum(x, y)),
    **dict.fromkeys(("pmax", "maximum"), lambda x, y: np.maximum(x, y)),
    **dict.fromkeys(("ifelse", "where"), lambda test, yes, no: np.where(test, yes, no)),
    "log": _log,
    "power": lambda x, y: np.power(x, y),
    "I": lambda x: x,
    "c": lambda *items: list(items),
}


def _mean(state: State, x: Any) -> Any:
    return state.setdefault("mean", np.mean(x))


def _sd(state: State, x: Any) -> Any:
    if "sd" not in state:
        state["sd"] = np.std(x, ddof=1)
    return state["sd"]


def _scale(state: State, x: Any, center: bool = True, scale: bool = True) -> Any:
    return (x - (_mean(state, x) if center else 0)) / (_sd(state, x) if scale else 1)


def _basis(name: str, state: State, x: Any, **options: Any) -> Any:
    from formulaic import transforms

    for size in ("df", "degree"):
        if options.get(size) is not None:
            options[size] = checks.whole(options[size], size, 0, limits.COLUMNS)
            limits.within(len(x) * options[size], limits.CELLS, "Cells in the design")
    finite = np.isfinite(x)
    if not finite.any():
        raise InputError("Its argument is nowhere finite.")
    # Once it has learnt, equal values give equal rows; and a search asks for many such.
    distinct, places = (
        np.unique(x[finite], return_inverse=True) if state else (x[finite], slice(None))
    )
    made = getattr(transforms, name)(distinct, _state=state, **options)
    known = np.column_stack(list(made.values())) if isinstance(made, dict) else np.asarray(made)
    columns = np.full((len(x), known.shape[1]), np.nan)
    columns[finite] = known[places]
    return columns


def _poly(state: State, x: Any, degree: int = 1, raw: bool = False) -> Any:
    if not state and not raw and len(np.unique(x)) <= degree:
        raise InputError(f"A polynomial of degree {degree} needs more distinct values than that.")
    columns = _basis("poly", state, x, degree=degree, raw=raw)
    state["total degree"] = degree
    return columns


def _bs(state: State, x: Any, df: int | None = None, **options: Any) -> Any:
    columns = _basis("basis_spline", state, x, df=df, **{"extrapolation": "extend", **options})
    state.update(order=options.get("degree", 3), breaks=state["knots"])
    return columns


def _cubic(
    defaults: dict[str, Any], state: State, x: Any, df: int | None = None, **options: Any
) -> Any:
    return _basis("natural_cubic_spline", state, x, df=df, **{**defaults, **options})


LEARNING: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "sd": _sd,
    "center": lambda state, x: x - _mean(state, x),
    "scale": _scale,
    "poly": _poly,
    "bs": _bs,
    "cr": functools.partial(_cubic, {}),
    "ns": functools.partial(_cubic, {"constraints": "center"}),
}
CONSTANTS = {"pi": np.pi, "TRUE": True, "FALSE": False, "T": True, "F": False}
FACTOR_MAKERS = ("C", "factor", "relevel")
