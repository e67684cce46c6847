"""Shared checks of arguments, so that every message reads alike."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.text import listed

Array = NDArray[Any]


def number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{name} must be a number; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    if not 0 < number(value, name) < math.inf:
        raise InputError(f"{name} must be positive and finite; got {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int = 1, most: int = 10**9) -> int:
    if not math.isfinite(number(value, name)) or value != int(value) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    limits.within(value, most, name)
    return int(value)


def level(value: Any, name: str = "level", usual: float = 0.95) -> float:
    if 0 < number(value, name) < 1:
        return float(value)
    meant = value / 100 if 1 < value < 100 else usual
    raise InputError(f"{name} must lie strictly between 0 and 1; got {value:g}. Try {meant:g}.")


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def seed(value: Any) -> int:
    return whole(value, "seed", 0, 2**64 - 1)


def threads(value: Any) -> int:
    """The core's convention: 0 for all."""
    return 0 if value is None else whole(value, "threads", 1, 1024)


def choice(value: Any, name: str, options: Sequence[Any]) -> int:
    """The position of the value among the options."""
    if isinstance(value, str | numbers.Integral) and value in options:
        return options.index(value)
    allowed = listed(map(repr, options), "or", quote="")
    raise InputError(f"{name} must be {allowed}; got {value!r}.")


def unknown(kind: str, name: Any, known: Iterable[Any]) -> InputError:
    """The error for a misspelt name, with the nearest one."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean '{folded[near[0]]}'?" if near else ""
    choices = f"The {kind}s are {listed(names)}." if names else f"There are no {kind}s."
    return InputError(f"There is no {kind} '{name}'.{hint} {choices}")


def floats(value: Any, name: str) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        if hasattr(type(value), "filled"):  # a masked array
            return np.asarray(value.astype(float).filled(np.nan))
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers ({error}).") from None


def matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Array:
    """A finite matrix. A vector counts as a row, or as a column where only that fits."""
    array = floats(value, name)
    if array.ndim < 2:
        as_column = columns == 1 or (columns is None and rows is not None)
        array = array.reshape((-1, 1) if as_column else (1, -1))
    if array.ndim > 2 or rows not in (None, len(array)) or columns not in (None, array.shape[1]):
        wanted = [f"{n} {what}" for n, what in ((rows, "rows"), (columns, "columns")) if n]
        raise InputError(
            f"{name} must be a matrix{' with ' if wanted else ''}{' and '.join(wanted)}; "
            f"its shape is {np.shape(value)}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinite value.")
    return array


def shape_of_draws(size: Any, cells_each: int = 1) -> tuple[int, ...]:
    """A size as SciPy takes it: None, a count or a shape."""
    sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
    shape = tuple(whole(each, "size", 0, limits.CELLS) for each in sizes)
    limits.within(math.prod(shape) * cells_each, limits.CELLS, "Numbers to draw")
    return shape


def output(out: Any, shape: tuple[int, ...], *inputs: Array) -> Array:
    """The caller's array to write into, or a new one."""
    if out is None:
        return np.empty(shape)
    if not (
        isinstance(out, np.ndarray)
        and out.dtype == np.float64
        and out.shape == shape
        and out.flags.carray
    ):
        raise InputError(
            f"out must be a writable, C-contiguous array of float64 with shape {shape}."
        )
    if any(np.may_share_memory(out, each) for each in inputs):
        raise InputError("out must not share memory with an input.")
    return out
