"""The critical value of a sandwich band over many covariates, when the clusters are few for them.

The usual critical value takes the whole covariance to be off by one common factor, as that of least
squares is. A sandwich is off by a different factor in each direction. Over a domain of many
dimensions, some point always finds the direction in which it is smallest.

Over all of m dimensions, the largest squared t is then Hotelling's T squared, and not Scheffé's
multiple of F. That is Scheffé's on df - m + 1 degrees of freedom, times df / (df - m + 1). The same
change is made to the critical value of any domain, with m for the dimensions that it fills.
"""

import math
from dataclasses import replace

from conftube import _core
from conftube._bands.family import Family
from conftube._claims.claim import Tails
from conftube._claims.critical import Critical, CriticalOptions, find_critical, pointwise_critical
from conftube._errors import UnsupportedError
from conftube._support.interface import argument

# The change is made if Scheffé's test at the first rate would really reject at more than the
# second. Short of that the usual value is near enough, and is what other programs give. The choice
# does not depend on the user's level, so a p-value agrees with the limits at every level.
_NOMINAL_RATE = 0.05
_HARMFUL_RATE = 0.1

# The ends of a single curve carry much of its error rate, and the change would be too large for it.
_FEWEST_DIMENSIONS = 3

_ROUGH_TOLERANCE = 0.02  # for a critical value that only has to tell one dimension from the next


def dimensions_to_allow_for(family: Family) -> int:
    """Returns the dimensions for `by_hotelling`, or 0 if the usual critical value stands.

    The conventional kinds keep theirs. So do single rows, whose directions have so many fewer
    degrees of freedom than the model that their widening is enough.
    """
    model = family.model
    if model.df_rule is None or model.clusters is None:
        return 0
    return harmful_dimensions(family)


def harmful_dimensions(family: Family) -> int:
    """Returns the dimensions that the family fills, or 0 if they are few enough to be ignored."""
    domain = family.domain
    df = family.model.df
    if domain.points is not None or family.claim.shape == "constant" or math.isinf(df):
        return 0
    # At one combination of levels, the directions fill a dimension more than the covariates do.
    dimensions = len(family.quantity.covariates.intersection(domain.moving)) + 1
    if not _is_harmful(dimensions, df):
        return 0
    if not family.searched.is_unrestricted:
        # A narrow domain acts like the fewest whole dimensions that have its critical value.
        options = CriticalOptions(1 - _NOMINAL_RATE, None, "auto", _ROUGH_TOLERANCE, 0, 0)
        usual = find_critical(family.directions(), 1, df, options)[0].value
        while _scheffe_square(max(dimensions - 1, 1), df) > usual**2 and dimensions > 1:
            dimensions -= 1
    return dimensions if _is_harmful(dimensions, df) else 0


def _scheffe_square(dimensions: int, df: float) -> float:
    return dimensions * _core.f_isf(_NOMINAL_RATE, dimensions, df)


def _is_harmful(dimensions: int, df: float) -> bool:
    if dimensions < _FEWEST_DIMENSIONS:
        return False
    fewer_df = df - dimensions + 1
    if fewer_df < 1:
        return True
    f = _scheffe_square(dimensions, df) * fewer_df / (df * dimensions)
    return _core.f_sf(f, dimensions, fewer_df) > _HARMFUL_RATE


def by_hotelling(
    family: Family, options: CriticalOptions, observed: list[float], dimensions: int
) -> tuple[Critical, Tails]:
    """Returns the critical value, and the tail probability of each observed statistic."""
    df = family.model.df
    fewer_df = df - dimensions + 1
    if fewer_df < 1:
        raise UnsupportedError(
            f"This domain has {dimensions} dimensions, and the sandwich covariance only {df:g} "
            "degrees of freedom, so no limits hold throughout it. Hold some covariates fixed, or "
            f"list some points, with {argument('over')}."
        )
    scale = math.sqrt(df / fewer_df)
    given = None if options.given is None else options.given / scale
    critical, tails = find_critical(
        family.directions(),
        1,
        fewer_df,
        replace(options, given=given),
        [statistic / scale for statistic in observed],
        family.searched.excess(),
    )
    if not family.claim.simultaneous:
        return pointwise_critical(options, 1, df, family.claim.side), tails
    steps = [(draws, scale * value, scale * error) for draws, value, error in critical.trace.values]
    scaled = replace(
        critical,
        value=scale * critical.value if options.given is None else options.given,
        stderr=scale * critical.stderr,
        route=f"{critical.route}, with Hotelling's allowance for {dimensions} dimensions",
        _steps=tuple((int(draws), value, error) for draws, value, error in steps),
    )
    return scaled, tails
