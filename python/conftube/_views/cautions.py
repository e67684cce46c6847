"""Gathers what the cautions about a band need to know of it."""

from dataclasses import replace

from conftube._bands.few_clusters import span_of_family
from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._bands.many_dimensions import dimensions_to_allow_for, harmful_dimensions
from conftube._checks.call import BAND, Accepts, Call
from conftube._checks.cautions import cautions_of
from conftube._sentences.cautions import few_df, many_dimensions
from conftube._views.wording import noun

# A curve with so many coefficients, and more than this share of the degrees of freedom, covers
# 90% or less. That was measured on polynomials of degree 3 to 7, with 5 to 10 clusters.
_FEWEST_DIMENSIONS = 4
_MOST_SHARE_OF_DF = 0.75


def cautions_about(limits: Limits, groups: Groups | None = None, call: Call = BAND) -> list[str]:
    """The sentences of any checks of the model's assumptions that fail.

    `call` says what the function that made these limits accepts, if that is less than a band does.
    """
    grouping = None if groups is None else (groups.name, groups.of_rows)
    family = limits.family
    cautions = cautions_of(family.model, _narrowed(call, limits), grouping)
    return cautions + _few_df(limits) + _many_dimensions(limits)


def _many_dimensions(limits: Limits) -> list[str]:
    """The caution for a sandwich band whose critical value ignores its many dimensions."""
    family = limits.family
    model = family.model
    has_sandwich = model.assumptions is not None and model.assumptions.has_sandwich
    is_resampled = limits.critical.method == "bootstrap"
    if not (has_sandwich and family.claim.simultaneous and family.domain.moving) or is_resampled:
        return []
    if family.domain.points is not None or family.claim.shape == "constant":
        return []
    if model.df_rule is None:
        dimensions = harmful_dimensions(family)
        if dimensions:
            return [many_dimensions(dimensions, model.df, is_conventional=True)]
    elif model.clusters is None:
        return []  # Single rows have so few degrees of freedom at each point that the band is wide.

    if len(model.coefficients) <= _MOST_SHARE_OF_DF * model.df:
        return []
    dimensions = len(span_of_family(family, model.covariance.whiteners[0]))
    is_many = dimensions >= _FEWEST_DIMENSIONS and dimensions > _MOST_SHARE_OF_DF * model.df
    if not is_many or dimensions_to_allow_for(family):
        return []
    return [many_dimensions(dimensions, model.df, is_conventional=False)]


def _few_df(limits: Limits) -> list[str]:
    family = limits.family
    model = family.model
    if model.df_rule is None:
        return []
    fewest, _ = family.df_range
    subject = f"This {noun(limits)}" if family.domain.moving else "An estimate"
    # The wild bootstrap allows for few clusters in all, but not for a few that decide alone.
    is_wild = limits.critical.method == "bootstrap"
    if is_wild and fewest >= model.df:
        return []
    return few_df(fewest, subject, is_wild)


def _narrowed(call: Call, limits: Limits) -> Call:
    """Takes from the call the changes after which these limits would be refused."""
    family = limits.family
    claim = family.claim
    call = replace(call, noun=noun(limits), is_resampled=limits.critical.method == "bootstrap")
    if claim.is_about_cases:
        call = call.about_cases()
    if not claim.simultaneous or not claim.bounds_the_error:
        call = call.without(Accepts.RESAMPLING)
    if family.domain.points is not None:  # The listed points have no value for a new factor.
        call = call.without(Accepts.NEW_FACTOR)
    # A sandwich gives each response a band of its own, with no common width and no tube to invert.
    needs_tube = claim.shape == "constant" or call.needs_tube
    if needs_tube and len(family.model.responses) > 1:
        call = call.without(Accepts.SANDWICH)
    return call
