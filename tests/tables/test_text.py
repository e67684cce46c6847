import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conftube as ct
from conftube._support import limits

CLEAN = pd.DataFrame(
    {
        "site": ["Köln", "Orléans", "NA", "None"] * 2,
        "größe": [1.5, 2.25, -3.0, 4.125, 5.5, 1234.5, 7.0, 8.5],
        "n": range(1, 9),
    }
)


def read(content, **options):
    return ct.read_table(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


def text(table=CLEAN, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


VARIANTS = {
    **{
        name: lambda t, name=name: text(t).encode(name)
        for name in (
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
            "mac_roman",
            "cp850",
        )
    },
    "semicolons": lambda t: text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "tabs": lambda t: text(t, sep="\t"),
    "bars": lambda t: text(t, sep="|"),
    "spaces": lambda t: text(t, sep=" "),
    "padded": lambda t: text(t).replace(",", " , "),
    "aligned": lambda t: t.to_string(index=False),
    "printed with an index": lambda t: t.to_string(),
    "windows": lambda t: text(t, lineterminator="\r\n"),
    "old mac": lambda t: text(t, lineterminator="\r"),
    "sep line": lambda t: "sep=;\n" + text(t, sep=";"),
    "titles": lambda t: "Trial 7, final\nExported 2024-03-01\n\n" + text(t),
    "padded titles": lambda t: "Trial 7,,\nYear,2024,\n,,\n" + text(t),
    "comments": lambda t: (
        "# made by a, b, c\n" + text(t).replace("\nNA", "\n# recalibrated\nNA", 1)
    ),
    "units": lambda t: text(t).replace("\n", "\n,(cm),(count)\n", 1),
    "blank rows": lambda t: text(t).replace("\nNA", "\n\n,,\nNA"),
    "blank columns": lambda t: "".join(
        f",{line.replace(',', ',,')},\n" for line in text(t).splitlines()
    ),
    "notes": lambda t: text(t) + "\nSource: a survey, with thanks\n* estimated\n",
    "total": lambda t: text(t) + f"Total,{t.iloc[:, 1].sum():.10g},{t.iloc[:, 2].sum():.10g}\n",
    "write.csv": lambda t: text(t.set_axis(t.index + 1), index=True, quoting=csv.QUOTE_NONNUMERIC),
    "write.table": lambda t: text(
        t.set_axis(t.index + 1),
        index=True,
        index_label=False,
        sep=" ",
        quoting=csv.QUOTE_NONNUMERIC,
    ),
    "gzip": lambda t: gzip.compress(text(t).encode()),
}


@pytest.mark.parametrize("copies", [1, 3000])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(name, copies, tmp_path):
    table = pd.concat([CLEAN] * copies, ignore_index=True)
    content = VARIANTS[name](table)
    (tmp_path / "data.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    pd.testing.assert_frame_equal(ct.read_table(tmp_path / "data.txt"), table, check_dtype=False)


def test_aligned_text_may_have_spaces_in_its_labels(cars):
    table = cars.set_index("model").rename_axis(None)
    pd.testing.assert_frame_equal(read(table.to_string()), table)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["контроль", "лечение"]),
        ("cp1250", ["Łódź", "Přerov"]),
        ("cp932", ["対照群", "治療グループ"]),
        ("gbk", ["对照组", "治疗组"]),
        ("cp949", ["대조군", "치료군"]),
    ],
)
def test_other_code_pages_are_recognised(encoding, words):
    assert read(f"g,y\n{words[0]},1\n{words[1]},2\n".encode(encoding))["g"].tolist() == words


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('"1,234.5"', 1234.5),
        ("1 234.5", 1234.5),
        ("$12.50", 12.5),
        ("−3", -3),
        ("(4.5)", -4.5),
        ("1E-3", 0.001),
        ("１２", 12),
        ("NA", np.nan),
        (".", np.nan),
        ("", np.nan),
    ],
)
def test_numbers_are_read_as_people_write_them(cell, value):
    np.testing.assert_array_equal(read(f"a,b\n1.5,1\n{cell},2\n2.5,3\n")["a"], [1.5, value, 2.5])


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        ('a,b\n"1,234",1\n"2,500",2\n', {"decimal": "."}, 1234),
        ("a;b\n1,234;1\n2,500;2\n", {"decimal": ","}, 1.234),
        ("a;b\n1.234;1\n987;2\n", {"decimal": ","}, 1234),
        ("a,b\n01/02/2024,1\n03/04/2024,2\n", {"dayfirst": True}, pd.Timestamp("2024-02-01")),
    ],
)
def test_what_can_be_read_two_ways_names_the_option_that_settles_it(content, option, value):
    with pytest.raises(ct.InputError, match=f"'a' is ambiguous.*{next(iter(option))}"):
        read(content)
    assert read(content, **option)["a"][0] == value
    assert ct.fit("b ~ 1", io.StringIO(content)).nobs == 2  # an unused column does no harm
    with pytest.raises(ct.InputError, match="ambiguous"):
        ct.fit("b ~ a", io.StringIO(content))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
def test_dates_are_read_in_the_usual_forms(form):
    dates = pd.date_range("2024-01-02", periods=5, freq="9D")
    assert (
        read(text(pd.DataFrame({"when": dates.strftime(form), "y": range(5)})))["when"].tolist()
        == dates.tolist()
    )


