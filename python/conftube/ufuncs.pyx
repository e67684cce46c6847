"""The exact null distributions of the four MANOVA statistics, as NumPy ufuncs.

Each function takes four positional arguments, ``(x, p, m, n)``, and broadcasts over all of them, so
one call can fill a table of critical values. ``x`` is a value of the statistic or a probability.
The statistics are functions of the hypothesis matrix H and the error matrix E, which are
independent p by p Wishart matrices with m and n degrees of freedom.

As in ``scipy.special``, a size or a probability out of range gives NaN and raises no error.

Examples
--------
The 5% critical values of Roy's test, with a row for each p and a column for each n:

>>> import conftube as ct
>>> print(ct.ufuncs.largest_root_isf(0.05, [[2], [3]], 2, [10, 20, 50]).round(3))
[[1.482 0.555 0.19 ]
 [2.353 0.763 0.245]]
"""

cimport cython
from libc.math cimport NAN

cimport conftube as c

# A distribution function of the C interface. It takes (x, p, m, n), writes its answer through the
# pointer, and returns a status.
ctypedef int (*DistributionFunction)(double, int, int, double, double *) noexcept nogil

# A size must be below this round number, so that it is sure to fit in a C int.
cdef double SIZE_LIMIT = 1e9


cdef inline bint is_size(double size) noexcept nogil:
    """Whether this is a positive whole number that can be passed as a C int.

    The ufuncs take p and m as doubles, so that arrays of integers and of floats both work.
    """
    return 0 < size < SIZE_LIMIT and size == <int>size


cdef inline double evaluate(
    DistributionFunction function, double x, double p, double m, double n
) noexcept nogil:
    """Calls the function, and turns any failure into NaN."""
    cdef double answer = NAN
    if not (is_size(p) and is_size(m)):
        return NAN
    cdef int status = function(x, <int>p, <int>m, n, &answer)
    if status != c.CONFTUBE_OK:
        return NAN
    return answer


# NumPy puts a ufunc's signature above its docstring. So each docstring below starts on a line of
# its own, which gives all of its lines the same indentation for help() to remove.


@cython.ufunc
cdef double largest_root_cdf(double root, double p, double m, double n) noexcept nogil:
    """\
    The cumulative distribution function of Roy's largest root.

    The root is the largest eigenvalue of ``inv(E) @ H``. ``min(p, m)`` can be at most 200.

    Parameters
    ----------
    root : array_like
        Values of the largest root.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The probability of a root no larger than this, or NaN where a size is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.largest_root_cdf(1.0, [2, 3, 4], 2, 20).round(3))
    [0.995 0.981 0.951]
    """
    return evaluate(c.conftube_largest_root_cdf, root, p, m, n)


@cython.ufunc
cdef double largest_root_sf(double root, double p, double m, double n) noexcept nogil:
    """\
    The upper tail probability of Roy's largest root: the p-value of Roy's test.

    The root is the largest eigenvalue of ``inv(E) @ H``. ``min(p, m)`` can be at most 200.

    Parameters
    ----------
    root : array_like
        Values of the largest root.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The probability of a root larger than this, or NaN where a size is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.largest_root_sf(1.0, [2, 3, 4], 2, 20).round(3))
    [0.005 0.019 0.049]
    """
    return evaluate(c.conftube_largest_root_sf, root, p, m, n)


@cython.ufunc
cdef double largest_root_ppf(double prob, double p, double m, double n) noexcept nogil:
    """\
    The quantile function of Roy's largest root.

    The root is the largest eigenvalue of ``inv(E) @ H``. ``min(p, m)`` can be at most 200.

    Parameters
    ----------
    prob : array_like
        Lower tail probabilities, from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The quantile, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.largest_root_ppf(0.95, [2, 3, 4], 2, 20).round(3))
    [0.555 0.763 0.992]
    """
    return evaluate(c.conftube_largest_root_ppf, prob, p, m, n)


@cython.ufunc
cdef double largest_root_isf(double prob, double p, double m, double n) noexcept nogil:
    """\
    The critical value of Roy's largest root, from its upper tail probability.

    The root is the largest eigenvalue of ``inv(E) @ H``. ``min(p, m)`` can be at most 200.

    Parameters
    ----------
    prob : array_like
        Upper tail probabilities (significance levels), from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The critical value, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.largest_root_isf(0.05, [2, 3, 4], 2, 20).round(3))
    [0.555 0.763 0.992]
    """
    return evaluate(c.conftube_largest_root_isf, prob, p, m, n)


