"""A range of one covariate, in words."""

import math

from conftube._model.variables import Variable


def range_text(variable: Variable, low: float, high: float) -> str:
    return _between(variable.name, low, high, variable.text(low), variable.text(high))


def inner_range_text(
    variable: Variable, low: float, high: float, domain: tuple[float, float]
) -> str:
    """Rounded inward, so that the claim holds at every value that the words include."""
    ends = [
        variable.text(end) if end in domain or low == high else variable.inward(end, other)
        for end, other in ((low, high), (high, low))
    ]
    return _between(variable.name, low, high, *ends)


def _between(name: str, low: float, high: float, start: str, end: str) -> str:
    if low == -math.inf:
        return f"every {name}" if high == math.inf else f"{name} up to {end}"
    if high == math.inf:
        return f"{name} from {start} on"
    return f"{name} = {start}" if low == high else f"{name} from {start} to {end}"
