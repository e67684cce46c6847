"""After a rejection: the directions among the responses in which a hypothesis fails."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._model.solution import Solution
from conftube._plots.picture import Axis, Dots, Panel, Picture
from conftube._report.answer import figure_of
from conftube._support.checks import Array
from conftube._support.text import Result


class Canonical(Result):
    """Scores have unit error variance.

    ``table`` has, for each axis, its root, its canonical correlation, and Wilks' test that it and
    those after it are null, with Rao's F. Past the first axis that test is approximate.
    """

    def __init__(
        self,
        solution: Solution,
        right: Array,
        names: list[str],
        effect: Array,
        errors: Array,
        terms: tuple[str, ...],
    ) -> None:
        self._solution, self._right, self._names, self._terms = solution, right, names, terms
        (q, p), df = effect.shape, solution.df
        _, sizes, axes = np.linalg.svd(_core.solve_lower(errors.T, effect.T).T, full_matrices=False)
        raw = _core.solve_upper(errors, axes.T) * np.sqrt(df)
        scaled = raw * np.linalg.norm(errors, axis=0)[:, None] / np.sqrt(df)
        signs = np.sign(scaled[np.abs(scaled).argmax(axis=0), np.arange(len(sizes))])
        self._axes = [f"Can{i + 1}" for i in range(len(sizes))]
        self.raw = pd.DataFrame(raw * signs, names, self._axes)
        self.coefficients = pd.DataFrame(scaled * signs, names, self._axes)
        roots, rows = sizes**2, []
        for i in range(len(roots)):
            rows.append(_core.wilks_test(roots[i:], p - i, q - i, df))
        shares = roots / (1 + roots)
        self.table = pd.DataFrame(
            {
                "root": roots,
                "correlation": np.sqrt(shares),
                "squared_correlation": shares,
                "share": roots / (roots.sum() or 1),
            },
            pd.Index(self._axes, name="axis"),
        ).join(pd.DataFrame(rows, self._axes, ["wilks", "F", "df1", "df2", "p"]))

    @cached_property
    def _centred(self) -> Array:
        data = self._solution.data
        return (data.y - np.average(data.y, axis=0, weights=data.weights)) @ self._right

    @property
    def scores(self) -> pd.DataFrame:
        """Each case's centred responses, on each axis."""
        return pd.DataFrame(
            self._centred @ self.raw.to_numpy(), self._solution.data.index, self._axes
        )

    @property
    def structure(self) -> pd.DataFrame:
        """The correlation of each response with each axis, over all cases."""
        responses, scores = (
            self._solution.data.weighted(each) for each in (self._centred, self.scores.to_numpy())
        )
        sizes = np.outer(np.linalg.norm(responses, axis=0), np.linalg.norm(scores, axis=0))
        return pd.DataFrame(responses.T @ scores / sizes, self._names, self._axes)

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def plot(self, ax: Any = None) -> Any:
        """The groups on the first two axes, with each response's direction."""
        data, design, scores = self._solution.data, self._solution.design, self.scores.to_numpy()
        used = [
            v
            for name, term in zip(design.terms, design.formula.terms, strict=True)
            if name in self._terms
            for atom in term
            for v in atom.variables
        ]
        factors = [name for name in dict.fromkeys(used) if data.variables[name].levels is not None]
        cells = pd.MultiIndex.from_arrays(
            [data.values[name] for name in factors] or [np.full(len(data), "cases")]
        )
        codes, levels = pd.factorize(cells, sort=True)
        x, y = (
            Axis(f"{name} ({share:.0%})")
            for name, share in self.table["share"].reindex(["Can1", "Can2"], fill_value=0).items()
        )
        if scores.shape[1] == 1:
            x, y = (
                Axis(":".join(factors), ticks=tuple(":".join(map(str, each)) for each in levels)),
                x,
            )
            scores = np.column_stack(
                [codes + np.random.default_rng(0).uniform(-0.15, 0.15, len(codes)), scores]
            )
        panel = Panel(
            x,
            y,
            dots=[
                Dots(
                    scores[codes == i, 0],
                    scores[codes == i, 1],
                    ":".join(map(str, each)) * (i < 12),
                    i,
                )
                for i, each in enumerate(levels)
            ],
        )
        if len(self._axes) > 1:
            reach = 0.9 * np.abs(scores[:, :2]).max(axis=0)
            panel.arrows = [
                (name, reach[0] * row[0], reach[1] * row[1])
                for name, row in zip(self._names[:12], self.structure.to_numpy(), strict=False)
            ]
        return figure_of(
            Picture(
                "Canonical scores",
                "Arrows show each response's correlation with each axis, on that axis's scale."
                * bool(panel.arrows),
                [panel],
            ),
            ax,
        )

    def _blocks(self) -> list[Any]:
        return [
            "Canonical axes, each with the test that it and those after it are null",
            self.table,
            "Standardized coefficients",
            self.coefficients,
            "Structure",
            self.structure,
        ]
