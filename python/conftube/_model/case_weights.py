"""The weight of a new case.

A case of weight w has the variance sigma^2 / w, so limits for new cases depend on their weights.
The user may state them with ``weight=``. Otherwise the rule that weighted the fit is used, if it
can be worked out for a new case.
"""

import numbers
from typing import Any

import numpy as np

from conftube._errors import InputError, warn
from conftube._model.data import Data
from conftube._model.expression import Expression
from conftube._model.formula import parse_expression
from conftube._model.points import WEIGHT, NewPoints
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument

# One number for all cases, or a rule in the covariates. None means that each listed point has a
# weight of its own, which stands among its values under the name WEIGHT.
Weight = float | Expression | None


def read_weight(data: Data, weight: Any, points: NewPoints | None) -> Weight:
    """Reads the user's ``weight=``. If each point has its own, this adds them to `points`."""
    if isinstance(weight, numbers.Real):
        return checks.positive(weight, "weight")
    covariates = data.design.variables
    table = None if points is None else points.source
    point_columns = [] if table is None else [str(name) for name in table.columns]

    rule = None
    if weight is None:
        rule = data.weight_rule
    elif isinstance(weight, str):
        headers = list(dict.fromkeys([*covariates, *point_columns]))
        rule = parse_expression(weight, headers, None).fresh({})

    if rule is not None and rule.variables and set(rule.variables) <= set(covariates):
        rule = rule.fresh(covariates)
        rule(data.values)  # it learns from the data, as a rule with mean(x) must
        return rule
    if rule is not None and table is not None and set(rule.variables) <= set(point_columns):
        assert points is not None  # They have a table.
        points.weight_rule = rule
        return _read_numbers(points.weights_by(rule), points)
    if weight is not None:
        return _read_numbers(weight, points)
    if points is not None and WEIGHT in points.values:
        return None
    if data.weights is not None:
        warn(
            "The fit is weighted, but a new case's weight is not known, so it is taken to be 1; "
            f"the data's run from {data.weights.min():.3g} to {data.weights.max():.3g}. Give "
            f"{argument('weight')}."
        )
    return 1.0


def warn_of_weight_of_mean(weight: Any) -> None:
    """Warns of ``weight=`` in a claim that is not about new cases, unless it is the usual 1."""
    is_default = weight is None or (isinstance(weight, numbers.Real) and weight == 1)
    if is_default:
        return
    if isinstance(weight, numbers.Real):
        checks.positive(weight, "weight")
    warn(
        f"{argument('weight')} is the weight of a new case, so it has no effect on limits for "
        f"the mean. Give {argument('future', 1)} for a new case, or {argument('weights')} to "
        "weight the fit."
    )


def _read_numbers(weight: Any, points: NewPoints | None) -> float | None:
    """Returns a single number. One for each point is stored in `points`, and None is returned."""
    weights = checks.floats(weight, "weight")
    if weights.ndim == 0:
        return checks.positive(float(weights), "weight")
    if points is None:
        raise InputError(
            f"Over a range, {argument('weight')} must be one number, or a rule in the covariates "
            "such as '1/x^2'."
        )
    if weights.shape != (points.count,):
        raise InputError(
            f"weight needs one number for each of the {points.count} points; got {weights.size}."
        )
    is_valid = (weights > 0) & (weights < np.inf)
    if not is_valid.all():
        row = is_valid.argmin()
        raise InputError(
            f"The weight of point {row + 1} is {weights[row]:g}; it must be positive and finite."
        )
    points.values = points.values | {WEIGHT: weights}
    return None


def weights_at(weight: Weight, points: NewPoints) -> Array:
    """Returns the weight of a new case at each point."""
    if isinstance(weight, float):
        return np.full(points.count, weight)
    if weight is None:
        weights = points.values[WEIGHT]
    else:
        weights = np.asarray(weight(points.values), dtype=float)
    is_positive = weights > 0
    if not is_positive.all():
        where = points.text(int(is_positive.argmin()))
        raise InputError(f"A new case at {where} has no positive weight.")
    return weights


def weight_text(data: Data, weight: Weight) -> str:
    """Describes the weight for a band's sentence. It is "" if weights play no part."""
    if weight is None:
        return "its own weight"
    if isinstance(weight, Expression):
        return f"weight {weight.label.replace(' ** ', '^').replace(' / ', '/')}"
    if weight == 1 and data.weights is None:
        return ""
    return f"weight {weight:g}"
