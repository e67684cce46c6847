"""What a claim is about."""

from collections.abc import Sequence

from conftube._support.text import listed, percent


def centre(
    names: str, family: str = "normal", robust: bool = False, original: bool = False, per: str = ""
) -> str:
    if robust:
        return f"the centre of the bulk of {names}"
    if per:
        return f"the true rate of {names} per unit of {per}"
    kind = "probability" if family == "binomial" else "median" if original else "mean"
    return f"the true {kind} of {names}"


def on_link(names: str, link: str) -> str:
    return f"{link}({names})" if link and link != "identity" else names


def slope(names: str, covariate: str) -> str:
    return f"the slope of {names} in {covariate}"


def averaged(subject: str, over: Sequence[str]) -> str:
    return f"{subject}, averaged over {listed(over, quote='')}," if over else subject


def _of_weight(weight: str) -> str:
    return f", at {weight}," if weight else ""


def new_cases(names: str, count: int, weight: str = "") -> str:
    cases = f"a new case's {names}" if count == 1 else f"the mean of {count} new cases' {names}"
    return cases + _of_weight(weight)


def percentile(names: str, share: float, weight: str) -> str:
    number = f"{100 * share:.10g}"
    ending = (
        "th"
        if "." in number or number[-2:-1] == "1"
        else {"1": "st", "2": "nd", "3": "rd"}.get(number[-1], "th")
    )
    return f"the {number}{ending} percentile of {names}{_of_weight(weight)}"


def share_of_cases(names: str, share: float, weight: str) -> str:
    return f"the {names} of at least {percent(share)} of all cases{_of_weight(weight)}"
