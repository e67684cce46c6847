"""The tables that stand beneath an answer."""

import pandas as pd

from conftube._bands.limits import Limits
from conftube._estimates import coefficients
from conftube._report.answer import Section
from conftube._support.text import listed
from conftube._views import wording


def domain_section(limits: Limits) -> list[Section]:
    """For a domain that is too long for a sentence."""
    domain = limits.family.domain
    if wording.domain_text(domain) == domain.text():
        return []
    rows = [
        (name, f"{v.text(domain.ranges[name][0])} to {v.text(domain.ranges[name][1])}")
        if v.levels is None
        else (name, listed((v.levels[code] for code in domain.levels[name]), quote="", most=6))
        for name, v in domain.variables.items()
    ]
    lead = (
        "The domain:"
        if domain.ball is None
        else f"The domain is an ellipsoid of Mahalanobis radius {domain.ball.radius:g}, within:"
    )
    return [Section("Domain", [lead, pd.DataFrame(rows, columns=["covariate", "values"])])]


def model_section(limits: Limits, whole: bool) -> Section:
    estimate = limits.family.estimate
    return Section(
        "Model",
        coefficients.summary_blocks(estimate) if whole else [coefficients.heading(estimate)],
    )


def method_sentences(limits: Limits) -> list[str]:
    estimate = limits.family.estimate
    return [coefficients.method_text(estimate), wording.method_text(limits)]
