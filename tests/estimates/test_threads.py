"""Python's warning filters belong to the whole process, so no call may touch them."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conftube as ct
from helpers import EXAMPLES


def test_fits_in_threads_leave_the_warning_filters_alone():
    def fit(_):
        return ct.fit("y ~ ldose", EXAMPLES / "beetle.csv", family="binomial", trials="n").coef

    first = fit(0)  # statsmodels adds filters of its own when it is imported.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        for coef in pool.map(fit, range(40)):
            pd.testing.assert_frame_equal(coef, first)
    assert warnings.filters == before


def test_no_code_of_the_package_changes_the_filters():
    for path in Path(ct.__file__).parent.rglob("*.py"):
        lines = [line for line in path.read_text("utf-8").splitlines() if ">>>" not in line]
        assert not [line for line in lines if "catch_warnings" in line], path


@pytest.mark.filterwarnings("error")
def test_what_was_silenced_gives_no_warning(tmp_path):
    table = {"x": [1, 2, 3, 4], "g": ["a\\d", "b", "a\\d", "b"], "y": [2, 4, 6, 8], "n": 10}
    fit = ct.fit(r"y ~ I(g == 'a\d') + I(x > 1and x < 4)", table)
    np.testing.assert_allclose(fit.coef["y"], [6, -2, 0], atol=1e-12)
    ct.fit("y ~ C(x)", table, family="binomial", trials="n")  # which fits every row exactly
    ct.fit("y ~ x", table, family="poisson", link="identity")

    path = tmp_path / "large.csv"
    path.write_text("a,b\n" + "1,2,\n" * 600_000 + "x,3,\n" + "1,2,\n" * 20_000)
    large = ct.read_table(path)
    assert large.shape == (620_001, 2) and large["a"][600_000] == "x"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("late_cell", ["7", "2.5", "", "inf", "9007199254740993"])
def test_a_column_that_starts_with_whole_numbers_may_go_on_otherwise(tmp_path, late_cell):
    path = tmp_path / "large.csv"
    rows = "1,2.5\n3,4.5\n" * 40_000
    path.write_text(f"a,b\n{rows}{late_cell},1.5\n{rows}")
    expected = pd.read_csv(path, low_memory=False)
    pd.testing.assert_frame_equal(ct.read_table(path), expected, check_exact=True)
