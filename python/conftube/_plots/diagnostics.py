"""Response, residual, DD and chi-square quantile plots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube._plots import style
from conftube._plots.style import BLUE, GREEN, GREY, ORANGE, RED, label
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import percent

KINDS = ("response", "residual", "dd", "qq")
_MOST_RESPONSES = 11


@dataclass
class Cases:
    """A fit's rows, as its diagnostic pictures need them."""

    responses: list[str]
    fitted: Array
    observed: Array
    residuals: Array  # weighted, if the fit is
    weighted: bool
    kept: Array
    classical: Array  # distances
    robust: Array
    far: dict[int, str]  # the rows to name
    level: float
    cutoffs: tuple[float, float, float]  # nonparametric, semiparametric and normal

    def scatter(self, ax: Any, x: Array, y: Array) -> None:
        kept = self.kept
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
        for row, name in self.far.items():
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
        name = self.responses[j]
        self.scatter(ax, self.fitted[:, j], self.observed[:, j])
        ax.axline((self.fitted[0, j],) * 2, slope=1, color=BLUE, lw=1)
        ax.set(title="Response plot", xlabel=label(f"fitted {name}"), ylabel=label(name, 30))

    def residual(self, ax: Any, j: int) -> None:
        self.scatter(ax, self.fitted[:, j], self.residuals[:, j])
        ax.axhline(0, color=BLUE, lw=1)
        weighted = "weighted " * self.weighted
        ax.set(
            title="Residual plot",
            xlabel=label(f"fitted {self.responses[j]}"),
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
        level = percent(self.level)
        self.scatter(ax, self.classical, self.robust)
        ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
        ax.axvline(self.cutoffs[0], color=BLUE, lw=1.1, label=f"nonparametric {level} cutoff")
        ax.axhline(
            self.cutoffs[1],
            color=ORANGE,
            lw=1.1,
            ls="--",
            label=f"semiparametric {level} cutoff",
        )
        ax.axhline(self.cutoffs[2], color=GREEN, lw=1.3, ls=":", label=f"normal {level} cutoff")

    def qq(self, ax: Any, _: int) -> None:
        from scipy.special import chdtri

        ranks = self.classical.argsort().argsort()
        self.scatter(
            ax,
            chdtri(len(self.responses), 1 - (ranks + 0.5) / len(ranks)),
            self.classical**2,
        )
        ax.axline((0, 0), slope=1, color=BLUE, lw=1)
        ax.set(
            title="Chi-square quantile plot",
            xlabel="chi-square quantile",
            ylabel="squared distance",
        )


@style.styled
def plot_diagnostics(cases: Cases, kind: str, ax: Any) -> Any:
    checks.choice(kind, "kind", (*KINDS, "all"))
    p = len(cases.responses)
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
