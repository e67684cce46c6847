import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import conftube as ct
from helpers import reference


def law(test, what="sf"):
    return getattr(ct.ufuncs, f"{test}_{what}")


@pytest.mark.parametrize(
    "case", reference("traces"), ids=lambda case: " ".join(map(str, list(case.values())[:5]))
)
def test_reference_tails(case):
    sizes = case["p"], case["m"], case["n"]
    assert law(case["test"])(case["statistic"], *sizes) == pytest.approx(
        case["sf"], rel=1e-7, abs=0
    )
    assert law(case["test"], "isf")(case["sf"], *sizes) == pytest.approx(
        case["statistic"], rel=1e-6
    )


def two_roots(test, x, m, n):
    """By one integral over incomplete betas."""
    a, b = mp.mpf(m - 3) / 2, mp.mpf(n - 3) / 2

    def inner(t, low):
        parts = [mp.betainc(b + 1, a + 1 + j, 1 - t, 1 - low) if low < t else 0 for j in (0, 1)]
        return t**a * (1 - t) ** b * (t * parts[0] - parts[1])

    def least(t):
        rest = max(x - (t if test == "pillai" else t / (1 - t)), 0)
        return rest if test == "pillai" else rest / (1 + rest)

    ends = [x / 2, min(x, 1)] if test == "pillai" else [x / (2 + x), x / (1 + x)]
    with mp.workdps(25):
        size = inner(
            mp.mpf(sum(ends)) / 2, least(mp.mpf(sum(ends)) / 2)
        )  # quad's tolerance is absolute
        tail = size * mp.quad(
            lambda t: inner(t, least(t)) / size, sorted({*ends, sum(ends) / 2, 1})
        )
        return float(tail / mp.quad(lambda t: inner(t, 0), [0, 0.1, 0.5, 1]))


@pytest.mark.parametrize(
    ("test", "x"),
    [("pillai", 0.4), ("pillai", 1.03), ("pillai", 1.8), ("hotelling", 0.7), ("hotelling", 400)],
)
@pytest.mark.parametrize(("m", "n"), [(2, 2), (5, 3), (3, 45)])
def test_two_roots_against_quadrature(test, x, m, n):
    assert law(test)(x, 2, m, n) == pytest.approx(two_roots(test, x, m, n), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("p", "m", "n"), [(3, 3, 3), (4, 3, 4), (3, 7, 6), (6, 6, 8), (12, 15, 60), (4, 40, 3000)]
)
def test_p_values_are_uniform(p, m, n):
    rng = np.random.default_rng(0)
    h, e = (
        each.mT @ each
        for each in (
            rng.normal(size=(20_000, m, p)),
            np.linalg.cholesky(stats.wishart(n, np.eye(p)).rvs(20_000, rng)).mT,
        )
    )
    shares = np.array([0.01, 0.05, 0.5, 0.9])
    for test, drawn in (
        ("pillai", np.linalg.solve(h + e, h)),
        ("hotelling", np.linalg.solve(e, h)),
    ):
        found = law(test)(np.quantile(np.trace(drawn, axis1=1, axis2=2), 1 - shares), p, m, n)
        assert (np.abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) / 20_000)).all()


def test_past_the_checked_sizes_the_method_says_so():
    rng = np.random.default_rng(0)
    table = ct.fit_arrays(rng.normal(size=(90, 21)), rng.normal(size=(90, 21))).test().table
    assert table["method"].tolist() == ["approximate", "exact", "approximate", "exact"]
    assert np.isnan(ct.ufuncs.pillai_sf(1, 21, 21, 50))
