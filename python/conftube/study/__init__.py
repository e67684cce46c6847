"""Simulation studies of whole data sets: level, coverage and power.

Each returns a tidy DataFrame with Monte Carlo standard errors, and a list in place of a setting
makes a grid. The result is the same, bit for bit, for any number of threads or workers.

``client`` is a Dask distributed client. ``checkpoint`` is a file that keeps finished work, so that
the same call goes on after a kill, and a call with more runs extends the study.
"""

from typing import Any

from conftube.study._coverage import coverage
from conftube.study._levels import levels
from conftube.study._power import power

__all__ = ["coverage", "levels", "plot", "power"]


def plot(table: Any, ax: Any = None) -> Any:
    """The picture of a study's table, as a matplotlib figure."""
    from conftube._plots.simulation import plot_study

    return plot_study(table, ax)
