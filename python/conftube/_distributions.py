"""The distribution of Roy's largest root, with the interface of a frozen SciPy distribution.

This module checks arguments and shapes arrays. The numerical work is done in the core, in
src_cpp/distributions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conftube import _core
from conftube._errors import InputError
from conftube._support import checks, limits

# The core's own limit on m. Checking it here refuses a larger m when the distribution is made, and
# not only when it is first used.
_MOST_HYPOTHESIS_DF = 10**6


@dataclass(frozen=True)
class LargestRoot:
    """The distribution of Roy's largest root, as `largest_root` returns it.

    It is used like a frozen SciPy distribution. Both tails keep their relative accuracy, so tiny
    p-values can be trusted.

    Attributes
    ----------
    p : int
        The number of responses.
    m : int
        The hypothesis degrees of freedom.
    n : float
        The error degrees of freedom.

    Examples
    --------
    >>> import conftube as ct
    >>> distribution = ct.largest_root(p=3, m=2, n=20)
    >>> distribution
    LargestRoot(p=3, m=2, n=20.0)
    >>> print(round(distribution.sf(1.0), 3))
    0.019
    """

    p: int
    m: int
    n: float

    @overload
    def cdf(self, root: float) -> float: ...
    @overload
    def cdf(self, root: ArrayLike) -> NDArray[np.float64]: ...
    def cdf(self, root: ArrayLike) -> float | NDArray[np.float64]:
        """The cumulative distribution function.

        Parameters
        ----------
        root : float or array_like
            Values of the largest root.

        Returns
        -------
        float or ndarray
            The probability of a root no larger than each value, in the shape of ``root``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(ct.largest_root(p=3, m=2, n=20).cdf([0.5, 1.0]).round(3))
        [0.835 0.981]
        """
        return np.exp(self.logcdf(root))

    @overload
    def logcdf(self, root: float) -> float: ...
    @overload
    def logcdf(self, root: ArrayLike) -> NDArray[np.float64]: ...
    def logcdf(self, root: ArrayLike) -> float | NDArray[np.float64]:
        """The natural logarithm of the cumulative distribution function.

        It stays accurate where the probability itself is too small for a float.

        Parameters
        ----------
        root : float or array_like
            Values of the largest root.

        Returns
        -------
        float or ndarray
            The logarithm of each lower tail probability, in the shape of ``root``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(round(ct.largest_root(p=3, m=2, n=20).logcdf(0.001), 2))
        -15.08
        """
        return self._evaluate("logcdf", root)

    @overload
    def sf(self, root: float) -> float: ...
    @overload
    def sf(self, root: ArrayLike) -> NDArray[np.float64]: ...
    def sf(self, root: ArrayLike) -> float | NDArray[np.float64]:
        """The survival function, or upper tail probability: the p-value of Roy's test.

        It keeps its relative accuracy far out in the tail, as ``1 - cdf(root)`` would not.

        Parameters
        ----------
        root : float or array_like
            Values of the largest root.

        Returns
        -------
        float or ndarray
            The probability of a root larger than each value, in the shape of ``root``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(round(ct.largest_root(p=3, m=2, n=20).sf(1.0), 3))
        0.019
        """
        return np.exp(self.logsf(root))

    @overload
    def logsf(self, root: float) -> float: ...
    @overload
    def logsf(self, root: ArrayLike) -> NDArray[np.float64]: ...
    def logsf(self, root: ArrayLike) -> float | NDArray[np.float64]:
        """The natural logarithm of the survival function.

        It stays accurate where the probability itself is too small for a float.

        Parameters
        ----------
        root : float or array_like
            Values of the largest root.

        Returns
        -------
        float or ndarray
            The logarithm of each upper tail probability, in the shape of ``root``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(round(ct.largest_root(p=3, m=2, n=20).logsf(1000), 2))
        -59.24
        """
        return self._evaluate("logsf", root)

    @overload
    def pdf(self, root: float) -> float: ...
    @overload
    def pdf(self, root: ArrayLike) -> NDArray[np.float64]: ...
    def pdf(self, root: ArrayLike) -> float | NDArray[np.float64]:
        """The probability density function.

        Parameters
        ----------
        root : float or array_like
            Values of the largest root.

        Returns
        -------
        float or ndarray
            The density at each value, in the shape of ``root``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(ct.largest_root(p=3, m=2, n=20).pdf([0.5, 1.0]).round(3))
        [0.775 0.074]
        """
        return np.exp(self._evaluate("logpdf", root))

    @overload
    def ppf(self, probability: float) -> float: ...
    @overload
    def ppf(self, probability: ArrayLike) -> NDArray[np.float64]: ...
    def ppf(self, probability: ArrayLike) -> float | NDArray[np.float64]:
        """The quantile function, which is the inverse of `LargestRoot.cdf`.

        Parameters
        ----------
        probability : float or array_like
            Lower tail probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The quantile at each probability, in the shape of ``probability``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(ct.largest_root(p=3, m=2, n=20).ppf([0.5, 0.95]).round(3))
        [0.261 0.763]
        """
        return self._evaluate("ppf", probability)

    @overload
    def isf(self, probability: float) -> float: ...
    @overload
    def isf(self, probability: ArrayLike) -> NDArray[np.float64]: ...
    def isf(self, probability: ArrayLike) -> float | NDArray[np.float64]:
        """The inverse of the survival function: the critical value of Roy's test.

        Parameters
        ----------
        probability : float or array_like
            Upper tail probabilities (significance levels), from 0 to 1.

        Returns
        -------
        float or ndarray
            The value that the root exceeds with each probability, in the shape of ``probability``.

        Examples
        --------
        >>> import conftube as ct
        >>> print(round(ct.largest_root(p=3, m=2, n=20).isf(0.05), 3))
        0.763
        """
        return self._evaluate("isf", probability)

    @overload
    def rvs(
        self, size: None = None, seed: int = 0, threads: int | None = None, *, out: None = None
    ) -> float: ...
    @overload
    def rvs(
        self,
        size: int | tuple[int, ...] | list[int],
        seed: int = 0,
        threads: int | None = None,
        *,
        out: NDArray[np.float64] | None = None,
    ) -> NDArray[np.float64]: ...
    @overload
    def rvs(
        self,
        size: None = None,
        seed: int = 0,
        threads: int | None = None,
        *,
        out: NDArray[np.float64],
    ) -> NDArray[np.float64]: ...
    def rvs(
        self,
        size: int | tuple[int, ...] | list[int] | None = None,
        seed: int = 0,
        threads: int | None = None,
        *,
        out: NDArray[np.float64] | None = None,
    ) -> float | NDArray[np.float64]:
        """Random draws of the largest root.

        Draw i depends only on the seed and on i. So two calls with one seed give the same draws,
        and a longer sample begins with the shorter one.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws, or the shape of the array of them. By default it is the shape of
            ``out``, and without ``out`` one number is drawn.
        seed : int, default 0
            The seed of the random numbers.
        threads : int, optional
            The number of threads, which does not affect the result. By default every core is used,
            or ``OMP_NUM_THREADS``.
        out : ndarray, optional
            A C-contiguous array of float64 to write the draws into, so that a loop reuses memory.

        Returns
        -------
        float or ndarray
            The draws. This is ``out``, if an array was given.

        Examples
        --------
        >>> import conftube as ct
        >>> distribution = ct.largest_root(p=3, m=2, n=20)
        >>> roots = distribution.rvs(10_000, seed=1)
        >>> print((roots > distribution.isf(0.05)).mean().round(2))
        0.05
        """
        if size is None and out is not None:
            size = np.shape(out)
        shape = checks.shape_of_draws(size)
        roots = checks.output(out, shape)
        _core.largest_roots(
            self.p,
            self.m,
            self.n,
            math.prod(shape),
            checks.seed(seed),
            checks.threads(threads),
            roots,
        )
        if shape == ():
            return roots[()]
        return roots

    def _evaluate(self, function: str, argument: ArrayLike) -> Any:
        """One of the core's functions of this distribution, at a number or at an array of them."""
        points = checks.floats(argument, "The argument")
        values = _core.largest_root_function(self.p, self.m, self.n, function, points).reshape(
            points.shape
        )
        # This index turns an array of no dimensions into a scalar, and leaves others as they are.
        return values[()]