@cython.ufunc
cdef double wilks_cdf(double statistic, double p, double m, double n) noexcept nogil:
    """\
    The cumulative distribution function of Wilks' lambda: the p-value of Wilks' test.

    Wilks' lambda is ``det(E) / det(H + E)``, and small values reject the hypothesis.

    Parameters
    ----------
    statistic : array_like
        Values of Wilks' lambda, from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The probability of a lambda no larger than this, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.wilks_cdf(0.5, [2, 3, 4], 2, 20).round(3))
    [0.009 0.041 0.12 ]
    """
    return evaluate(c.conftube_wilks_cdf, statistic, p, m, n)


@cython.ufunc
cdef double wilks_ppf(double prob, double p, double m, double n) noexcept nogil:
    """\
    The quantile function of Wilks' lambda: the critical value of Wilks' test.

    Wilks' lambda is ``det(E) / det(H + E)``, and small values reject the hypothesis.

    Parameters
    ----------
    prob : array_like
        Lower tail probabilities (significance levels), from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The quantile, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.wilks_ppf(0.05, [2, 3, 4], 2, 20).round(3))
    [0.614 0.515 0.431]
    """
    return evaluate(c.conftube_wilks_ppf, prob, p, m, n)


@cython.ufunc
cdef double pillai_sf(double statistic, double p, double m, double n) noexcept nogil:
    """\
    The upper tail probability of Pillai's trace: the p-value of Pillai's test.

    Pillai's trace is the trace of ``inv(H + E) @ H``. ``min(p, m)`` can be at most 20.

    Parameters
    ----------
    statistic : array_like
        Values of Pillai's trace, from 0 to ``min(p, m)``.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The probability of a trace larger than this, or NaN where a size is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.pillai_sf(0.5, [2, 3, 4], 2, 20).round(3))
    [0.014 0.066 0.185]
    """
    return evaluate(c.conftube_pillai_sf, statistic, p, m, n)


@cython.ufunc
cdef double pillai_isf(double prob, double p, double m, double n) noexcept nogil:
    """\
    The critical value of Pillai's trace, from its upper tail probability.

    Pillai's trace is the trace of ``inv(H + E) @ H``. ``min(p, m)`` can be at most 20.

    Parameters
    ----------
    prob : array_like
        Upper tail probabilities (significance levels), from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The critical value, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.pillai_isf(0.05, [2, 3, 4], 2, 20).round(3))
    [0.401 0.526 0.641]
    """
    return evaluate(c.conftube_pillai_isf, prob, p, m, n)


@cython.ufunc
cdef double hotelling_sf(double statistic, double p, double m, double n) noexcept nogil:
    """\
    The upper tail probability of the Hotelling-Lawley trace: the p-value of that test.

    The Hotelling-Lawley trace is the trace of ``inv(E) @ H``. ``min(p, m)`` can be at most 20.

    Parameters
    ----------
    statistic : array_like
        Values of the Hotelling-Lawley trace.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The probability of a trace larger than this, or NaN where a size is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.hotelling_sf(1.0, [2, 3, 4], 2, 20).round(3))
    [0.007 0.029 0.085]
    """
    return evaluate(c.conftube_hotelling_sf, statistic, p, m, n)


@cython.ufunc
cdef double hotelling_isf(double prob, double p, double m, double n) noexcept nogil:
    """\
    The critical value of the Hotelling-Lawley trace, from its upper tail probability.

    The Hotelling-Lawley trace is the trace of ``inv(E) @ H``. ``min(p, m)`` can be at most 20.

    Parameters
    ----------
    prob : array_like
        Upper tail probabilities (significance levels), from 0 to 1.
    p : array_like
        The number of responses, a whole number.
    m : array_like
        The hypothesis degrees of freedom (its rank), a whole number.
    n : array_like
        The error degrees of freedom, which must exceed ``p - 1``.

    Returns
    -------
    float or ndarray
        The critical value, or NaN where an argument is out of range.

    Examples
    --------
    >>> import conftube as ct
    >>> print(ct.ufuncs.hotelling_isf(0.05, [2, 3, 4], 2, 20).round(3))
    [0.602 0.866 1.158]
    """
    return evaluate(c.conftube_hotelling_isf, prob, p, m, n)
