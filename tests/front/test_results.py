"""What every result does: print, convert, pickle and draw."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import conftube as ct
from helpers import quiet

NAME = "<script>alert(1)</script> $x_$"
pytestmark = quiet


@pytest.fixture
def table(cars):
    return cars.rename(columns={"mpg": NAME}).set_index("model")


@pytest.fixture
def fit(table):
    return ct.fit(f"`{NAME}` + qsec ~ bs(wt, df=3) + C(am)", table)


RESULTS = {
    "fit": lambda fit, table: fit,
    "band": lambda fit, table: fit.band("observed", tol=0.02),
    "critical": lambda fit, table: fit.band("observed", tol=0.02).critical,
    "manova": lambda fit, table: fit.manova(),
    "test": lambda fit, table: fit.test("C(am)"),
    "region": lambda fit, table: fit.region({"wt": 3, "am": 1}, 1),
    "bootstrap": lambda fit, table: fit.bootstrap(),
    "bootstrap test": lambda fit, table: fit.bootstrap().test("C(am)"),
    "robust": lambda fit, table: ct.robust_cov(table[[NAME, "wt"]]),
    "selection": lambda fit, table: ct.select(fit.formula, table),
    "comparison": lambda fit, table: ct.compare(
        f"`{NAME}` + qsec ~ wt", table, "cyl", "observed", tol=0.02
    ),
    "equivalence": lambda fit, table: ct.compare(
        f"`{NAME}` ~ wt", table, "am", "observed"
    ).equivalent(3),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_print_convert_pickle_and_draw(fit, table, name):
    result = RESULTS[name](fit, table)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == repr(result) and " object at " not in str(result)
    assert "<p>" in result._repr_html_() and "<script>" not in result._repr_html_()
    pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())
    if hasattr(result, "plot"):
        result.plot().savefig(picture := io.BytesIO(), format="svg")
        assert len(picture.getvalue()) > 5000


@pytest.mark.parametrize(
    ("formula", "over", "options", "panels"),
    [
        ("mpg + qsec ~ wt", None, {}, 3),
        ("mpg ~ log(wt)", {"wt": (0, None)}, {"side": "lower"}, 1),
        ("mpg ~ wt + hp", ct.Ellipsoid(1), {}, 3),
        ("mpg ~ wt * C(cyl)", {"wt": (2, 4)}, {"shape": "constant"}, 1),
        ("mpg + qsec ~ C(cyl) * C(gear)", None, {}, 2),
        ("mpg ~ wt + hp", ct.Points({"wt": [2, 3], "hp": 100}), {"future": 1}, 1),
        ("mpg ~ 1", None, {}, 1),
    ],
)
def test_each_kind_of_band_has_its_panels(cars, formula, over, options, panels):
    assert len(ct.fit(formula, cars).band(over, tol=0.05, **options).plot().axes) == panels


def test_the_picture_shows_the_bands_limits_and_what_was_gained(cars):
    band, (figure, ax) = ct.fit("mpg ~ wt", cars).band({"wt": (2, 4)}), pyplot.subplots()
    assert band.plot(ax) is figure and (ax.get_xlabel(), ax.get_ylabel()) == ("wt", "mpg")
    assert {"domain", "pointwise interval", "unrestricted band"} <= {
        text.get_text() for text in ax.get_legend().get_texts()
    }
    outline, limits = ax.collections[0].get_paths()[0].vertices, band.at()
    np.testing.assert_allclose(
        [outline.min(axis=0), outline.max(axis=0)],
        [[2, limits["lower"].min()], [4, limits["upper"].max()]],
    )


@pytest.mark.parametrize(
    ("kind", "count"), [("response", 2), ("residual", 2), ("dd", 1), ("qq", 1)]
)
def test_diagnostic_pictures_take_axes_and_label_far_cases(cars, kind, count):
    figure, axes = pyplot.subplots(count, squeeze=False)
    assert ct.fit("mpg + qsec ~ wt + hp", cars.set_index("model")).plot(kind, axes) is figure
    assert "Merc 230" in [text.get_text() for text in axes[0, 0].texts]
    assert kind != "dd" or len(axes[0, 0].get_legend().get_texts()) == 3


def test_every_study_has_a_picture(cars):
    fit = ct.fit("mpg ~ wt", cars)
    tables = [
        ct.study.levels([30, 60], 2, 3),
        ct.study.coverage(fit),
        ct.study.power(fit, rows=[5, 9]),
        ct.study.power(fit, target=0.9),
        ct.study.power(fit, width=[4, 5]),
    ]
    assert [ct.study.plot(each).axes[0].get_xlabel() for each in tables] == [
        "rejection rate",
        "coverage",
        "rows",
        "fewest rows",
        "fewest rows",
    ]


def test_the_report_is_whole_in_order_and_escaped(fit, tmp_path):
    page = fit.report(tmp_path / "report.html", seed=5, tol=0.01)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Conclusion",
        "Explore",
        "Limits",
        "Tests",
        "Coefficients",
        "Data",
        "Diagnostics",
        "Methods",
    ]
    assert "<script>alert" not in page and f"conftube {ct.__version__} with seed 5" in page


def test_a_fit_that_allows_no_inference_still_has_a_report(cars):
    cars.loc[4, "wt"] = np.nan
    page = ct.fit("mpg + I(2 * mpg) ~ wt", cars).report()
    assert "linear combination" in page and "1 row dropped" in page and "as 1: 5." in page
    assert "approximate" in ct.fit("mpg ~ wt", cars, method="robust").report(draws=200)
