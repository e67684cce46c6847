"""The wording of answers on specifications, calibration and shelf life.

A value of a covariate arrives here as text, since only the caller knows how to print it: it may be
a date, for example.
"""

import math
from collections.abc import Sequence

from conftube._sentences.claims import Assurance, searched_part
from conftube._support.text import listed, number_text, percent

# What the tests for pooling batches found, for each model that they can choose.
_POOLING_FINDINGS = {
    "one line": "the batches differ in neither slope nor intercept, so they share one line",
    "one slope": "the batches differ in intercept but not in slope, so they share one slope",
    "separate lines": "the batches differ in slope, so each has its own line, with a pooled error",
}


def _requirements(wanted: Sequence[tuple[str, str]]) -> str:
    return listed((f"{subject} is {limits}" for subject, limits in wanted), quote="")


def in_specification(
    sure: Assurance, wanted: Sequence[tuple[str, str]], places: Sequence[str], partial: bool
) -> str:
    """Say where every response is shown to meet its specification.

    `wanted` pairs each subject with its limits in words. `places` describes the parts of the region
    where they all hold; an empty string among them is the whole domain. `partial` says that the
    search covered only the data's range.
    """
    claim = _requirements(wanted)
    if places:
        named_places = [place or "the whole domain" for place in places]
        return f"{sure.opening}, {claim} for {'; and for '.join(named_places)}."
    if partial:
        return (
            f"At {percent(sure.level)} confidence, it is not shown that {claim} anywhere in "
            f"{searched_part(partial)}."
        )
    return f"At {percent(sure.level)} confidence, it is shown nowhere in the domain that {claim}."


def share_in_specification(
    sure: Assurance, wanted: Sequence[tuple[str, str]], share: float, whole: str, points: bool
) -> str:
    """Say how large that region is, where words cannot list its parts.

    It takes up about `share` of the `whole`, which is empty if it is the domain itself. The share
    is NaN if it is not known. `points` is true if the domain is a list of points.
    """
    claim = _requirements(wanted)
    if share == 0:
        tried = f" in {whole}" if whole else ""
        return (
            f"At {percent(sure.level)} confidence, it is shown at no point that was tried{tried} "
            f"that {claim}."
        )
    if points:
        return f"{sure.opening}, {claim} at {share:.0%} of {whole}."
    size = (
        "" if math.isnan(share) else f" (about {float(f'{100 * share:.2g}'):g}% of {whole or 'it'})"
    )
    return f"{sure.opening}, {claim} throughout a region of the domain{size}."


def calibration(sure: Assurance, covariate: str, content: float | None, future: int | None) -> str:
    """Say what a calibration's confidence sets guarantee.

    With a `content`, the guarantee is about that share of all the sets that it will ever give.
    Otherwise it is about one set, made from the mean of `future` readings, or from a known mean if
    that is None.
    """
    if content is not None:
        return (
            f"{sure.opening}, at least {percent(content)} of all the sets that this calibration "
            f"ever gives hold their true {covariate}."
        )
    if future is None:
        source = "a known mean"
    elif future == 1:
        source = "one reading"
    else:
        source = f"the mean of {future} readings"
    qualifier = "about " if sure.approximate else ""
    return (
        f"Each set holds its true {covariate} with {qualifier}{percent(sure.level)} confidence, "
        f"taken alone, from {source}."
    )


def span(low: str, high: str) -> str:
    """Return an interval in words. An end that is unbounded is given as an empty string."""
    if low and high:
        return f"from {low} to {high}"
    if low:
        return f"from {low} on"
    if high:
        return f"up to {high}"
    return "everything"


def reading(numbers: Sequence[float], labels: Sequence[str], is_probability: bool) -> str:
    """Name one unknown's readings. `labels` says what each is of, unless that is plain."""
    texts = [number_text(number) for number in numbers]
    if is_probability:
        return f"a probability of {texts[0]} for {labels[0]}"
    if labels:
        texts = [f"{label} = {text}" for label, text in zip(labels, texts, strict=True)]
    return f"a reading of {listed(texts, quote='')}"


def unknown(
    sure: Assurance, reading: str, covariate: str, estimates: Sequence[str], ranges: str, note: str
) -> str:
    """Say what one reading tells of its unknown covariate.

    `reading` names it, as in "a reading of 3". `estimates` are the values at which the fitted
    curve meets it. `ranges` is the confidence set in words, and is empty if the set is. `note` is a
    remark on it, or is empty.
    """
    if not ranges:
        return (
            f"No {covariate} in the domain agrees with {reading}, at "
            f"{percent(sure.level)} confidence."
        )
    estimate = f"{covariate} = {listed(estimates, 'or', quote='')}" if estimates else "no estimate"
    remark = f" ({note})" if note else ""
    return (
        f"{reading[0].upper()}{reading[1:]} gives {estimate}; its {percent(sure.level)} set is "
        f"{ranges}{remark}."
    )


def detection(covariate: str, decision: float, detection: float, level: float) -> str:
    """State the decision limit and the detection limit. The second is not finite if none exists."""
    if math.isfinite(detection):
        detection_clause = f"the detection limit is {number_text(detection)}"
    else:
        detection_clause = f"no {covariate} is surely detected"
    return (
        f"At {percent(1 - level)} risks of a false positive and a false negative, the decision "
        f"limit for {covariate} is {number_text(decision)}, and {detection_clause}. These "
        "follow from one-sided prediction limits (Hubaux and Vos 1970). ISO 11843-2 takes the "
        "detection limit from the noncentral t distribution instead, which differs a little."
    )


def _limit_of(response: str, batch: str, how: str) -> str:
    """Name the confidence limit that sets the shelf life. `batch` may be empty."""
    in_batch = f" in batch {batch}" if batch else ""
    return f"the {how} limit for {response}{in_batch}"


def shelf_life(value: str, time: str, response: str, batch: str, limit: float, how: str) -> str:
    """State the shelf life, which is this `value` of the covariate `time`.

    `limit` is the specification. Here and below, `how` describes the kind of confidence limit.
    """
    return (
        f"The shelf life is {time} = {value}: there {_limit_of(response, batch, how)} meets "
        f"the specification of {number_text(limit)}."
    )


def no_shelf_life(response: str, batch: str, how: str) -> str:
    """Say that a confidence limit fails the specification even at the start."""
    return (
        f"The data support no shelf life: {_limit_of(response, batch, how)} is outside the "
        "specification from the start."
    )


def never_reached(how: str) -> str:
    """Say that the confidence limits meet the specification at all times."""
    return (
        f"The {how} limits never reach the specification, so these data set no end to the shelf "
        "life."
    )


def extrapolation(whose: str, time: str, last: str, most: str, months_assumed: bool) -> str:
    """Say that the data end at `last`, so that the guideline allows a claim only up to `most`.

    `whose` names the response or the batch whose data those are, unless all of the data end there.
    """
    assumption = f", taking {time} to be in months" if months_assumed else ""
    data = f"The data for {whose}" if whose else "The data"
    return (
        f"{data} end at {time} = {last}. ICH Q1E allows no more than twice that, nor 12 months "
        f"beyond it, so a claim stops at {most}{assumption}."
    )


def pooling(response: str, model: str, pool: float) -> str:
    """Say how far the batches were pooled, by tests at the significance level `pool`."""
    return f"For {response}, at the {pool:g} level {_POOLING_FINDINGS[model]}."