def test_guesses_are_reported_in_a_line_and_can_be_overridden():
    content = ("Title\n" + text(sep=";", decimal=",") + "Mean;1;2\n").encode("cp1252")
    guessed = read(content).attrs["guessed"]
    assert "\n" not in guessed and all(
        f"--{name}" in guessed
        for name in ("encoding", "sep", "header", "footer", "decimal", "missing")
    )
    told = read(
        content,
        encoding="latin-1",
        sep=";",
        header=2,
        footer=0,
        decimal=",",
        missing=["NA", "None"],
    )
    assert told.attrs["guessed"] == "" and len(told) == 9 and told["site"].isna().sum() == 4
    assert list(read("1,2\n3,4\n5,6\n")) == ["x1", "x2"] and list(read("1,2\n3,4\n", header=1)) == [
        "1",
        "2",
    ]
    assert read("y\n1,5\n2,25\n")["y"].tolist() == [1.5, 2.25]


@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize("columns", [["site", "größe"], ["größe", "n"], ["größe"]])
def test_a_stray_word_is_never_mistaken_for_a_header_or_a_note(row, columns):
    table = CLEAN.astype({"größe": object})
    table.loc[row, "größe"] = "broken"
    with pytest.raises(ct.InputError, match=f"row {row + 1}.*'broken'"):
        ct.fit("größe ~ 1", io.StringIO(text(table[columns])))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no table"),
        (b"a,b\n", "no rows"),
        (b"a,b\n1,2\n3,4\n5,6,7\n8,9\n", "Row 4"),
        (b'a,b\n1,"x\n2,y\n', "never closed"),
        (b"a,a\n1,2\n3,4\n", "Two columns"),
        (bytes(range(256)), "zero byte"),
        (b"\x1f\x8b\x08 broken", "damaged"),
        (b"PK\x03\x04 broken", "cannot be read"),
    ],
)
def test_a_faulty_file_is_explained(content, cause):
    with pytest.raises(ct.InputError, match=cause):
        read(content)


def test_the_size_after_decompression_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    with pytest.raises(ct.InputError, match="after decompression.*1,000,000"):
        read(gzip.compress(b"1,2\n" * 10**6))


@settings(max_examples=300)
@given(
    st.integers(0, 10**6),
    st.integers(5, 30),
    st.integers(0, 6),
    st.integers(-3, 6),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.lists(
        st.sampled_from(["a b", "é", "x,y", 'say "hi"', "NA", "p;q", "None", "Zürich"]),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    st.booleans(),
    st.permutations(["y", "maß x", "g"]),
)
def test_a_random_table_in_a_random_dialect_gives_the_same_fit(
    seed, rows, digits, power, sep, decimal, encoding, end, quoting, levels, dressed, order
):
    y, x = (np.random.default_rng(seed).normal(size=(2, rows)) * 10.0**power).round(
        digits + max(0, 2 - power)
    )
    table = pd.DataFrame({"y": y, "maß x": x, "g": np.resize(levels, rows)})[order]
    content = text(table, sep=sep, decimal=decimal, lineterminator=end, quoting=quoting)
    content = f"Results{end}{end}{content}{end}Checked by the lab{end}" if dressed else content
    try:
        fit = ct.fit("y ~ maß x + g", io.BytesIO(content.encode(encoding)))
    except ct.InputError as error:
        assert "ambiguous" in str(error) and "--decimal" in str(error)
    else:
        pd.testing.assert_frame_equal(fit.coef, ct.fit("y ~ maß x + g", table).coef, rtol=1e-9)


def test_none_among_doses_is_a_level_unless_it_is_declared_missing():
    content = "dose,y\n" + "".join(
        f"{dose},{i * i % 7}\n" for i, dose in enumerate(["None", 10, 20] * 4)
    )
    assert ct.fit("y ~ C(dose)", read(content)).nobs == 12
    assert ct.fit("y ~ dose", read(content)).nobs == 12
    with pytest.warns(ct.ConftubeWarning, match="4 of 12 rows are dropped: 'dose'"):
        fit = ct.fit("y ~ dose", read(content, missing=["None"]))
    assert list(fit.coef.index) == ["Intercept", "dose"]


def test_a_column_of_percentages_is_read_as_shares():
    assert read("a,b\n12%,1\n5.5%,2\n")["a"].tolist() == [0.12, 0.055]


def test_a_last_row_of_missing_values_is_data_and_a_source_line_is_not():
    assert (
        len(read("g,x,y\na,1,2\nb,3,4\nc,NA,NA\n")) == len(read("g,x,y\na,1,2\nb,3,4\na,,\n")) == 3
    )
    assert read("x,y\n1,2\n3,4\nSource: lab, 2024\n")["x"].tolist() == [1, 3]


def test_aligned_headers_may_have_spaces():
    table = pd.DataFrame({"dry weight": [1.5, 3.5, 5.5], "plant height": [2, 4, 4]})
    for content in (
        table.to_string(),
        "dry weight  plant height\n" + text(table, sep="\t", header=False).expandtabs(12),
    ):
        pd.testing.assert_frame_equal(read(content), table)


def test_a_row_of_a_known_group_is_never_a_summary(tmp_path):
    """The lone b is the mean of the rows above it, by chance."""
    (path := tmp_path / "groups.csv").write_text(
        "g,y\nb,9.5\nb,8.1\n"
        + "".join(f"a,{y}\n" for y in (1.1, 2.9, 0.4, 3.3, 2.2, 1.7))
        + "b,3.65\na,1.0\na,2.0\n"
    )
    assert len(ct.read_table(path)) == 11
