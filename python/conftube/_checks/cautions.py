"""Which findings become cautions.

A finding gives a caution if it is both clear and large enough to matter, and if no other finding
explains it. The checks run when a caution is first asked for, and the model keeps the findings.
"""

from dataclasses import dataclass, field, replace

import pandas as pd

from conftube._checks.applicable import Grouping, findings_of
from conftube._checks.call import FIT, Call
from conftube._checks.degrees import few_degrees_of_freedom
from conftube._checks.finding import Finding
from conftube._checks.remedies import Adviser
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._sentences.cautions import Caution, Change, sentences

# Where both of a pair fail, the first says more about the same fault.
_SAME_FAULT = {
    "unequal covariances": "unequal variance",
    "discrete response": "non-normal errors",
}

# These remedies change what the model assumes of its errors. A new factor, say, does not.
_NEW_ASSUMPTIONS = (Change.ARGUMENTS, Change.LONG_TABLE)

# One fault often fails several checks. The remedy for each check here also mends those that are
# listed with it, so where it is offered they give no caution of their own.
_ALSO_MENDS = {
    "discrete response": ("unequal variance", "unequal covariances"),
    "grouping column": (
        "overdispersion",
        "frequency weights",
        "unequal variance",
        "unequal covariances",
        "non-normal errors",
    ),
    "unequal variance": ("non-normal errors",),
    "unequal covariances": ("non-normal errors",),
    "frequency weights": ("overdispersion",),
    "uncorrected covariance": ("one df for all",),
}


@dataclass
class _Checked:
    """What a model remembers of its checks."""

    findings: dict[str, Finding]
    cautions: dict[Call, dict[str, Caution]] = field(default_factory=dict)


def cautions_of(model: Model, call: Call = FIT, by: Grouping | None = None) -> list[str]:
    """Returns the cautions about the result of a call. `by` has the groups of a comparison."""
    return [sentences(caution) for caution in cautions_by_check(model, call, by).values()]


def cautions_by_check(model: Model, call: Call, by: Grouping | None = None) -> dict[str, Caution]:
    """Returns the caution of each check that gives one, as data."""
    checked = _checked(model, by)
    if call not in checked.cautions:
        checked.cautions[call] = _choose(model, call, _findings(model, checked, call))
    return checked.cautions[call]


def check_table(model: Model) -> pd.DataFrame:
    """Returns a row for each check that ran, with its statistic, its p-value and any caution."""
    findings = _findings(model, _checked(model, None), FIT)
    if model.assumptions is None and not findings:
        raise InputError(
            f"No check of the assumptions can be run on {model.description}: they need residuals "
            "of a kind that it does not have."
        )
    for_means = cautions_by_check(model, FIT)
    for_cases = cautions_by_check(model, FIT.about_cases())
    cautions = for_means
    if model.can(Ability.SINGLE_CASES):
        cautions = for_cases | for_means  # Where both have a caution, that for the mean is shown.
    table = pd.DataFrame(
        [(finding.statistic, finding.p) for finding in findings.values()],
        index=pd.Index(list(findings), name="check"),
        columns=["statistic", "p"],
        dtype=float,
    )
    texts = [sentences(cautions[check]) if check in cautions else "" for check in findings]
    return table.assign(caution=pd.Series(texts, index=table.index, dtype=object))


def _checked(model: Model, by: Grouping | None) -> _Checked:
    key = None if by is None else by[0]
    if key not in model.findings:
        model.findings[key] = _Checked(findings_of(model, by))
    return model.findings[key]


def _findings(model: Model, checked: _Checked, call: Call) -> dict[str, Finding]:
    """Adds the check of the coefficients, for a fit. A band or a test checks its own quantities."""
    few_df = few_degrees_of_freedom(model) if call.is_fit else None
    if few_df is None:
        return checked.findings
    return checked.findings | {"few degrees of freedom": few_df}


def _choose(model: Model, call: Call, findings: dict[str, Finding]) -> dict[str, Caution]:
    failed = {}
    for check, finding in findings.items():
        matters = finding.matters or (call.is_about_cases and finding.matters_for_cases)
        if matters and finding.is_clear:
            failed[check] = finding
    _settle_serial_correlation(failed)
    for cause, effect in _SAME_FAULT.items():
        if cause in failed:
            failed.pop(effect, None)
    lack_of_fit = failed.get("lack of fit")
    if "grouping column" in failed and lack_of_fit is not None and lack_of_fit.kind == "groups":
        del failed["lack of fit"]

    adviser = Adviser(model, call, failed)
    remedies = {check: adviser.remedies(check) for check in failed}
    for cause, effects in _ALSO_MENDS.items():
        if any(remedy.change in _NEW_ASSUMPTIONS for remedy in remedies.get(cause, ())):
            for effect in effects:
                remedies.pop(effect, None)

    cautions = {}
    for check, offered in remedies.items():
        finding = failed[check]
        cautions[check] = Caution(
            check, finding.kind, finding.name, finding.size, call.noun, offered
        )
    return cautions


def _settle_serial_correlation(failed: dict[str, Finding]) -> None:
    """Groups in runs of rows, a missed curve and serial correlation can each look like another."""
    if "serial correlation" not in failed:
        return
    if "grouping column" in failed:
        kind = failed["grouping column"].kind
        if kind == "stretches of a series":
            del failed["grouping column"]
        elif kind != "seasons of a series":
            del failed["serial correlation"]
            return
    if "lack of fit" in failed:
        kind = failed["serial correlation"].kind
        if kind == "curvature":
            del failed["serial correlation"]
        elif kind != "beside a curve":
            failed["lack of fit"] = replace(failed["lack of fit"], kind="or serial correlation")
