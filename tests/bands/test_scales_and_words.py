"""A result says on which scale it is, and what it is an average of."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from helpers import command, data_file, quiet


def test_a_percentile_under_a_falling_transform_is_that_of_the_response(cars):
    band = ct.fit("I(1/mpg) ~ wt", cars).percentile(0.95, "observed", tol=0.02)
    assert band.at([3], scale="original")["estimate"].item() == pytest.approx(26.1, abs=0.05)
    assert 1 / band.at([3])["estimate"].item() == pytest.approx(15.7, abs=0.05)
    assert "95th percentile of mpg" in str(band.meets({"mpg": (None, 30)}, scale="original"))


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_a_pointwise_percentile_of_minus_log_has_the_noncentral_t_limits(side):
    y = np.exp(np.random.default_rng(0).normal(size=20))
    band = ct.fit("I(-log(y)) ~ 1", {"y": y}).percentile(0.9, side=side, simultaneous=False)
    level = 0.975 if side == "both" else 0.95
    factors = stats.nct.ppf([1 - level, level], 19, stats.norm.ppf(0.9) * 20**0.5) / 20**0.5
    lower, upper = np.exp(np.log(y).mean() + factors * np.log(y).std(ddof=1))
    limits = band.at(scale="original").iloc[0]
    assert limits["lower"] == pytest.approx(0 if side == "upper" else lower)
    assert limits["upper"] == pytest.approx(np.inf if side == "lower" else upper)


def test_an_upper_limit_for_a_falling_transform_is_called_a_lower_one(cars):
    band = ct.fit("I(1/mpg) ~ wt", cars).band("observed", side="upper")
    assert band.at([3], scale="original")["upper"].item() == np.inf
    assert "mpg lies above" in str(band.meets({"mpg": (15, None)}, scale="original"))


@pytest.fixture
def assay():
    conc = np.geomspace(0.5, 10, 12)
    od = 0.1 * conc * np.exp(0.02 * np.random.default_rng(0).normal(size=12))
    return ct.fit("log10(od) ~ log10(conc)", {"conc": conc, "od": od})


@pytest.mark.filterwarnings("ignore:1 reading lies beyond")
def test_a_reading_is_echoed_with_its_scale_and_doubted_if_it_fits_only_the_other(assay):
    with pytest.warns(ct.ConftubeWarning, match=r"taken to be of log10\(od\).*scale='original'"):
        assert "A reading of log10(od) = 0.25 gives conc = 17" in str(assay.calibrate(0.25))
    assert "A reading of od = 0.25 gives conc = 2.5" in str(assay.calibrate(0.25, scale="original"))
    assert assay.calibrate(0.25, scale="formula")["estimate"].item() > 17
    assert assay.calibrate(-0.6)["estimate"].item() == pytest.approx(2.5, abs=0.1)


@pytest.mark.parametrize(
    "ask",
    [lambda band: band.where(above=0.25), lambda band: band.meets({"log10(od)": (0.25, 0.5)})],
)
def test_a_limit_that_fits_only_the_other_scale_is_doubted(assay, ask):
    with pytest.warns(ct.ConftubeWarning, match="The limit 0.25 is taken to be of log10"):
        ask(assay.band())


def test_a_probability_needs_no_future_to_give_the_ed50(cars):
    fit = ct.fit("am ~ wt", cars, family="binomial")
    intercept, slope = fit.coef["am"]
    ed50 = fit.calibrate(0.5)
    assert ed50["estimate"].item() == pytest.approx(-intercept / slope)
    assert ed50.to_frame().equals(fit.calibrate(0.5, future=None).to_frame())
    assert "A probability of 0.5 for am" in str(ed50)


@pytest.fixture
def counts():
    return pd.DataFrame(
        {"g": list("aaaabbbb"), "t": [100, 300] * 4, "n": [10, 30] * 2 + [20, 60] * 2}
    )


def test_a_margin_is_echoed_with_its_scale(counts):
    poisson = ct.fit("n ~ g + offset(log(t))", counts, family="poisson")
    verdict = str(poisson.compare("g").equivalent(1))
    assert "margin of 1 for log(n) (a ratio from 0.368 to 2.72)" in verdict
    verdict = str(ct.fit("log10(n) ~ g", counts).compare("g").equivalent(1))
    assert "margin of 1 for log10(n) (a ratio from 0.1 to 10)" in verdict


def test_a_slope_under_a_link_has_no_original_scale(cars):
    slope = ct.fit("am ~ wt", cars, family="binomial").slope("wt")
    with pytest.raises(ct.InputError, match="does not carry over"):
        slope.at(scale="original")


def test_counts_at_the_mean_exposure_are_not_called_rates(counts):
    band = ct.fit("n ~ g + offset(log(t))", counts, family="poisson").band(average="t")
    assert band.at()["estimate"].to_numpy() == pytest.approx([20, 40])
    assert "the true mean of n, at the mean of t," in str(band)


def test_a_number_is_said_to_be_at_its_mean_and_not_averaged(cars):
    curved = str(ct.fit("mpg ~ C(am) * (wt + I(wt^2))", cars).compare("am", average="wt"))
    straight = str(ct.fit("mpg ~ C(am) * wt", cars).compare("am", average="wt"))
    assert "at the mean of wt" in curved
    assert "averaged over wt" not in curved
    assert "not the average over the data's rows" in curved
    assert "not the average" not in straight


def test_an_average_names_its_levels_and_its_scale(cars):
    band = ct.fit("log(mpg) ~ wt + C(cyl)", cars).band({"cyl": [4, 6]}, average="cyl")
    assert "averaged over only the levels 4 and 6 of cyl," in str(band)
    region = band.meets({"mpg": (20, None)}, scale="original")
    assert "of cyl on the scale of log(mpg)" in str(region)


@quiet
@pytest.mark.parametrize(
    ("formula", "inner"),
    [("y ~ g + batch", "batch"), ("y ~ g/batch", "batch"), ("y ~ g/C(j)", "j")],
)
def test_an_average_over_a_nested_factor_is_over_the_cells_that_occur(formula, inner):
    cells = [
        (g, f"{g}{j}", j) for g, size in zip("ABC", (2, 3, 2), strict=True) for j in range(size)
    ]
    table = pd.DataFrame(cells * 3 + cells[:3], columns=["g", "batch", "j"])
    table["y"] = table["j"] + np.random.default_rng(0).normal(size=len(table))
    by_cell = table.groupby(["g", "batch"])["y"]
    means = by_cell.mean().groupby("g").mean()
    variances = (
        (1 / by_cell.size()).groupby("g").agg(lambda shares: shares.sum() / len(shares) ** 2)
    )
    pooled = (table["y"] - by_cell.transform("mean")).pow(2).sum() / (len(table) - 7)

    comparison = ct.fit(formula, table).compare("g", control="A", average=inner)
    limits = comparison.at()
    errors = (limits["upper"] - limits["estimate"]) / comparison.critical.value
    assert limits["estimate"].to_numpy() == pytest.approx(means[1:] - means["A"])
    assert errors.to_numpy() == pytest.approx(np.sqrt(pooled * (variances[1:] + variances["A"])))
    assert f"the levels of {inner} that occur" in str(comparison)


@quiet
def test_an_average_across_an_empty_cell_of_crossed_factors_is_refused(cars):
    with pytest.raises(ct.InputError, match="not estimable"):
        ct.fit("mpg ~ C(cyl) * C(gear)", cars).compare("cyl", average="gear")


@quiet
def test_groups_are_not_averaged_over_different_parents():
    cells = [("A", "low"), ("A", "mid"), ("A", "high"), ("B", "low"), ("B", "mid")]
    table = pd.DataFrame(cells * 3, columns=["a", "b"]).assign(y=np.arange(15.0) ** 2)
    with pytest.raises(ct.InputError, match="not estimable"):
        ct.fit("y ~ b/a", table).compare("a", average="b")


def test_no_band_lies_beyond_the_range_of_its_response(cars):
    band = ct.fit("am ~ wt", cars, family="binomial").band()
    assert band.where(above=1) == band.where(below=0) == []
    assert band.where(above=0, below=1) == [(-np.inf, np.inf)]
    assert ct.fit("sqrt(mpg) ~ wt", cars).band().where(below=0, scale="original") == []


def test_an_open_side_is_infinite_also_where_the_transform_overflows(cars):
    band = ct.fit("exp(-mpg/10) ~ wt", cars).band(side="lower")
    assert band.at([3], scale="original")["lower"].item() == -np.inf


def test_the_remedy_for_a_missing_side_allows_for_a_falling_transform(cars):
    fit = ct.fit("I(1/mpg) ~ wt", cars)
    with pytest.raises(ct.InputError, match="swaps the sides: use side='upper'"):
        fit.band(side="lower").where(above=15, scale="original")
    assert fit.band(side="upper").meets({"I(1/mpg)": (15, None)}, scale="original").contains([2])


def test_a_transform_that_only_another_library_knows_is_not_taken_for_a_column(cars):
    band = ct.from_model(smf.ols("np.reciprocal(mpg) ~ wt", cars).fit()).band()
    with pytest.raises(ct.InputError, match="no original scale"):
        band.where(above=20, scale="original")


def test_a_one_sided_slope_says_which_sign_is_not_shown(cars):
    sentence = str(ct.fit("mpg ~ wt", cars).slope("wt", side="lower"))
    assert "do not show that the slope of mpg in wt is positive" in sentence


def test_each_contrast_shows_its_hypothesis(cars):
    fit = ct.fit("mpg ~ wt + hp", cars)
    assert list(fit.contrasts(["wt = -5", "wt = 0"]).index) == ["wt = -5", "wt = 0"]
    table = fit.contrasts(["wt = -5", "hp = 0"])
    assert table["hypothesis"].to_dict() == {"wt": "wt = -5", "hp": "hp = 0"}
    _, legend = table.plot().axes[0].get_legend_handles_labels()
    assert "limits exclude the stated value" in legend


def test_a_share_of_an_unbounded_domain_names_its_box(cars):
    region = ct.fit("mpg ~ wt + hp", cars).band().meets({"mpg": (22, None)})
    assert "% of the box for wt from 1.513 to 5.424 and hp from 52 to 335" in str(region)


def labelled(labels):
    return pd.DataFrame({"g": list(labels) * 3, "y": np.arange(3.0 * len(labels)) ** 2})


def successive(labels):
    return [f"{b} - {a}" for a, b in itertools.pairwise(labels)]


@pytest.mark.filterwarnings("ignore:'g' holds labels such as")
@pytest.mark.parametrize(
    "labels",
    [
        ["week 2", "week 4", "week 12"],
        ["0.5 mg", "2 mg", "10 mg"],
        ["1 week", "2 weeks", "12 weeks"],
        ["day -7", "day -1", "day 3"],
        ["V1", "V2", "V10"],
        ["Jan", "Feb", "Mar"],
        ["Q3 2020", "Q4 2020", "Q1 2021"],
        ["stage A", "stage B", "stage C"],
    ],
)
def test_successive_pairs_follow_the_natural_order(labels):
    fit = ct.fit("y ~ g", labelled(labels))
    assert fit.compare("g", pairs="successive", tol=0.1).pairs == successive(labels)
    apart = ct.compare("y ~ 1", labelled(labels), "g", pairs="successive", tol=0.1)
    assert apart.pairs == successive(labels)
    assert list(fit.coef.index[1:]) == [f"g[T.{level}]" for level in sorted(labels)[1:]]


@pytest.mark.parametrize(
    "labels",
    [
        ["low", "medium", "high"],
        ["S", "M", "L"],
        ["Nov", "Dec", "Jan"],
        ["9 of 3", "1 of 4", "2 of 4"],
    ],
)
def test_labels_without_an_order_get_a_warning_whose_remedies_work(labels):
    table = labelled(labels)
    with pytest.warns(ct.ConftubeWarning, match="give no order"):
        ct.fit("y ~ g", table).compare("g", pairs="successive")
    ordered = table.assign(g=pd.Categorical(table["g"], labels, ordered=True))
    for fit in (ct.fit("y ~ g", ordered), ct.fit(f"y ~ C(g, levels={labels})", table)):
        assert fit.compare("g", pairs="successive").pairs == successive(labels)


def stability(short_slope):
    """The batch called short was followed for 6 months, and the others for 36."""
    rows = [
        (batch, month, 100 - slope * month)
        for batch, slope, last in (("a", 0.1, 36), ("b", 0.1, 36), ("short", short_slope, 6))
        for month in np.linspace(0, last, 13)
    ]
    table = pd.DataFrame(rows, columns=["batch", "month", "potency"])
    noise = 0.05 * np.random.default_rng(0).normal(size=len(table))
    return table.assign(potency=table["potency"] + noise)


def test_extrapolation_is_judged_by_the_worst_batch():
    life = ct.shelf_life("potency ~ month", stability(0.3), "batch", lower=90)
    assert (life.batch, life.allowed) == ("short", 12)
    assert "The data for potency in batch short end at month = 6" in life.cautions[0]


def test_a_short_batch_counts_if_it_has_a_slope_of_its_own():
    life = ct.shelf_life("potency ~ month", stability(-0.1), "batch", lower=90)
    assert (life.model, life.allowed) == ("separate lines", 12)
    pooled = ct.shelf_life("potency ~ month", stability(0.1), "batch", lower=90, pool=0)
    assert (pooled.model, pooled.allowed) == ("one line", 48)


def test_a_specification_that_looks_transformed_gets_a_warning():
    with pytest.warns(ct.ConftubeWarning, match=r"looks like a value of log\(potency\)"):
        ct.shelf_life("log(potency) ~ month", stability(0.1), lower=np.log(95))


@quiet
def test_extrapolation_is_judged_by_each_attribute():
    table = stability(0.1)
    table["water"] = (table["potency"] / 100).where(table["month"] <= 6)
    life = ct.shelf_life("potency + water ~ month", table, lower={"potency": 97, "water": 0.5})
    assert (life.response, life.allowed) == ("potency", 12)
    assert "The data for water end at month = 6" in life.cautions[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"lower": 110, "upper": 90}, "not below its upper limit"),
        ({"lower": 90, "batch": "empty"}, "is empty"),
    ],
)
def test_a_shelf_life_refuses_what_makes_no_sense(arguments, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.shelf_life("potency ~ month", stability(0.1).assign(empty=np.nan), **arguments)


def test_a_level_for_pooling_without_batches_gets_a_warning():
    with pytest.warns(ct.ConftubeWarning, match="no effect without batch="):
        ct.shelf_life("potency ~ month", stability(0.1), lower=90, pool=0.1)


def test_a_flag_for_one_column_is_not_given_two_in_silence():
    words = ["shelf-life", data_file("batches.csv"), "potency ~ month", "--lower", "90"]
    run = command(*words, "--batch", "batch", "--batch", "month")
    assert (run.returncode, "--batch takes one column" in run.stderr) == (2, True)
    run = command(*words, "--batch", "batch", "--level", "0.5", "--level", "0.9")
    assert "one-sided 90% confidence" in run.stdout


def test_the_users_own_text_is_never_taken_for_an_argument(tmp_path):
    (tmp_path / "data.csv").write_text("g,y\nlevel=1,1\nlevel=1,2\nside=2,4\nside=2,6\n")
    run = command("band", tmp_path / "data.csv", "y ~ g")
    assert "level=1" in run.stdout
    assert "--level" not in run.stdout