def largest_root(p: int, m: int, n: float) -> LargestRoot:
    """The exact distribution of Roy's largest root under the null hypothesis.

    The root is the largest l with ``det(H - l E) = 0``, where H and E are independent p by p
    Wishart matrices with m and n degrees of freedom and the same covariance. So it is the largest
    eigenvalue of ``inv(E) @ H``. Some tables give ``l / (1 + l)`` instead.

    The exact functions reach ``min(p, m) = 200``. Past that, simulate with `LargestRoot.rvs`.

    Parameters
    ----------
    p : int
        The number of responses, at most 1,000.
    m : int
        The hypothesis degrees of freedom (its rank), at most a million.
    n : float
        The error degrees of freedom. It must exceed ``p - 1``, and need not be a whole number.

    Returns
    -------
    LargestRoot
        The distribution, with the methods ``cdf``, ``sf``, ``pdf``, ``ppf``, ``isf``, ``logcdf``,
        ``logsf`` and ``rvs``.

    Raises
    ------
    InputError
        If ``p`` or ``m`` is not a positive whole number within its limit, or ``n`` is too small.

    Examples
    --------
    The 5% critical value of Roy's test, for three responses in three groups of 23 cases in all:

    >>> import conftube as ct
    >>> print(round(ct.largest_root(p=3, m=2, n=20).isf(0.05), 3))
    0.763
    """
    p = checks.whole(p, "p", most=limits.RESPONSES)
    m = checks.whole(m, "m", most=_MOST_HYPOTHESIS_DF)
    error_df = checks.positive(n, "n")
    if error_df <= p - 1:
        raise InputError(
            f"With p = {p} responses, the error degrees of freedom n must exceed {p - 1}; got {n}."
        )
    return LargestRoot(p, m, error_df)
