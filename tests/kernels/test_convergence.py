"""A method that does not converge raises an error, and mere rounding noise does not.

tests/c/convergence.cpp has the failures that no argument from Python is known to reach.
"""

import numpy as np
import pytest
from scipy import stats

import conftube as ct
from conftube import _core


def test_a_series_that_does_not_converge_is_an_input_error_even_in_a_parallel_loop():
    with pytest.raises(ct.InputError, match="chi-square distribution did not converge"):
        _core.tolerance_factors(np.full(4, 10.0), 0.5, 1e15, 0.95)


def test_a_search_on_an_undefined_function_is_an_input_error():
    with pytest.raises(ct.InputError, match="did not converge"):
        _core.f_isf(-0.5, 2, 10)


def test_a_quantile_of_an_undefined_distribution_is_nan():
    assert np.isnan(_core.f_isf(0.05, 2, np.nan))
    assert np.isnan(_core.f_isf(0.05, 2, 0))


def test_a_tail_of_zero_has_an_infinite_quantile():
    assert _core.f_isf(0, 2, 10) == np.inf


def test_noise_in_a_negligible_integral_does_not_stop_a_tolerance_factor():
    (factor,) = _core.tolerance_factors(np.array([0.1]), 0.99, 1e9, 0.01)
    assert factor == pytest.approx(stats.norm.isf(0.005), rel=1e-4)
