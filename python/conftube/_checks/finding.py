"""What a check reports, and the few things that all checks share."""

import math
from dataclasses import dataclass

from conftube import _core
from conftube._support.checks import Array

# A finding is clear if its p-value is at most this. At most six checks test a fit, so together they
# give a caution about a correct model little more than 1% of the time.
_CLEAR_P = 0.002

FEW_CLUSTERS = 10  # With fewer, a cluster-robust covariance is too rough to rely on.

# A failure matters if it makes a variance this many times what was assumed. That takes the coverage
# of a 95% interval down to about 91%.
HARMFUL_INFLATION = 1.3

# In an F ratio, the error mean square is at least this fraction of the total sum of squares. If the
# tested terms explain all of the residuals, it would otherwise be zero, or negative by rounding.
SMALLEST_ERROR_FRACTION = 1e-16

# Of several findings, one that matters and has a p-value below this is preferred to one that is
# more significant but harmless.
SUGGESTIVE_P = 0.01


@dataclass
class Finding:
    """The outcome of one check.

    In a large sample a test detects failures that are too small to do harm. So a check also says
    whether the failure that it measured would move a claim's confidence level.
    """

    statistic: float
    p: float  # NaN for a fact that needs no test
    matters: bool  # whether the failure is large enough to harm any claim
    name: str = ""  # the response or the column at fault
    size: float = math.nan  # a figure for the caution's sentence; each check says what it is
    matters_for_cases: bool = False  # whether it would at least harm a claim about single cases
    kind: str = ""  # which form the failure takes, if the check tells several apart
    codes: Array | None = None  # each row's group, if the fault lies in a grouping

    @property
    def is_clear(self) -> bool:
        return math.isnan(self.p) or self.p <= _CLEAR_P


def worst(findings: list[Finding], looks: int = 0) -> Finding | None:
    """Returns the most serious finding, with Bonferroni's allowance for having looked at all.

    `looks` is the number of tests, if some of their findings have been left out.
    """
    if not findings:
        return None
    chosen = min(findings, key=_most_serious_first)
    chosen.p = min(1.0, chosen.p * (looks or len(findings)))
    return chosen


def _most_serious_first(finding: Finding) -> tuple[bool, float, float]:
    is_harmful = finding.matters and finding.p < SUGGESTIVE_P
    # The statistic decides between p-values that have both underflowed to zero.
    return not is_harmful, finding.p, -finding.statistic


def chi_square_tail(statistic: float, df: float) -> float:
    """Returns the upper tail probability, by way of F with an infinite denominator df."""
    return _core.f_sf(max(statistic, 0) / df, df, math.inf)
