"""A doubt about the model, with its remedy."""

import re


def caution(check: str, name: str, size: float, noun: str, cases: bool) -> str:
    """`name` is the response or column at fault. A claim about `cases` has no sandwich to turn
    to."""
    if noun == "test":
        text = caution(check, name, size, "band", cases)
        return re.sub(
            r"so this band is too narrow[^.]*|so this band may miss the true curve",
            "so p-values may be off",
            text,
        )
    sandwich = "Give weights=, or transform the response." if cases else "Use cov='HC3'."
    if check == "grouping column":
        remedy = (
            f"Use cluster='{name}'."
            if size >= 10 and not cases
            else f"Add C({name}) to the formula."
        )
        return f"Rows with the same {name} move together, so this {noun} is too narrow. {remedy}"
    if check == "discrete response":
        kind, family = (
            ("is only ever 0 or 1", "binomial") if size == 1 else ("holds small counts", "poisson")
        )
        return (
            f"{name} {kind}, so a linear model's {noun} can pass what is possible. Use "
            f"family='{family}'."
        )
    return {
        "lack of fit": (
            f"The formula does not follow {name}'s course, so this {noun} may miss the true "
            "curve. Add a curved term, or transform a variable."
        ),
        "unequal variance": (
            f"The spread of {name} is {size:.2g} times as large in some rows as in others, so "
            f"this {noun} is too narrow in places. {sandwich}"
        ),
        "unequal covariances": (
            f"The spread differs between the levels of {name}, so this {noun} is too narrow for "
            f"some of them. {sandwich}"
        ),
        "non-normal errors": "The errors are skewed or have heavy tails, so the level may be off. "
        + (
            "Transform the response: limits for single cases rest on normal errors."
            if cases
            else "Transform the response, or use method='bootstrap'."
        ),
        "serial correlation": (
            f"Neighbouring rows have like errors in {name} (correlation {size:.2f}), so this "
            f"{noun} is too narrow. Use cluster= with a column of long runs of rows."
        ),
        "overdispersion": (
            f"The counts vary {size:.2g} times as much as the model allows, so this {noun} is too "
            "narrow. Use cov='HC3'."
        ),
        "few clusters": (
            f"{name} has only {size:.0f} clusters, so the level is rough. Compare with "
            "method='wild'."
        ),
    }[check]


def few_rows(rows: int, level: float) -> str:
    return (
        f"{rows:,} rows are few for a nonparametric region, so it may hold well under "
        f"{100 * level:.4g}% of new cases."
    )
