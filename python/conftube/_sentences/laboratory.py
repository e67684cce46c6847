"""The answers to the laboratory's questions."""

import math
from collections.abc import Sequence

from conftube._sentences.claims import Assurance
from conftube._support.text import figure, listed, percent


def in_specification(
    sure: Assurance,
    wanted: Sequence[tuple[str, str]],
    places: Sequence[str] | None,
    share: float,
    points: bool,
) -> str:
    """`places` is None where words cannot say; the region is then about that `share` of the
    domain."""
    claim = listed((f"{subject} is {limits}" for subject, limits in wanted), quote="")
    if places:
        return (
            f"{sure.opening}, {claim} for "
            f"{'; and for '.join(each or 'the whole domain' for each in places)}."
        )
    if places is None and share:
        part = (
            f"at {share:.0%} of the listed points"
            if points
            else "throughout a region of the domain"
        )
        size = f" (about {100 * share:.2g}% of it)" if not points and not math.isnan(share) else ""
        return f"{sure.opening}, {claim} {part}{size}."
    found = "at no point that was tried" if places is None else "nowhere in the domain"
    return f"At {percent(sure.level)} confidence, it is shown {found} that {claim}."


def calibration(sure: Assurance, covariate: str, content: float | None, future: int | None) -> str:
    if content is not None:
        return (
            f"{sure.opening}, at least {percent(content)} of all the sets that this calibration "
            f"ever gives hold their true {covariate}."
        )
    each = (
        "a known mean"
        if future is None
        else "one reading"
        if future == 1
        else f"the mean of {future} readings"
    )
    about = "about " * sure.approximate
    return (
        f"Each set holds its true {covariate} with {about}{percent(sure.level)} confidence, taken "
        f"alone, from {each}."
    )


def span(low: str, high: str) -> str:
    """An open end is empty."""
    if low and high:
        return f"from {low} to {high}"
    return f"from {low} on" if low else f"up to {high}" if high else "everything"


def unknown(
    sure: Assurance, reading: str, covariate: str, estimates: Sequence[str], ranges: str, note: str
) -> str:
    if not ranges:
        return (
            f"No {covariate} in the domain agrees with a reading of {reading}, at "
            f"{percent(sure.level)} confidence."
        )
    best = f"{covariate} = {listed(estimates, 'or', quote='')}" if estimates else "no estimate"
    return (
        f"A reading of {reading} gives {best}; its {percent(sure.level)} set is "
        f"{ranges}{f' ({note})' if note else ''}."
    )


def detection(covariate: str, decision: float, detection: float, level: float) -> str:
    found = (
        f"the detection limit is {figure(detection)}"
        if math.isfinite(detection)
        else f"no {covariate} is surely detected"
    )
    return (
        f"At {percent(1 - level)} risks of a false positive and a false negative, the decision "
        f"limit for {covariate} is {figure(decision)}, and {found}."
    )


def shelf_life(value: str, time: str, response: str, batch: str, limit: float, how: str) -> str:
    where = f" in batch {batch}" if batch else ""
    return (
        f"The shelf life is {time} = {value}: there the {how} limit for {response}{where} meets "
        f"the specification of {figure(limit)}."
    )


def no_shelf_life(response: str, batch: str, how: str) -> str:
    where = f" in batch {batch}" if batch else ""
    return (
        f"The data support no shelf life: the {how} limit for {response}{where} is outside the "
        "specification from the start."
    )


def never_reached(how: str) -> str:
    return (
        f"The {how} limits never reach the specification, so these data set no end to the shelf "
        "life."
    )


def extrapolation(time: str, last: str, most: str, months_assumed: bool) -> str:
    unit = f", taking {time} to be in months" if months_assumed else ""
    return (
        f"The data end at {time} = {last}. ICH Q1E allows no more than twice that, nor 12 months "
        f"beyond it, so a claim stops at {most}{unit}."
    )


def pooling(response: str, model: str, pool: float) -> str:
    found = {
        "one line": "the batches differ in neither slope nor intercept, so they share one line",
        "one slope": "the batches differ in intercept but not in slope, so they share one slope",
        "separate lines": (
            "the batches differ in slope, so each has its own line, with a pooled error"
        ),
    }[model]
    return f"For {response}, at the {pool:g} level {found}."
