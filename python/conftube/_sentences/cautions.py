"""The wording of cautions. Each states a doubt about the model, and then a remedy.

The checks that raise the doubts are in `_checks`.
"""

import re

from conftube._support.text import counted

# What follows the caution about few clusters, for a model that can be resampled.
WILD_BOOTSTRAP = "Compare with method='wild'."

# Clustered standard errors are unreliable with fewer clusters than this, so the advice is then to
# give each group a coefficient. _checks/cautions.py draws the same line.
_LEAST_GROUPS_TO_CLUSTER = 10

# The clauses of a band's cautions that make no sense for a test.
_CONSEQUENCE_FOR_BAND = re.compile(
    r"so this band is too narrow[^.]*|so this band may miss the true curve"
)


def caution(check: str, name: str, size: float, noun: str, cases: bool) -> str:
    """Return the caution for a check that failed.

    `name` is the response or column at fault. `size` measures the fault, and each function below
    calls it by what it is for that check. `noun` is what the caution is attached to, such as "band"
    or "test". `cases` is true for a claim about single cases, for which a sandwich covariance is no
    remedy.
    """
    if noun == "test":
        for_band = caution(check, name, size, "band", cases)
        return _CONSEQUENCE_FOR_BAND.sub("so p-values may be off", for_band)

    match check:
        case "grouping column":
            return _grouping_column(name, size, noun, cases)
        case "discrete response":
            return _discrete_response(name, size, noun)
        case "lack of fit":
            return _lack_of_fit(name, noun)
        case "unequal variance":
            return _unequal_variance(name, size, noun, cases)
        case "unequal covariances":
            return _unequal_covariances(name, noun, cases)
        case "non-normal errors":
            return _non_normal_errors(cases)
        case "serial correlation":
            return _serial_correlation(name, size, noun)
        case "overdispersion":
            return _overdispersion(size, noun)
        case "few clusters":
            return _few_clusters(name, size)
        case "uncorrected covariance":
            return _uncorrected_covariance(name, size, noun)
        case "ignored clusters":
            return _ignored_clusters(name, noun)
        case "singular covariance":
            return _singular_covariance(size, noun)
    raise KeyError(check)


def _grouping_column(column: str, group_count: float, noun: str, cases: bool) -> str:
    if group_count >= _LEAST_GROUPS_TO_CLUSTER and not cases:
        remedy = f"Use cluster='{column}'."
    else:
        remedy = f"Add C({column}) to the formula."
    return f"Rows with the same {column} move together, so this {noun} is too narrow. {remedy}"


def _discrete_response(response: str, largest_value: float, noun: str) -> str:
    if largest_value == 1:
        description = "is only ever 0 or 1"
        family = "binomial"
    else:
        description = "holds small counts"
        family = "poisson"
    return (
        f"{response} {description}, so a linear model's {noun} can pass what is possible. Use "
        f"family='{family}'."
    )


def _lack_of_fit(response: str, noun: str) -> str:
    return (
        f"The formula does not follow {response}'s course, so this {noun} may miss the true "
        "curve. Add a curved term, or transform a variable."
    )


def _remedy_for_unequal_spread(cases: bool) -> str:
    return "Give weights=, or transform the response." if cases else "Use cov='HC3'."


def _unequal_variance(response: str, spread_ratio: float, noun: str, cases: bool) -> str:
    return (
        f"The spread of {response} is {spread_ratio:.2g} times as large in some rows as in others, "
        f"so this {noun} is too narrow in places. {_remedy_for_unequal_spread(cases)}"
    )


def _unequal_covariances(factor: str, noun: str, cases: bool) -> str:
    return (
        f"The spread differs between the levels of {factor}, so this {noun} is too narrow for "
        f"some of them. {_remedy_for_unequal_spread(cases)}"
    )


def _non_normal_errors(cases: bool) -> str:
    if cases:
        remedy = "Transform the response: limits for single cases rest on normal errors."
    else:
        remedy = "Transform the response, or use method='bootstrap'."
    return f"The errors are skewed or have heavy tails, so the level may be off. {remedy}"


def _serial_correlation(response: str, correlation: float, noun: str) -> str:
    return (
        f"Neighbouring rows have like errors in {response} (correlation {correlation:.2f}), so "
        f"this {noun} is too narrow. Use cluster= with a column of long runs of rows."
    )


def _overdispersion(dispersion: float, noun: str) -> str:
    return (
        f"The counts vary {dispersion:.2g} times as much as the model allows, so this {noun} is "
        "too narrow. Use cov='HC3'."
    )


def _few_clusters(column: str, cluster_count: float) -> str:
    return f"{column} has only {cluster_count:.0f} clusters, so the level is rough."


def _uncorrected_covariance(column: str, cluster_count: float, noun: str) -> str:
    return (
        f"This covariance does not allow for {column} having only {cluster_count:.0f} clusters, so "
        f"this {noun} is too narrow. Use one that does: cov='CR3' with cluster=, or in statsmodels "
        "a GEE's bias-reduced errors or a mixed model's REML."
    )


def _ignored_clusters(column: str, noun: str) -> str:
    return (
        f"This covariance takes rows with the same {column} to be independent, so this {noun} is "
        "too narrow if they move together. Use a GEE's bias-reduced errors instead of naive ones."
    )


def _singular_covariance(lost_rank: float, noun: str) -> str:
    return (
        f"The covariance is singular, and takes {counted(round(lost_rank), 'combination')} of the "
        "coefficients to be known exactly. That is right if they are constrained or redundant. If "
        f"instead the fit has too few clusters for its coefficients, this {noun} is too narrow."
    )


def few_rows(rows: int, level: float) -> str:
    """Return the caution for a nonparametric region from a small sample."""
    return (
        f"{rows:,} rows are few for a nonparametric region, so it may hold well under "
        f"{100 * level:.4g}% of new cases."
    )
