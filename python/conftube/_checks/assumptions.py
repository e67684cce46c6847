"""One test for each assumption. Each also says whether the failure would move a claim's level."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from conftube import _core
from conftube._checks.sample import Sample, orthonormal, standard
from conftube._support.checks import Array

_INFLATION = 1.3  # of a variance: it takes a 95% interval down to about 91%


@dataclass
class Finding:
    statistic: float
    p: float  # NaN for a fact that needs no test
    matters: bool
    name: str = ""  # of the response or the column
    size: float = math.nan
    matters_for_cases: bool = False


def _worst(findings: list[Finding]) -> Finding | None:
    """With Bonferroni's allowance for having looked at several."""
    if not findings:
        return None
    found = min(
        findings, key=lambda each: (not (each.matters and each.p < 0.01), each.p, -each.statistic)
    )
    found.p = min(1.0, found.p * len(findings))
    return found


def _chi_square(statistic: float, df: float) -> float:
    return _core.f_sf(max(statistic, 0) / df, df, math.inf)


def _sums(codes: Array, columns: Array) -> Array:
    return np.column_stack([np.bincount(codes, column) for column in columns.T])


def lack_of_fit(sample: Sample) -> Finding | None:
    """Against pure error where replicates abound; else against curvature."""
    estimate, data, errors = sample.estimate, sample.data, sample.residuals
    cells = np.zeros(sample.count, dtype=np.int64)
    for number, (rows, _) in enumerate(sample.parts):
        cells[rows] = number
    for name in data.design.variables:
        codes, levels = pd.factorize(data.values[name])
        cells = pd.factorize(cells * len(levels) + codes)[0]
    pure = sample.count - cells.max() - 1
    if not estimate.method and pure >= max(3, sample.df / 5):
        weights = np.bincount(cells, sample.roots**2)[:, None]
        between = (_sums(cells, errors * sample.roots[:, None]) ** 2 / weights).sum(axis=0)
        rank = sample.df - pure
    else:
        plain = standard([*sample.fitted.T[:3], *sample.numbers]) * math.sqrt(sample.count)
        added = sample.beyond_design(
            np.hstack([plain**2, plain[:, :1] ** 3])[:, : max(sample.df // 4, 1)]
        )
        between, rank = np.square(added.T @ errors).sum(axis=0), added.shape[1]
    if not 0 < rank < sample.df:
        return None
    found = []
    for j, name in enumerate(data.responses):
        total = errors[:, j] @ errors[:, j]
        within = (total - between[j]) / (sample.df - rank)
        if estimate.sandwich is not None:  # a score test, with the sandwich's own units
            scores = added * errors[:, j : j + 1]
            scores = (
                scores
                if estimate.sandwich.codes is None
                else _sums(estimate.sandwich.codes, scores)
            )
            statistic = float(
                np.square(orthonormal(scores / np.linalg.norm(scores)).sum(axis=0)).sum()
            )
            found.append(Finding(statistic, _chi_square(statistic, rank), True, name))
        elif estimate.method:
            statistic = between[j] / max(within, 1)
            found.append(Finding(statistic, _chi_square(statistic, rank), True, name))
        else:
            f = between[j] / rank / max(within, 1e-16 * total)
            found.append(Finding(f, _core.f_sf(f, rank, sample.df - rank), True, name))
    return _worst(found)


def unequal_variance(sample: Sample) -> Finding | None:
    """Koenker's (1981) form of Breusch and Pagan's test."""
    found = []
    for j, name in enumerate(sample.data.responses):
        columns = [sample.fitted[:, j], sample.leverage, sample.roots, *sample.numbers][
            : max(sample.df // 5, 1)
        ]
        basis = orthonormal(standard([each[sample.free] for each in columns]))
        squares = sample.studentized[:, j] ** 2
        if basis.shape[1] and squares.var() > 1e-12:
            effects = basis.T @ squares
            statistic = float(effects @ effects / squares.var())
            trend = basis @ effects
            low, high = (
                squares[part].mean()
                for part in (trend <= np.quantile(trend, 0.25), trend >= np.quantile(trend, 0.75))
            )
            size = math.sqrt(high / max(low, 1e-12))
            found.append(
                Finding(
                    statistic,
                    _chi_square(statistic, basis.shape[1]),
                    high > _INFLATION * squares.mean(),
                    name,
                    size,
                )
            )
    return _worst(found)


def non_normality(sample: Sample) -> Finding | None:
    """Mardia's (1970) skewness and kurtosis. A mean forgives them as its rows grow; a case
    never."""
    errors = sample.studentized[:, :12]
    z = orthonormal(standard(list(errors.T))) * math.sqrt(len(errors))
    n, p = z.shape
    if n < p + 7 or not p:
        return None
    skewness = sum(float(np.square((z * z[:, j : j + 1]).T @ z / n).sum()) for j in range(p))
    kurtosis = float(np.square(np.square(z).sum(axis=1)).mean())
    statistic = skewness * (p + 1) * (n + 1) * (n + 3) / (6 * ((n + 1) * (p + 1) - 6))
    cells, mean = p * (p + 1) * (p + 2) / 6, p * (p + 2) * (n - 1) / (n + 1)
    variance = (
        8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    )
    heavy = math.erfc(math.log(kurtosis / mean) * mean / math.sqrt(2 * variance)) / 2
    chance = min(1, 2 * _chi_square(statistic, cells), 2 * heavy)
    lean, excess = skewness / p, 3 * (kurtosis / mean - 1)
    each = sample.count / (sample.count - sample.df)  # rows for a coefficient
    return Finding(
        statistic,
        chance,
        lean > 0.08 * each or excess > 0.5 * each,
        "",
        lean,
        lean > 0.25 or excess > 1.5,
    )


def unequal_covariances(sample: Sample, factors: dict[str, Array]) -> Finding | None:
    return _worst([each for name, codes in factors.items() if (each := box_m(sample, name, codes))])


def box_m(sample: Sample, name: str, codes: Array) -> Finding | None:
    """Box (1949). A group's degrees of freedom are its rows less their leverage."""
    p, dfs = sample.residuals.shape[1], np.bincount(codes, 1 - sample.leverage)
    usable = np.flatnonzero(dfs > p + 0.5)
    if not 2 <= len(usable) <= 200 or p > 30:
        return None
    white, dfs = (
        orthonormal(sample.residuals / np.linalg.norm(sample.residuals, axis=0)),
        dfs[usable],
    )
    covariances = (
        np.array([white[codes == code].T @ white[codes == code] for code in usable])
        / dfs[:, None, None]
    )
    values = np.linalg.eigvalsh(covariances).clip(1e-300)
    pooled = np.tensordot(dfs, covariances, 1) / dfs.sum()
    statistic = dfs.sum() * np.linalg.slogdet(pooled)[1] - dfs @ np.log(values).sum(axis=1)
    statistic *= 1 - ((1 / dfs).sum() - 1 / dfs.sum()) * (2 * p * p + 3 * p - 1) / (
        6 * (p + 1) * (len(dfs) - 1)
    )
    size = math.sqrt(values.max() / max(values.min(), 1e-12 * values.max()))
    return Finding(
        float(statistic),
        _chi_square(statistic, p * (p + 1) * (len(dfs) - 1) / 2),
        size > 1.5,
        name,
        size,
    )


def serial_correlation(sample: Sample) -> Finding | None:
    """Between neighbouring rows. A table sorted by its response says nothing of that."""
    found = []
    for j, name in enumerate(sample.data.responses):
        errors, steps = sample.residuals[:, j], np.sign(np.diff(sample.data.y[:, j]))
        if sample.df >= 8 and min((steps > 0).mean(), (steps < 0).mean()) > 0.1:
            r = float(errors[1:] @ errors[:-1] / (errors @ errors))
            found.append(
                Finding(
                    r,
                    math.erfc(r * math.sqrt(sample.df / 2)) / 2,
                    (1 + r) / (1 - r) > _INFLATION,
                    name,
                    r,
                )
            )
    return _worst(found)


def discrete_response(sample: Sample) -> Finding:
    """Its size is 1 for a yes or no, and the mean for small counts."""
    for name, y in zip(sample.data.responses, (sample.data.y + sample.data.known()).T, strict=True):
        if (
            y.min() == 0
            and (y == np.round(y)).all()
            and (y.max() == 1 or (y.mean() < 5 and (y == 0).mean() >= 0.1))
        ):
            return Finding(len(np.unique(y)), math.nan, True, name, y.max())
    return Finding(math.nan, math.nan, False)


def _labels(sample: Sample) -> Iterator[tuple[str, Array]]:
    data, used = (
        sample.data,
        {
            *sample.estimate.by,
            *(sample.data.weight_rule.variables if sample.data.weight_rule else ()),
        },
    )
    for name, column in () if data.frame is None else data.frame.items():
        column = column if data.positions is None else column.iloc[data.positions]
        if name in used or (column.dtype.kind == "f" and (column.iloc[:200].dropna() % 1).any()):
            continue
        try:
            codes, levels = pd.factorize(column, use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            continue
        if 4 <= len(levels) <= sample.count / 1.5:
            yield str(name), codes


def grouping_column(sample: Sample) -> Finding | None:
    """A column outside the formula, by a one-way analysis of the residuals. Its size is the number
    of groups."""
    found, errors = [], sample.residuals[:, :5]
    for (name, codes), j in itertools.product(_labels(sample), range(errors.shape[1])):
        sizes = np.bincount(codes)
        between = (np.bincount(codes, errors[:, j]) ** 2 / sizes).sum()
        total, rank = errors[:, j] @ errors[:, j], len(sizes) - 1
        if sample.df > rank + 1:
            f = between / rank / max((total - between) / (sample.df - rank), 1e-16 * total)
            inflation = between / rank / (total / sample.df)
            found.append(
                Finding(
                    f,
                    _core.f_sf(f, rank, sample.df - rank),
                    inflation > _INFLATION,
                    name,
                    len(sizes),
                )
            )
    return _worst(found)


def overdispersion(sample: Sample) -> Finding | None:
    """Pearson's statistic, with the variance that small counts give it."""
    estimate = sample.estimate
    if (
        estimate.family == "binomial" and (estimate.trials is None or estimate.trials.max() == 1)
    ) or sample.df < 1:
        return None
    assert estimate.link is not None
    means = estimate.link.back(sample.data.times(estimate.coefficients) + sample.data.known())[:, 0]
    variances = means if estimate.trials is None else estimate.trials * means * (1 - means)
    spread = 1 + np.mean(0.5 / np.maximum(variances, 1e-3))
    ratio = float(np.square(sample.residuals).sum() / sample.df)
    return Finding(
        ratio,
        _chi_square(ratio * sample.df / spread, sample.df / spread),
        ratio > _INFLATION,
        "",
        ratio,
    )
