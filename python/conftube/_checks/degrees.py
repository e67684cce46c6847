"""Checks of a sandwich's degrees of freedom, which are few if a few units decide a coefficient."""

import math
from dataclasses import replace

import numpy as np

from conftube._checks.finding import Finding
from conftube._errors import InputError
from conftube._estimates import coefficients
from conftube._estimates.degrees import same_tail
from conftube._estimates.model import Model
from conftube._estimates.sandwich import require_room
from conftube._estimates.sandwich_df import SandwichDf
from conftube._estimates.scores import Sandwich, sandwich_of
from conftube._sentences.cautions import FEW_DF

# One df for all is harmful if a coefficient's own would widen a limit of this many standard errors
# by the second factor. That is so for 8 groups of 5 rows, whose pairs it covers 86% of the time.
_TYPICAL_CRITICAL_VALUE = 2.5
_HARMFUL_WIDENING = 1.15


def few_degrees_of_freedom(model: Model) -> Finding | None:
    """Finds the coefficient that has the fewest, if each has its own."""
    if model.df_rule is None:
        return None
    dfs = coefficients.degrees_of_freedom(model)
    if np.isnan(dfs).all():
        return None
    j = np.nanargmin(dfs)
    return Finding(dfs[j], math.nan, dfs[j] < FEW_DF, model.names[j], size=dfs[j])


def one_df_for_all(model: Model) -> Finding | None:
    """Finds the coefficient that a sandwich with conventional degrees of freedom flatters most."""
    sandwich = _conventional_sandwich(model)
    if sandwich is None:
        return None
    # The conventional kinds have no rule of their own, and that of HC2 and CR2 is the nearest.
    rule = SandwichDf.of(replace(sandwich, kind="CR2"), model.df)
    has_error = ~np.isnan(coefficients.degrees_of_freedom(model))
    rows = np.eye(len(has_error))[has_error]
    if not rows.size:
        return None
    dfs = rule.for_points(len(rows), None).at(rows)
    widening = same_tail(_TYPICAL_CRITICAL_VALUE, model.df, dfs.min()) / _TYPICAL_CRITICAL_VALUE
    # With a fit for each group, the names come round again for each.
    name = model.names[np.flatnonzero(has_error)[dfs.argmin()] % len(model.names)]
    return Finding(dfs.min(), math.nan, bool(widening > _HARMFUL_WIDENING), name, size=dfs.min())


def _conventional_sandwich(model: Model) -> Sandwich | None:
    """Returns the model's own sandwich, or one on the same units as another program's."""
    assumptions = model.assumptions
    if model.df_rule is not None:
        return None
    if model.sandwich is not None or assumptions is None or not assumptions.has_sandwich:
        return model.sandwich
    (fit,) = assumptions.fits
    kind = "HC2" if model.clusters is None else "CR2"
    try:
        require_room(fit.data)
        return sandwich_of(kind, [fit], fit.whitener, model.clusters, fit.data)[0]
    except InputError:
        return None
