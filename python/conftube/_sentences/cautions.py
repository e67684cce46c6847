"""A caution as data, and its words: a doubt about the model, and then what to change.

The checks that raise the doubts, and the choice of remedies, are in `_checks`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from conftube._support.interface import argument, either
from conftube._support.text import counted

# Below 4 degrees of freedom, Satterthwaite's approximation is rough. The margin keeps a value of 4
# itself, as from a group of five rows, from falling short by rounding.
FEW_DF = 4 - 1e-3


class Change(Enum):
    """The kinds of remedy."""

    ARGUMENTS = auto()  # other arguments for the fit
    METHOD = auto()  # another method= in this call
    BAND_METHOD = auto()  # another method= in the bands of this fit
    WEIGHTS = auto()  # weights that the user must choose
    FACTOR = auto()  # a column added to the formula as a factor
    CURVE = auto()  # a formula that can bend
    TRANSFORM = auto()  # the logarithm or the square root of the response
    LONG_TABLE = auto()  # a comparison with a row for each measurement
    MIXED_MODEL = auto()  # This and the rest are fits of statsmodels.
    QUASI_LIKELIHOOD = auto()
    CORRECTED_GEE = auto()


_OF_STATSMODELS = (Change.MIXED_MODEL, Change.QUASI_LIKELIHOOD, Change.CORRECTED_GEE)


@dataclass(frozen=True)
class Remedy:
    change: Change
    arguments: Mapping[str, str | None] = field(default_factory=dict)  # None names no value
    column: str = ""  # the factor, or the groups of a mixed model
    needs_refit: bool = False  # whether the function that made the fit lacks these arguments


@dataclass(frozen=True)
class Caution:
    check: str
    kind: str  # which form the failure takes, if the check tells several apart
    name: str  # the response or the column at fault
    size: float  # a measure of the fault; each check says what it is
    noun: str  # what the caution is attached to, such as "band" or "test"
    remedies: tuple[Remedy, ...]  # alternatives, of which there may be none


def sentences(caution: Caution) -> str:
    """Returns the caution in the words of whoever is calling."""
    if caution.check == "singular covariance":  # It may be no fault at all.
        return _singular_covariance(caution)
    if caution.check == "few degrees of freedom":
        return few_df(caution.size, f"The coefficient {caution.name}")[0]
    if caution.check == "lone cluster":
        return (
            f"{caution.name} alone decides a coefficient, so nothing measures that coefficient's "
            "error. Whatever depends on it gets no limits and no test."
        )
    return f"{_finding(caution)} {_advice(caution)}"


# The findings.


def _finding(caution: Caution) -> str:
    name = caution.name
    size = caution.size
    too_narrow = _so(caution, "is too narrow")
    match caution.check:
        case "grouping column":
            return f"Rows with the same {name} move together, {too_narrow}."
        case "discrete response":
            return _discrete_response(caution)
        case "lack of fit":
            verb = (
                "may not follow" if caution.kind == "or serial correlation" else "does not follow"
            )
            consequence = _so(caution, "may miss the true curve")
            return f"The formula {verb} the mean of {name}, {consequence}."
        case "unequal variance" if caution.kind == "counts":
            return (
                f"The dispersion of {name} grows with the size of the count, but this fit takes it "
                f"to be constant, {_so(caution, 'is too narrow in places')}."
            )
        case "unequal variance":
            return (
                f"The spread of {name} is {size:.2g} times as large in some rows as in others, "
                f"{_so(caution, 'is too narrow in places')}."
            )
        case "unequal covariances":
            consequence = _so(caution, "is too narrow for some of them")
            return f"The spread differs between the levels of {name}, {consequence}."
        case "non-normal errors":
            return "The errors are skewed or have heavy tails, so the level may be off."
        case "serial correlation":
            return (
                f"Neighbouring rows have like errors in {name} (correlation {size:.2f}), "
                f"{too_narrow}."
            )
        case "overdispersion":
            return f"The counts vary {size:.2g} times as much as the model allows, {too_narrow}."
        case "frequency weights":
            return (
                f"The weights are taken as frequencies, so that a row counts as {size:,.4g} "
                f"observations on average. If they are survey weights, then without "
                f"{argument('cov')} {_then(caution, 'is too narrow')}."
            )
        case "drop-out":
            return (
                f"{size:.0%} of the subjects in {name} lack some visits, mostly through drop-out. "
                "Unlike a mixed model, this fit does not allow for leaving that depends on earlier "
                f"outcomes, {_so(caution, 'may be biased')}."
            )
        case "few clusters":
            return f"{name} has only {size:.0f} clusters, so the level is rough."
        case "uncorrected covariance":
            return (
                f"This covariance does not allow for {name} having only {size:.0f} clusters, "
                f"{too_narrow}."
            )
        case "one df for all":
            return (
                f"A few clusters or rows decide the standard error of {name}, which has only about "
                f"{size:,.1f} degrees of freedom. This covariance takes it to have more, "
                f"{_so(caution, 'may be too narrow')}."
            )
        case "ignored clusters":
            return (
                f"This covariance takes rows with the same {name} to be independent, "
                f"{too_narrow} if they move together."
            )
    raise KeyError(caution.check)


def _then(caution: Caution, fault: str) -> str:
    """Says what follows for the result. A test has no width and no curve."""
    return "p-values may be off" if caution.noun == "test" else f"this {caution.noun} {fault}"


def _so(caution: Caution, fault: str) -> str:
    return f"so {_then(caution, fault)}"


def _discrete_response(caution: Caution) -> str:
    if caution.kind == "binary":
        description = "is only ever 0 or 1"
    elif caution.kind == "score":
        description = f"takes only the whole numbers from 0 to {caution.size:.0f}"
    else:
        description = "holds small counts"
    if caution.noun == "test":
        return f"{caution.name} {description}, so a linear model's p-values may be off."
    return (
        f"{caution.name} {description}, so a linear model's {caution.noun} can pass what is "
        "possible."
    )


def _singular_covariance(caution: Caution) -> str:
    combinations = counted(round(caution.size), "combination")
    return (
        f"The covariance is singular, and takes {combinations} of the coefficients to be known "
        "exactly. That is right if they are constrained or redundant. If instead the fit has too "
        f"few clusters for its coefficients, {_then(caution, 'is too narrow')}, and conftube has "
        "no remedy."
    )


# The remedies.


def _advice(caution: Caution) -> str:
    remedies = caution.remedies
    if not remedies:
        return "conftube has no remedy of its own for that here."
    is_foreign = [remedy.change in _OF_STATSMODELS for remedy in remedies]
    # Beside a remedy in another library, one of ours says where it belongs.
    advice = ", or ".join(_clause(remedy, names_fit=any(is_foreign)) for remedy in remedies)
    if caution.kind == "or serial correlation":
        return f"Serial correlation can look the same. If the curve is real, {advice}."
    advice = f"{advice[0].upper()}{advice[1:]}."
    return f"conftube has no remedy of its own. {advice}" if all(is_foreign) else advice


def _clause(remedy: Remedy, names_fit: bool) -> str:
    arguments = " with ".join(argument(name, value) for name, value in remedy.arguments.items())
    through = either("through ct.from_model", "through ct.from_model in Python")
    match remedy.change:
        case Change.ARGUMENTS if remedy.needs_refit or names_fit:
            return either(f"refit with ct.fit and {arguments}", f"use {arguments}")
        case Change.ARGUMENTS | Change.METHOD:
            return f"use {arguments}"
        case Change.BAND_METHOD:
            return f"use {arguments} for bands"
        case Change.WEIGHTS:
            return f"give {argument('weights')}"
        case Change.FACTOR:
            column = remedy.column if remedy.column.isidentifier() else f"`{remedy.column}`"
            return f"add C({column}) to the formula"
        case Change.CURVE:
            return "add a curved term, or transform a variable"
        case Change.TRANSFORM:
            return "transform the response, by its log or its square root"
        case Change.LONG_TABLE:
            compare = either("ct.compare", "conftube compare")
            subjects = (
                "" if remedy.arguments["cluster"] else ", where the clusters are the subjects"
            )
            return f"compare the groups in the long table, by {compare} and {arguments}{subjects}"
        case Change.MIXED_MODEL:
            return f"use statsmodels' mixed model, with groups={remedy.column!r}, {through}"
        case Change.QUASI_LIKELIHOOD:
            return (
                "use statsmodels' quasi-likelihood fit, a GLM of 'successes + failures ~ ...' with "
                f"scale='X2', {through}"
            )
        case Change.CORRECTED_GEE:
            return f"use a GEE's bias-reduced errors from statsmodels, {through}"


def few_df(df: float, subject: str, is_wild: bool = False) -> list[str]:
    """Returns the caution for a standard error on so few degrees of freedom, if they are few."""
    if df >= FEW_DF:
        return []
    shown = math.floor(10 * df + 0.01) / 10  # Rounding up could print the threshold itself.
    advice = (
        "The limits and p-values allow for that, but only roughly. Only more such clusters or rows "
        "can mend it."
    )
    if is_wild:
        advice = (
            "The bootstrap is then too narrow. Leave out "
            f"{argument('method')}, for limits that allow for it."
        )
    return [
        f"{subject} has few degrees of freedom, as few as {shown:g}, because a few clusters or "
        f"rows decide its error. {advice}"
    ]


def many_dimensions(dimensions: int, df: float, is_conventional: bool) -> str:
    """Returns the caution for a sandwich band that spans too much for its degrees of freedom."""
    advice = "Fit fewer terms, or list some points."
    if is_conventional:
        kinds = f"{argument('cov', 'HC3')} or {argument('cov', 'CR3')}"
        advice = f"{either('ct.fit', 'A fit')} with {kinds} allows for that."
    return (
        f"This band spans {dimensions} dimensions, which is many for a sandwich covariance on "
        f"{df:,.4g} degrees of freedom, so it may be too narrow. {advice}"
    )


def few_rows(rows: int, level: float) -> str:
    """Return the caution for a nonparametric region from a small sample."""
    return (
        f"{rows:,} rows are few for a nonparametric region, so it may hold well under "
        f"{100 * level:.4g}% of new cases. Only more rows can mend that."
    )
