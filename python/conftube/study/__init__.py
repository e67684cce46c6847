"""Simulation studies of whole data sets: the level of a test, the coverage of a band, and power.

Each study returns a tidy DataFrame with Monte Carlo standard errors, which `study.plot` draws. A
list in place of a setting makes a grid, and every combination in the grid is studied. The result is
the same, bit for bit, for any number of threads or workers.

Give ``client=`` to run a study on a Dask cluster. Give ``checkpoint=`` to keep finished work in a
file, so that the same call goes on after an interruption, and a call with more runs extends it.

Examples
--------
>>> import conftube as ct
>>> table = ct.study.power(effect=0.15, rows=[20, 50])
>>> table.query("test == 'wilks'")[["rows", "power"]].round(2)
   rows  power
1    20   0.37
5    50   0.77
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from conftube.study._coverage import coverage
from conftube.study._levels import levels
from conftube.study._power import power

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike

__all__ = ["coverage", "levels", "plot", "power"]


def plot(table: pd.DataFrame, ax: AxesLike | None = None) -> Figure:
    """Draws the result of a study, with bars of two Monte Carlo standard errors.

    Power at several sample sizes is drawn as curves. Other results are drawn as dots, with a row
    for each setting.

    Parameters
    ----------
    table : pandas.DataFrame
        What `study.levels`, `study.coverage` or `study.power` returned, or some of its rows.
    ax : matplotlib Axes or a list of them, optional
        Where to draw. A study of coverage needs two Axes, one of levels needs one for each value in
        its column ``approx``, and one of power needs one. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import conftube as ct
    >>> table = ct.study.power(effect=0.15, rows=[20, 50, 100])
    >>> ct.study.plot(table).savefig("power.png")
    """
    from conftube._plots.simulation import plot_study

    return plot_study(table, ax)
