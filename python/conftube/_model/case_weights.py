"""The weight of a new case."""

import numbers
from typing import Any

import numpy as np

from conftube._errors import InputError, warn
from conftube._model.columns import read_column
from conftube._model.data import Data
from conftube._model.expression import Expression
from conftube._model.formula import parse_expression
from conftube._model.points import WEIGHT, NewPoints
from conftube._support import checks

Weight = float | Expression | None  # a number, a rule in the covariates, or each point's own


def read_weight(data: Data, weight: Any, points: NewPoints | None) -> Weight:
    """Where each point has its own, they are put among its values."""
    if isinstance(weight, numbers.Real):
        return checks.positive(weight, "weight")
    covariates = data.design.variables
    table = None if points is None else points.source
    columns = [] if table is None else [str(name) for name in table.columns]
    rule = data.weight_rule if weight is None else None
    if isinstance(weight, str):
        rule = parse_expression(weight, list(dict.fromkeys([*covariates, *columns])), None)
        rule = rule.fresh({})
    if rule is not None and rule.variables and set(rule.variables) <= set(covariates):
        rule = rule.fresh(covariates)
        rule(data.values)  # it learns from the data, as a rule with mean(x) must
        return rule
    if rule is not None and table is not None and set(rule.variables) <= {*columns}:
        weight = rule({name: read_column(table, name)[0] for name in rule.variables})
    elif weight is None and points is not None and WEIGHT in points.values:
        return None
    elif weight is None:
        if data.weights is not None:
            warn(
                "The fit is weighted, but a new case's weight is not known, so it is taken to be "
                f"1; the data's run from {data.weights.min():.3g} to {data.weights.max():.3g}. "
                "Give weight=."
            )
        return 1.0
    own = checks.floats(weight, "weight")
    if own.ndim == 0:
        return checks.positive(float(own), "weight")
    if points is None:
        raise InputError(
            "Over a range, weight= must be one number, or a rule in the covariates such as '1/x^2'."
        )
    if own.shape != (points.count,):
        raise InputError(
            f"weight needs one number for each of the {points.count} points; got {own.size}."
        )
    if (bad := np.flatnonzero(~((own > 0) & (own < np.inf)))).size:
        raise InputError(
            f"The weight of point {bad[0] + 1} is {own[bad[0]]:g}; it must be positive and finite."
        )
    points.values = points.values | {WEIGHT: own}
    return None


def weights_at(weight: Weight, points: NewPoints) -> checks.Array:
    if isinstance(weight, float):
        return np.full(points.count, weight)
    found = (
        points.values[WEIGHT] if weight is None else np.asarray(weight(points.values), dtype=float)
    )
    if (bad := np.flatnonzero(~(found > 0))).size:
        raise InputError(f"A new case at {points.text(bad[0])} has no positive weight.")
    return found


def weight_text(data: Data, weight: Weight) -> str:
    if weight is None:
        return "its own weight"
    if isinstance(weight, Expression):
        return f"weight {weight.label.replace(' ** ', '^').replace(' / ', '/')}"
    return "" if weight == 1 and data.weights is None else f"weight {weight:g}"
