import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conftube as ct
from helpers import quiet

Y = np.sin(np.arange(12.0) ** 2)


@quiet
@given(st.integers(0, 10**6), st.sampled_from([1650, 2024]))
def test_every_library_and_format_gives_one_fit(tmp_path_factory, seed, year):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("formats")
    days = [
        datetime.date(year, 1, 1) + datetime.timedelta(int(each))
        for each in rng.integers(300, size=30)
    ]
    columns = {
        "y": rng.normal(size=30).round(4).tolist(),
        "x": rng.integers(50, size=30).tolist(),
        "g": list("abc") * 10,
        "flag": [True, False] * 15,
        "day": days,
    }
    for name, value in (("y", None), ("x", -999), ("g", None), ("x", None)):
        columns[name][rng.integers(30)] = value
    plain, arrow = pd.DataFrame(columns).assign(day=np.array(days, "M8[s]")), pa.table(columns)
    tables = [
        plain.convert_dtypes(),
        arrow.to_pandas(types_mapper=pd.ArrowDtype),
        arrow,
        pl.DataFrame(columns).with_columns(extra=pl.struct("x", "g")),
    ]
    for name, write in {
        "a.csv": plain.to_csv,
        "a.parquet": plain.to_parquet,
        **({"a.xlsx": plain.to_excel} if year > 1900 else {}),
    }.items():
        write(folder / name, index=False)
        tables.append(folder / name)
    wanted = ct.fit("y ~ x + g + flag + day", plain[plain["x"] != -999].dropna())
    for table in (plain, *tables):
        np.testing.assert_allclose(
            ct.fit("y ~ x + g + flag + day", table, missing=-999).fitted, wanted.fitted, atol=1e-9
        )


@quiet
@pytest.mark.parametrize("labels", [["01", "02", "03"], ["None", "10%", "20%"]])
def test_text_that_looks_like_numbers_stays_labels(labels):
    fit = ct.fit("y ~ g", {"y": Y, "g": labels * 4})
    assert (fit.nobs, fit.df) == (12, 9)


def test_other_text_that_becomes_numbers_says_so():
    with pytest.warns(ct.ConftubeWarning, match="read as numbers"):
        assert ct.fit("y ~ g", {"y": Y, "g": ["1", "2", "3"] * 4}).df == 10
    assert ct.fit("y ~ g", {"y": Y, "g": ["1", "2", "3"] * 4}, text="g").df == 9


def test_arrays_whose_labels_disagree_are_refused():
    with pytest.raises(ct.InputError, match="loc|align|reindex"):
        ct.fit_arrays(pd.Series(np.arange(12.0), name="x"), pd.Series(Y, name="y")[::-1])


def test_durations_keep_the_fits_unit():
    fit = ct.fit("y ~ t", {"y": Y, "t": pd.to_timedelta(np.arange(12), "h")})
    band = fit.band({"t": (pd.Timedelta("1h"), pd.Timedelta("9h"))})
    assert band.at({"t": [pd.Timedelta("3h")]})["estimate"][0] == pytest.approx(fit.fitted["y"][3])


def test_an_ordered_dictionary_keeps_its_order():
    g = pa.DictionaryArray.from_arrays([0, 1, 2] * 4, ["low", "mid", "high"], ordered=True)
    assert list(ct.fit("y ~ g", pa.table({"y": Y, "g": g})).coef.index[1:]) == [
        "g[T.mid]",
        "g[T.high]",
    ]


def test_a_gap_gets_no_limits_and_rows_keep_their_labels(cars):
    new = pd.DataFrame({"wt": [2, np.nan, 3]}, ["p", "q", "r"])
    found = ct.fit("mpg + qsec ~ wt", cars).predict(new)
    assert found["row"].tolist() == list("ppqqrr") and found["upper"].isna().tolist() == [
        False,
        False,
        True,
        True,
        False,
        False,
    ]


def test_a_pencil_that_is_singular_to_rounding_is_named():
    roots = np.random.default_rng(0).normal(size=(40, 2, 3))
    for singular in roots.mT @ roots:
        with pytest.raises(ct.InputError, match="1"):
            ct.kernels.eigvalsh(np.eye(3), [np.eye(3), singular])


@quiet
def test_levels_that_differ_by_a_space_are_two():
    assert (
        ct.fit("y ~ a", {"y": Y, "a": ["A", "A B", "AB"] * 4}).test("a[T.A B] = a[T.AB]").rank == 1
    )


def test_too_few_resamples_warn():
    with pytest.warns(ct.ConftubeWarning, match="too narrow"):
        ct.fit("y ~ 1", {"y": Y}).bootstrap(draws=10).intervals()


def test_many_levels_never_hold_the_whole_design():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "g": rng.integers(400, size=60_000),
            "x": rng.normal(size=60_000),
            "y": rng.normal(size=60_000),
        }
    )
    fit, within = ct.fit("y ~ x + C(g)", table), table - table.groupby("g").transform("mean")
    assert fit._inner.data.stored_x is None
    assert fit.coef.loc["x", "y"] == pytest.approx(
        within["x"] @ within["y"] / (within["x"] @ within["x"])
    )
