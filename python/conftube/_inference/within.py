"""The cells within a subject, their contrasts, and the univariate tests on those."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube import _core
from conftube._support.checks import Array

UNIVARIATE = (
    "F",
    "df1",
    "df2",
    "p",
    "gg",
    "p_gg",
    "hf",
    "p_hf",
    "mauchly",
    "p_mauchly",
    "eta_squared",
)


@dataclass
class Layout:
    """Responses are one measure's cells after another's, with the first factor varying slowest."""

    measures: list[str]
    levels: dict[str, list[Any]]

    @functools.cached_property
    def cells(self) -> list[tuple[Any, ...]]:
        return list(itertools.product(*self.levels.values()))

    @property
    def columns(self) -> list[str]:
        return [
            f"{measure}[{', '.join(map(str, cell))}]"
            for measure in self.measures
            for cell in self.cells
        ]

    def cell_text(self, number: int) -> str:
        return ", ".join(
            f"{name} = {level}" for name, level in zip(self.levels, self.cells[number], strict=True)
        )

    def crossed(self, columns: dict[str, Array]) -> Array:
        """Cells by contrasts: these of the named factors, averaged over the others."""
        parts = (
            columns.get(name, np.full((len(own), 1), 1 / len(own)))
            for name, own in self.levels.items()
        )
        return functools.reduce(np.kron, parts)

    def terms(self) -> dict[tuple[str, ...], Array]:
        """Orthonormal contrasts for each set of within factors, the empty one first."""
        found = {}
        for size in range(len(self.levels) + 1):
            for names in itertools.combinations(self.levels, size):
                own = self.crossed(
                    {name: polynomials(np.arange(len(self.levels[name]))) for name in names}
                )
                found[names] = own / np.linalg.norm(own, axis=0)
        return found


def polynomials(at: Array) -> Array:
    """Orthonormal ones of degree 1 and up, each with a positive leading coefficient."""
    x, columns = (at - at.mean()) / at.std(), [np.full(len(at), len(at) ** -0.5)]
    for _ in range(len(at) - 1):
        new, known = x * columns[-1], np.array(columns)
        for _ in range(2):
            new = new - known.T @ (known @ new)
        columns.append(new / np.linalg.norm(new))
    return np.column_stack(columns[1:])


def univariate(effect: Array, errors: Array, df: int, cells: int) -> tuple[float, ...]:
    """From roots of H and E on orthonormal contrasts. The corrections are Greenhouse and Geisser's
    (1959), and Huynh and Feldt's (1976) as Lecoutre (1991) mended it; the test is Mauchly's
    (1940)."""
    d, cross, size = errors.shape[1], errors.T @ errors, float(np.square(effect).sum())
    df1, df2, total = len(effect) * d, df * d, float(np.trace(cross))
    f = size / df1 / (total / df2)
    plain, share = (f, df1, df2, _core.f_sf(f, df1, df2)), size / (size + total)
    if d == 1:
        return (*plain, 1.0, plain[3], 1.0, plain[3], math.nan, math.nan, share)
    gg = total**2 / d / float(np.square(cross).sum())
    hf = ((df + 1) * d * gg - 2) / (d * (df - d * gg)) if df > d * gg * (1 + 1e-12) else math.nan
    corrected = [
        _core.f_sf(f, df1 * min(each, 1), df2 * min(each, 1)) if each > 0 else math.nan
        for each in (gg, hf)
    ]
    w = chance = math.nan
    if df >= d:
        log_w = float(np.linalg.slogdet(cross)[1]) - d * math.log(total / d)
        rho, count = 1 - (2 * d * d + d + 2) / (6 * d * df), d * (d + 1) / 2 - 1
        second = (
            (d + 2)
            * (d - 1)
            * (d - 2)
            * (2 * d**3 + 6 * d * d + 3 * cells + 2)
            / (288 * (df * d * rho) ** 2)
        )
        first, later = (
            _core.f_sf(max(-df * rho * log_w, 0) / each, each, math.inf)
            for each in (count, count + 4)
        )
        w, chance = math.exp(log_w), min(first + second * (later - first), 1)
    return (*plain, gg, corrected[0], hf, corrected[1], w, chance, share)
