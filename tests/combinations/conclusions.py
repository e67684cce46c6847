"""Every conclusion agrees with the limits that `at` gives, on independent witness points.

Each check takes a combination, its result and the witnesses. It may raise InputError, which is a
refusal, and returns whether it applied.
"""

import numpy as np
import pytest

import conftube as ct
from combinations.drawn import GROUPS
from combinations.witnesses import along_x

# A witness is too close to call if a limit misses by less than this share of the band's width.
CLOSE = 1e-3
# The witnesses are a grid, which may fall short of a maximum by this share of it.
GRID_SHORTFALL = 0.04


def half_widths(limits):
    """Of a one-sided band, the distance to its one limit."""
    distances = np.abs(limits[["lower", "upper"]].sub(limits["estimate"], axis=0))
    return distances.min(axis=1)


def _on_one_line(combination, points):
    """Returns the other covariates' values, and the witnesses that have them."""
    if combination.domain in ("points", "ellipsoid") or combination.average == "x":
        return None, None
    pinned = {"z": 0.5, "g": GROUPS[1]}
    at = {name: pinned[name] for name in combination.free}
    if combination.has("k"):
        at["k"] = 3
    u = along_x(combination)
    return at, points.iloc[[0] * len(u)].assign(u=u, x=combination.x_of(u), **at)


def _assert_listed(combination, intervals, u, margins, widths):
    """The intervals hold just those values of u at which the margin is positive."""
    ends = np.array([[combination.u_of(end) for end in pair] for pair in intervals]).reshape(-1, 2)
    assert (np.diff(ends.ravel()) >= 0).all(), f"out of order: {intervals}"
    assert len(ends) <= 6 or combination.curve == "periodic", f"in fragments: {intervals}"
    u = np.asarray(u)[:, None]
    rounding = 1e-9 * np.abs(u)
    is_listed = ((u >= ends[:, 0] - rounding) & (u <= ends[:, 1] + rounding)).any(axis=1)
    margins = np.asarray(margins)
    is_clear = np.abs(margins) > CLOSE * np.asarray(widths)
    is_wrong = is_clear & (is_listed != (margins > 0))
    assert not is_wrong.any(), f"{intervals} is wrong at u = {u[is_wrong, 0]}"


def _a_limit(combination, limits):
    """A value that one of the band's own limits passes amid the data, and that limit's name."""
    rng = np.random.default_rng([combination.seed, 2])
    is_in_range = np.isfinite(limits[["lower", "upper"]]) & (limits[["lower", "upper"]] != 0)
    if combination.model == "binomial" and combination.quantity == "mean":
        is_in_range &= limits[["lower", "upper"]] != 1
    if not is_in_range.any(axis=None):
        return "lower", 1.0  # The limits are all at the ends of the response's range.
    name = rng.choice(is_in_range.columns[is_in_range.any()])
    values = limits[name][is_in_range[name]]
    # A natural spline's slope is level far out, where only rounding would decide an exact tie.
    return name, 0.9999 * float(np.quantile(values, rng.uniform(0.2, 0.8)))


def _margins(limits, name, value):
    return limits["lower"] - value if name == "lower" else value - limits["upper"]


def _sizes(limits, value):
    """What is close to a limit, where the band is of no width or of an infinite one."""
    return np.minimum(half_widths(limits), abs(value)) + 1e-9 * abs(value)


def check_where(combination, result, points):
    at, line = _on_one_line(combination, points)
    if at is None or combination.quantity == "contrasts":
        return False
    limits = combination.limits(result, line)
    if isinstance(result, ct.Comparison):
        found = result.where(at=at)
        for (pair, response), rows in limits.groupby(["pair", "response"]):
            own = found[(found["pair"] == pair) & (found["response"] == response)]
            for direction, margins in (("higher", rows["lower"]), ("lower", -rows["upper"])):
                ends = own[own["direction"] == direction][["lo", "hi"]].to_numpy(dtype=object)
                _assert_listed(combination, ends, line["u"], margins, half_widths(rows))
        return True

    limits = limits[limits["response"] == limits["response"].iloc[0]]
    name, value = _a_limit(combination, limits)
    limit = {"above" if name == "lower" else "below": value}
    intervals = result.where(limits["response"].iloc[0], **limit, at=at, scale=combination.scale)
    margins = _margins(limits, name, value)
    _assert_listed(combination, intervals, line["u"], margins, _sizes(limits, value))
    return True


def check_meets(combination, result, points):
    if not isinstance(result, ct.Band):
        return False
    limits = combination.limits(result, points)
    response = limits["response"].iloc[-1]
    limits = limits[limits["response"] == response]
    name, value = _a_limit(combination, limits)
    ends = (value, None) if name == "lower" else (None, value)
    region = result.meets({response: ends}, scale=combination.scale)
    margins = _margins(limits, name, value).to_numpy()
    is_clear = np.abs(margins) > CLOSE * _sizes(limits, value).to_numpy()
    assert (region.contains(points) == (margins > 0))[is_clear].all()

    sentence = str(region).splitlines()[0]
    assert response in sentence
    if "shown nowhere" in sentence:
        assert not (margins > 0)[is_clear].any()
    return True


