"""Equivalent ways to say the same thing agree, and no argument is ignored.

The checks are as in `conclusions`.
"""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import conftube as ct
from combinations.conclusions import CLOSE, half_widths
from combinations.drawn import GROUPS

COLUMNS = ["estimate", "lower", "upper"]
OPPOSITE = {"both": "both", "lower": "upper", "upper": "lower"}


def _agrees(combination, result, points, other, table=None, fit=None, other_points=None):
    """The critical values agree within their errors, and with one of them so do the limits."""
    critical = result.critical
    try:
        other_result = other.result(table, fit)
        if critical.method == "simulated":
            error = 5 * np.hypot(critical.stderr, other_result.critical.stderr)
            assert abs(critical.value - other_result.critical.value) <= error + CLOSE
            other_result = _with_critical(other, other_result, critical, table, fit)
    except ct.InputError as error:
        raise AssertionError(f"Only the rewording is refused: {error}") from error

    # Far from the data, two bases for one polynomial share too few digits.
    is_near = points["u"].between(-5, 16).to_numpy() if "u" in points else slice(None)
    ours = combination.limits(result, points[is_near])
    theirs = other.limits(other_result, (points if other_points is None else other_points)[is_near])
    change = np.nan_to_num(abs(other_result.critical.value / critical.value - 1))
    assert change < CLOSE or critical.method == "simulated"

    unit = combination.stretch / other.stretch if combination.quantity == "slope" else 1
    for column in COLUMNS:
        distances = np.maximum(half_widths(ours), (ours[column] - ours["estimate"]).abs())
        allowed = (CLOSE + 2 * change) * distances + 1e-9 * ours[column].abs()
        is_equal = theirs[column] == ours[column]
        is_close = (theirs[column] / unit - ours[column]).abs() <= allowed
        # On the way to infinity, as that of 1/y is at zero, rounding is magnified without bound.
        is_huge = (
            np.minimum(ours[column].abs(), theirs[column].abs()) > 1e3 * ours["estimate"].abs()
        )
        is_huge |= ours["estimate"].abs() > 1e4
        assert (is_equal | is_close | (is_huge & (combination.scale == "original"))).all(), column
    return True


def _with_critical(combination, result, critical, table, fit):
    if combination.quantity == "compare apart":  # `ct.compare` takes no critical value.
        return result
    return combination.changed(options={"critical": critical}).result(table, fit)


def check_falling_transform(combination, result, points):
    """-log(y) is log(y) upside down, so on the original scale the two are one band."""
    mirror = {"log(y)": "I(-log(y))", "I(-log(y))": "log(y)", "I(1/y)": "I(-1/y)"}
    has_original_scale = combination.quantity == "mean" and combination.claim != "three cases"
    if combination.responses[0] not in mirror or not has_original_scale:
        return False
    if len(combination.responses) > 1 and combination.side != "both":
        return False
    combination = combination.changed(scale="original")
    # A percentile's side is that of the scale on which it is read. Any other is the formula's.
    side = combination.side if combination.claim == "percentile" else OPPOSITE[combination.side]
    first, *others = combination.responses
    other = combination.changed(responses=(mirror[first], *others), side=side)
    return _agrees(combination, result, points, other)


def check_orthogonal_powers(combination, result, points):
    degree = {"square": 2, "cubic": 3}.get(combination.curve)
    if degree is None or combination.quantity == "contrasts":
        return False
    return _agrees(combination, result, points, combination.changed(terms=f"poly(x, {degree})"))


def check_other_origin_and_unit(combination, result, points):
    has_own_origin = combination.curve in ("log", "pole", "saturating", "periodic")
    if has_own_origin or combination.axis != "plain" or combination.quantity == "contrasts":
        return False
    # The critical value of a constant width is in the units of the quantity.
    has_units_of_x = combination.claim == "constant width" and combination.quantity == "slope"
    other = combination.changed(shift=-3e4, stretch=1e3)
    if has_units_of_x:
        other = combination.changed(shift=-30)
    other_points = points.assign(x=other.shift + other.stretch * points["x"])
    return _agrees(combination, result, points, other, other_points=other_points)


def check_other_order(combination, result, points):
    """The pairs and the coefficients follow the order of the levels, so there only rows move."""
    table = combination.table().sample(frac=1, random_state=combination.seed)
    if combination.quantity in ("mean", "slope"):
        table["g"] = pd.Categorical(table["g"], GROUPS[::-1])
    return _agrees(combination, result, points, combination, table)


def check_statsmodels(combination, result, points):
    is_shared_syntax = (
        combination.curve in ("line", "square", "log") and combination.axis != "dates"
    )
    if not is_shared_syntax or len(combination.responses) > 1 or combination.has("k"):
        return False
    if combination.quantity in ("compare apart", "contrasts") or combination.axis == "years":
        return False
    formula = combination.formula.replace("^", "**").replace("log(", "np.log(")
    formula = formula.replace("sqrt(", "np.sqrt(")
    table = combination.table()
    match combination.model:
        case "least squares":
            theirs = smf.ols(formula, table).fit()
        case "weights":
            theirs = smf.wls(formula, table, weights=table["w"]).fit()
        case "sandwich" if combination.fit_options["cov"] == "HC1":  # It has statsmodels' df.
            theirs = smf.ols(formula, table).fit(cov_type="HC1", use_t=True)
        case "poisson" if "cluster" not in combination.fit_options:
            theirs = smf.glm(formula, table, family=sm.families.Poisson()).fit(tol=1e-12)
        case _:
            return False
    return _agrees(combination, result, points, combination, table, ct.from_model(theirs))


def check_arguments(combination, result, points):
    """One more argument changes the numbers, is refused, or gets a warning that it does not."""
    candidates = [
        {"level": 0.8},
        {"side": "lower" if combination.side == "both" else "both"},
        {"draws": 500},
        {"method": "bootstrap", "tol": 0.001, "draws": 200},
        {"method": "wild", "tol": 0.001, "draws": 200},
    ]
    if combination.quantity != "compare apart":
        candidates += [{"future": 2}, {"critical": 1.234}]
    if combination.quantity == "mean":
        candidates += [{"weight": 7}, {"weight": 7}]
    change = candidates[np.random.default_rng([combination.seed, 3]).integers(len(candidates))]
    other = combination.changed(options=change)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ct.ConftubeWarning)
            theirs = other.limits(other.result(), points)
    except ct.InputError:
        return True
    if any("has no effect" in str(warning.message) for warning in caught):
        return True
    assert not theirs[COLUMNS].equals(combination.limits(result, points)[COLUMNS]), change
    return True
