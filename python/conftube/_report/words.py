"""What the report says."""

from typing import Any

import numpy as np
import pandas as pd

import conftube
from conftube._bands.band import Band
from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._fit import Fit
from conftube._inference.diagnostics import chi_quantile
from conftube._inference.manova import Manova
from conftube._model.data import Data
from conftube._support.text import counted, listed, percent


def conclusions(
    fit: Fit, band: Band | None, manova: Manova | None, cases: pd.DataFrame | None
) -> list[str]:
    found, responses = [], listed(fit._solution.responses, quote="")
    alpha = 0.05 if band is None else 1 - band.level
    if manova is not None and "Intercept" not in manova.tests:
        chances = {term: test.table.loc["wilks", "p"] for term, test in manova.tests.items()}
        shown = [
            f"{term} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})"
            for term, p in chances.items()
            if p < alpha
        ]
        others = [term for term, p in chances.items() if p >= alpha]
        if shown:
            verb = "vary" if len(fit.sigma) > 1 else "varies"
            together = ", taken together," * (len(fit.sigma) > 1)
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
    shares = [
        f"{share:.0%} of the variation in {name}" for name, share in fit.r_squared.dropna().items()
    ]
    if shares and fit._solution.rank > 1:
        found.append(f"The model accounts for {listed(shares, quote='', most=6)}.")
    found.append(
        "This fit allows no band; the section on bands says why."
        if band is None
        else band._guarantee().replace("this ", "the ", 1)
    )
    if fit._solution.screening is not None:
        found.append(
            f"The fit is robust: it sets aside {counted(int((~fit.kept).sum()), 'outlying row')}, "
            "and its band is approximate."
        )
    elif cases is not None:
        far = int((cases["distance"] > chi_quantile(1 - 0.05 / len(cases), len(fit.sigma))).sum())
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


def methods(fit: Fit, band: Band | None, manova: Manova | None, options: dict[str, Any]) -> str:
    solution = fit._solution
    how = "weighted least squares" if solution.data.weights is not None else "least squares"
    if solution.screening is not None:
        how += " on the rows kept by the RMVN estimator (Olive and Hawkins 2010)"
    parts = [f"The linear model {fit.formula} was fitted to {counted(fit.nobs, 'case')} by {how}."]
    if len(fit.dropped):
        parts.append(f"Rows with a missing value ({len(fit.dropped):,}) were left out.")
    if manova is not None:
        tests = (
            "exact p-values for Wilks' and Roy's statistics"
            if len(solution.responses) > 1
            else "F tests"
        )
        parts.append(f"Terms were assessed by Type II hypotheses, with {tests}.")
    if band is not None:
        critical, sides = (
            band.critical,
            "two-sided" if band.side == "both" else f"one-sided ({band.side})",
        )
        shape = "hyperbolic" if band.shape == "hyperbolic" else "constant-width"
        parts.append(
            f"A {sides} {shape} {percent(band.level)} simultaneous {band._noun} was constructed "
            f"to hold {band._target.domain.text()}."
        )
        if critical.method == "exact":
            parts.append(
                f"Its critical constant, {critical.value:.4f}, is exact ({critical.route})."
            )
        else:
            source = (
                "a residual bootstrap, and is approximate"
                if critical.method == "bootstrap"
                else "simulation"
            )
            parts.append(
                f"Its critical constant, {critical.value:.4f}, comes from {source} "
                f"({critical.draws:,} draws, standard error {critical.stderr:.2g})."
            )
        if critical.method != "bootstrap":
            parts.append("Errors are assumed independent and normal, with constant covariance.")
    parts.append(
        f"The analysis used conftube {conftube.__version__} with seed {options.get('seed', 0)}."
    )
    return " ".join(parts)


def python_call(fit: Fit, options: dict[str, Any]) -> str:
    def source(value: Any) -> str:
        if isinstance(value, Box):
            return f"ct.Box({value.ranges!r})"
        if isinstance(value, Ellipsoid):
            return f"ct.Ellipsoid({value.radius!r})"
        return "ct.Points(points)" if isinstance(value, Points) else repr(value)

    solution = fit._solution
    extra = ", method='robust'" * (solution.screening is not None) + ", weights=weights" * (
        solution.data.weights is not None
    )
    arguments = ", ".join(
        f"{name}={source(value)}" for name, value in {"seed": 0, **options}.items()
    )
    return (
        f"import conftube as ct\nfit = ct.fit({fit.formula!r}, "
        f"table{extra})\nfit.report('report.html', {arguments})"
    )
