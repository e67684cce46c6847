"""Whether a band excludes zero, with its p-value, and whether it holds a given function.

Both must agree with the limits that the user can read. Those exist only at the domain's own points,
but with ``over=None`` the critical value is Scheffé's, for all rows of the design: also for an x^2
that is not the square of x. A statistic over all those rows is that of the F test, and is an upper
bound for the domain. So it settles the verdict if it is below the critical value. If it is above,
the domain itself is searched.
"""

import math
from typing import NamedTuple

from conftube._bands import direct_search, extremes
from conftube._bands.critical_value import find_critical_value
from conftube._bands.family import Family
from conftube._claims.claim import Tails
from conftube._claims.critical import Critical, CriticalOptions
from conftube._errors import InputError
from conftube._support.checks import Array


class Tested(NamedTuple):
    critical: Critical
    observed: list[float]  # for each curve, the largest standardised distance from zero
    tails: Tails  # their p-values


def tested_against_zero(family: Family, options: CriticalOptions) -> Tested:
    """A statistic passes the critical value only if the band excludes zero at some real point."""
    observed = extremes.statistics(family)
    critical, tails = find_critical_value(family, options, observed)
    if not extremes.reaches_beyond_domain(family):
        return Tested(critical, observed, tails)

    shown = list(observed)
    for curve, statistic in enumerate(observed):
        if statistic > critical.value:
            attained = _attained(family, curve, critical.value)
            if attained <= critical.value:
                shown[curve] = attained
    if shown != observed:
        critical, tails = find_critical_value(family, options, shown)
    return Tested(critical, shown, tails)


def _attained(family: Family, curve: int, enough: float) -> float:
    """Returns the largest statistic in the domain itself, or any that is above `enough`."""
    statistic = direct_search.statistic_at_data(family, curve)
    if statistic > enough:
        return statistic
    try:
        return max(statistic, extremes.statistic_in_domain(extremes.estimable_part(family), curve))
    except InputError:
        # The domain has too many combinations of levels to search, or columns that are tied to each
        # other. Nothing then shows that the F test is wrong, so it stands.
        return math.inf


def holds(family: Family, critical_value: float, truth: Array) -> bool:
    """Says whether the function with these coefficients is sure to stay inside the band."""
    # The bound settles the matter if it is small, or if it is the domain's own maximum.
    bound = extremes.bound_on_statistic(family, truth)
    if bound is not None:
        is_wider = extremes.reaches_beyond_domain(family) or family.searched.excess()
        is_attained = family.model.has_one_df and not is_wider
        if is_attained or bound <= critical_value:
            return bound <= critical_value
        if not family.model.has_one_df and extremes.least_statistic(family, bound) > critical_value:
            return False

    # Otherwise the domain is searched, unless a row of the data already lies outside the band.
    if (
        family.domain.everywhere
        and direct_search.statistic_at_data(family, 0, truth) > critical_value
    ):
        return False
    try:
        searched = extremes.estimable_part(family)
        is_dear = not family.model.has_one_df and len(family.domain.moving) > 1
        if is_dear and direct_search.quick_statistic(searched, truth) > critical_value:
            return False
        statistic = extremes.statistic_in_domain(searched, 0, truth, vouch=True)
    except InputError:
        if bound is None:
            raise
        return False  # The domain cannot be searched, and the bound does not show it.
    return statistic <= critical_value
