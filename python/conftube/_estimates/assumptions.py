"""What a model assumes of its errors, as the checks in `_checks` need to know it."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from conftube._model.solution import Solution
from conftube._support.checks import Array

# How the spread of the weighted residuals is modelled: it is "constant" and estimated; it is
# "known" from the mean, as for counts; or it is "free", because a sandwich allows any.
Spread = Literal["constant", "known", "free"]


@dataclass(frozen=True)
class Clusters:
    """The independent units of a model whose rows are not independent."""

    name: str
    codes: Array  # each row's cluster, from 0
    labels: pd.Index  # of the clusters
    # Whether the covariance allows for the coefficients having been fitted to these same clusters.
    is_corrected: bool = True
    are_ignored: bool = False  # whether the covariance treats their rows as independent even so
    are_modelled: bool = False  # whether their effects are in the likelihood, as in a mixed model
    # Each row's cluster in the whole table, if rows were dropped from it. It is -1 for no label.
    table_codes: Array | None = None

    @classmethod
    def of(cls, name: str, labels_of_rows: Any) -> "Clusters":
        codes, labels = pd.factorize(pd.Series(labels_of_rows))
        return cls(name, codes, labels)

    @property
    def count(self) -> int:
        return len(self.labels)


@dataclass(frozen=True)
class Assumptions:
    # The weighted least squares fits whose residuals are tested. There are several if each group
    # has coefficients of its own. That of a generalized linear model is of its working response.
    fits: list[Solution]
    spread: Spread = "constant"
    is_continuous: bool = True  # whether the response is modelled as a measurement, with no link
    count_variances: Array | None = None  # of each row's count, if counts can be overdispersed
    has_sandwich: bool = False  # whether the covariance is a sandwich over its rows or clusters
    rows_were_chosen: bool = False  # whether rows were set aside for their residuals
    # For a quasi-likelihood fit, what its dispersion might grow with: each row's trials or expected
    # count, times its weight.
    count_sizes: Array | None = None
