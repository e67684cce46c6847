"""The distribution functions as NumPy ufuncs, which broadcast over the sizes too.

Each takes ``(x, p, m, n)``. As in ``scipy.special``, an argument out of range gives NaN.
"""

cimport cython
from libc.math cimport NAN

cimport conftube as c

ctypedef int (*Law)(double, int, int, double, double *) noexcept nogil


cdef inline double call(Law law, double x, double p, double m, double n) noexcept nogil:
    cdef double out = NAN
    if not (0 < p < 1e9 and 0 < m < 1e9 and p == <int>p and m == <int>m):
        return NAN
    return out if law(x, <int>p, <int>m, n, &out) == c.CONFTUBE_OK else NAN


@cython.ufunc
cdef double largest_root_cdf(double root, double p, double m, double n) noexcept nogil:
    return call(c.conftube_largest_root_cdf, root, p, m, n)


@cython.ufunc
cdef double largest_root_sf(double root, double p, double m, double n) noexcept nogil:
    return call(c.conftube_largest_root_sf, root, p, m, n)


@cython.ufunc
cdef double largest_root_ppf(double prob, double p, double m, double n) noexcept nogil:
    return call(c.conftube_largest_root_ppf, prob, p, m, n)


@cython.ufunc
cdef double largest_root_isf(double prob, double p, double m, double n) noexcept nogil:
    return call(c.conftube_largest_root_isf, prob, p, m, n)


@cython.ufunc
cdef double wilks_cdf(double statistic, double p, double m, double n) noexcept nogil:
    return call(c.conftube_wilks_cdf, statistic, p, m, n)


@cython.ufunc
cdef double wilks_ppf(double prob, double p, double m, double n) noexcept nogil:
    return call(c.conftube_wilks_ppf, prob, p, m, n)


@cython.ufunc
cdef double pillai_sf(double statistic, double p, double m, double n) noexcept nogil:
    return call(c.conftube_pillai_sf, statistic, p, m, n)


@cython.ufunc
cdef double pillai_isf(double prob, double p, double m, double n) noexcept nogil:
    return call(c.conftube_pillai_isf, prob, p, m, n)


@cython.ufunc
cdef double hotelling_sf(double statistic, double p, double m, double n) noexcept nogil:
    return call(c.conftube_hotelling_sf, statistic, p, m, n)


@cython.ufunc
cdef double hotelling_isf(double prob, double p, double m, double n) noexcept nogil:
    return call(c.conftube_hotelling_isf, prob, p, m, n)
