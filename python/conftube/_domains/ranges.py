"""The range of one covariate, in words."""

import math

from conftube._model.variables import Variable


def range_text(variable: Variable, low: float, high: float) -> str:
    """Describes a range, as in "wt from 2 to 4". Checkpoints hold this text."""
    return _between(variable.name, low, high, variable.text(low), variable.text(high))


def inner_range_text(
    variable: Variable, low: float, high: float, domain: tuple[float, float]
) -> str:
    """Describes a computed interval that lies within the range `domain`.

    Its ends are rounded inward, so that the claim holds at every value that the words include. An
    end that is also an end of the domain is written just as the domain's is.
    """

    def end_text(end: float, other_end: float) -> str:
        if end in domain or low == high:
            return variable.text(end)
        return variable.inward(end, other_end)

    return _between(variable.name, low, high, end_text(low, high), end_text(high, low))


def _between(name: str, low: float, high: float, low_text: str, high_text: str) -> str:
    if low == -math.inf and high == math.inf:
        return f"every {name}"
    if low == -math.inf:
        return f"{name} up to {high_text}"
    if high == math.inf:
        return f"{name} from {low_text} on"
    if low == high:
        return f"{name} = {low_text}"
    return f"{name} from {low_text} to {high_text}"
