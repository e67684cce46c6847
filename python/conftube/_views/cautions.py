"""Gathers what the cautions about a band need to know of it."""

from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._checks.cautions import cautions_of
from conftube._views.wording import noun


def cautions_about(limits: Limits, groups: Groups | None = None) -> list[str]:
    """The sentences of any checks of the model's assumptions that fail."""
    family = limits.family
    grouping = None if groups is None else (groups.name, groups.of_rows)
    return cautions_of(family.model, family.claim.is_about_cases, noun(limits), grouping)
