"""Slow, plain routes to what the core computes. They share no code with it."""

import itertools

import mpmath as mp
import numpy as np
from scipy import linalg


def f_sf(f, df1, df2):
    """One minus the series of positive terms for the smaller of t and 1 - t."""
    with mp.workdps(50):
        a, b, t = mp.mpf(df1) / 2, mp.mpf(df2) / 2, 1 / (1 + mp.mpf(df2) / df1 / f)
        swapped = t > 0.5
        a, b, t = (b, a, 1 - t) if swapped else (a, b, t)
        lower = (
            t**a
            * (1 - t) ** b
            / (a * mp.beta(a, b))
            * mp.hyp2f1(a + b, 1, a + 1, t, maxterms=10**6)
        )
        return float(lower if swapped else 1 - lower)


def root_cdf(x, p, m, n):
    """Chiani's (2016) Pfaffian in the power basis, with digits to spare."""
    with mp.workdps(120):
        s, a, b = min(p, m), mp.mpf(abs(p - m) - 1) / 2, (mp.mpf(n) - p - 1) / 2

        def determinant(t):
            matrix = mp.zeros(s + s % 2)
            single = [mp.betainc(a + i + 1, b + 1, 0, t) for i in range(s)]
            for i in range(s):
                inner = single[i] ** 2 / 2
                for j in range(i + 1, s):
                    inner = ((a + j) * inner - mp.betainc(2 * a + i + j + 1, 2 * b + 2, 0, t)) / (
                        a + j + b + 1
                    )
                    matrix[i, j] = 2 * inner - single[i] * single[j]
                if s % 2:
                    matrix[i, s] = single[i]
            scale = mp.diag([1 / each for each in single] + [1] * (s % 2))
            return mp.det(scale * (matrix - matrix.T) * scale) * mp.fprod(single) ** 2

        cdf = mp.sqrt(determinant(mp.mpf(x) / (1 + mp.mpf(x))) / determinant(1))
        return float(cdf), float(1 - cdf)


def wilks_cdf(statistic, p, m, n):
    """The distribution function of a product of betas is a Meijer G function."""
    with mp.workdps(40):
        a = [mp.mpf(n - i) / 2 for i in range(p)]
        top = [each + mp.mpf(m) / 2 for each in a]
        constant = mp.fprod(mp.gamma(t) / mp.gamma(each) for t, each in zip(top, a, strict=True))
        return float(mp.re(constant * mp.meijerg([[1], top], [a, [0]], mp.mpf(statistic))))


def over_every_face(apex, generators, lower, upper, y, one_sided=False):
    """The supremum of |y'x| / |x| over a bounded box; one-sided, of y'x / |x|."""
    best = -np.inf
    for choice in itertools.product((0, 1, 2), repeat=len(generators)):
        choice = np.array(choice)
        free = choice == 2
        corner = apex + np.where(choice == 0, lower, upper)[~free] @ generators[~free]
        span = np.vstack([corner, generators[free]])
        if np.linalg.matrix_rank(span, 1e-9) < len(span):
            continue
        values, vectors = linalg.eigh(span @ y @ y.T @ span.T, span @ span.T)
        weights = vectors[:, -1] / vectors[0, -1]
        if ((weights[1:] >= lower[free]) & (weights[1:] <= upper[free])).all():
            sign = -1 if one_sided and weights @ span @ y < 0 else 1
            best = max(best, sign * np.sqrt(values[-1]))
    return best


def whole_data_suprema(
    x, grid, responses, runs, side="both", future=None, shape="hyperbolic", own_batches=False
):
    """Fits simulated data sets with correlated errors, and takes the largest error on a grid."""
    rng = np.random.default_rng(7)
    n, k = x.shape
    mixing = np.triu(np.full((responses, responses), 0.8))
    solver = np.linalg.pinv(x)
    variance = np.square(grid @ solver).sum(axis=1) + (1 / future if future else 0)
    found = []
    for _ in range(runs // 500):
        y = rng.normal(size=(500, n, responses)) @ mixing
        residuals = y - x @ (solver @ y)
        errors = grid @ (solver @ y)
        if future:
            errors -= (
                rng.normal(size=(500, len(grid) if own_batches else 1, responses))
                @ mixing
                / np.sqrt(future)
            )
        inverse = np.linalg.inv(
            np.linalg.cholesky(residuals.transpose(0, 2, 1) @ residuals / (n - k))
        )
        white = errors @ inverse.transpose(0, 2, 1)
        sizes = (
            np.linalg.norm(white, axis=2)
            if side == "both"
            else white[..., 0] * (1 if side == "lower" else -1)
        )
        found.append((sizes / (np.sqrt(variance) if shape == "hyperbolic" else 1)).max(axis=1))
    return np.concatenate(found)
