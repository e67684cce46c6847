"""The largest of a function of the covariates, over a domain that has no tables.

It is a plain evolutionary search, which needs no smoothness. It evaluates the data's own values and
many random places, and keeps the best. Each round then tries random moves from those, with a
shorter step than the round before. The answer is a height that is really attained, so it can only
fall short of the true maximum. The seed is fixed, so that the answer is the same every time.

A conclusion that needs an upper bound, such as equivalence, asks `confirmed_by_sampling` instead.

The sizes below trade time against the probability of missing a narrow peak.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conftube._domains.domain import Domain
from conftube._model.variables import Values
from conftube._search.curved_domain import Pieces
from conftube._support.checks import Array

Height = Callable[[Values, int], Array]  # from some points and their count to a number for each


class Effort(NamedTuple):
    data_starts: int  # the most rows of the data that are tried
    random_starts: int
    survivors: int  # the best places of a round, from which the next round moves
    copies: int  # of each survivor; the first stays where it is, so that the best is never lost
    steps: Array  # the standard deviation of a move in each round, as a fraction of the range


# Near a smooth maximum the height changes as the step's square, so a step below 1e-8 would gain
# nothing in doubles, and one of 1e-5 gives some ten digits.
FULL = Effort(5000, 50_000, survivors=40, copies=50, steps=np.geomspace(0.2, 1e-8, 50))
QUICK = Effort(500, 3000, survivors=8, copies=30, steps=np.geomspace(0.1, 1e-5, 16))

# The random starts overshoot each range by this fraction. They are then moved back into it, so
# that many lie on the domain's faces and corners, where a maximum often is.
_OVERSHOOT = 0.1

# A move changes each covariate with this probability. Leaving some alone lets it slide along a
# face of the domain, or along a jump.
_MOVE_PROBABILITY = 0.6


# Along an infinite range, as many starts again lie at all distances up to so many times the view's
# length. That is as far as the core's tables reach.
_FARTHEST_START = 1e9

# A maximum is confirmed when two independent searches find it to within this share. Searches along
# a slanting jump end about a part in 100,000 apart, and ones at different peaks far more.
_AGREEMENT = 1e-3
_MOST_SEARCHES = 4


def confirmed_by_sampling(
    pieces: Pieces, data: Values, height: Height, effort: Effort = FULL
) -> float:
    """Returns the largest height if independent searches agree on it, and otherwise infinity."""
    heights = [largest_by_sampling(pieces, data, height, effort=effort)]
    for seed in range(1, _MOST_SEARCHES):
        heights.append(largest_by_sampling(pieces, data, height, seed, effort))
        second, best = sorted(heights)[-2:]
        if best == second or best - second <= _AGREEMENT * abs(best):
            return best
    return math.inf


def largest_by_sampling(
    pieces: Pieces, data: Values, height: Height, seed: int = 0, effort: Effort = FULL
) -> float:
    """Returns the largest height that the search finds."""
    domain = pieces.domain
    if not domain.moving or domain.points is not None:
        # The domain is a finite list of points, which is its own grid.
        grid = domain.grid()
        return float(height(grid.values, grid.count).max())

    generator = np.random.default_rng(seed)
    dimension = len(domain.moving)
    view_starts, view_ends = np.array([domain.view(name) for name in domain.moving]).T
    view_lengths = view_ends - view_starts

    observed = np.column_stack([data[name][: effort.data_starts] for name in domain.moving])
    fractions = generator.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, (effort.random_starts, dimension))
    starts = np.vstack([observed, view_starts + view_lengths * fractions])
    if not domain.is_bounded:
        stretches = _FARTHEST_START ** generator.random(fractions.shape)
        is_infinite = [math.isinf(np.ptp(domain.ranges[name])) for name in domain.moving]
        stretched = 0.5 + (fractions - 0.5) * np.where(is_infinite, stretches, 1)
        starts = np.vstack([starts, view_starts + view_lengths * stretched])
    combinations = generator.integers(pieces.per_curve, size=len(starts))
    places = np.column_stack([starts, combinations])

    for step in effort.steps:
        places[:, :-1] = _moved_into(domain, places[:, :-1])
        values = pieces.values(places[:, :-1], places[:, -1].astype(int))
        with np.errstate(all="ignore"):
            heights = np.nan_to_num(height(values, len(places)), nan=-np.inf)
        survivors = places[np.argsort(heights)[-effort.survivors :]]
        places = survivors.repeat(effort.copies, axis=0)
        moves = generator.normal(size=(len(places), dimension))
        moves[generator.random(moves.shape) >= _MOVE_PROBABILITY] = 0
        moves[:: effort.copies] = 0
        # Far outside the view, the moves grow with the distance.
        move_scales = np.maximum(view_lengths, np.abs(places[:, :-1] - view_starts) / 2)
        places[:, :-1] += step * move_scales * moves
    return float(heights.max())


def _moved_into(domain: Domain, numbers: Array) -> Array:
    """Clips points to the ranges, and pulls those outside an ellipsoid towards its centre."""
    lows, highs = np.array([domain.ranges[name] for name in domain.moving]).T
    numbers = numbers.clip(lows, highs)
    ball = domain.ball
    if ball is None:
        return numbers
    radii = ball.relative_radii(numbers)
    return ball.center + (numbers - ball.center) / np.maximum(radii, 1)[:, None]
