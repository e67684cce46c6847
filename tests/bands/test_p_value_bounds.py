"""Simulated p-values and levels stay within bounds that SciPy computes."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import conftube as ct
from conftube import _core
from conftube._search.directions import BallSet, BoxSet, Directions

SLACK = 1 + 1e-8  # for the rounding of two different computations of one bound
AUTO = 0  # the core's number for the method
DF = 40.0
STATISTICS = np.array([0.5, 1.5, 2.5, 3, 3.5, 4, 5, 6, 8, 10, 14, 20])


def simulate(directions, responses=1, level=0.95, given=None, observed=(), seed=0):
    answer = _core.critical(
        directions, responses, DF, level, given, list(observed), AUTO, 0.02, seed, 0, None
    )
    assert not answer["exact"]
    return answer


def p_values(directions, responses=1, observed=STATISTICS):
    return np.array(simulate(directions, responses, observed=observed)["tails"])[:, 0]


def point_tail(t, df=DF, responses=1, sides=2):
    if responses == 1:
        return sides * stats.t.sf(t, df)
    denominator = df - responses + 1
    return stats.f.sf(t**2 * denominator / (df * responses), responses, denominator)


def scheffe_tail(t, dimension):
    return stats.f.sf(t**2 / dimension, dimension, DF)


def arc_tail(t, half_angle, sides):
    """Uusipaikka's tail over an interval of one covariate."""
    return sides * half_angle / np.pi * scheffe_tail(t, 2) + sides / np.pi * np.array(
        [
            integrate.quad(
                lambda angle, c=c: scheffe_tail(c / np.cos(angle), 2),
                0,
                np.pi / 2 - (sides - 1) * half_angle,
                epsabs=0,
                epsrel=1e-11,
            )[0]
            for c in t
        ]
    )


def assert_between(values, lower, upper):
    assert np.all(values * SLACK >= lower)
    assert np.all(values <= upper * SLACK)


def assert_falling(p):
    assert np.all(np.diff(p) <= 0)


def separate_boxes(count, sides, reach, one_sided):
    """Boxes about the first axes of spaces that are orthogonal to each other."""
    axes = np.eye(count * (sides + 1)).reshape(count, sides + 1, -1)
    limits = np.full(sides, reach)
    boxes = [BoxSet(own[0], own[1:], -limits, limits) for own in axes]
    return Directions(np.empty((0, axes.shape[2])), boxes, one_sided=one_sided)


@pytest.mark.parametrize("seed", range(4))
def test_300_pairs_stay_within_bonferronis_bound(seed):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(25), 8)
    table = pd.DataFrame({"g": [f"g{i:02}" for i in groups]})
    table["y"] = 0.25 * groups + rng.normal(size=len(groups))
    comparison = ct.fit("y ~ g", table).compare("g", tol=0.01, seed=seed)

    by_group = table.groupby("g")["y"]
    means = by_group.mean().to_numpy()
    first, second = np.triu_indices(25, 1)
    t = np.sort(np.abs(means[first] - means[second])) / np.sqrt(2 * by_group.var().mean() / 8)
    p = np.sort(comparison.p.to_numpy()[1:])[::-1]
    single = point_tail(t, df=175)
    assert p[-1] < 1e-15
    assert_between(p, single, 300 * single)
    assert np.array_equal(p < 0.05, t > comparison.critical.value)


@pytest.mark.parametrize(("responses", "sides"), [(1, 1), (1, 2), (3, 2)])
def test_points_stay_within_bonferronis_bound(responses, sides):
    p = p_values(Directions(np.eye(6), one_sided=sides == 1), responses)
    single = point_tail(STATISTICS, responses=responses, sides=sides)
    assert_between(p, single, 6 * single)
    assert_falling(p)


def test_a_negative_statistic_has_at_least_the_p_value_of_one_direction():
    t = -STATISTICS[::-1]
    nearly_one_direction = np.array([[1, 0], [1, 1e-6]])
    p = p_values(Directions(nearly_one_direction, one_sided=True), observed=t)
    assert_between(p, point_tail(t, sides=1), 1)


@pytest.mark.parametrize("sides", [1, 2])
def test_points_of_constant_width_stay_within_the_bounds_of_their_own_lengths(sides):
    lengths = np.array([0.5, 0.9, 1.0, 1.1])
    p = p_values(Directions(np.diag(lengths), one_sided=sides == 1, constant_width=True))
    singles = point_tail(STATISTICS[:, None] / lengths, sides=sides)
    assert_between(p, singles.max(axis=1), singles.sum(axis=1))
    assert_falling(p)


def test_an_enormous_statistic_at_constant_width_has_a_p_value_of_zero():
    directions = Directions(np.diag([1.0, 2.0]), constant_width=True)
    assert p_values(directions, observed=[1e200, np.inf]).tolist() == [0, 0]


