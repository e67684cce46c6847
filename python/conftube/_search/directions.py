"""Sets of directions, as the core takes them. src_cpp/critical/directions.hpp defines each."""

from dataclasses import dataclass, field, replace
from typing import Any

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
class SurfaceSet:
    """As the core tabulated it."""

    vectors: Array
    picks: Array
    axes: Any
    data_points: Array


@dataclass
class Directions:
    points: Array
    boxes: list[BoxSet] = field(default_factory=list)
    balls: list[BallSet] = field(default_factory=list)
    surfaces: list[SurfaceSet] = field(default_factory=list)
    own_noise: Array = field(default_factory=lambda: np.empty(0))
    one_sided: bool = False
    constant_width: bool = False

    def negated(self) -> "Directions":
        return replace(
            self,
            points=-self.points,
            boxes=[replace(box, apex=-box.apex, generators=-box.generators) for box in self.boxes],
            balls=[BallSet(-ball.center, -ball.axes) for ball in self.balls],
            surfaces=[replace(surface, vectors=-surface.vectors) for surface in self.surfaces],
            own_noise=-self.own_noise,
        )


def union(parts: list[Directions]) -> Directions:
    return replace(
        parts[0],
        points=np.vstack([part.points for part in parts]),
        boxes=[box for part in parts for box in part.boxes],
        balls=[ball for part in parts for ball in part.balls],
        surfaces=[surface for part in parts for surface in part.surfaces],
    )
