"""The wording of what a band, a comparison or a test guarantees, and of what it shows.

A `subject` is a noun phrase from `_sentences/subjects.py`, such as "the true mean of y". A `side`
is "both", "lower" or "upper". A `where` is a phrase such as "for x from 1 to 2", or is empty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from conftube._support.interface import either
from conftube._support.text import listed, number_text, percent

# Where the truth lies, for each side that a band can have.
_POSITION_OF_TRUTH = {"both": "inside", "lower": "above", "upper": "below"}

# What a band with each side shows of a quantity, where it excludes zero.
SIGN_SHOWN = {"both": "not zero", "lower": "positive", "upper": "negative"}

# What a band for new cases must add, by how the cases are shared among its points.
_NOTE_ON_NEW_CASES = {
    "each": " Each point has new cases of its own.",
    "one": (
        " That is one draw of new cases, wherever in the domain it falls, not one at each point."
    ),
}

# A sentence lists this many ranges or findings, and only counts the rest.
_MOST_LISTED = 12

# A margin whose ratio has a larger natural logarithm than this, about a billion, is not put as one.
_LARGEST_LOG_RATIO = 20

# What a table says of its p-values, if its limits are pointwise.
ADJUSTED_BESIDE_POINTWISE = (
    "The p-values are adjusted for all points and rows together, although the limits are not."
)

# In a sentence, a smaller p-value is given as a bound.
_LEAST_STATED_P_VALUE = 1e-4


@dataclass(frozen=True)
class Assurance:
    """How sure a claim is."""

    level: float  # the confidence level
    approximate: bool = False  # whether the true level may differ from it
    excess: str = ""  # why the critical value is larger than it need be, if it is
    simultaneous: bool = True  # whether it holds at all points at once
    selected: bool = False  # whether the model's terms were chosen from the same data

    @property
    def opening(self) -> str:
        """The words that start a claim, such as "With 95% confidence"."""
        if self.approximate:
            qualifier = "about "
        elif self.excess:
            qualifier = "at least "
        else:
            qualifier = ""
        scope = "" if self.simultaneous else " at any one point (pointwise)"
        return f"With {qualifier}{percent(self.level)} confidence{scope}"

    @property
    def caveats(self) -> str:
        """The sentences that follow a claim, if any, each with a space before it."""
        text = ""
        if self.excess:
            text += f" The constant is conservative: {self.excess}."
        if self.selected:
            text += " The terms were selected, so this holds only if the chosen model is right."
        return text


def guarantee(
    sure: Assurance, subject: str, side: str, noun: str, domain: str, batches: str = ""
) -> str:
    """Say what a band guarantees: "With 95% confidence, ... lies inside this band ...".

    `noun` is what the band is called, and `domain` says where it holds. `batches` is "each" if each
    point has new cases of its own, "one" if all the points share them, and otherwise empty.
    """
    claim = f"{sure.opening}, {subject} lies {_POSITION_OF_TRUTH[side]} this {noun} {domain}"
    if not sure.simultaneous:
        return f"{claim}. It does not hold at all points at once.{sure.caveats}"
    note_on_cases = _NOTE_ON_NEW_CASES.get(batches, "")
    return f"{claim}, all at once.{note_on_cases}{sure.caveats}"


def listed_guarantee(sure: Assurance, kind: str) -> str:
    """Say what a table of intervals guarantees. `kind` is what a row is, such as "contrast"."""
    scope = "all at once" if sure.simultaneous else "each taken alone"
    return f"{sure.opening}, every {kind} lies within its limits, {scope}.{sure.caveats}"


def limit_text(above: float | None, below: float | None) -> str:
    """Return a specification as in "above 3 and below 5"."""
    conditions = []
    if above is not None:
        conditions.append(f"above {number_text(above)}")
    if below is not None:
        conditions.append(f"below {number_text(below)}")
    return " and ".join(conditions)


def ranges(words: Sequence[str], partial: bool = False) -> str:
    """Join the descriptions of ranges of a covariate, to follow the word "for".

    `partial` says that the search for them covered only the data's range.
    """
    text = " and for ".join(words[:_MOST_LISTED])
    if len(words) > _MOST_LISTED:
        text += f", and in {len(words) - _MOST_LISTED:,} more ranges"
    if partial:
        text += " (looking only within the data's range)"
    return text


def searched_part(partial: bool) -> str:
    """Name what was searched, for a sentence that says that nothing was found."""
    return "the data's range, beyond which it was not sought" if partial else "the domain"


def not_an_average(numbers: Sequence[str]) -> str:
    """Say that holding these covariates at their means does not average over them."""
    predictions = either("fit.predict gives", "conftube predict gives")
    return (
        f"A value at the mean of {listed(numbers, quote='')} is not the average over the data's "
        f"rows. For that, average the estimates that {predictions} at those rows."
    )


def within_limits(
    sure: Assurance, subject: str, limits: str, places: Sequence[str], covariate: str, partial: bool
) -> str:
    """Say where the subject is shown to meet `limits`, which come from `limit_text`.

    `partial` says that the search covered only the data's range.
    """
    if not places:
        return (
            f"{sure.opening}, {subject} cannot be said to be {limits} for any {covariate} in "
            f"{searched_part(partial)}."
        )
    return f"{sure.opening}, {subject} is {limits} for {'; and for '.join(places)}."


def signs(
    sure: Assurance, findings: Sequence[tuple[str, str, str]], subject: str, side: str
) -> str:
    """Say where a quantity is shown to differ from zero.

    Each finding is its own subject, "positive" or "negative", and a `where`. `subject` and `side`
    are used only if there are none.
    """
    if not findings:
        unshown = "differs from zero" if side == "both" else f"is {SIGN_SHOWN[side]}"
        return (
            f"At {percent(sure.level)} confidence, the data do not show that {subject} {unshown} "
            "anywhere in the domain."
        )
    clauses = []
    previous_quantity = None
    for quantity, sign, where in findings:
        name = "it" if quantity == previous_quantity else quantity
        clauses.append(_with_place(f"{name} is {sign}", where))
        previous_quantity = quantity
    return f"{sure.opening}, {_joined_findings(clauses)}."


def _with_place(clause: str, where: str) -> str:
    return f"{clause} {where}" if where else clause


def _joined_findings(clauses: Sequence[str]) -> str:
    text = "; ".join(clauses[:_MOST_LISTED])
    if len(clauses) > _MOST_LISTED:
        text += f"; and {len(clauses) - _MOST_LISTED:,} more such findings"
    return text


def no_difference(sure: Assurance, side: str, what: str, pairs: str, somewhere: bool) -> str:
    """Say that a comparison shows no difference in `what` between the groups that `pairs` names.

    `somewhere` is true if the groups were compared over a domain, and not at one point.
    """
    direction = {"both": "", "lower": "positive ", "upper": "negative "}[side]
    place = ", anywhere in the domain" if somewhere else ""
    return (
        f"At {percent(sure.level)} confidence, the data show no {direction}difference in {what} "
        f"between {pairs}{place}."
    )


def higher(what: str, direction: str, first: str, second: str, where: str) -> str:
    """Return a clause for `differences`: `what` is "higher" or "lower" in the second group."""
    return _with_place(f"{what} is {direction} in {second} than in {first}", where)


def differs(
    first: str, second: str, responses: Sequence[str], jointly: bool, somewhere: bool
) -> str:
    """Return a clause for `differences`, about two groups that differ in no stated direction.

    `jointly` is true for a tube, which shows a difference only in the responses taken together.
    """
    if jointly:
        outcome = listed(responses, quote="") + " taken together"
    else:
        outcome = listed(responses, "or", quote="")
    place = " somewhere in the domain" if somewhere else ""
    return f"{second} differs from {first} in {outcome}{place}"


def differences(sure: Assurance, clauses: Sequence[str]) -> str:
    """Say what a comparison shows, from the clauses of `higher` and `differs`."""
    return f"{sure.opening}, {_joined_findings(clauses)}.{sure.caveats}"


@dataclass(frozen=True)
class Margin:
    """One response's part in a test of equivalence."""

    quantity: str  # what differs, on the scale of the margin, such as "log(y)"
    stated: float
    smallest: float  # that would do
    log_base: float | None = None  # if the quantity is a logarithm, so that a margin is a ratio

    @property
    def text(self) -> str:
        text = f"{number_text(self.stated)} for {self.quantity.rstrip(',')}"
        if self.log_base is None or self.stated > _LARGEST_LOG_RATIO / math.log(self.log_base):
            return text
        ratio = self.log_base**self.stated
        return f"{text} (a ratio from {1 / ratio:.3g} to {ratio:.3g})"


