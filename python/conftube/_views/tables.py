"""The sections that stand beneath an answer: its domain, its model and its method."""

import pandas as pd

from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._estimates import coefficients
from conftube._report.answer import Section
from conftube._sentences import methods
from conftube._support.text import listed
from conftube._views import wording

# A factor's further levels are only counted, so that its row stays short.
_MOST_LEVELS_LISTED = 6


def domain_section(limits: Limits) -> list[Section]:
    """A table of the domain if it is too long for the answer's sentence, and otherwise nothing."""
    domain = limits.family.domain
    if wording.domain_text(domain) == domain.text():
        return []
    if domain.ball is None:
        lead = "The domain:"
    else:
        lead = f"The domain is an ellipsoid of Mahalanobis radius {domain.ball.radius:g}, within:"
    rows = [(name, _values_text(domain, name)) for name in domain.variables]
    return [Section("Domain", [lead, pd.DataFrame(rows, columns=["covariate", "values"])])]


def _values_text(domain: Domain, name: str) -> str:
    variable = domain.design.variables[name]
    if variable.levels is None:
        low, high = domain.ranges[name]
        return f"{variable.text(low)} to {variable.text(high)}"
    levels = [variable.levels[code] for code in domain.levels[name]]
    return listed(levels, quote="", most=_MOST_LEVELS_LISTED)


def model_section(limits: Limits, whole: bool) -> Section:
    """The model's `whole` summary, or only its heading."""
    model = limits.family.model
    blocks = coefficients.summary_blocks(model) if whole else [coefficients.heading(model)]
    return Section("Model", blocks)


def method_sentences(limits: Limits) -> list[str]:
    """How the model was fitted and how the band was found, for a paper's methods section."""
    model = limits.family.model
    sentences = [coefficients.method_text(model), wording.method_text(limits)]
    if not model.has_one_df:
        sentences.append(methods.SATTERTHWAITE)
    return sentences
