"""Repeated measures: the cells within a subject, their contrasts, and the univariate F tests.

A *within factor*, such as time, varies within each subject, and a *cell* is one combination of the
levels of all within factors. A *measure* is a quantity that is recorded in every cell. The fit has
a row for each subject, and a response for each measure and cell. A term of within factors is tested
by taking its contrasts among the cells as the M of the hypothesis L B M = 0.

The univariate F test pools the sums of squares of d orthonormal contrasts. It is exact under
*sphericity*, which means that those contrasts are uncorrelated and have one variance. Mauchly's
(1940) test checks that. Without it, both degrees of freedom of F are multiplied by an *epsilon*
between 1/d and 1: that of Greenhouse and Geisser (1959), or that of Huynh and Feldt (1976) as
Lecoutre (1991) corrected it.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conftube import _core
from conftube._model.solution import Solution
from conftube._support.checks import Array

# Huynh and Feldt's epsilon divides by df - d * gg, which can be exactly zero. A difference of less
# than this share is taken to be that zero, with rounding error.
_ROUNDING_ERROR = 1e-12

# A combination of the responses this small beside the responses in it is only rounding: it is some
# 500 times the precision of a double, which leaves room for what the factorisation adds.
NEGLIGIBLE_SHARE = 1e-13
# The errors in a mean of cells cancel to this share of their size only under a constraint, such as
# a fixed total. It leaves room for shares that were stored in single precision, with seven digits.
_CANCELLED_SHARE = 1e-5


class UnivariateRow(NamedTuple):
    """The univariate test of one term. The fields are the columns of `Repeated.univariate`."""

    F: float
    df1: int
    df2: int
    p: float  # the p-value under sphericity
    gg: float  # Greenhouse and Geisser's epsilon
    p_gg: float  # the p-value corrected by it
    hf: float  # Huynh and Feldt's epsilon
    p_hf: float  # the p-value corrected by it
    mauchly: float  # Mauchly's statistic W
    p_mauchly: float  # its p-value, which is small if sphericity fails
    eta_squared: float  # partial eta squared


UNIVARIATE = UnivariateRow._fields


@dataclass
class Layout:
    """The order of the responses: all cells of the first measure, then of the second, and so on.

    Among the cells, the first within factor varies slowest.
    """

    measures: list[str]  # their names
    levels: dict[str, list[Any]]  # for each within factor, its levels

    @functools.cached_property
    def cells(self) -> list[tuple[Any, ...]]:
        """For each cell, the level of each within factor."""
        return list(itertools.product(*self.levels.values()))

    @property
    def columns(self) -> list[str]:
        """The names of the responses, such as "score[before, left]"."""
        cell_names = [", ".join(map(str, cell)) for cell in self.cells]
        return [f"{measure}[{cell}]" for measure in self.measures for cell in cell_names]

    def cell_text(self, number: int) -> str:
        """A cell in words, such as "time = before, hand = left"."""
        factors_and_levels = zip(self.levels, self.cells[number], strict=True)
        return ", ".join(f"{factor} = {level}" for factor, level in factors_and_levels)

    def crossed(self, columns: dict[str, Array]) -> Array:
        """A matrix of cells by contrasts, from a matrix of levels by contrasts for some factors.

        The contrasts of the named factors are crossed, and the other factors are averaged over.
        """
        matrices = []
        for factor, levels in self.levels.items():
            average = np.full((len(levels), 1), 1 / len(levels))
            matrices.append(columns.get(factor, average))
        return functools.reduce(np.kron, matrices)

    def terms(self) -> dict[tuple[str, ...], Array]:
        """Orthonormal contrasts among the cells, for each set of within factors.

        The empty set comes first. Its one column is in proportion to the mean of the cells.
        """
        contrasts_of_terms = {}
        for order in range(len(self.levels) + 1):
            for factors in itertools.combinations(self.levels, order):
                # The tests do not depend on which orthonormal contrasts a factor has.
                trends = {name: polynomials(np.arange(len(self.levels[name]))) for name in factors}
                contrasts = self.crossed(trends)
                contrasts_of_terms[factors] = contrasts / np.linalg.norm(contrasts, axis=0)
        return contrasts_of_terms


def uncancelled_sizes(solution: Solution, right: Array) -> Array:
    """For each column of M, the length that its combination would have if nothing cancelled."""
    response_lengths = np.linalg.norm(np.vstack([solution.effects, solution.error_factor]), axis=0)
    return response_lengths @ np.abs(right)


def error_lengths(solution: Solution, right: Array) -> tuple[Array, Array]:
    """For each column of M, the length of its residuals, and that length if nothing cancelled."""
    lengths = np.linalg.norm(solution.error_factor @ right, axis=0)
    return lengths, np.linalg.norm(solution.error_factor, axis=0) @ np.abs(right)


def has_error(solution: Solution, right: Array) -> Array:
    """For each column of M, whether the subjects vary in it beyond what the formula explains.

    They do not at a baseline that is always 0, nor in the mean of their ranks.
    """
    lengths, uncancelled_lengths = error_lengths(solution, right)
    is_rounding = lengths <= NEGLIGIBLE_SHARE * uncancelled_sizes(solution, right)
    is_mean = (right >= 0).all(axis=0)
    has_fixed_total = is_mean & (lengths <= _CANCELLED_SHARE * uncancelled_lengths)
    return ~(is_rounding | has_fixed_total)


def polynomials(at: Array) -> Array:
    """The polynomials of degree 1 and up that are orthonormal over these points, in columns.

    Each has a positive leading coefficient. It is x times the one before, made orthogonal to all
    before it, which is far better conditioned than starting from the powers of x.
    """
    count = len(at)
    x = (at - at.mean()) / at.std()
    columns = [np.full(count, count**-0.5)]
    for _ in range(count - 1):
        earlier = np.array(columns)
        polynomial = x * columns[-1]
        # The second pass of Gram-Schmidt takes out what rounding error left after the first.
        for _ in range(2):
            polynomial = polynomial - earlier.T @ (earlier @ polynomial)
        columns.append(polynomial / np.linalg.norm(polynomial))
    return np.column_stack(columns[1:])


def univariate(effect: Array, errors: Array, df: int, cells: int) -> tuple[float, ...]:
    """The univariate test of one term for one measure, as a `UnivariateRow`.

    ``effect`` and ``errors`` have a column for each of the term's d orthonormal contrasts, and
    their cross-products are H and E. ``df`` is the fit's error degrees of freedom, and ``cells``
    the number of cells within a subject.
    """
    d = errors.shape[1]
    error_matrix = errors.T @ errors
    hypothesis_squares = float(np.square(effect).sum())
    error_squares = float(np.trace(error_matrix))
    df1 = len(effect) * d
    df2 = df * d
    f = hypothesis_squares / df1 / (error_squares / df2)
    p = _core.f_sf(f, df1, df2)
    eta_squared = hypothesis_squares / (hypothesis_squares + error_squares)

    if d == 1:
        # One contrast is always spherical, so there is nothing to correct or to test.
        return UnivariateRow(f, df1, df2, p, 1.0, p, 1.0, p, math.nan, math.nan, eta_squared)

    gg = error_squares**2 / d / float(np.square(error_matrix).sum())
    hf = _huynh_feldt_epsilon(gg, d, df)
    p_gg = _corrected_p(f, df1, df2, gg)
    p_hf = _corrected_p(f, df1, df2, hf)
    mauchly, p_mauchly = _mauchly_test(error_matrix, df, cells)
    return UnivariateRow(f, df1, df2, p, gg, p_gg, hf, p_hf, mauchly, p_mauchly, eta_squared)


def blank_row(df1: int, df2: int) -> UnivariateRow:
    """The row of a term that has no error to be tested against."""
    blank = UnivariateRow._make([math.nan] * len(UNIVARIATE))
    return blank._replace(df1=df1, df2=df2)


def _huynh_feldt_epsilon(gg: float, d: int, df: int) -> float:
    """It is less biased than Greenhouse and Geisser's epsilon ``gg``, and may be above 1."""
    if df > d * gg * (1 + _ROUNDING_ERROR):
        return ((df + 1) * d * gg - 2) / (d * (df - d * gg))
    return math.nan