def equivalence(equivalent: bool, margins: Sequence[Margin], tost: bool) -> str:
    """Give the verdict on equivalence, and the smallest margin at which it would be shown."""
    verdict = "Every difference stays" if equivalent else "Not every difference is shown to stay"
    stated = listed((margin.text for margin in margins), quote="", most=_MOST_LISTED)
    method = ", by two one-sided tests" if tost else ""
    opening = f"{verdict} within the margin of {stated}{method}"
    smallest = max(margin.smallest for margin in margins)
    if math.isinf(smallest):
        return (
            f"{opening}; the smallest that would do is infinite, as no bound on the limits is "
            "known over this whole domain. Narrow it."
        )
    return f"{opening}; the smallest that would do is {number_text(smallest)}."


def p_value_text(p: float) -> str:
    """Return a p-value as in "p = 0.031"."""
    if p < _LEAST_STATED_P_VALUE:
        return f"p < {_LEAST_STATED_P_VALUE}"
    return f"p = {p:.2g}"


def effects(p_values: dict[str, float], alpha: float, how: str = "") -> str:
    """Say which terms are significant, when each was tested alone at the level `alpha`.

    `p_values` has the p-value of each term, or of each equation such as "x1 = x2". `how` may name
    the test, with a space before it.
    """
    significant = []
    not_significant = []
    for term, p in p_values.items():
        entry = f"{term} ({p_value_text(p)})"
        if p < alpha:
            significant.append(entry)
        else:
            not_significant.append(entry)

    if any(_is_equation(term) for term in p_values):
        if_significant = "evidence against"
        if_not_significant = "no evidence against"
    else:
        if_significant = "an effect of"
        if_not_significant = "no clear effect of"

    findings = []
    if significant:
        findings.append(f"{if_significant} {listed(significant, quote='')}")
    if not_significant:
        findings.append(f"{if_not_significant} {listed(not_significant, 'or', quote='')}")
    return (
        f"At the {percent(alpha)} level for each test{how}, the data show "
        f"{'; they show '.join(findings)}."
    )


def _is_equation(term: str) -> bool:
    """Only the text before any bracket counts, so that "bs(x, df=6)" is not taken for one."""
    return "=" in term.split("(")[0]


def prediction_heading(level: str, subject: str, region: str | None, approximate: bool) -> str:
    """Head a table of predictions, whose rows each hold alone.

    `level` is already text. `region` is the kind of joint region whose bounds the table gives, or
    None if it gives an interval for each response.
    """
    if region is not None:
        return f"Bounds of the {region} {level} joint region for {subject}, at each point alone."
    qualifier = "About " if approximate else ""
    return (
        f"{qualifier}{level} intervals for {subject}. Each holds alone, not together with the "
        "others."
    )
