"""Where, along one covariate, a function of a quantity's rows is positive.

That answers questions such as "at which doses is the lower limit above zero?". The core lays a mesh
along the covariate that follows the turns of the quantity's directions, and so those of a band's
limits too. It then locates each change of the function's sign on that mesh.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.curved_domain import Pieces, make_curved_domain
from conftube._support.checks import Array
from conftube._support.interface import either
from conftube._support.text import listed

# The mesh of an infinite range ends either because the formula does, as sqrt(x) does at 0, or
# because the core follows it no further. The latter is assumed if the end is this many spreads
# from the data, or if the direction there is this long, as that of exp(x) soon is.
_FAR_SPREADS = 1e3
_OVERFLOWING_LENGTH = 1e50

# Past the core's last value on an infinite range, the mesh goes on at these multiples of that
# value's distance, so that a crossing is found however far away it is. It stops before a
# direction's squared length would overflow.
_FARTHER = 2.0 ** np.array([1, 2, 4, 8, *range(16, 1000, 16)])
_LONGEST_DIRECTION = 1e150
# It also stops where rounding takes over, as it does in the slope of x / (2 + x). Over steps of
# this share of x, a smooth column's second difference is far below the same share of its size.
_SMOOTHNESS_STEP = 1e-6

# The largest of a function is sought near so many of its highest peaks on the mesh. Each round cuts
# a peak's bracket into parts and keeps the two beside the best, so four leave a millionth of it.
_MOST_PEAKS = 5
_PEAK_ROUNDS = 4
_PEAK_PARTS = 64

# Limits are noisy if they come from numerical derivatives, or if their terms nearly cancel, as raw
# powers of a date do. Near a root their sign can then change many times. That is looked for within
# this share of a cell of the mesh, which is about the narrowest that a picture can show.
_NOISE_SHARE = 0.01
# There an interval is noise if it has less than this share of the width of one beside it.
_SLIVER_SHARE = 0.1


# Whether a direction grows without bound is told from three values that approach a place, or
# infinity, by equal factors. These are their distances, in spreads of the data.
_APPROACH_TO_PLACE = np.array([1e-4, 1e-6, 1e-8])
_APPROACH_TO_INFINITY = np.array([1e3, 1e6, 1e9])
# A logarithm changes as much in the second step as in the first, and a tenth root by under two
# thirds as much. A change that is below the second share of the direction is rounding.
_UNDIMINISHED = 0.8
_NEGLIGIBLE_CHANGE = 1e-7


class Line:
    """A domain in which one covariate moves and the others stand still, with a mesh along it.

    If the rows never stop turning, as periodic ones on an infinite range do, there is no mesh. A
    `lenient` line then keeps to the domain's view, and is `partial`; any other raises InputError.
    """

    domain: Domain  # the part that the mesh covers
    mesh: Array  # ascending values of the covariate
    joined: Array  # for each of them, whether the rows run on to the next without a jump

    def __init__(
        self,
        quantity: Quantity,
        domain: Domain,
        whitener: Array,
        data: Values,
        lenient: bool = False,
    ) -> None:
        if not domain.is_line:
            raise not_a_line(domain)
        (name,) = domain.moving
        self.variable = domain.design.variables[name]
        self.partial = False

        ranges_to_try = [domain.ranges[name]]
        if lenient and domain.view(name) != domain.ranges[name]:
            ranges_to_try.append(domain.view(name))
        for ends in ranges_to_try:
            self.domain = replace(domain, ranges={**domain.ranges, name: ends})
            self._pieces = Pieces(quantity, self.domain)
            try:
                curved_domain = make_curved_domain(self._pieces, whitener, data, hint_at_data=True)
                mesh, joined = _core.trace(curved_domain)
            except _core.TooIntricate:
                self.partial = True
                continue
            self.mesh = np.array(mesh)
            self.joined = np.array(joined)
            self._whitener = whitener
            self._reaches_ends = (self._reaches_end(0), self._reaches_end(-1))
            if not quantity.predictor.is_opaque:  # Another's code may fail at absurd values.
                self._extend()
            return
        raise InputError(
            f"The {quantity.predictor.noun} turns or jumps too often over this range of '{name}' "
            "for its intervals to be listed, as a periodic one does without end. Give it a finite, "
            "narrower range."
        )

    def values(self, at: Array) -> Values:
        """Returns every variable's values, at these values of the moving covariate."""
        return self._pieces.values(at[:, None], np.zeros(len(at), dtype=int))

    def rows(self, at: Array) -> Array:
        """Returns the quantity's rows, at these values of the moving covariate."""
        return self._pieces.rows(np.column_stack([at, np.zeros(len(at))]))

    def positive(self, function: Callable[[Values, int], Array]) -> list[tuple[float, float]]:
        """Returns the closed intervals on which a function is positive, in ascending order.

        The function takes the variables' values at some points, and the number of those points.
        An interval that runs to the end of the mesh is extended to the end of the range.
        """
        try:
            with np.errstate(all="ignore"):
                intervals = _core.positive_intervals(
                    self.mesh.tolist(),
                    lambda at: function(self.values(at), len(at)),
                    _NOISE_SHARE,
                )
        except _core.TooIntricate:
            raise InputError(
                f"The band crosses its limit too often over this range of '{self.variable.name}' "
                "for the intervals to be listed. Give it a finite, narrower range."
            ) from None
        intervals = self._without_slivers(intervals)
        if not intervals:
            return []
        # Index 0 is the lower end of the first interval, and -1 the upper end of the last.
        for index in (0, -1):
            if intervals[index][index] == self.mesh[index]:
                intervals[index][index] = float(self.ends[index])
        return [(low, high) for low, high in intervals]

    def writable(self, intervals: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """Returns intervals less what lies beyond the calendar, if the covariate is a date."""
        first, last = self.variable.writable_range
        kept = []
        for low, high in intervals:
            if low <= last and high >= first:
                start = low if math.isinf(low) else max(low, first)
                end = high if math.isinf(high) else min(high, last)
                kept.append((start, end))
        return kept

    def shown(self, intervals: list[tuple[float, float]]) -> list[tuple[Any, Any]]:
        """Returns intervals as the user would write them."""
        show = self.variable.show
        return [(show(low), show(high)) for low, high in self.writable(intervals)]

    def diverges(self) -> bool:
        """Says whether the directions grow without bound, however slowly, as that of log(x) does.

        That can happen only towards infinity, a break, or an end at which they are undefined.
        """
        low, high = self.domain.ranges[self.variable.name]
        spread = self.variable.spread
        places = list(self.mesh[:-1][~self.joined[:-1]])
        approaches = []
        for end, last_value in zip((low, high), self.mesh[[0, -1]], strict=True):
            if math.isinf(end):
                approaches.append(
                    self.variable.mean + np.sign(end) * spread * _APPROACH_TO_INFINITY
                )
            if last_value != end:  # The mesh may stop where the formula does.
                places.append(last_value)
        for place in places:
            approaches += [place + sign * spread * _APPROACH_TO_PLACE for sign in (-1, 1)]
        approaches = [at for at in approaches if low <= at.min() and at.max() <= high]
        if not approaches:
            return False

        with np.errstate(all="ignore"):
            directions = self.rows(np.concatenate(approaches)) @ self._whitener
            directions = directions.reshape(len(approaches), 3, -1)
            first, second = np.linalg.norm(np.diff(directions, axis=1), axis=2).T
            is_real = second > _NEGLIGIBLE_CHANGE * np.linalg.norm(directions[:, 0], axis=1)
            return bool((is_real & (second >= _UNDIMINISHED * first)).any())

    def stretches(self) -> list[Array]:
        """Returns the mesh in parts, within each of which the rows run on without a jump."""
        return np.split(self.mesh, np.flatnonzero(~self.joined[:-1]) + 1)

    @property
    def ends(self) -> tuple[float, float]:
        """What the mesh's first and last values stand for, which may be infinite."""
        low, high = self.domain.ranges[self.variable.name]
        return (
            low if self._reaches_ends[0] else self.mesh[0],
            high if self._reaches_ends[-1] else self.mesh[-1],
        )

    def _lengths(self, at: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.linalg.norm(self.rows(at) @ self._whitener, axis=1)

    def _is_reliable(self, at: Array) -> Array:
        """Says of each distant value whether the rows there are finite and free of noise."""
        with np.errstate(all="ignore"):
            before, here, after = (self.rows(at * (1 + k * _SMOOTHNESS_STEP)) for k in (-1, 0, 1))
            is_smooth = np.abs(before - 2 * here + after) <= _SMOOTHNESS_STEP * np.abs(here)
            lengths = np.linalg.norm(here @ self._whitener, axis=1)
        return is_smooth.all(axis=1) & (lengths < _LONGEST_DIRECTION)

    def _extend(self) -> None:
        """Carries the mesh on towards each infinite end."""
        mean = self.variable.mean
        for index, end in zip((0, -1), self.ends, strict=True):
            if math.isfinite(end) or (self.mesh[index] - mean) * end <= 0:
                continue
            with np.errstate(over="ignore"):
                farther = mean + (self.mesh[index] - mean) * _FARTHER
            farther = farther[np.isfinite(farther)]
            farther = farther[np.logical_and.accumulate(self._is_reliable(farther))]
            joins = np.ones(len(farther), dtype=bool)
            if index == 0:
                self.mesh = np.concatenate([farther[::-1], self.mesh])
                self.joined = np.concatenate([joins, self.joined])
            else:
                self.mesh = np.concatenate([self.mesh, farther])
                self.joined = np.concatenate([self.joined[:-1], joins, [False]])

    def _without_slivers(self, intervals: list[list[float]]) -> list[list[float]]:
        """Drops the tiny intervals that noise leaves beside the end of a real one."""
        cell_widths = np.diff(self.mesh, prepend=self.mesh[0], append=self.mesh[-1])

        def reach(place: float) -> float:
            return float(_NOISE_SHARE * cell_widths[np.searchsorted(self.mesh, place)])

        crowds: list[list[list[float]]] = []
        for low, high in intervals:
            if not crowds or low - crowds[-1][-1][1] >= reach(low):
                crowds.append([])
            crowds[-1].append([low, high])

        kept = []
        for crowd in crowds:
            least_width = _SLIVER_SHARE * max(high - low for low, high in crowd)
            for low, high in crowd:
                # A tiny interval at a step, as of I(x == 5), is real, and the mesh has that value.
                is_on_mesh = np.searchsorted(self.mesh, low) < np.searchsorted(
                    self.mesh, high, "right"
                )
                if is_on_mesh or high - low >= min(least_width, reach(low)):
                    kept.append([low, high])
        return kept

    def largest(self, height: Callable[[Values, int], Array]) -> float:
        """Returns the largest height along the line. The function must give no NaN."""
        heights = height(self.values(self.mesh), len(self.mesh))
        padded = np.pad(heights, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]))
        peaks = peaks[np.argsort(heights[peaks])[-_MOST_PEAKS:]]
        # Each peak lies between the values of the mesh on either side of it.
        lows = self.mesh[np.maximum(peaks - 1, 0)]
        highs = self.mesh[np.minimum(peaks + 1, len(self.mesh) - 1)]
        largest = heights.max()
        for _ in range(_PEAK_ROUNDS):
            places = np.linspace(lows, highs, _PEAK_PARTS + 1, axis=1)
            heights = height(self.values(places.ravel()), places.size).reshape(places.shape)
            largest = max(largest, heights.max())
            best = heights.argmax(axis=1)
            lows = places[np.arange(len(best)), np.maximum(best - 1, 0)]
            highs = places[np.arange(len(best)), np.minimum(best + 1, _PEAK_PARTS)]
        return float(largest)

    def _reaches_end(self, index: int) -> bool:
        """Says whether the mesh's first (0) or last (-1) value stands for the range's end."""
        variable = self.variable
        if math.isfinite(self.domain.ranges[variable.name][index]):
            return True
        is_far = abs(self.mesh[index] - variable.mean) > _FAR_SPREADS * variable.spread
        return is_far or self._lengths(self.mesh[[index]])[0] > _OVERFLOWING_LENGTH


def not_a_line(domain: Domain) -> InputError:
    """The refusal to list intervals, where other covariates are open too."""
    open_factors = [name for name, codes in domain.levels.items() if len(codes) > 1]
    advice = either(
        "Pin the others in the Box, or with at={name: value}.",
        "Pin the others with --over NAME=VALUE, or use --meets.",
    )
    return InputError(
        "Intervals run along exactly one numeric covariate, but this domain leaves "
        f"{listed(domain.moving + open_factors) or 'none'} open. {advice}"
    )
