"""The compiled kernels, for simulations of your own.

They work on whole stacks of small matrices at once, with threads and vector instructions. Random
draw i depends only on the seed and on i, never on the number of threads, and different instruction
sets agree to rounding error. Each kernel takes ``out``, an array to write its result into, so that
a loop reuses memory.

Examples
--------
Simulate the 5% critical value of Roy's largest root:

>>> import numpy as np
>>> import conftube as ct
>>> H = ct.kernels.wishart(2, np.eye(3), size=20_000, seed=1)
>>> E = ct.kernels.wishart(20, np.eye(3), size=20_000, seed=2)
>>> largest = ct.kernels.eigvalsh(H, E)[:, -1]
>>> print(np.quantile(largest, 0.95).round(2))
0.76
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conftube import _core
from conftube._errors import InputError
from conftube._support import checks
from conftube._support.checks import Array

__all__ = ["eigvalsh", "instruction_set", "project_cone", "wishart"]


def instruction_set() -> str:
    """The name of the vector instructions that the kernels use on this machine.

    The best that the processor has are used, unless the environment variable ``CONFTUBE_SIMD``
    names others.

    Returns
    -------
    str
        ``"avx512"``, ``"avx2"`` or ``"portable"``.

    Examples
    --------
    >>> import conftube as ct
    >>> ct.kernels.instruction_set() in ("avx512", "avx2", "portable")
    True
    """
    return _core.instruction_set()


def wishart(
    df: float,
    scale: ArrayLike,
    size: int | tuple[int, ...] | list[int] | None = 1,
    seed: int = 0,
    threads: int | None = None,
    *,
    out: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """Random Wishart matrices, drawn by Bartlett's decomposition.

    Parameters
    ----------
    df : float
        The degrees of freedom: any number above p - 1, or a smaller whole number, which gives
        singular matrices.
    scale : array_like
        The p by p scale matrix, symmetric and positive semidefinite. The mean of the draws is
        ``df * scale``.
    size : int, tuple of int or None, default 1
        The number of matrices, or the shape of the stack of them. None gives one matrix that is
        not in a stack.
    seed : int, default 0
        The seed of the random numbers. Two calls with one seed give the same draws.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used,
        or ``OMP_NUM_THREADS``.
    out : ndarray, optional
        A C-contiguous array of float64, in the shape of the result, to write into.

    Returns
    -------
    ndarray
        The matrices, with shape ``(size, p, p)``. This is ``out``, if that was given.

    Examples
    --------
    >>> import conftube as ct
    >>> draws = ct.kernels.wishart(5, [[2, 1], [1, 2]], size=100_000)
    >>> draws.shape
    (100000, 2, 2)
    >>> print(draws.mean(axis=0).round())
    [[10.  5.]
     [ 5. 10.]]
    """
    scale_matrix = checks.matrix(scale, "scale")
    stack_shape = checks.shape_of_draws(size, scale_matrix.size)
    draws = checks.output(out, stack_shape + scale_matrix.shape)
    _core.wishart(
        checks.number(df, "df"),
        scale_matrix,
        math.prod(stack_shape),
        checks.seed(seed),
        checks.threads(threads),
        draws,
    )
    return draws


def eigvalsh(
    A: ArrayLike,
    B: ArrayLike,
    threads: int | None = None,
    *,
    out: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """The generalized eigenvalues l of ``A x = l B x``, for each pair in two stacks of matrices.

    Parameters
    ----------
    A : array_like
        Symmetric matrices, with shape ``(..., p, p)``.
    B : array_like
        Symmetric positive definite matrices, with shape ``(..., p, p)``. The two stacks are
        broadcast against each other, so either can be a single matrix.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used,
        or ``OMP_NUM_THREADS``.
    out : ndarray, optional
        A C-contiguous array of float64, in the shape of the result, to write into. It must not
        share memory with ``A`` or ``B``.

    Returns
    -------
    ndarray
        Each pair's eigenvalues in ascending order, with shape ``(..., p)``. This is ``out``, if
        that was given.

    Examples
    --------
    >>> import conftube as ct
    >>> A = [[[2, 1], [1, 2]], [[8, 0], [0, 4]]]
    >>> B = [[2, 0], [0, 2]]
    >>> print(ct.kernels.eigvalsh(A, B).round(2))
    [[0.5 1.5]
     [2.  4. ]]
    """
    a, b = _broadcast_square_stacks(checks.floats(A, "A"), checks.floats(B, "B"))
    order = a.shape[-1]
    eigenvalues = checks.output(out, a.shape[:-1], a, b)
    _core.eigvalsh(
        a.reshape(-1, order, order),
        b.reshape(-1, order, order),
        checks.threads(threads),
        eigenvalues,
    )
    return eigenvalues


def _broadcast_square_stacks(a: Array, b: Array) -> tuple[Array, ...]:
    """Both stacks in one shape, if they hold square matrices of one size."""
    mismatch = InputError(
        f"A and B must be stacks of square matrices of one size; got {a.shape} and {b.shape}."
    )
    if a.ndim < 2 or a.shape[-2:] != b.shape[-2:]:
        raise mismatch
    rows, columns = a.shape[-2:]
    if rows != columns or rows == 0:
        raise mismatch
    try:
        return np.broadcast_arrays(a, b)
    except ValueError:
        raise mismatch from None


def project_cone(
    A: ArrayLike,
    Z: ArrayLike,
    threads: int | None = None,
    *,
    out: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """Projects points onto the polyhedral cone of all s with ``A @ s <= 0``.

    Parameters
    ----------
    A : array_like
        The constraints, one in each row. They may be repeated, linearly dependent or nearly
        parallel.
    Z : array_like
        One point, or an array with a point in each row. A point has one coordinate for each column
        of ``A``.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used,
        or ``OMP_NUM_THREADS``.
    out : ndarray, optional
        A C-contiguous array of float64, in the shape of ``Z``, to write into. It must not share
        memory with ``Z``.

    Returns
    -------
    ndarray
        The point of the cone that is nearest to each point in Euclidean distance, in the shape of
        ``Z``. This is ``out``, if that was given.

    Examples
    --------
    Isotonic regression is the projection onto the cone in which ``s[0] <= s[1] <= s[2]``:

    >>> import conftube as ct
    >>> A = [[1, -1, 0], [0, 1, -1]]
    >>> print(ct.kernels.project_cone(A, [[1, 3, 2], [1, 2, 3]]).round(2))
    [[1.  2.5 2.5]
     [1.  2.  3. ]]
    """
    constraints = checks.matrix(A, "A")
    points = checks.floats(Z, "Z")
    dimension = constraints.shape[1]
    if dimension == 0 or points.shape[-1:] != (dimension,):
        raise InputError(f"Z must have {dimension} columns, as A has; its shape is {points.shape}.")
    projections = checks.output(out, points.shape, points)
    _core.project_cone(
        constraints, points.reshape(-1, dimension), checks.threads(threads), projections
    )
    return projections
