"""The checks of arguments that every layer shares, so that their messages read alike.

A check takes whatever the user passed, and the name to call it by in a message. It returns the
value in the form that the rest of the code expects, or raises InputError.
"""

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

# The largest whole number that is allowed by default. It fits in the core's 32-bit integers.
_LARGEST_COUNT = 10**9
# The core's seeds are unsigned 64-bit integers.
_LARGEST_SEED = 2**64 - 1
# A request for more threads than this is taken to be a mistake.
_MOST_THREADS = 1024
# How alike two names must be, from 0 to 1, for one to be suggested for the other. It is a little
# more lenient than difflib's default of 0.6, as a wrong suggestion does little harm.
_LEAST_SIMILARITY = 0.5


def number(value: Any, name: str) -> float:
    """Return a real number as a float. It may be infinite, but not NaN, True or False."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{name} must be a number; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a positive, finite number as a float."""
    if not 0 < number(value, name) < math.inf:
        raise InputError(f"{name} must be positive and finite; got {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int = 1, most: int = _LARGEST_COUNT) -> int:
    """Return a whole number from `least` to `most` as an int. A float such as 1e6 will do."""
    is_whole = math.isfinite(number(value, name)) and value == int(value)
    if not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    limits.within(value, most, name)
    return int(value)


def level(value: Any, name: str = "level", usual: float = 0.95) -> float:
    """Return a probability strictly between 0 and 1.

    The refusal suggests 0.95 for a percentage such as 95, and otherwise the `usual` value.
    """
    if 0 < number(value, name) < 1:
        return float(value)
    suggestion = value / 100 if 1 < value < 100 else usual
    raise InputError(
        f"{name} must lie strictly between 0 and 1; got {value:g}. Try {suggestion:g}."
    )


def flag(value: Any, name: str) -> bool:
    """Return True or False. Other values are refused, since a string such as "no" is true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def seed(value: Any) -> int:
    """Return the seed of a simulation."""
    return whole(value, "seed", least=0, most=_LARGEST_SEED)


def threads(value: Any) -> int:
    """Return a number of threads as the core takes it: None becomes 0, for the default number."""
    if value is None:
        return 0
    return whole(value, "threads", least=1, most=_MOST_THREADS)


def choice(value: Any, name: str, options: Sequence[Any]) -> int:
    """Return the position of the value among the options, which are strings or integers."""
    if isinstance(value, str | numbers.Integral) and value in options:
        return options.index(value)
    allowed = listed(map(repr, options), "or", quote="")
    raise InputError(f"{name} must be {allowed}; got {value!r}.")


def unknown(kind: str, name: Any, known: Iterable[Any]) -> InputError:
    """Return the error to raise for a name that is not known, with the nearest one that is.

    `kind` is a noun such as "column", whose plural ends in an added "s".
    """
    names = [str(known_name) for known_name in known]
    sentences = [f"There is no {kind} '{name}'."]
    nearest = _nearest_name(str(name), names)
    if nearest is not None:
        sentences.append(f"Did you mean '{nearest}'?")
    if names:
        sentences.append(f"The {kind}s are {listed(names)}.")
    else:
        sentences.append(f"There are no {kind}s.")
    return InputError(" ".join(sentences))


def _nearest_name(misspelt: str, names: Sequence[str]) -> str | None:
    """Return the most similar name, ignoring case, or None if none is similar."""
    by_folded_name = {name.casefold(): name for name in names}
    matches = difflib.get_close_matches(
        misspelt.casefold(), by_folded_name, n=1, cutoff=_LEAST_SIMILARITY
    )
    return by_folded_name[matches[0]] if matches else None


def floats(value: Any, name: str) -> Array:
    """Return an array of floats of any shape. The masked entries of a masked array become NaN."""
    try:
        if np.iscomplexobj(value):
            # NumPy would drop the imaginary parts with only a warning.
            raise TypeError("they are complex")
        is_masked = hasattr(type(value), "filled")
        if is_masked:
            return np.asarray(value.astype(float).filled(np.nan))
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers ({error}).") from None


def matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Array:
    """Return a finite matrix, with these numbers of rows and columns where they are given.

    A vector counts as a row, unless one column is asked for or only the rows are stated.
    """
    array = floats(value, name)
    if array.ndim < 2:
        as_column = columns == 1 or (columns is None and rows is not None)
        array = array.reshape((-1, 1) if as_column else (1, -1))
    wrong_rows = rows is not None and rows != array.shape[0]
    wrong_columns = columns is not None and columns != array.shape[1]
    if array.ndim > 2 or wrong_rows or wrong_columns:
        raise InputError(
            f"{name} must be {_matrix_text(rows, columns)}; its shape is {np.shape(value)}."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinite value.")
    return array


def _matrix_text(rows: int | None, columns: int | None) -> str:
    sizes = []
    if rows:
        sizes.append(f"{rows} rows")
    if columns:
        sizes.append(f"{columns} columns")
    if not sizes:
        return "a matrix"
    return f"a matrix with {' and '.join(sizes)}"


def shape_of_draws(size: Any, cells_each: int = 1) -> tuple[int, ...]:
    """Return the shape for a `size` as SciPy takes it: None for one draw, a count or a shape.

    One draw holds `cells_each` numbers, which count towards the limit on the whole array.
    """
    if size is None:
        lengths = []
    elif isinstance(size, tuple | list):
        lengths = list(size)
    else:
        lengths = [size]
    shape = tuple(whole(length, "size", least=0, most=limits.CELLS) for length in lengths)
    limits.within(math.prod(shape) * cells_each, limits.CELLS, "Numbers to draw")
    return shape


def output(out: Any, shape: tuple[int, ...], *inputs: Array) -> Array:
    """Return the array for a kernel to write into: the caller's `out`, or a new one if it is None.

    The core writes straight to its memory while it reads the `inputs`, so they must not overlap.
    """
    if out is None:
        return np.empty(shape)
    is_suitable = (
        isinstance(out, np.ndarray)
        and out.dtype == np.float64
        and out.shape == shape
        and out.flags.carray  # C-contiguous, aligned and writable
    )
    if not is_suitable:
        raise InputError(
            f"out must be a writable, C-contiguous array of float64 with shape {shape}."
        )
    if any(np.may_share_memory(out, array) for array in inputs):
        raise InputError("out must not share memory with an input.")
    return out
