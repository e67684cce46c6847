"""The functions that a formula may call. Nothing else is ever run."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model import bases
from conftube._model.bases import State
from conftube._support import checks
from conftube._tables import labels


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _unary(ufunc: Callable[..., Any]) -> Callable[..., Any]:
    """A ufunc's second argument is its output, which would overwrite a column."""
    return lambda x: ufunc(x)


def _binary(ufunc: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, y: ufunc(x, y)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test, yes, no)


_NUMPY = (
    *("log2", "log10", "log1p", "exp", "exp2", "expm1", "sqrt", "cbrt", "square", "abs"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("floor", "ceil", "sign"),
)

PLAIN: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _NUMPY},
    **{f"a{name}": _unary(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("pmin", "minimum"), _binary(np.minimum)),
    **dict.fromkeys(("pmax", "maximum"), _binary(np.maximum)),
    **dict.fromkeys(("ifelse", "where"), _ifelse),
    "log": _log,
    "power": _binary(np.power),
    **dict.fromkeys(("I", "offset"), _unary(lambda x: x)),
    "ceiling": _unary(np.ceil),
    "c": lambda *items: list(items),
}


def _mean(state: State, x: Any, na_rm: Any = True) -> Any:
    bases.flag(na_rm, "na.rm")
    return state.setdefault("mean", np.mean(x))


def _sd(state: State, x: Any, na_rm: Any = True) -> Any:
    bases.flag(na_rm, "na.rm")
    if "sd" not in state:
        state["sd"] = np.std(x, ddof=1)
    return state["sd"]


def _scale(state: State, x: Any, center: Any = True, scale: Any = True) -> Any:
    """As R's: without a number, it divides by the root mean square about the centre."""
    if not state:
        for name, value in (("center", center), ("scale", scale)):
            if not isinstance(value, bool | np.bool_):
                checks.number(np.asarray(value)[()], name)
        if np.ndim(x) != 1:
            raise InputError("It takes one column.")
        middle = np.mean(x) if center is True else float(center)
        spread = (
            np.std(x, ddof=1)
            if center is True
            else np.sqrt(np.sum((x - middle) ** 2) / (len(x) - 1))
        )
        state.update(
            center=middle,
            scale=spread if scale is True else 1.0 if scale is False else float(scale),
        )
    return (x - state["center"]) / state["scale"]


def _number(x: Any) -> Any:
    if np.asarray(x[:1]).dtype.kind in "iufb":
        return np.asarray(x, dtype=float)
    codes, distinct = pd.factorize(x)
    if (found := labels.measures(list(distinct))) is None:
        raise InputError("Its labels are not all numbers in one unit, times or months.")
    return np.array(found[0])[codes]


PLAIN["number"] = _number
TAKE_LABELS = ("I", "c", "number", "ifelse", "where")
LEARNING: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "sd": _sd,
    "center": lambda state, x: x - _mean(state, x),
    "scale": _scale,
    "poly": bases.poly,
    "bs": bases.bs,
    "cr": bases.cr,
    "ns": bases.ns,
    "cut": bases.cut,
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "TRUE": True, "FALSE": False, "T": True, "F": False}
FACTOR_MAKERS = ("C", "factor", "relevel")
