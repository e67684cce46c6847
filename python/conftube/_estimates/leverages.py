"""The leverages of a sandwich's units, and the directions that one unit decides alone.

A *unit* is a cluster, or a row if there are no clusters. Take its rows of the design's orthonormal
basis. The eigenvalues of their cross-product are its *leverages*, which lie between 0 and 1. Its
*axes* are the eigenvectors, each scaled so that its squared length is its leverage.

A leverage of 1 means that no other unit has a say along that axis, as with a cluster's own fixed
effect. The unit's residuals then sum to zero along it, so a sandwich cannot see that error. Such an
axis is *unseen*. The sandwich of all the other directions is sound, and is what Pustejovsky and
Tipton (2018) get from a generalized inverse.
"""

from dataclasses import dataclass

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.assumptions import Clusters
from conftube._model.data import Data
from conftube._support.checks import Array

# A leverage this close to 1 is 1 but for rounding, as it is for the core.
_LEAST_TOLERANCE = 1e-9
# An ill conditioned design has a basis that is not quite orthonormal. Its leverages may then be off
# by so many times the error in the squared lengths of its columns.
_ROUNDING_MARGIN = 100


@dataclass
class Leverages:
    axes: Array  # a row for each axis of the first unit, then of the next, and so on
    values: Array  # the leverage of each axis
    starts: Array | None  # where each cluster's axes start, and then their end; None for rows

    @classmethod
    def of(cls, basis: Array, clusters: Clusters | None) -> "Leverages":
        if clusters is None:
            return cls(basis, np.einsum("ij,ij->i", basis, basis), None)
        no_residuals = np.empty((len(basis), 0))
        _, _, members = _core.cluster_scores(basis, no_residuals, clusters.codes, 0, 0)
        return cls(*members)

    @property
    def unit_count(self) -> int:
        return len(self.values) if self.starts is None else len(self.starts) - 1

    def count_by_unit(self, is_chosen: Array) -> Array:
        """Counts the chosen axes of each unit."""
        counts = is_chosen.astype(int)
        return counts if self.starts is None else np.add.reduceat(counts, self.starts[:-1])

    def unseen(self) -> Array:
        """Says of each axis whether its leverage is 1."""
        if self.values.max() < 0.5:  # Far from 1, so the rounding need not be measured.
            return np.zeros(len(self.values), dtype=bool)
        rounding = np.abs(np.einsum("ij,ij->j", self.axes, self.axes) - 1).max()
        return np.asarray(self.values > 1 - max(_LEAST_TOLERANCE, _ROUNDING_MARGIN * rounding))

    def lone_units(self) -> Array:
        """Returns the units that decide more by themselves than most units do.

        If every cluster has a fixed effect, that is deliberate, and none is lone for it.
        """
        counts = self.count_by_unit(self.unseen())
        usual = 0 if self.starts is None else np.median(counts)
        return np.flatnonzero(counts > usual)


def unit_name(unit: int, clusters: Clusters | None, data: Data) -> str:
    if clusters is None:
        return f"Row {data.case_names(np.array([unit]))[0]}"
    return f"{clusters.name} {clusters.labels[unit]}"


def lone_unit_error(unit: int, clusters: Clusters | None, data: Data) -> InputError:
    """The refusal for a cluster, or without clusters a row, that has a leverage of 1."""
    return InputError(
        f"{unit_name(unit, clusters, data)} has a leverage of 1: it alone decides a coefficient, "
        "so nothing measures that coefficient's error. Drop the term that singles it out, or leave "
        "it out."
    )


def unseen_directions(basis: Array, clusters: Clusters | None, data: Data) -> Array:
    """Returns a column for each axis that another program's sandwich cannot see.

    That program has printed a standard error for each coefficient even so. Its fit is therefore
    refused unless every cluster has such an axis, as with fixed effects.
    """
    leverages = Leverages.of(basis, clusters)
    is_unseen = leverages.unseen()
    units = np.flatnonzero(leverages.count_by_unit(is_unseen))
    if units.size and (clusters is None or units.size < clusters.count):
        raise lone_unit_error(int(units[0]), clusters, data)
    return np.asarray(leverages.axes[is_unseen].T)
