"""Files as instruments and people write them: only what a file proves is guessed."""

import bz2
import lzma
import os
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import conftube as ct
from helpers import command, quiet

BASE = pd.DataFrame(
    {
        "g": list("aaaabbbbcccc"),
        "x": [1, 2, 4, 8] * 3,
        "y": np.round(10 + 3 * np.sin(np.arange(12.0) ** 2), 2),
    }
)
ROWS = BASE.to_csv(index=False, header=False)
WANTED = ct.fit("y ~ x + g", BASE).coef


def saved(folder, text, name="data.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def workbook(folder, rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    change(book)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def assert_base(table, **options):
    pd.testing.assert_frame_equal(ct.fit("y ~ x + g", table, **options).coef, WANTED)


def with_subtotals():
    return "".join(
        own.to_csv(index=False, header=False) + f"Summe {g},{own['x'].sum()},{own['y'].sum():.2f}\n"
        for g, own in BASE.groupby("g")
    )


@pytest.mark.parametrize(
    "text",
    [
        "# g x y\n" + ROWS.replace(",", " "),
        "Some notes on the study\n\nData:  g  x  y\n" + ROWS.replace(",", "   "),
        "g,x,y\n,mg,mm\n(group),(dose),(length)\n" + ROWS,
        "g,x,y\nWhich group?,How much?,How "
        'long?\n"{""ImportId"":""Q1""}","{""ImportId"":""Q2""}","{""ImportId"":""Q3""}"\n' + ROWS,
        "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\ng\tx\ty\n"
        + ROWS.replace(",", "\t"),
        f"g,x,y\n{ROWS}\nMittel,3.75,{BASE['y'].mean():.3f}\nStdabw,{BASE['x'].std():.3f},{BASE['y'].std():.3f}\n",
        f"g,x,y\n{ROWS},45,{BASE['y'].sum():.2f}\n",
        f"g,x,y\n{ROWS}Total,45,{BASE['y'].sum():.2f}\nn,12,12\n",
        "g,x,y\n" + with_subtotals(),
        '"g","x","y"\n' + BASE.to_csv(index=False, header=False, quoting=2) + "NA,3,9.5\n",
    ],
)
def test_the_base_table_in_disguise(tmp_path, text):
    assert_base(saved(tmp_path, text))


def test_a_header_that_starts_with_a_hash_column(tmp_path):
    text = "#,g,x,y\n" + BASE.to_csv(header=False)
    assert_base(saved(tmp_path, text))


def test_a_header_wider_than_every_row_is_not_aligned_in_silence(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = ct.read_table(saved(tmp_path, "id,g,x,y\n" + ROWS))
    assert caught or table.attrs["guessed"]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.parquet", "a.dta"])
def test_missing_matches_by_value(tmp_path, name):
    table = pd.concat(
        [BASE, pd.DataFrame({"g": ["a"], "x": [2], "y": [-999.0]})], ignore_index=True
    )
    {
        "csv": table.to_csv,
        "xlsx": table.to_excel,
        "parquet": table.to_parquet,
        "dta": table.to_stata,
    }[name[2:]](tmp_path / name)
    assert_base(tmp_path / name, missing="-999")


def test_merged_cells_hidden_sheets_and_a_stray_last_row(tmp_path):
    def change(book):
        for first in (2, 6, 10):
            book.active.merge_cells(f"A{first}:A{first + 3}")
        book.active["C900000"] = " "
        hidden = book.create_sheet("settings", 0)
        hidden.append(["g", "x", "y"])
        hidden.append(["a", 1, 1])
        hidden.sheet_state, book.active = "hidden", 1

    assert_base(workbook(tmp_path, [BASE.columns, *BASE.itertuples(index=False)], change))


def test_a_label_on_the_first_row_only(tmp_path):
    path = saved(tmp_path, BASE.assign(g=BASE["g"].where(BASE.index % 4 == 0)).to_csv(index=False))
    assert "--fill-down g" in command("band", path, "y ~ x + g").stderr
    assert_base(path, fill_down="g")


def test_one_level_in_two_spellings(tmp_path):
    assert (
        ct.fit(
            "y ~ g",
            saved(tmp_path, BASE.assign(g=["\u00e9", "e\u0301", "b"] * 4).to_csv(index=False)),
        ).df
        == 10
    )
    with pytest.warns(ct.ConftubeWarning, match="case"):
        ct.fit(
            "y ~ g", saved(tmp_path, BASE.assign(g=["Low", "low", "high"] * 4).to_csv(index=False))
        )


@quiet
@pytest.mark.parametrize(
    "labels", [["01", "1", "001"], ["1E1", "1E2", "10E1"], ["1.1", "1.10", "1.100"]]
)
def test_distinct_texts_never_merge(tmp_path, labels):
    assert (
        ct.fit("y ~ C(g)", saved(tmp_path, BASE.assign(g=labels * 4).to_csv(index=False))).df == 9
    )


@pytest.mark.parametrize(
    "labels",
    [["0:30", "1:00", "2:00"], ["5 mg", "10 mg", "20 mg"], ["2024-01", "2024-02", "2024-03"]],
)
def test_quantities_written_as_text_are_factors_that_say_so(tmp_path, labels):
    with pytest.warns(ct.ConftubeWarning, match="factor"):
        assert (
            ct.fit("y ~ g", saved(tmp_path, BASE.assign(g=labels * 4).to_csv(index=False))).df == 9
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            BASE.assign(y=["<0.5", *BASE["y"][1:]]).to_csv(index=False),
            r"<0.5.*(bias.*missing|missing.*bias)",
        ),
        (BASE.assign(x=["BLQ"] * 7 + [1, 2, 3, 4, 5]).to_csv(index=False), "BLQ"),
        (f"g,x,y\n{ROWS}\ng,x,y\n{ROWS}", "second table"),
        (BASE.assign(x=["10%", "0.2", "30%"] * 4).to_csv(index=False), "%"),
        (BASE.assign(x=["25/03/55", "14/07/71", "30/01/68"] * 4).to_csv(index=False), "century"),
        ("<html><table><tr><td>y</td></tr></table></html>", "HTML|web page"),
    ],
)
def test_a_doubt_is_named(tmp_path, text, said):
    with pytest.raises((ct.InputError, ct.ConftubeWarning), match=said):
        ct.fit("y ~ x", saved(tmp_path, text))


