"""Checks that one fit is nested in another, so that ``larger.test(smaller)`` has a meaning.

The two must be fits of the same observations under the same distribution, and the larger design
must span the smaller. Their covariances may differ, since the test uses only the larger fit's.
"""

import numpy as np

from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.factorisation import Factorisation, Observed
from conftube._support.checks import Array
from conftube._support.text import listed

# A column lies in the span of others if its residual on them is at most this share of its length.
_SPAN_TOLERANCE = 1e-10
# Two numbers are the same if they differ by at most this share of their size. It is some fifty
# times a double's precision, which leaves room for an offset that was taken off and put back.
_ROUNDING = 1e-14


def require_same_data(larger: Factorisation, smaller: Factorisation) -> None:
    ours = larger.observed or Observed(larger.data, larger.data.weights)
    theirs = smaller.observed or Observed(smaller.data, smaller.data.weights)
    if (ours.family, ours.link) != (theirs.family, theirs.link):
        raise InputError(
            f"To be compared, two fits need the same family and link. These are {ours.family} with "
            f"the {ours.link} link and {theirs.family} with the {theirs.link} link."
        )
    difference = _difference(ours, theirs)
    if difference:
        raise InputError(
            f"To be compared, two fits need the same responses, rows and weights. {difference}"
        )


def _difference(ours: Observed, theirs: Observed) -> str:
    """Says in a sentence how the observations of two fits differ, or returns "" if they do not."""
    first = ours.data
    second = theirs.data
    if len(first) != len(second):
        return (
            f"These have {len(first):,} and {len(second):,} rows; missing cells may have dropped "
            "different rows."
        )
    if _have_other_rows(first, second):
        return "These use different rows of the table; missing cells may have dropped them."

    weights = [
        np.ones(len(first)) if fit.weights is None else fit.weights for fit in (ours, theirs)
    ]
    if not _are_same(*weights):
        what = "weights or numbers of trials" if ours.family == "binomial" else "weights"
        return f"These have different {what}."

    # Without a link, an offset is only something that is taken off the response.
    if ours.link == "identity" and ours.family == "gaussian" and np.array_equal(first.y, second.y):
        return ""
    offsets = first.offsets()
    if not _are_same(offsets, second.offsets()):
        return "These have different offsets; give both the same."
    if not _are_same(first.y, second.y, np.abs(offsets)):
        if first.responses == second.responses:
            return f"These have different values of {listed(first.responses)}."
        return f"These are fits of {listed(first.responses)} and of {listed(second.responses)}."
    return ""


def _have_other_rows(first: Data, second: Data) -> bool:
    """Outcomes of 0 and 1 can match by chance, so the rows' labels are compared too.

    Labels show nothing if one table was numbered afresh, or if the two have none in common.
    """
    numbered_afresh = np.arange(len(first))
    for data in (first, second):
        if data.positions is None and np.array_equal(data.index, numbered_afresh):
            return False
    is_shared = first.index.to_flat_index().isin(second.index.to_flat_index())
    return bool(is_shared.any() and not is_shared.all())


def _are_same(first: Array, second: Array, other_sizes: Array | float = 0.0) -> bool:
    """`other_sizes` are those of any numbers whose rounding has gone into these."""
    if first.shape != second.shape:
        return False
    return bool((np.abs(first - second) <= _ROUNDING * (np.abs(first) + other_sizes)).all())


def require_nested(larger: Factorisation, smaller: Factorisation, residual_lengths: Array) -> None:
    """``residual_lengths`` are those of the smaller design's columns, regressed on the larger
    design with its weights."""
    column_lengths = np.linalg.norm(larger.data.weighted(smaller.data.x), axis=0)
    outside_span = np.flatnonzero(residual_lengths > _SPAN_TOLERANCE * column_lengths)
    if outside_span.size:
        names = [smaller.design.names[j] for j in outside_span]
        cause = f"it has {listed(names)}, which this one lacks"
    elif smaller.rank >= larger.rank:
        cause = "it is no smaller"
    else:
        return
    raise InputError(
        f"The other fit must be nested in this one, but {cause}. Write larger.test(smaller)."
    )
