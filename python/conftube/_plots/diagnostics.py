"""Response, residual, DD and chi-square quantile plots."""

from typing import Any

import numpy as np

from conftube._inference.diagnostics import chi_quantile, diagnostics
from conftube._inference.regions import cutoff, inflated_level
from conftube._model.solution import Solution
from conftube._plots import style
from conftube._plots.style import BLUE, GREEN, GREY, ORANGE, RED, label
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import percent

KINDS = ("response", "residual", "dd", "qq")
_MOST_LABELS, _MOST_RESPONSES = 5, 11


class _Cases:
    def __init__(self, solution: Solution, level: float) -> None:
        self.solution, self.level, self.table = solution, level, diagnostics(solution)
        self.residuals = solution.residuals()
        self.fitted = solution.data.y - self.residuals
        self.classical, self.robust = (
            self.table["distance"].to_numpy(),
            self.table["robust_distance"].to_numpy(),
        )
        # Among very many rows some lie far out by chance; only those beyond that are named.
        far = np.fmax(self.classical, self.robust)
        limit = chi_quantile(1 - min(0.025, 1 / len(far)), len(solution.responses))
        self.far = np.argsort(-far)[: min(_MOST_LABELS, int((far > limit).sum()))]

    def scatter(self, ax: Any, x: Array, y: Array) -> None:
        screening = self.solution.screening
        kept = np.ones(len(x), dtype=bool) if screening is None else screening.kept
        style.scatter(ax, x[kept], y[kept])
        if not kept.all():
            style.scatter(
                ax,
                x[~kept],
                y[~kept],
                color=RED,
                marker="x",
                mew=1,
                label="set aside by the robust fit",
            )
        places = np.column_stack([(each - each.min()) / (np.ptp(each) or 1) for each in (x, y)])
        taken: list[Array] = []
        for row, name in zip(self.far, self.solution.data.case_names(self.far), strict=True):
            gaps = [np.abs(places[row] - other) for other in taken]
            if not any(across < 0.03 * min(len(name), 16) and up < 0.045 for across, up in gaps):
                taken.append(places[row])
                side = -1 if places[row, 0] > 0.6 else 1
                ax.annotate(
                    label(name, 20, 1),
                    (x[row], y[row]),
                    (4 * side, 2),
                    textcoords="offset points",
                    fontsize=7.5,
                    color=RED,
                    ha="left" if side > 0 else "right",
                    in_layout=False,
                )

    def response(self, ax: Any, j: int) -> None:
        name = self.solution.responses[j]
        self.scatter(ax, self.fitted[:, j], self.solution.data.y[:, j])
        ax.axline((self.fitted[0, j],) * 2, slope=1, color=BLUE, lw=1)
        ax.set(title="Response plot", xlabel=label(f"fitted {name}"), ylabel=label(name, 30))

    def residual(self, ax: Any, j: int) -> None:
        self.scatter(ax, self.fitted[:, j], self.solution.data.weighted(self.residuals)[:, j])
        ax.axhline(0, color=BLUE, lw=1)
        weighted = "" if self.solution.data.weights is None else "weighted "
        ax.set(
            title="Residual plot",
            xlabel=label(f"fitted {self.solution.responses[j]}"),
            ylabel=f"{weighted}residual",
        )

    def dd(self, ax: Any, _: int) -> None:
        ax.set(
            title="DD plot of the residuals",
            xlabel="classical distance",
            ylabel="robust (RMVN) distance",
        )
        if np.isnan(self.robust).any():
            ax.text(
                0.5,
                0.5,
                "too many residuals are tied\nfor robust distances",
                ha="center",
                transform=ax.transAxes,
            )
            return
        p, level = len(self.solution.responses), percent(self.level)
        share = inflated_level(self.level, p, len(self.robust))
        self.scatter(ax, self.classical, self.robust)
        ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
        ax.axvline(
            cutoff(self.classical, share), color=BLUE, lw=1.1, label=f"nonparametric {level} cutoff"
        )
        ax.axhline(
            cutoff(self.robust, share),
            color=ORANGE,
            lw=1.1,
            ls="--",
            label=f"semiparametric {level} cutoff",
        )
        ax.axhline(
            chi_quantile(share, p), color=GREEN, lw=1.3, ls=":", label=f"normal {level} cutoff"
        )

    def qq(self, ax: Any, _: int) -> None:
        from scipy.special import chdtri

        ranks = self.classical.argsort().argsort()
        self.scatter(
            ax,
            chdtri(len(self.solution.responses), 1 - (ranks + 0.5) / len(ranks)),
            self.classical**2,
        )
        ax.axline((0, 0), slope=1, color=BLUE, lw=1)
        ax.set(
            title="Chi-square quantile plot",
            xlabel="chi-square quantile",
            ylabel="squared distance",
        )


@style.styled
def plot_diagnostics(solution: Solution, kind: str, ax: Any, level: float) -> Any:
    checks.choice(kind, "kind", (*KINDS, "all"))
    cases, p = _Cases(solution, checks.level(level)), len(solution.responses)
    cells = [(each, j) for j in range(min(p, _MOST_RESPONSES)) for each in KINDS[:2]] + [
        (each, 0) for each in KINDS[2:]
    ]
    cells = [cell for cell in cells if kind in ("all", cell[0])]
    figure, axes = style.panels(len(cells), ax, None if kind != "all" else 2 if p < 4 else 4)
    for each, (name, j) in zip(axes, cells, strict=True):
        getattr(cases, name)(each, j)
    cut = p > _MOST_RESPONSES and kind not in KINDS[2:]
    return style.finish(
        figure, axes, f"The first {_MOST_RESPONSES} of {p} responses are shown." if cut else ""
    )
