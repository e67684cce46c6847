"""The functions that a formula may call. Nothing else is ever run, unless the user supplies it.

A `PLAIN` function depends on its arguments alone. A `LEARNING` one takes a state first, in which it
keeps what it learns from the data (see `expression`). The names of their parameters are what a user
types, and what the message about wrong arguments lists.

A new function also needs its derivative in `derivatives`. If it can jump, bend or end, it needs a
switch in `smoothness` too, or a search of the domain may miss that place.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model import bases
from conftube._model.bases import State
from conftube._model.variables import is_numeric
from conftube._support import checks
from conftube._support.checks import Array
from conftube._tables import labels


def _unary(ufunc: np.ufunc) -> Callable[..., Any]:
    """Hides a ufunc's further argument, which is its output and would overwrite a column."""
    return lambda x: ufunc(x)


def _binary(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda x, y: ufunc(x, y)


def _identity(x: Any) -> Any:
    return x


def _log(x: Array, base: float | None = None) -> Array:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Any, yes: Any, no: Any) -> Array:
    return np.where(test, yes, no)


def _combine(*items: Any) -> list[Any]:
    return list(items)


def _number(x: Any) -> Array:
    """Reads the numbers in labels such as "10 mg"."""
    if is_numeric(x):
        return np.asarray(x, dtype=float)
    codes, distinct = pd.factorize(x)
    measures = labels.measures(list(distinct))
    if measures is None:
        raise InputError("Its labels are not all numbers in one unit, times or months.")
    return np.array(measures[0])[codes]


def _mean(state: State, x: Array, na_rm: Any = True) -> Any:
    bases.flag(na_rm, "na.rm")  # accepted for R's sake: incomplete rows are already gone
    return state.setdefault("mean", np.mean(x))


def _sd(state: State, x: Array, na_rm: Any = True) -> Any:
    bases.flag(na_rm, "na.rm")
    if "sd" not in state:
        state["sd"] = np.std(x, ddof=1)
    return state["sd"]


def _center(state: State, x: Array) -> Array:
    return x - _mean(state, x)


def _scale(state: State, x: Array, center: Any = True, scale: Any = True) -> Array:
    """As in R, each option is TRUE for the data's own value, FALSE for none, or a number."""
    if not state:
        for name, option in (("center", center), ("scale", scale)):
            if not isinstance(option, bool | np.bool_):
                checks.number(np.asarray(option)[()], name)
        if np.ndim(x) != 1:
            raise InputError("It takes one column.")
        if center is True:
            origin = float(np.mean(x))
            root_mean_square = float(np.std(x, ddof=1))
        else:
            origin = float(center)
            root_mean_square = np.sqrt(np.sum((x - origin) ** 2) / (len(x) - 1))
        if scale is True:
            divisor = root_mean_square
        elif scale is False:
            divisor = 1.0
        else:
            divisor = float(scale)
        state.update(center=origin, scale=divisor)
    return (x - state["center"]) / state["scale"]


# Where R and NumPy name a function differently, both names work.
PLAIN: dict[str, Callable[..., Any]] = {
    "I": _identity,
    "offset": _identity,
    "c": _combine,
    "number": _number,
    "ifelse": _ifelse,
    "where": _ifelse,
    "log": _log,
    "log2": _unary(np.log2),
    "log10": _unary(np.log10),
    "log1p": _unary(np.log1p),
    "exp": _unary(np.exp),
    "exp2": _unary(np.exp2),
    "expm1": _unary(np.expm1),
    "sqrt": _unary(np.sqrt),
    "cbrt": _unary(np.cbrt),
    "square": _unary(np.square),
    "power": _binary(np.power),
    "sin": _unary(np.sin),
    "cos": _unary(np.cos),
    "tan": _unary(np.tan),
    "asin": _unary(np.arcsin),
    "acos": _unary(np.arccos),
    "atan": _unary(np.arctan),
    "arcsin": _unary(np.arcsin),
    "arccos": _unary(np.arccos),
    "arctan": _unary(np.arctan),
    "sinh": _unary(np.sinh),
    "cosh": _unary(np.cosh),
    "tanh": _unary(np.tanh),
    "abs": _unary(np.abs),
    "sign": _unary(np.sign),
    "floor": _unary(np.floor),
    "ceil": _unary(np.ceil),
    "ceiling": _unary(np.ceil),
    "pmin": _binary(np.minimum),
    "pmax": _binary(np.maximum),
    "minimum": _binary(np.minimum),
    "maximum": _binary(np.maximum),
}
LEARNING: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "sd": _sd,
    "center": _center,
    "scale": _scale,
    "poly": bases.poly,
    "bs": bases.bs,
    "cr": bases.cr,
    "ns": bases.ns,
    "cut": bases.cut,
}
TAKE_LABELS = ("I", "c", "number", "ifelse", "where")  # the arguments of all others become floats
FACTOR_MAKERS = ("C", "factor", "relevel")  # these are read by `Expression`, and never run
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "TRUE": True, "FALSE": False, "T": True, "F": False}
