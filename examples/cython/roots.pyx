"""A nogil loop over the C interface. Build it here with: python setup.py build_ext --inplace"""

cimport conftube


def fewest_error_df(int p, int m, double limit):
    """The least n at which the 95% constant over every covariate value is at most the limit."""
    cdef double root = 0
    cdef int n, status
    with nogil:
        for n in range(p, 100000):
            status = conftube.conftube_largest_root_ppf(0.95, p, m, n, &root)
            if status != conftube.CONFTUBE_OK or n * root <= limit * limit:
                break
    if status != conftube.CONFTUBE_OK:
        raise ValueError(conftube.conftube_last_error().decode())
    return n if n * root <= limit * limit else None
