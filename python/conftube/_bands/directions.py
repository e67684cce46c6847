"""Sets of directions, as the core takes them. src_cpp/critical/directions.hpp defines each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from conftube._support.checks import Array


@dataclass
class BoxSet:
    apex: Array
    generators: Array
    lower: Array
    upper: Array


@dataclass
class BallSet:
    center: Array
    axes: Array


@dataclass
class Axis:
    knots: Array
    functions: Array
    starts: Array


@dataclass
class SurfaceSet:
    vectors: Array  # the first term is 1 everywhere
    axes: list[Axis]


@dataclass
class Directions:
    points: Array
    boxes: list[BoxSet] = field(default_factory=list)
    balls: list[BallSet] = field(default_factory=list)
    surfaces: list[SurfaceSet] = field(default_factory=list)
    own_noise: Array = field(default_factory=lambda: np.empty(0))
    one_sided: bool = False
    constant_width: bool = False

    def mapped(self, linear: Callable[[Array], Array], offset: Array) -> "Directions":
        """The image under x -> linear(x) + offset."""
        surfaces = [SurfaceSet(linear(s.vectors), s.axes) for s in self.surfaces]
        for surface in surfaces:
            surface.vectors[0] += offset
        return Directions(
            linear(self.points) + offset,
            [
                BoxSet(linear(b.apex) + offset, linear(b.generators), b.lower, b.upper)
                for b in self.boxes
            ],
            [BallSet(linear(b.center) + offset, linear(b.axes)) for b in self.balls],
            surfaces,
            self.own_noise,
        )

    def spanning_rows(self) -> Array:
        """Rows that span the same space as the sets."""
        blocks = [self.points]
        blocks += [np.vstack([box.apex, box.generators]) for box in self.boxes]
        blocks += [np.vstack([ball.center, ball.axes]) for ball in self.balls]
        for surface in self.surfaces:
            rng = np.random.default_rng(0)
            picks = [
                a.functions[rng.integers(len(a.knots), size=4 * len(surface.vectors))]
                for a in surface.axes
            ]
            blocks.append(np.prod(picks, axis=0) @ surface.vectors)
        return np.vstack(blocks)


def union(parts: list[Directions]) -> Directions:
    return Directions(
        np.vstack([part.points for part in parts]),
        [box for part in parts for box in part.boxes],
        [ball for part in parts for ball in part.balls],
        [surface for part in parts for surface in part.surfaces],
    )
