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


def averaged_factor(name: str, chosen: Sequence[object], is_nested: bool) -> str:
    """Name what is averaged of one factor. `chosen` has its levels, unless all of them count."""
    if chosen:
        return f"only the levels {listed(chosen, quote='')} of {name}"
    return f"the levels of {name} that occur" if is_nested else name


def averaged(subject: str, factors: Sequence[str], numbers: Sequence[str], scale: str) -> str:
    """Add the factors over which the subject is averaged, and the numbers at whose means it is.

    `scale` names that on which the average was taken, if the subject is on another.
    """
    asides = []
    if factors:
        on_scale = f" on {scale}" if scale else ""
        asides.append(f"averaged over {listed(factors, quote='')}{on_scale}")
    if numbers:
        asides.append(f"at the mean of {listed(numbers, quote='')}")
    if not asides:
        return subject
    return f"{subject}, {' and '.join(asides)},"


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
    """Return "1st", "22nd" and "2.1st", but "11th"."""
    is_in_teens = number[-2:-1] == "1" and "." not in number
    if is_in_teens:
        return f"{number}th"
    return number + _ORDINAL_ENDINGS.get(number[-1], "th")


def share_of_cases(names: str, share: float, weight: str) -> str:
    """Name what a tolerance band holds."""
    return _at_weight(f"the {names} of at least {percent(share)} of all cases", weight)
