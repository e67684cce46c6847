"""What the report says."""

from typing import Any

import numpy as np
import pandas as pd

from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._inference.diagnostics import chi_quantile
from conftube._inference.manova import Manova
from conftube._model.data import Data
from conftube._support.text import counted, inner, listed, percent


def conclusions(
    fit: Any, alpha: float, manova: Manova | None, cases: pd.DataFrame | None
) -> list[str]:
    estimate = inner(fit)
    found, responses, p_count = [], listed(estimate.responses, quote=""), len(estimate.responses)
    if manova is not None and "Intercept" not in manova.tests:
        chances = {
            term: test.table["p"].iloc[0 if estimate.method else 1]
            for term, test in manova.tests.items()
        }
        shown = [
            f"{term} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})"
            for term, p in chances.items()
            if p < alpha
        ]
        others = [term for term, p in chances.items() if p >= alpha]
        if shown:
            verb = "vary" if p_count > 1 else "varies"
            together = ", taken together," * (p_count > 1)
            found.append(
                f"The data show that {responses}{together} {verb} with {listed(shown, quote='')}."
            )
        if others:
            beside = ", once the other terms are allowed for" if len(chances) > 1 else ""
            found.append(
                f"At the {percent(alpha)} level they show no relation with "
                f"{listed(others, 'or', quote='')}{beside}. That does not prove that there is "
                "none."
            )
    if estimate.family == "normal" and not estimate.foreign and estimate.solution.rank > 1:
        shares = [
            f"{share:.0%} of the variation in {name}"
            for name, share in fit.r_squared.dropna().items()
        ]
        found += [f"The model accounts for {listed(shares, quote='', most=6)}."] * bool(shares)
    if estimate.is_robust:
        found.append(
            f"The fit is robust: it sets aside {counted(int((~fit.kept).sum()), 'outlying row')}, "
            "and its band is approximate."
        )
    elif cases is not None:
        far = int((cases["distance"] > chi_quantile(1 - 0.05 / len(cases), p_count)).sum())
        if far:
            found.append(
                f"Take care: {counted(far, 'case')} {'lies' if far == 1 else 'lie'} farther from "
                "the fit than normal errors would explain. See the diagnostics."
            )
    return found


def dropped_rows(data: Data) -> str:
    if data.positions is None:
        return ""
    rows = np.setdiff1d(np.arange(len(data.index) + len(data.dropped)), data.positions) + 1
    return (
        f"The dropped rows, counting the first row of data as 1: {listed(rows, quote='', most=50)}."
    )


def variables_table(data: Data) -> pd.DataFrame:
    rows = [
        (name, "factor", listed(v.levels, quote="", most=12))
        if v.levels is not None
        else (
            name,
            "date" if v.is_date else "number",
            f"{v.text(v.low)} to {v.text(v.high)}, mean {v.text(v.mean)}",
        )
        for name, v in data.variables.items()
    ]
    return pd.DataFrame(rows, columns=["column", "kind", "values"])


def far_cases(data: Data, cases: pd.DataFrame) -> pd.DataFrame:
    rows = np.argsort(-np.fmax(cases["distance"], cases["robust_distance"]).to_numpy())[:8]
    table = cases.iloc[rows][["distance", "robust_distance", "leverage", "cooks_distance"]]
    return table.set_axis(pd.Index(data.case_names(rows), name="case")).reset_index()


def python_call(fit: Any, options: dict[str, Any]) -> str:
    def source(value: Any) -> str:
        if isinstance(value, Box):
            return f"ct.Box({value.ranges!r})"
        if isinstance(value, Ellipsoid):
            return f"ct.Ellipsoid({value.radius!r})"
        return "ct.Points(points)" if isinstance(value, Points) else repr(value)

    estimate = inner(fit)
    extra = ", method='robust'" * estimate.is_robust + ", weights=weights" * (
        estimate.data.weights is not None
    )
    extra += f", family={estimate.family!r}" * (estimate.family != "normal") + ", trials=trials" * (
        estimate.trials is not None
    )
    if estimate.link is not None:
        extra += f", link={estimate.link.name!r}"
    if (made := estimate.sandwich) is not None:
        extra += f", cov={made.kind!r}" + f", cluster={made.cluster!r}" * bool(made.cluster)
    if estimate.foreign:
        return ""
    arguments = ", ".join(
        f"{name}={source(value)}" for name, value in {"seed": 0, **options}.items()
    )
    return (
        f"import conftube as ct\nfit = ct.fit({fit.formula!r}, "
        f"table{extra})\nfit.report('report.html', {arguments})"
    )