def _corrected_p(f: float, df1: int, df2: int, epsilon: float) -> float:
    """The p-value of F, with both degrees of freedom multiplied by epsilon, or by 1 if less."""
    if math.isnan(epsilon) or epsilon <= 0:
        return math.nan
    epsilon = min(epsilon, 1)
    return _core.f_sf(f, df1 * epsilon, df2 * epsilon)


def _mauchly_test(error_matrix: Array, df: int, cells: int) -> tuple[float, float]:
    """Mauchly's W = det(E) / (trace(E) / d)^d and its p-value, or NaN if df is too small for them.

    The statistic -df rho log(W) is nearly chi-square. The p-value adds the next term of Box's
    expansion, which is a weight times the difference of two chi-square tails.
    """
    d = len(error_matrix)
    if df < d:
        return math.nan, math.nan
    _, log_determinant = np.linalg.slogdet(error_matrix)
    log_w = float(log_determinant) - d * math.log(float(np.trace(error_matrix)) / d)

    rho = 1 - (2 * d * d + d + 2) / (6 * d * df)
    statistic = max(-df * rho * log_w, 0)
    chi_square_df = d * (d + 1) / 2 - 1
    # Textbooks have 3 d in this polynomial. R's mauchly.test has 3 times the number of cells, and
    # so do we, so that the p-values agree with R's.
    polynomial = 2 * d**3 + 6 * d * d + 3 * cells + 2
    weight = (d + 2) * (d - 1) * (d - 2) * polynomial / (288 * (df * d * rho) ** 2)

    first_tail = _chi_square_sf(statistic, chi_square_df)
    second_tail = _chi_square_sf(statistic, chi_square_df + 4)
    p = first_tail + weight * (second_tail - first_tail)
    return math.exp(log_w), min(p, 1)


def _chi_square_sf(statistic: float, df: float) -> float:
    # A chi-square is df times an F with infinite denominator degrees of freedom.
    return _core.f_sf(statistic / df, df, math.inf)
