import numpy as np
import pytest
from scipy import stats

import conftube as ct
from conftube import _core

pytestmark = pytest.mark.usefixtures("every_path")


def assert_fits_into_the_tails(draws, law):
    tails = np.array([1e-5, 1e-4, 1e-3, 1e-2])
    edges = np.concatenate([[0], tails, np.linspace(0.02, 0.98, 97), 1 - tails[::-1], [1]])
    counts = np.bincount(np.searchsorted(law.ppf(edges[1:-1]), draws), minlength=len(edges) - 1)
    assert stats.chisquare(counts, len(draws) * np.diff(edges)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (
            0,
            np.log,
            np.concatenate([np.geomspace(1e-300, 1e300, 20001), np.linspace(0.5, 2, 20000)]),
        ),
        (1, np.exp, np.linspace(-708, 708, 40001)),
        (2, np.sin, np.linspace(-np.pi / 4, np.pi / 4, 40001)),
    ],
)
def test_vector_functions_keep_their_stated_error(function, exact, points):
    wanted = exact(points.astype(np.longdouble))
    assert (np.abs(_core.elementary(function, points) - wanted) <= 5e-16 * np.abs(wanted)).all()


@pytest.mark.parametrize(("kind", "law"), [(0, stats.uniform()), (1, stats.norm())])
def test_uniform_and_normal_variates_fit_into_the_tails(kind, law):
    draws = _core.variates(kind, 1, 4_000_000, 0, 0)
    assert_fits_into_the_tails(draws, law)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 2e-3


@pytest.mark.parametrize("shape", [0.1, 0.5, 0.9, 1, 1.01, 1.5, 3.5, 4, 4.5, 25, 1e4])
def test_gamma_variates_fit_into_the_tails(shape):
    assert_fits_into_the_tails(_core.variates(2, shape, 2_000_000, 1, 0), stats.gamma(shape))


@pytest.mark.parametrize("df", [1, 2, 2.5, 3, 30.7])
def test_wishart_matrices_have_the_right_law(df):
    scale = np.array([[2, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 0.5]])
    draws = ct.kernels.wishart(df, scale, 200_000)
    spread = np.sqrt(df * (scale**2 + np.outer(np.diag(scale), np.diag(scale))))
    assert (np.abs(draws.mean(axis=0) - df * scale) < 4 * spread / np.sqrt(len(draws))).all()
    np.testing.assert_allclose(draws.std(axis=0), spread, rtol=0.02)
    v = np.array([1.0, -2, 3])
    assert stats.kstest(draws @ v @ v / (v @ scale @ v), stats.chi2(df).cdf).pvalue > 1e-4
    assert np.median(np.linalg.matrix_rank(draws[:50])) == min(np.ceil(df), 3)


def test_a_singular_scale_keeps_its_null_space():
    root = np.array([[1.0, 0], [2, 1], [3, 1]])
    draws = ct.kernels.wishart(5, root @ root.T, 50_000)
    assert np.abs(draws @ [1, 1, -1]).max() < 1e-10
    np.testing.assert_allclose(draws.mean(axis=0), 5 * root @ root.T, rtol=0.02)


@pytest.mark.parametrize(
    ("df", "scale", "cause"),
    [
        (1.5, np.eye(3), "df"),
        (0, [[1]], "df"),
        (3, [[1, 2], [2, 1]], "semidefinite"),
        (3, [[1, 0], [0.5, 1]], "symmetric"),
        (3, [[np.nan]], "NaN"),
    ],
)
def test_an_impossible_wishart_is_refused(df, scale, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.kernels.wishart(df, scale, 3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda size, **options: ct.largest_root(5, 3, 12).rvs(size, **options),
        lambda size, **options: ct.largest_root(3, 4, 3).rvs(size, **options),
        lambda size, **options: ct.kernels.wishart(4.3, np.eye(4), size, **options),
    ],
)
def test_draw_i_depends_only_on_the_seed_and_i(draw):
    many = draw(20_001, seed=3, threads=1)
    for threads in (2, 7):
        np.testing.assert_array_equal(draw(20_001, seed=3, threads=threads), many)
    np.testing.assert_array_equal(draw(5, seed=3), many[:5])
    assert not np.isin(draw(5, seed=4), many).any()
    _core.use_instruction_set("portable")
    np.testing.assert_allclose(
        np.sort(np.abs(draw(20_001, seed=3) / many - 1).ravel())[:-200], 0, atol=1e-11
    )


def test_seeded_draws_keep_their_released_values():
    found = [
        ct.largest_root(2, 3, 12).rvs(1001, seed=1)[-1],
        ct.largest_root(5, 4, 30).rvs(1001, seed=1)[-1],
        ct.largest_root(3, 4, 3).rvs(1001, seed=1)[-1],
        ct.kernels.wishart(9.5, np.eye(2) + 1, 1001, seed=1)[-1, 1, 1],
        ct.kernels.wishart(12, np.eye(7) + 1, 1001, seed=1)[-1, 6, 5],
    ]
    released = [0.341555582722, 0.368269289804, 101.931703396, 16.4400495216, 10.8023855773]
    np.testing.assert_allclose(found, released, rtol=1e-11)
