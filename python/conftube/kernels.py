"""The compiled kernels, for simulations of your own.

Draw i depends only on the seed and i, never on the threads. Instruction sets agree to rounding.
Each kernel takes ``out``, an array of the result's shape to write into, so that a loop reuses
memory.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conftube import _core
from conftube._errors import InputError
from conftube._support import checks

__all__ = ["eigvalsh", "instruction_set", "project_cone", "wishart"]


def instruction_set() -> str:
    """The vector instructions in use: ``"avx512"``, ``"avx2"`` or ``"portable"``."""
    return _core.instruction_set()


def wishart(
    df: float,
    scale: ArrayLike,
    size: Any = 1,
    seed: int = 0,
    threads: int | None = None,
    *,
    out: Any = None,
) -> NDArray[np.float64]:
    """Wishart matrices by Bartlett's method, with shape ``(size, p, p)``.

    ``df`` is any number above p - 1, or a smaller whole number, which gives singular matrices.
    """
    matrix = checks.matrix(scale, "scale")
    shape = checks.shape_of_draws(size, matrix.size)
    out = checks.output(out, shape + matrix.shape)
    _core.wishart(
        checks.number(df, "df"),
        matrix,
        math.prod(shape),
        checks.seed(seed),
        checks.threads(threads),
        out,
    )
    return out


def eigvalsh(
    A: ArrayLike, B: ArrayLike, threads: int | None = None, *, out: Any = None
) -> NDArray[np.float64]:
    """Ascending eigenvalues of each pencil ``A x = l B x`` in two stacks, which broadcast.

    Both are symmetric, and B is positive definite.
    """
    a, b = checks.floats(A, "A"), checks.floats(B, "B")
    mismatch = InputError(
        f"A and B must be stacks of square matrices of one size; got {a.shape} and {b.shape}."
    )
    if a.ndim < 2 or a.shape[-2:] != b.shape[-2:] or not a.shape[-1] == a.shape[-2] > 0:
        raise mismatch
    try:
        a, b = np.broadcast_arrays(a, b)
    except ValueError:
        raise mismatch from None
    flat = (-1, *a.shape[-2:])
    out = checks.output(out, a.shape[:-1], a, b)
    _core.eigvalsh(a.reshape(flat), b.reshape(flat), checks.threads(threads), out)
    return out


def project_cone(
    A: ArrayLike, Z: ArrayLike, threads: int | None = None, *, out: Any = None
) -> NDArray[np.float64]:
    """The nearest point of the cone ``{s: A s <= 0}`` to each row of Z.

    Constraints may be repeated, dependent or nearly parallel.
    """
    constraints, points = checks.matrix(A, "A"), checks.floats(Z, "Z")
    width = constraints.shape[1]
    if width == 0 or points.shape[-1:] != (width,):
        raise InputError(f"Z must have {width} columns, as A has; its shape is {points.shape}.")
    out = checks.output(out, points.shape, points)
    _core.project_cone(constraints, points.reshape(-1, width), checks.threads(threads), out)
    return out