def test_an_empty_label_in_stata_is_missing(tmp_path):
    pd.concat([BASE, BASE[:1].assign(g="")]).to_stata(tmp_path / "a.dta", write_index=False)
    assert_base(tmp_path / "a.dta")


def test_archives_and_other_formats(tmp_path):
    content = BASE.to_csv(index=False).encode()
    (tmp_path / "a.csv.bz2").write_bytes(bz2.compress(content))
    (tmp_path / "a.csv.xz").write_bytes(lzma.compress(content))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", content)
    BASE.to_feather(tmp_path / "a.feather")
    BASE.to_json(tmp_path / "a.json", orient="records")
    for path in tmp_path.iterdir():
        assert_base(path)
    (tmp_path / "a.rds").write_bytes(b"X\n\0\0\0\3\0\4\2\2")
    with pytest.raises(ct.InputError, match="write.csv"):
        ct.read_table(tmp_path / "a.rds")


def test_what_would_hang_is_refused_or_answered(tmp_path):
    with pytest.raises(ct.InputError, match="limit"):
        ct.read_table(saved(tmp_path, "1," * 3_000_000))
    assert (
        command(
            "critical", "--terms", 201, "--responses", 201, "--df", 1000, "--tol", 0.02, timeout=60
        ).returncode
        == 0
    )
    with pytest.raises(ct.InputError, match="Responses in a report"):
        ct.fit_arrays(np.arange(9), np.random.default_rng(0).normal(size=(9, 800))).report()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_and_a_read_only_file(tmp_path):
    path, out = saved(tmp_path, "g,x,y\n" + ROWS), saved(tmp_path, "mine", "out.csv")
    done = subprocess.run(
        f"{sys.executable} -m conftube band {path} y~x > /dev/full",
        shell=True,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    out.chmod(0o444)
    assert (
        "read-only" in command("band", path, "y ~ x", "--out", out).stderr
        and out.read_text() == "mine"
    )
