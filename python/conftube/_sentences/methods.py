"""The sentences of a report's paragraph on methods, which a user can copy into a paper."""

from conftube._sentences.claims import Assurance
from conftube._support.text import counted, percent


def model(formula: str, cases: int, dropped: int, how: str, classical: bool) -> str:
    """Describe the fit. `how` names its method, and `dropped` counts the incomplete rows.

    A `classical` fit has limits that are exact under normal errors. Any other relies on a large
    sample.
    """
    sentences = [f"The model {formula} was fitted to {counted(cases, 'case')}; method: {how}."]
    if dropped:
        sentences.append(f"Rows with a missing value ({dropped:,}) were left out.")
    if classical:
        sentences.append("Errors are assumed independent and normal, with constant covariance.")
    else:
        sentences.append("Its limits hold in large samples.")
    return " ".join(sentences)


def band(noun: str, side: str, shape: str, sure: Assurance, domain: str, critical: str) -> str:
    """Describe the band. `domain` says where it holds, and `critical` states its critical value."""
    sides = "two-sided" if side == "both" else f"one-sided ({side})"
    scope = "simultaneous" if sure.simultaneous else "pointwise"
    width = " of constant width" if shape == "constant" else ""
    return (
        f"A {sides} {percent(sure.level)} {scope} {noun}{width} was made to hold {domain}. "
        f"{critical}."
    )


SATTERTHWAITE = (
    "Each limit used the quantile of t with the same tail as that constant, on Satterthwaite's "
    "degrees of freedom for its own estimate (Bell and McCaffrey 2002)."
)


def varying_df(fewest: float, most: float) -> str:
    """Says which degrees of freedom the limits have."""
    ends = [f"{df:,.0f}" if df >= 100 else f"{df:.3g}" for df in (fewest, most)]
    text = ends[0] if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"
    return f"Degrees of freedom {text} (Satterthwaite); each limit is widened to allow for its own"
