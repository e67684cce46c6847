"""What the validation's simulations share: their settings, and the rule by which they pass."""

import math
from dataclasses import dataclass

# The confidence level of every simulated claim. The checks leave it to the library's default.
LEVEL = 0.95

# How many standard errors a simulated rate may be from its target. A normal error exceeds four with
# probability 6e-5, and there are some fifty rates, so a sound build fails about one validation in
# 300.
STANDARD_ERRORS_ALLOWED = 4.0


@dataclass(frozen=True)
class Settings:
    runs: int  # the number of data sets for each check; the slower checks use fewer
    seed: int
    threads: int | None
    # Every critical value is multiplied by this. A factor other than 1 makes the bands wrong on
    # purpose, to show that the validation can fail.
    factor: float


def standard_error(runs: int) -> float:
    """Return the binomial standard error of a simulated coverage, or of a test's level."""
    return math.sqrt(LEVEL * (1 - LEVEL) / runs)


def coverage_passes(coverage: float, stderr: float, *, may_exceed: bool = False) -> bool:
    """Whether a simulated coverage agrees with the level.

    With `may_exceed` the level is only a lower bound, so that too much coverage passes.
    """
    miss = LEVEL - coverage if may_exceed else abs(LEVEL - coverage)
    return miss <= STANDARD_ERRORS_ALLOWED * stderr
