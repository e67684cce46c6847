"""The paragraph on methods."""

from conftube._sentences.claims import Assurance
from conftube._support.text import counted, percent


def model(formula: str, cases: int, dropped: int, how: str, classical: bool) -> str:
    left_out = f" Rows with a missing value ({dropped:,}) were left out." * bool(dropped)
    assumed = (
        " Errors are assumed independent and normal, with constant covariance."
        if classical
        else " Its limits hold in large samples."
    )
    return (
        f"The model {formula} was fitted to {counted(cases, 'case')}; method: "
        f"{how}.{left_out}{assumed}"
    )


def band(noun: str, side: str, shape: str, sure: Assurance, domain: str, critical: str) -> str:
    sides = "two-sided" if side == "both" else f"one-sided ({side})"
    kind = "simultaneous" if sure.simultaneous else "pointwise"
    width = " of constant width" * (shape == "constant")
    return (
        f"A {sides} {percent(sure.level)} {kind} {noun}{width} was made to hold {domain}. "
        f"{critical}."
    )
