import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, correlated, data_file, reference


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize("case", reference("robust"), ids=lambda case: str(case["columns"]))
def test_reference_estimates(case):
    raw = pd.read_csv(data_file(case["data"]))
    table = pd.DataFrame(
        {
            name: np.log(raw[name[4:]]) if name.startswith("log") else raw[name]
            for name in case["columns"]
        }
    )
    for method in ("fch", "rfch", "rmvn"):
        found = ct.robust_cov(table, method)
        np.testing.assert_allclose(found.center, case[method]["center"], rtol=1e-10)
        np.testing.assert_allclose(found.scatter, case[method]["scatter"], rtol=1e-10)
    assert (np.flatnonzero(~found.kept) + 1).tolist() == case["rmvn"]["dropped_rows"]
    if "regression" in case:
        fit = ct.fit(" + ".join(case["regression"]["columns"]) + " ~ .", table, method="robust")
        np.testing.assert_allclose(fit.coef, case["regression"]["coefficients"], rtol=1e-9)
        assert fit.kept.tolist() == found.kept.tolist()


def test_the_known_outliers_stand_out():
    fit = ct.fit("Y ~ .", EXAMPLES / "hbk.csv", method="robust")
    assert fit.diagnostics()["outlier"][:14].all() and fit.diagnostics()["outlier"][14:].sum() <= 2
    assert "1, 2, 3" in fit.summary() and "Exact tests and bands do not apply" in fit.summary()
    cases = ct.fit("log(S) + log(M) ~ L + log(W) + H", data_file("mussels.csv")).diagnostics()
    assert (
        {*(cases["distance"].nlargest(3).index + 1)}
        == {*(cases["robust_distance"].nlargest(3).index + 1)}
        == {8, 48, 79}
    )


def test_a_tight_far_cluster_of_35_percent_does_not_move_it():
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(2000, 3)), np.array([[1, -1], [2, 0], [0, 0.5]])
    z = np.hstack([x, x @ slopes + correlated(rng, (2000, 2))])
    clean = np.cov(z[700:].T)
    z[:700] = [12, 12, 12, -30, 30] + 0.05 * rng.normal(size=(700, 5))
    assert (
        np.abs(ct.fit_arrays(z[:, :3], z[:, 3:], method="robust").coef[1:] - slopes).max().max()
        < 0.1
    )
    assert np.abs(ct.fit_arrays(z[:, :3], z[:, 3:]).coef[1:] - slopes).max().max() > 1
    assert np.linalg.norm(ct.robust_cov(z).scatter - clean) < 0.1 * np.linalg.norm(clean)


@pytest.mark.parametrize("rows", [20_000, 20_001])
def test_many_rows_give_one_answer_on_any_threads_with_the_stated_median(rows):
    z = correlated(np.random.default_rng(0), (rows, 3)).round(1)
    z[5] = 1e13
    first = ct.robust_cov(z, "rfch", threads=1)
    assert (
        np.median(first.distances**2) == pytest.approx(stats.chi2.median(3), rel=1e-11)
        and not first.kept[5]
    )
    np.testing.assert_allclose(first.center, z[first.kept].mean(axis=0), atol=1e-12)
    for threads in (2, 7):
        np.testing.assert_array_equal(ct.robust_cov(z, "rfch", threads).distances, first.distances)


@pytest.mark.parametrize("rows", [1001, 1002, 5000, 123_457])
@pytest.mark.parametrize("order", ["shuffled", "sorted", "tied", "periodic"])
def test_the_median_is_right_however_the_rows_are_ordered(rows, order):
    z = np.random.default_rng(rows).normal(size=rows)
    step = int(np.cbrt(rows)) | 1  # of the sample that brackets the median, which this misleads
    z = {
        "shuffled": z,
        "sorted": np.sort(z),
        "tied": z.round(1),
        "periodic": z + 9 * (np.arange(rows) % step == 0),
    }[order]
    squares = ct.robust_cov(z, "rfch").distances ** 2
    assert np.median(squares) == pytest.approx(stats.chi2.median(1), rel=1e-11)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda z: z.assign(b=0.1), "'b' is constant"),
        (lambda z: z.assign(b=np.arange(100) % 5 == 0).astype(float), "'b' has one value in 80%"),
        (lambda z: z[:7], "at least 8 rows"),
        (lambda z: z.assign(c=np.where(z.index < 75, z["a"] - z["b"], 30 * z["c"])), "plane"),
        (lambda z: z.assign(a=z["a"].where(z.index != 3)), "'a' is missing.*row 4"),
    ],
)
def test_degenerate_data_are_explained(change, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.robust_cov(
            change(
                pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=list("abc"))
            )
        )


def test_indicators_stay_in_the_fit_but_out_of_the_choice():
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    table = pd.DataFrame(
        {"x": x, "g": ["a", "b", "c"] * 100, "flag": x > 9, "y": x + noise}
    ).assign(flag=np.arange(300) % 2)
    with pytest.warns(ct.ConftubeWarning, match=r"'g\[T.b\]', 'g\[T.c\]' and 'flag' took no part"):
        fit = ct.fit("y ~ x + g + flag", table, method="robust")
    with pytest.warns(ct.ConftubeWarning, match="took no part"):
        moved = ct.fit(
            "y ~ x + g + flag",
            table.assign(y=table["y"] + 99 * (table["g"] == "c")),
            method="robust",
        )
    assert moved.kept.tolist() == fit.kept.tolist() and fit.kept.mean() > 0.93
    assert (moved.coef - fit.coef)["y"].tolist() == pytest.approx([0, 0, 0, 99, 0], abs=1e-9)


def test_a_robust_fit_refuses_exact_inference_and_allows_the_bootstrap():
    fit = ct.fit("Y ~ .", EXAMPLES / "hbk.csv", method="robust")
    for work in (fit.band, fit.manova, fit.test, fit.confint):
        with pytest.raises(ct.InputError, match="bootstrap"):
            work()
    assert 3 < fit.band(method="bootstrap", draws=400).critical.value < 6
    for kind in ("residual", "parametric", "cases"):
        assert (
            np.abs(np.median(fit.bootstrap(kind, 200).coef, axis=0) - fit.coef.to_numpy()).max()
            < 0.15
        )


def test_diagnostics_match_statsmodels_and_deletion(cars):
    table = cars.set_index("model")
    peer, ours = (
        smf.ols("mpg ~ wt + hp", table).fit().get_influence(),
        ct.fit("mpg ~ wt + hp", table).diagnostics(),
    )
    assert ours.index.equals(table.index)
    np.testing.assert_allclose(
        ours[["leverage", "studentized_mpg", "cooks_distance"]].T,
        [peer.hat_matrix_diag, peer.resid_studentized_external, peer.cooks_distance[0]],
    )
    fit, without = (ct.fit("mpg + qsec ~ wt", each, weights="gear") for each in (table, table[1:]))
    moved = (fit.coef - without.coef).to_numpy().ravel(order="F")
    assert fit.diagnostics()["cooks_distance"].iloc[0] == pytest.approx(
        moved @ np.linalg.solve(fit.cov, moved) / 2
    )
