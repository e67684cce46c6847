"""The subject of a claim: a noun phrase for what it is about, such as "the true mean of y".

`names` is the responses' names, already joined into a phrase. `weight` describes the weight of the
new cases, or is empty. A phrase that ends in an aside also ends in a comma, ready for the verb.
"""

from collections.abc import Sequence

from conftube._support.text import listed, percent

_ORDINAL_ENDINGS = {"1": "st", "2": "nd", "3": "rd"}

# What a fitted curve may estimate. The responses' names go in the braces.
MEAN = "the true mean of {}"
MEDIAN = "the true median of {}"
PROBABILITY = "the true probability of {}"
BULK = "the centre of the bulk of {}"
ROBUST_CENTRE = "the true robust centre (M-estimate) of {}"
POPULATION_MEAN = "the true population mean of {}"
VALUE = "the true value of {}"
LOG_HAZARD_RATIO = "the true log hazard ratio (against a case whose terms are all zero)"


def quantile(share: float) -> str:
    """Return a phrase like those above, for the quantile below which this share lies."""
    if share == 0.5:
        return MEDIAN
    return f"the true {_ordinal(f'{100 * share:.10g}')} percentile of {{}}"


def rate(names: str, exposure: str) -> str:
    return f"the true rate of {names} per unit of {exposure}"


def on_link(names: str, link: str) -> str:
    """Name the responses on the scale of a link function, as in "logit(y)"."""
    if not link or link == "identity":
        return names
    return f"{link}({names})"


def slope(names: str, covariate: str) -> str:
    return f"the slope of {names} in {covariate}"


def averaged(subject: str, over: Sequence[str]) -> str:
    """Add the covariates over which the subject is averaged, if there are any."""
    if not over:
        return subject
    return f"{subject}, averaged over {listed(over, quote='')},"


def _at_weight(subject: str, weight: str) -> str:
    return f"{subject}, at {weight}," if weight else subject


def new_cases(names: str, count: int, weight: str = "") -> str:
    """Name what a prediction is about: one new case, or the mean of `count` of them."""
    if count == 1:
        return _at_weight(f"a new case's {names}", weight)
    return _at_weight(f"the mean of {count} new cases' {names}", weight)


def percentile(names: str, share: float, weight: str) -> str:
    """Name the percentile below which this share of the cases lies."""
    rank = _ordinal(f"{100 * share:.10g}")
    return _at_weight(f"the {rank} percentile of {names}", weight)


def _ordinal(number: str) -> str:
    """Return "1st", "22nd" and so on, but "11th" and "2.1th"."""
    is_fraction = "." in number
    is_in_teens = number[-2:-1] == "1"
    if is_fraction or is_in_teens:
        return f"{number}th"
    return number + _ORDINAL_ENDINGS.get(number[-1], "th")


def share_of_cases(names: str, share: float, weight: str) -> str:
    """Name what a tolerance band holds."""
    return _at_weight(f"the {names} of at least {percent(share)} of all cases", weight)
