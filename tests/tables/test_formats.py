import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import conftube as ct

FORMULA = "mpg + qsec ~ wt + kind + day"


@pytest.fixture
def table(cars):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(cars["hp"], "D")
    return cars[["mpg", "qsec", "wt"]].assign(
        kind=cars["am"].map({0: "auto", 1: "manual"}),
        day=days,
        wt=cars["wt"].where(cars.index != 3),
    )


def assert_same_fit(source, table):
    pd.testing.assert_frame_equal(
        ct.fit(FORMULA, source).coef, ct.fit(FORMULA, table).coef, rtol=1e-9
    )


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("xlsx", lambda t, path: t.to_excel(path, index=False, startrow=2, startcol=1)),
        ("ods", lambda t, path: t.to_excel(path, index=False)),
        ("parquet", lambda t, path: t.to_parquet(path)),
        ("dta", lambda t, path: t.astype({"kind": "category"}).to_stata(path, write_index=False)),
        ("sav", lambda t, path: pyreadstat.write_sav(t, str(path))),
        ("xpt", lambda t, path: pyreadstat.write_xport(t, str(path))),
    ],
)
def test_every_format_gives_the_same_fit_whatever_its_name(table, tmp_path, suffix, write):
    write(table, path := tmp_path / f"data.{suffix}")
    assert_same_fit(path.rename(tmp_path / "data.csv"), table)


def test_a_sheet_is_guessed_or_chosen(table, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About this file": []}).to_excel(book, sheet_name="Cover", index=False)
        table.to_excel(book, sheet_name="All", index=False)
        table[:5].to_excel(book, sheet_name="Few", index=False)
    assert "sheet 'All'" in ct.read_table(path).attrs["guessed"]
    assert len(ct.read_table(path, sheet="Few")) == len(ct.read_table(path, sheet=3)) == 5
    with pytest.raises(ct.InputError, match="Did you mean 'Few'"):
        ct.read_table(path, sheet="few")


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda t: pl.from_pandas(t).lazy(),
        lambda t: pl.from_pandas(t).cast({"kind": pl.Categorical, "day": pl.Date}),
        pa.table,
        lambda t: t.to_dict("list"),
        lambda t: t.to_dict("records"),
        lambda t: t.to_records(),
        lambda t: t.convert_dtypes(),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_every_kind_of_table_gives_the_same_fit(table, convert):
    assert_same_fit(convert(table), table)


def test_arrays_give_the_same_fit(cars):
    wanted = ct.fit("mpg ~ wt + hp", cars).coef
    pd.testing.assert_frame_equal(ct.fit_arrays(cars[["wt", "hp"]], cars["mpg"]).coef, wanted)
    np.testing.assert_array_equal(
        ct.fit_arrays(cars[["wt", "hp"]].to_numpy(), cars["mpg"].tolist()).coef, wanted
    )


def test_a_missing_extra_is_named(table, tmp_path, monkeypatch):
    table.to_stata(tmp_path / "data.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ct.InputError, match=r"conftube\[stats\]"):
        ct.read_table(tmp_path / "data.dta")
