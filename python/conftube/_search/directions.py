"""Sets of directions, as the core takes them.

They mirror the structs of src_cpp/critical/directions.hpp, and the binding reads their fields by
name. Each row of a matrix is a direction.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conftube._support.checks import Array


@dataclass
class BoxSet:
    """The directions apex + t @ generators with lower <= t <= upper. Bounds may be infinite."""

    apex: Array
    generators: Array
    lower: Array
    upper: Array


@dataclass
class BallSet:
    """The directions center + t @ axes with |t| <= 1."""

    center: Array
    axes: Array


@dataclass
class SurfaceSet:
    """The directions over a curved domain, in the tables that `_core.tabulate` made.

    A direction is a sum of terms. Each term is a vector times one function of each of some
    covariates. Python only hands these back to the core; src_cpp/search/surface.hpp has details.
    """

    vectors: Array  # a row for each term
    picks: Array  # terms by covariates: which function of that covariate the term uses
    axes: Any  # for each covariate, its mesh and the values of its functions there
    data_points: Array  # the positions on those meshes of some rows of the data


@dataclass
class Directions:
    """A union of points, boxes, balls and surfaces, and how errors along them are measured."""

    points: Array  # even without rows, its width gives the dimension
    boxes: list[BoxSet] = field(default_factory=list)
    balls: list[BallSet] = field(default_factory=list)
    surfaces: list[SurfaceSet] = field(default_factory=list)
    # If not empty, the standard deviation of an independent error that each point has alone.
    own_noise: Array = field(default_factory=lambda: np.empty(0))
    one_sided: bool = False  # whether the supremum is of the signed error, and not of its size
    constant_width: bool = False  # if so, errors are not divided by their standard deviation

    def negated(self) -> "Directions":
        """Returns the opposite directions, which turns a lower limit into an upper one."""
        return replace(
            self,
            points=-self.points,
            boxes=[replace(box, apex=-box.apex, generators=-box.generators) for box in self.boxes],
            balls=[BallSet(-ball.center, -ball.axes) for ball in self.balls],
            surfaces=[replace(surface, vectors=-surface.vectors) for surface in self.surfaces],
            own_noise=-self.own_noise,
        )


def union(parts: list[Directions]) -> Directions:
    """Joins sets of directions. The flags and `own_noise` are those of the first."""
    return replace(
        parts[0],
        points=np.vstack([part.points for part in parts]),
        boxes=[box for part in parts for box in part.boxes],
        balls=[ball for part in parts for ball in part.balls],
        surfaces=[surface for part in parts for surface in part.surfaces],
    )
