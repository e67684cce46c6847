import numpy as np
import pytest
from scipy import integrate, stats

import conftube as ct
import oracles
from conftube import _core
from helpers import reference


@pytest.mark.parametrize("case", reference("largest_root"), ids=str)
def test_the_largest_root_matches_ball_arithmetic(case):
    law = ct.largest_root(case["p"], case["m"], case["n"])
    np.testing.assert_allclose(
        [law.sf(case["root"]), law.isf(case["sf"])], [case["sf"], case["root"]], rtol=1e-9
    )
    assert law.logsf(case["root"]) == pytest.approx(np.log(case["sf"]), rel=1e-9)


def test_the_published_constants():
    assert round(ct.largest_root(2, 2, 50).ppf(0.95), 4) == 0.1897
    assert round(ct.largest_root(2, 2, 50).cdf(0.1899), 4) == 0.9502
    assert round(ct.largest_root(3, 2, 50).ppf(0.95), 6) == 0.245194


@pytest.mark.parametrize(
    "sizes",
    [
        (2, 2, 2),
        (3, 3, 2.4),
        (2, 40, 9.5),
        (5, 4, 60),
        (7, 30, 8),
        (12, 11, 300),
        (3, 5, 1e9),
        (4, 1, 9),
    ],
)
def test_both_tails_keep_their_relative_accuracy(sizes):
    law = ct.largest_root(*sizes)
    for tail in (1e-40, 1e-12, 1e-3, 0.3, 0.5):
        assert oracles.root_cdf(law.ppf(tail), *sizes)[0] == pytest.approx(tail, rel=1e-9, abs=0)
        if law.isf(tail) < 1e60:
            assert oracles.root_cdf(law.isf(tail), *sizes)[1] == pytest.approx(
                tail, rel=1e-9, abs=0
            )


@pytest.mark.parametrize(
    "sizes",
    [
        (1, 3, 9),
        (2, 2, 8),
        (5, 8, 30),
        (20, 21, 22),
        (100, 130, 1e4),
        (200, 200, 200),
        (200, 900, 1e9),
    ],
)
def test_the_density_integrates_to_the_distribution_across_the_change_of_route(sizes):
    law = ct.largest_root(*sizes)
    low, high = law.ppf([0.1, 0.9])
    area = integrate.fixed_quad(
        lambda u: law.pdf(np.exp(u)) * np.exp(u), np.log(low), np.log(high), n=24
    )[0]
    assert area == pytest.approx(0.8, rel=1e-9)


def test_logsf_goes_on_where_sf_underflows():
    assert ct.largest_root(1, 2, 1000).logsf(1e6) == pytest.approx(-500 * np.log1p(1e6), rel=1e-13)
    law = ct.largest_root(3, 4, 1000)
    assert law.sf(1e9) == 0
    assert law.logsf(1e10) - law.logsf(1e9) == pytest.approx(-499 * np.log(10), rel=1e-8)


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize(
    "sizes",
    [
        (1, 4, 7),
        (2, 2, 50),
        (3, 3, 3),
        (6, 2, 7),
        (2, 6, 3.5),
        (2, 2, 1.5),
        (40, 2, 40),
        (4, 4, 6),
        (9, 4, 12),
        (10, 10, 100),
        (50, 70, 200),
        (150, 150, 400),
    ],
)
def test_draws_follow_the_exact_law(sizes):
    law, edges = ct.largest_root(*sizes), np.array([0, 0.002, 0.05, 0.3, 0.6, 0.9, 0.99, 0.998, 1])
    counts = np.histogram(law.rvs(size := 2_000_000 // min(sizes[:2])), law.ppf(edges))[0]
    assert stats.chisquare(counts, size * np.diff(edges)).pvalue > 1e-4


def test_it_behaves_as_a_scipy_distribution_at_the_edges():
    law = ct.largest_root(2, 3, 9)
    np.testing.assert_array_equal(law.cdf([[-1, 0], [np.inf, np.nan]]), [[0, 0], [1, np.nan]])
    np.testing.assert_array_equal(law.ppf([0, 1]), [0, np.inf])
    assert isinstance(law.sf(1), float) and isinstance(law.rvs(), float)
    assert law.rvs((2, 3)).shape == (2, 3)


def test_sizes_past_those_checked_are_refused_but_can_be_simulated():
    law = ct.largest_root(201, 300, 1000)
    with pytest.raises(ct.InputError, match="200"):
        law.sf(1)
    assert 1 < law.rvs(100).mean() < 2
    with pytest.raises(ct.InputError, match="exceed 2"):
        ct.largest_root(3, 2, 2)


@pytest.mark.parametrize(
    "sizes", [(3, 3, 3), (3, 5, 12), (4, 3, 30), (3, 4, 9), (5, 5, 50), (2, 2, 6)]
)
@pytest.mark.parametrize("statistic", [0.7, 0.2, 1e-2, 1e-9])
def test_wilks_law_matches_the_meijer_function(sizes, statistic):
    assert ct.ufuncs.wilks_cdf(statistic, *sizes) == pytest.approx(
        oracles.wilks_cdf(statistic, *sizes), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("df1", [1, 2, 7, 3000, 5000.5])
@pytest.mark.parametrize("df2", [3, 3999, 4001, 1e6, 1e12])
def test_the_f_tail_keeps_its_digits_at_huge_degrees_of_freedom(df1, df2):
    for tail in (0.99, 0.5, 0.2, 1e-12):
        assert oracles.f_sf(_core.f_isf(tail, df1, df2), df1, df2) == pytest.approx(
            tail, rel=1e-10, abs=0
        )


@pytest.mark.parametrize(("m", "n"), [(2, 2), (7, 40), (301, 1e4), (5, 1e8)])
def test_wilks_law_for_two_responses_is_a_beta_law(m, n):
    for tail in (1 - 1e-6, 0.6, 0.4, 1e-5, 1e-100):
        odds = _core.f_isf(tail, 2 * m, 2 * n - 2) * m / (n - 1)
        assert _core.wilks_tail(2 * np.log1p(odds), 2, m, n) == pytest.approx(tail, rel=1e-9, abs=0)


def test_wilks_law_matches_products_of_betas_at_large_sizes():
    products = (
        np.random.default_rng(0)
        .beta((90 - np.arange(51)) / 2, 33 / 2, size=(100_000, 51))
        .prod(axis=1)
    )
    assert np.mean(products < ct.ufuncs.wilks_ppf(0.1, 51, 33, 90)) == pytest.approx(0.1, abs=0.004)


def test_the_ufuncs_broadcast_over_the_sizes():
    assert isinstance(ct.ufuncs.largest_root_sf, np.ufunc)
    found = ct.ufuncs.largest_root_ppf(0.95, [[2], [3]], 2, [50, 1])
    assert found[:, 0].tolist() == [ct.largest_root(p, 2, 50).ppf(0.95) for p in (2, 3)]
    assert np.isnan(found[:, 1]).all()
