"""The call that a caution is attached to, and the changes after which it still gives its result."""

from dataclasses import dataclass, replace
from enum import Flag, auto


class Accepts(Flag):
    """What the user may change. Every call accepts a curved term or a transform in its formula."""

    NOTHING = 0
    SANDWICH = auto()  # cov= and cluster=
    FAMILY = auto()
    WEIGHTS = auto()
    RESAMPLING = auto()  # method="bootstrap" and method="wild"
    NEW_FACTOR = auto()  # a further column in the formula
    OTHER_LIBRARY = auto()  # a statsmodels fit in place of ours, through `from_model`
    LONG_TABLE = auto()  # a row for each measurement in place of one for each subject


_ANY_FIT = Accepts.SANDWICH | Accepts.FAMILY | Accepts.WEIGHTS | Accepts.OTHER_LIBRARY
# Limits for single cases need independent normal errors, and an estimate of their spread.
_NOT_FOR_CASES = Accepts.SANDWICH | Accepts.FAMILY | Accepts.OTHER_LIBRARY


@dataclass(frozen=True)
class Call:
    noun: str  # what its result is called, such as "band" or "test"
    accepts: Accepts
    is_about_cases: bool = False
    is_resampled: bool = False  # whether it uses a bootstrap of either kind already
    is_fit: bool = False  # whether its result is the fit, so that method= belongs to a later band
    needs_tube: bool = False  # whether several responses must have joint limits

    def can(self, change: Accepts) -> bool:
        return change in self.accepts

    def without(self, changes: Accepts) -> "Call":
        return replace(self, accepts=self.accepts & ~changes)

    def about_cases(self) -> "Call":
        """Returns the same call, for a claim about single cases."""
        return replace(self.without(_NOT_FOR_CASES), is_about_cases=True)


BAND = Call("band", _ANY_FIT | Accepts.RESAMPLING | Accepts.NEW_FACTOR)
FIT = replace(BAND, is_fit=True)
TEST = Call("test", _ANY_FIT | Accepts.NEW_FACTOR)
LEAST_SQUARES_TEST = TEST.without(_NOT_FOR_CASES)  # one that is simulated, or has canonical axes
# The points of these three would have no value for a new factor.
PREDICTION = Call("interval", _ANY_FIT)
CALIBRATION = Call("band", _ANY_FIT, needs_tube=True)
REGION = Call("region", Accepts.WEIGHTS)
SHELF_LIFE = Call("band", Accepts.NOTHING)
REPEATED = Call("test", Accepts.LONG_TABLE)