def test_points_with_noise_of_their_own_stay_within_bonferronis_bound():
    p = p_values(Directions(np.full((5, 1), 0.3), own_noise=np.ones(5)))
    assert_between(p, point_tail(STATISTICS), 5 * point_tail(STATISTICS))


@pytest.mark.parametrize("sides", [1, 2])
def test_a_union_of_intervals_stays_within_the_sum_of_their_exact_tails(sides):
    p = p_values(separate_boxes(4, 1, np.tan(0.6), one_sided=sides == 1))
    assert_between(p, point_tail(STATISTICS, sides=sides), 4 * arc_tail(STATISTICS, 0.6, sides))
    assert_falling(p)


@pytest.mark.parametrize(("count", "excess"), [(3, 1), (31, 1.001)])
def test_a_union_of_tubes_stays_within_the_sum_of_their_exact_tails(count, excess):
    """Many tubes are held to the tube formula, which is a little above that sum."""
    t = np.array([4.0, 6, 8, 12])
    one_tube = separate_boxes(1, 1, np.tan(0.6), one_sided=False)
    exact = _core.critical(one_tube, 2, DF, 0.95, None, list(t), AUTO, 1e-3, 0, 0, None)
    p = p_values(separate_boxes(count, 1, np.tan(0.6), one_sided=False), 2, observed=t)
    bonferroni = count * np.array(exact["tails"])[:, 0]
    assert_between(p, point_tail(t, responses=2), excess * bonferroni)
    assert p[1:] == pytest.approx(bonferroni[1:], rel=0.2, abs=0)


def test_a_union_of_unbounded_boxes_stays_within_the_sum_of_scheffes_tails():
    p = p_values(separate_boxes(3, 2, np.inf, one_sided=False))
    assert_between(p, point_tail(STATISTICS), 3 * scheffe_tail(STATISTICS, 3))


def test_a_one_sided_union_of_wide_boxes_stays_within_the_sum_over_half_spaces():
    p = p_values(separate_boxes(3, 2, 1e4, one_sided=True))
    half_space = (scheffe_tail(STATISTICS, 3) + scheffe_tail(STATISTICS, 2)) / 2
    assert_between(p, point_tail(STATISTICS, sides=1), 3 * half_space)


def test_a_box_around_the_origin_is_not_held_to_the_bound_of_a_half_space():
    around_origin = BoxSet(np.zeros(3), np.eye(3), -np.ones(3), np.ones(3))
    directions = Directions(np.ones((1, 3)), [around_origin], one_sided=True)
    assert p_values(directions) == pytest.approx(scheffe_tail(STATISTICS, 3), rel=0.15, abs=0)


def test_points_that_fill_a_plane_stay_within_scheffes_bound():
    angles = np.linspace(0, np.pi, 400, endpoint=False)
    p = p_values(Directions(np.column_stack([np.cos(angles), np.sin(angles)])))
    assert_between(p, point_tail(STATISTICS), scheffe_tail(STATISTICS, 2))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("level", [0.999, 1 - 1e-8])
def test_a_p_value_agrees_with_the_critical_value_unless_a_bound_overrules_it(level, seed):
    alpha = 1 - level
    bonferroni = stats.t.isf(alpha / 12, DF)
    t = bonferroni * np.array([0.99, 0.998, 0.9995, 1.0005, 1.002])
    answer = simulate(Directions(np.eye(6)), level=level, observed=t, seed=seed)
    is_significant = np.array(answer["tails"])[:, 0] < alpha
    assert np.array_equal(is_significant, t > min(answer["value"], bonferroni))


@pytest.mark.parametrize("seed", range(6))
def test_the_level_of_a_given_critical_value_stays_within_the_bounds(seed):
    level = simulate(Directions(np.eye(6)), given=5.0, seed=seed)["level"]
    assert_between(1 - level, point_tail(5.0), 6 * point_tail(5.0))


@pytest.mark.parametrize("dimension", [3, 20, 100])
@pytest.mark.parametrize("t", [-2e-3, -1e-5, 1e-5, 2e-3])
def test_an_exact_p_value_near_zero_is_students_for_a_very_narrow_cone(dimension, t):
    axes = np.eye(dimension)
    cone = Directions(axes[:0], balls=[BallSet(axes[0], 1e-9 * axes[1:])], one_sided=True)
    answer = _core.critical(cone, 1, DF, 0.95, None, [t], AUTO, 1e-3, 0, 0, None)
    assert answer["route"] == "quadrature over an ellipsoid"
    assert answer["tails"][0][0] == pytest.approx(stats.t.sf(t, DF), abs=1e-8)
