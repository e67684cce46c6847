import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, data_file, reference

FORMULA, WITHIN = "score ~ treatment * gender", ["phase", "hour"]


@pytest.fixture
def long():
    return pd.read_csv(EXAMPLES / "obrienkaiser_long.csv").sample(frac=1, random_state=0)


@pytest.mark.parametrize("case", reference("repeated"), ids=lambda case: str(case["type"]))
def test_against_car(long, case):
    found = ct.repeated(case["formula"], long, case["subject"], case["within"], case["type"])
    assert list(found.univariate.index) == [row["term"] for row in case["rows"]]
    for row in case["rows"]:
        ours = (
            found.univariate.loc[row["term"]].to_dict()
            | found.table.loc[row["term"], "statistic"].to_dict()
        )
        for key in row.keys() - {"term"}:
            assert ours[key] == pytest.approx(row[key], rel=1e-7), (row["term"], key)


def test_a_wide_table_gives_the_same(long):
    wide = pd.read_csv(EXAMPLES / "obrienkaiser.csv")
    columns = pd.DataFrame([name.split(".") for name in wide.columns[2:]], columns=WITHIN)
    found = ct.repeated(
        " + ".join(wide.columns[2:]) + " ~ treatment * gender", wide, within=columns
    )
    pd.testing.assert_frame_equal(
        found.univariate, ct.repeated(FORMULA, long, "id", WITHIN).univariate
    )
    assert found.univariate.loc["phase", "p_mauchly"] == pytest.approx(0.27282, abs=1e-5)
    assert found.univariate.loc["hour", "p_mauchly"] == pytest.approx(0.00760, abs=1e-5)


def test_two_occasions_are_a_paired_t_test(long):
    pairs = long[(long["hour"] == 1) & (long["phase"] != "fup")]
    wide = pairs.pivot(index="id", columns="phase", values="score")
    found, wanted = (
        ct.repeated("score ~ 1", pairs, "id", "phase"),
        stats.ttest_rel(wide["pre"], wide["post"]),
    )
    assert found.univariate.loc["phase", "p"] == pytest.approx(wanted.pvalue)
    assert found.compare("phase")[["lower", "upper"]].iloc[0].tolist() == pytest.approx(
        list(wanted.confidence_interval())
    )


def test_follow_ups(long):
    found = ct.repeated(FORMULA, long, "id", WITHIN, 3)
    means = long.groupby(["id", "treatment", "gender"], as_index=False)["score"].mean()
    wanted = ct.fit(FORMULA, means).compare("treatment", average="gender").at()
    np.testing.assert_allclose(
        found.compare("treatment")[["lower", "upper"]], wanted[["lower", "upper"]], atol=0.02
    )
    assert len(found.compare("treatment", at="phase")) == 9
    trends = found.trends("hour").set_index("trend")
    assert trends.loc["quadratic", "upper"] < 0 < trends.loc["linear", "p"]
    assert len(found.plot().axes) == 3


def test_several_measures_and_few_subjects(long):
    long["other"] = np.sin(np.arange(len(long)) ** 2)
    both = ct.repeated("score + other ~ treatment", long, "id", WITHIN)
    pd.testing.assert_frame_equal(
        both.univariate.loc["other"],
        ct.repeated("other ~ treatment", long, "id", WITHIN).univariate,
    )
    assert (
        "phase" in both.tests and "phase:hour" not in both.tests and "Too few subjects" in str(both)
    )


def test_faults_name_the_subject(long):
    with pytest.warns(ct.ConftubeWarning, match="'s1'.*cluster="):
        assert ct.repeated(FORMULA, long.drop(0), "id", WITHIN).fit.nobs == 15
    with pytest.raises(ct.InputError, match="Subject s1 has more than one row"):
        ct.repeated(FORMULA, pd.concat([long, long.loc[[0]]]), "id", WITHIN)
    long.loc[0, "gender"] = "F"
    with pytest.raises(ct.InputError, match="'gender' changes within subject s1"):
        ct.repeated(FORMULA, long, "id", WITHIN)


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_a_term_gets_its_types_test(cars, kind):
    fit = ct.fit("mpg + qsec + hp ~ C(cyl) * C(am)", cars)
    M = [[1, 0], [-1, 1], [0, -1]]
    whole = fit.manova(kind, M=M, intercept=True)
    for term in ("Intercept", "C(cyl)"):
        pd.testing.assert_frame_equal(fit.test(term, M, type=kind).table, whole.table.loc[term])
    assert "only at C(am) = 0" in str(fit.test("C(cyl)")) and "only at" not in str(
        fit.test("C(cyl):C(am)")
    )


def test_power_takes_m(cars):
    found = ct.study.power(ct.fit("drat + wt ~ qsec", cars), M=[1, -1], runs=4096)
    pd.testing.assert_frame_equal(
        found, ct.study.power(ct.fit("I(drat - wt) ~ qsec", cars), runs=4096)
    )


def test_canonical_axes():
    test = ct.fit(
        " + ".join(pd.read_csv(EXAMPLES / "iris.csv").columns[:4]) + " ~ Species",
        EXAMPLES / "iris.csv",
    ).test("Species")
    found, species = test.canonical, pd.read_csv(EXAMPLES / "iris.csv")["Species"]
    within = found.scores - found.scores.groupby(species).transform("mean")
    np.testing.assert_allclose(within.T @ within / 147, np.eye(2), atol=1e-10)
    assert found.table["root"].tolist() == pytest.approx([32.1919, 0.28539], abs=1e-4)
    assert found.table["p"].iloc[0] == pytest.approx(test.table.loc["wilks", "p"]) and found.table[
        "F"
    ].iloc[1] == pytest.approx(13.794, abs=1e-3)
    assert (
        np.abs(found.structure["Can1"]).round(2).tolist() == [0.79, 0.53, 0.98, 0.97]
        and found.plot().axes
    )


def test_canonical_correlations_of_diabetes():
    found = (
        ct.fit("glufast + glutest + instest + sspg ~ group", data_file("diabetes.csv"))
        .test("group")
        .canonical
    )
    assert (found.table["correlation"] ** 2).tolist() == pytest.approx([0.824, 0.353], abs=5e-4)
