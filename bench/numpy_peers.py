"""The same work in vectorised NumPy."""

import numpy as np
from scipy import special, stats

from bench.problems import Array


def wishart_factors(rng: np.random.Generator, p: int, df: float, size: int) -> Array:
    below = np.tril(np.ones((p, p), dtype=bool), -1)
    factors = np.zeros((size, p, p))
    factors[:, below] = rng.standard_normal((size, below.sum()))
    factors.reshape(size, -1)[:, :: p + 1] = np.sqrt(rng.chisquare(df - np.arange(p), (size, p)))
    return factors


def _whitened(rng: np.random.Generator, p: int, m: int, n: int, size: int) -> Array:
    return np.linalg.solve(wishart_factors(rng, p, n, size), wishart_factors(rng, p, m, size))


def largest_roots(rng: np.random.Generator, p: int, m: int, n: int, size: int) -> Array:
    half = _whitened(rng, p, m, n, size)
    return np.linalg.eigvalsh(half @ half.mT)[:, -1]


def hotelling_traces(rng: np.random.Generator, p: int, m: int, n: int, size: int) -> Array:
    return np.square(_whitened(rng, p, m, n, size)).sum(axis=(1, 2))


def pillai_traces(rng: np.random.Generator, p: int, m: int, n: int, size: int) -> Array:
    half = _whitened(rng, p, m, n, size)
    return p - np.trace(np.linalg.inv(np.eye(p) + half @ half.mT), axis1=1, axis2=2)


def pencil_eigenvalues(a: Array, b: Array) -> Array:
    unmix = np.linalg.inv(np.linalg.cholesky(b))
    return np.linalg.eigvalsh(unmix @ a @ unmix.mT)


def wild_constant(x: Array, y: Array, grid: Array, draws: int) -> float:
    """HC3, with each draw's covariance as one matrix product."""
    q, r = np.linalg.qr(x)
    free, k = 1 - np.square(q).sum(axis=1), x.shape[1]
    rows, products = (
        np.linalg.solve(r.T, grid.T).T,
        (q[:, :, None] * q[:, None]).reshape(len(q), k * k),
    )
    squares = (rows[:, :, None] * rows[:, None]).reshape(len(rows), k * k)
    rng, left_out, found = np.random.default_rng(0), (y - q @ (q.T @ y)) / free, []
    for _ in range(draws // 250):  # in blocks that stay in the cache
        errors = np.where(rng.integers(2, size=(250, len(y)), dtype=bool), left_out, -left_out)
        effects = errors @ q
        errors -= effects @ q.T
        variances = np.square(errors, out=errors) @ (products / free[:, None] ** 2) @ squares.T
        found.append((np.square(effects @ rows.T) / variances).max(axis=1))
    return float(np.sqrt(np.quantile(np.concatenate(found), 0.95)))


def tolerance_constant(
    directions: Array, df: int, draws: int, integrated: bool
) -> tuple[float, float]:
    """For a content of 0.9, and its standard error. The spread is drawn, or integrated out."""
    rng, k, nodes = np.random.default_rng(0), directions.shape[1], np.linspace(0, 8, 801)
    radii = np.sqrt(special.chndtrix(0.9, 1, nodes**2))
    scales = 1 / np.interp(np.sqrt(k) * np.linalg.norm(directions, axis=1), nodes, radii)
    blocks = (np.abs(rng.standard_normal((1000, k)) @ directions.T) for _ in range(draws // 1000))
    heights = np.concatenate(
        [(np.interp(each, nodes, radii) * scales).max(axis=1) for each in blocks]
    )
    if not integrated:
        error = np.sqrt(0.95 * 0.05 / len(heights))
        low, value, high = np.quantile(
            heights * np.sqrt(df / rng.chisquare(df, len(heights))),
            [0.95 - 3 * error, 0.95, 0.95 + 3 * error],
        )
        return value, (high - low) / 6
    value = np.median(heights) * np.sqrt(df / stats.chi2.ppf(0.05, df))
    for _ in range(4):
        squares = df * (heights / value) ** 2
        chances = special.chdtr(df, squares)
        slope = (
            2
            / value
            * np.exp(df / 2 * np.log(squares / 2) - squares / 2 - special.gammaln(df / 2)).mean()
        )
        value += (chances.mean() - 0.05) / slope
    return value, chances.std() / np.sqrt(len(heights)) / slope