def check_equivalent(combination, result, points):
    if not isinstance(result, ct.Comparison) or combination.side != "both":
        return False
    limits = result.at(points)
    reach = np.maximum(limits["upper"], -limits["lower"])
    witnessed = reach.groupby([limits["pair"], limits["response"]], sort=False).max().to_numpy()
    margin = float(np.median(np.nan_to_num(reach, posinf=1)))
    table = result.equivalent(margin).table
    smallest = table["smallest_margin"].to_numpy()
    assert (smallest >= witnessed * (1 - CLOSE)).all()
    assert (table["equivalent"] == (smallest <= margin)).all()
    if combination.u_range[1] < np.inf or combination.domain == "ellipsoid":
        assert smallest == pytest.approx(witnessed, rel=GRID_SHORTFALL)
    elif combination.quantity == "compare apart" or combination.extra.startswith("g *"):
        # The groups have curves of their own, so only one that levels off can have a margin.
        levels_off = combination.curve in ("pole", "saturating") and combination.domain == "ray"
        assert levels_off or combination.average == "x" or np.isinf(smallest).all()
    return True


def _grid_sees_everything(combination):
    """No grid finds the top of a wave that never ends, nor a supremum that needs two infinities."""
    is_bounded = combination.u_range[1] < np.inf or combination.domain == "ellipsoid"
    return is_bounded or not (combination.curve == "periodic" or "z" in combination.free)


def _is_tube(combination):
    """A tube's limits are the box around an ellipsoid, so they say less than the tube does."""
    return len(combination.responses) > 1 and combination.model in ("least squares", "weights")


def check_contains(combination, result, points):
    """The other function is the fit to noisier data, so its own `at` gives its values."""
    if not isinstance(result, ct.Band) or combination.claim in ("percentile", "tolerance"):
        return False
    table = combination.table(redraw=np.random.default_rng(combination.seed).uniform(0.5, 2.5))
    other_fit = combination.fit(table)
    verdict = result.contains(other_fit.coef.fillna(0))

    other = combination.result(table, other_fit).at(points)["estimate"]
    limits = result.at(points)
    beyond = np.maximum(limits["lower"] - other, other - limits["upper"]) / half_widths(limits)
    # Far out, a probability or a count is rounded to the end of its range.
    is_readable = half_widths(limits) > 1e-9 * limits["estimate"].abs()
    farthest = beyond[is_readable & np.isfinite(beyond)].max()
    has_link = combination.quantity == "mean" and "family" in combination.fit_options
    if verdict:
        assert not farthest > CLOSE
    elif _grid_sees_everything(combination) and not (_is_tube(combination) or has_link):
        assert farthest > -GRID_SHORTFALL
    return True


def check_calibrate(combination, result, points):
    """A reading's set is where the pointwise band for it holds the reading."""
    at, line = _on_one_line(combination, points)
    if at is None or combination.quantity != "mean" or len(combination.responses) > 1:
        return False
    if combination.average:
        return False
    has_cases = combination.model in ("least squares", "weights")
    keywords = {"future": 1 if has_cases else None}
    if combination.model == "weights":
        keywords["weight"] = 2
    fit = combination.fit()
    band = fit.band(combination.over(), simultaneous=False, **keywords)
    limits = band.at(line, scale=combination.scale)
    amid_data = limits["estimate"][line["u"].between(3, 7).to_numpy()]
    reading = float(amid_data.quantile(0.3)) * 1.01
    sets = fit.calibrate(reading, combination.over(), at=at, scale=combination.scale, **keywords)

    sets = sets[sets["note"] != "empty"]
    # A table of dates has no infinity, and leaves such an end empty.
    intervals = [
        (-np.inf if low != low else low, np.inf if high != high else high)
        for low, high in zip(sets["lower"], sets["upper"], strict=True)
    ]
    margins = np.minimum(reading - limits["lower"], limits["upper"] - reading)
    _assert_listed(combination, intervals, line["u"], margins, _sizes(limits, reading))
    for estimate in sets["estimate"].dropna():
        there = band.at(line.iloc[[0]].assign(x=estimate), scale=combination.scale)
        assert there["estimate"].iloc[0] == pytest.approx(reading, rel=1e-3)
    return True


def check_p(combination, result, points):
    """p is below 1 - level just when the limits exclude zero somewhere."""
    if combination.quantity == "mean" or combination.claim == "pointwise":
        return False
    limits = combination.limits(result, points)
    beyond = np.maximum(limits["lower"], -limits["upper"]) / half_widths(limits)
    if combination.quantity == "contrasts":
        verdicts = zip(limits["p"], beyond, strict=True)
    elif combination.quantity == "slope":
        verdicts = [(result.p, beyond.max())]
    else:
        verdicts = [(result.p[pair], rows.max()) for pair, rows in beyond.groupby(limits["pair"])]

    alpha = 1 - result.critical.level
    error = 4 * result.critical.level_stderr + 0.1 * alpha * (result.critical.method != "exact")
    sees_all = _grid_sees_everything(combination) and not _is_tube(combination)
    for p, farthest in verdicts:
        if farthest > CLOSE:
            assert p < alpha + error
        elif farthest < -GRID_SHORTFALL and (sees_all or combination.quantity == "contrasts"):
            assert p > alpha - error
    return True
