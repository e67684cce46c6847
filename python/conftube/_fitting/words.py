"""The sentences and small tables in the report of a whole fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._estimates.model import Ability, Model
from conftube._inference.diagnostics import chi_quantile
from conftube._inference.manova import Manova
from conftube._model.data import Data
from conftube._model.variables import Variable
from conftube._support.text import counted, inner, listed, percent

if TYPE_CHECKING:
    from conftube._fitting.fit import Fit

# With normal errors, the report speaks of outliers about this often at most: the probability is
# shared among all the cases, by Bonferroni's inequality.
_OUTLIER_FALSE_ALARM_RATE = 0.05

# A list names so many items and counts the rest, so that it stays short enough to read.
_MOST_RESPONSES_NAMED = 6
_MOST_LEVELS_NAMED = 12
_MOST_DROPPED_ROWS_NAMED = 50
_FAR_CASES_SHOWN = 8


def conclusions(
    fit: Fit, significance_level: float, manova: Manova | None, cases: pd.DataFrame | None
) -> list[str]:
    """What the tests, R squared and the diagnostics (`cases`) show, where the fit has them."""
    model = inner(fit)
    sentences = []
    # The intercept is tested only if it is the only term, and then there is no relation to state.
    if manova is not None and "Intercept" not in manova.tests:
        sentences += _term_sentences(model, manova, significance_level)
    if model.can(Ability.RESIDUALS) and model.factorisation.rank > 1:
        sentences += _r_squared_sentences(fit.r_squared)
    if not model.can(Ability.STANDARD_ERRORS):
        set_aside = counted(int((~fit.kept).sum()), "outlying row")
        sentences.append(
            f"The fit is robust: it sets aside {set_aside}, and its band is approximate."
        )
    elif cases is not None:
        sentences += _outlier_sentences(cases, len(model.responses))
    return sentences


def name_of_tests(model: Model) -> str:
    """The tests whose p-values the report quotes. For one response, Wilks' test is the F test."""
    if not model.can(Ability.SINGLE_CASES):
        return "Wald tests"
    return "Wilks' test" if len(model.responses) > 1 else "F tests"


def _term_sentences(model: Model, manova: Manova, significance_level: float) -> list[str]:
    """A sentence on the terms that are significant, and one on those that are not."""
    test_row = "wilks" if model.can(Ability.EXACT) else "wald"
    p_values = {term: test.table.loc[test_row, "p"] for term, test in manova.tests.items()}
    significant = [
        f"{term} ({_p_text(p)})" for term, p in p_values.items() if p < significance_level
    ]
    not_significant = [term for term, p in p_values.items() if p >= significance_level]

    sentences = []
    if significant:
        responses = listed(model.responses, quote="")
        several = len(model.responses) > 1
        clause = f"{responses}, taken together, vary" if several else f"{responses} varies"
        sentences.append(f"The data show that {clause} with {listed(significant, quote='')}.")
    if not_significant:
        proviso = ", once the other terms are allowed for" if len(p_values) > 1 else ""
        sentences.append(
            f"At the {percent(significance_level)} level they show no relation with "
            f"{listed(not_significant, 'or', quote='')}{proviso}. That does not prove that there "
            "is none."
        )
    return sentences


def _p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def _r_squared_sentences(r_squared: pd.Series) -> list[str]:
    """One sentence, or none if no response varies, which leaves R squared NaN."""
    shares = [
        f"{share:.0%} of the variation in {response}"
        for response, share in r_squared.dropna().items()
    ]
    if not shares:
        return []
    return [f"The model accounts for {listed(shares, quote='', most=_MOST_RESPONSES_NAMED)}."]


def _outlier_sentences(cases: pd.DataFrame, response_count: int) -> list[str]:
    """One sentence if some cases lie too far out for normal errors, and else none."""
    cutoff = chi_quantile(1 - _OUTLIER_FALSE_ALARM_RATE / len(cases), response_count)
    count = int((cases["distance"] > cutoff).sum())
    if count == 0:
        return []
    verb = "lies" if count == 1 else "lie"
    return [
        f"Take care: {counted(count, 'case')} {verb} farther from the fit than normal errors "
        "would explain. See the diagnostics."
    ]


def dropped_rows(data: Data) -> str:
    """The sentence that says which of the table's rows were dropped."""
    if data.positions is None:
        return "No rows were dropped."
    table_length = len(data.index) + len(data.dropped)
    row_numbers = np.setdiff1d(np.arange(table_length), data.positions) + 1
    numbers = listed(row_numbers, quote="", most=_MOST_DROPPED_ROWS_NAMED)
    return f"The dropped rows, counting the first row of data as 1: {numbers}."


def variables_table(data: Data) -> pd.DataFrame:
    """A row for each column that the formula uses, with its kind and its levels or range."""
    rows = [(name, *_kind_and_values(variable)) for name, variable in data.variables.items()]
    return pd.DataFrame(rows, columns=["column", "kind", "values"])


def _kind_and_values(variable: Variable) -> tuple[str, str]:
    if variable.levels is not None:
        return "factor", listed(variable.levels, quote="", most=_MOST_LEVELS_NAMED)
    kind = "date" if variable.is_date else "number"
    text = variable.text
    return kind, f"{text(variable.low)} to {text(variable.high)}, mean {text(variable.mean)}"


def far_cases(data: Data, cases: pd.DataFrame) -> pd.DataFrame:
    """The diagnostics of the cases that lie farthest out, by either of their two distances."""
    distances = np.fmax(cases["distance"], cases["robust_distance"]).to_numpy()
    farthest = np.argsort(-distances)[:_FAR_CASES_SHOWN]
    table = cases.iloc[farthest][["distance", "robust_distance", "leverage", "cooks_distance"]]
    return table.set_axis(pd.Index(data.case_names(farthest), name="case")).reset_index()


def python_call(fit: Fit, options: dict[str, Any]) -> str:
    """Python that makes the report again. It is empty if another program made the fit."""
    fit_keywords = inner(fit).fit_keywords()
    if fit_keywords is None:
        return ""
    fit_arguments = [repr(fit.formula), "table", *fit_keywords]
    # The seed is always shown, as the reader needs it to get the same numbers.
    report_keywords = {"seed": 0, **options}
    report_arguments = [f"{name}={_as_source(value)}" for name, value in report_keywords.items()]
    return (
        "import conftube as ct\n"
        f"fit = ct.fit({', '.join(fit_arguments)})\n"
        f"fit.report('report.html', {', '.join(report_arguments)})"
    )


def _as_source(argument: object) -> str:
    """An argument of `Fit.band` as Python. A variable's name stands in for a table of points."""
    if isinstance(argument, Box):
        return f"ct.Box({argument.ranges!r})"
    if isinstance(argument, Ellipsoid):
        return f"ct.Ellipsoid({argument.radius!r})"
    if isinstance(argument, Points):
        return "ct.Points(points)"
    return repr(argument)
