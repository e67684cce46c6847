"""The function `compare`: where the regression functions of groups differ.

If the groups are a factor of the formula, the work is that of `Fit.compare`. Otherwise each group
gets its own coefficients under one design, with a pooled error (Liu, Jamshidian and Zhang 2004);
`separate.py` makes that model.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from conftube._bands.choices import make_family
from conftube._bands.critical_value import for_method
from conftube._bands.groups import between_models, choose_groups, labels_of
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError
from conftube._estimates.model import Model
from conftube._estimates.sandwich import read_clusters, require_room, with_sandwich
from conftube._fitting import separate
from conftube._fitting.entry import NORMAL_FAMILIES, fit, reserved_columns
from conftube._model.columns import column_of
from conftube._model.data import make_data
from conftube._model.design import Design
from conftube._model.formula import Formula, parse
from conftube._results.comparison import Comparison
from conftube._support.interface import argument
from conftube._support.text import inner, listed
from conftube._tables.read import as_frame

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from conftube._fitting.entry import CovarianceKind, Link, ResponseFamily
    from conftube._fitting.fit import Fit
    from conftube._typing import CriticalMethod, DomainLike, Names, Shape, Side, TableLike


class Deferred:
    """A domain that can be read only once the design is known, as one from a command line."""

    def __init__(self, read: Callable[[Design], DomainLike]) -> None:
        self.read = read


@dataclass
class _Sample:
    """The rows of all the groups in one table, however the user gave them."""

    formula: Formula
    frame: pd.DataFrame
    weights: str | ArrayLike | None
    # Each row's group. It is None if the groups are a factor of the formula.
    labels: pd.Categorical | None


def compare(
    formula: str | Mapping[Any, Fit] | Sequence[Fit],
    table: TableLike | Mapping[Any, TableLike] | Sequence[TableLike] | None = None,
    by: Names | None = None,
    over: DomainLike = None,
    *,
    control: Hashable | Sequence[Hashable] | None = None,
    pairs: Literal["all", "successive"] = "all",
    level: float = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    method: CriticalMethod = "auto",
    tol: float = 1e-3,
    seed: int = 0,
    threads: int | None = None,
    weights: str | ArrayLike | None = None,
    functions: Mapping[str, Any] | None = None,
    slope: str | None = None,
    average: Names | None = None,
    simultaneous: bool = True,
    draws: int = 10_000,
    cov: CovarianceKind | None = None,
    cluster: str | ArrayLike | None = None,
    family: ResponseFamily | None = None,
    trials: str | int | ArrayLike | None = None,
    link: Link | None = None,
) -> Comparison:
    """Simultaneous confidence bands for the differences between the regression curves of groups.

    The bands hold for every pair of groups and every point of the domain at once. A difference is
    the later group minus the earlier one, or a group minus the control. There are three ways to
    give the groups:

    - one table, and the column of groups as ``by``;
    - a dict or list of tables, one for each group;
    - a dict or list of fits, in place of the formula.

    Each group gets coefficients of its own, and the error variance is pooled. But if ``by`` is in
    the formula, that one model is fitted, and this is `Fit.compare`.

    Parameters
    ----------
    formula : str, or dict or list of Fit
        The model for each group, as in `fit`. Or least squares fits that share one formula, with no
        ``table`` or ``weights``.
    table : table, or dict or list of tables, optional
        With ``by``, one table or path, as in `fit`. Without, one for each group. A dict's keys
        name the groups. Those of a list are named after their files, or else numbered from 1.
    by : str or list of str, optional
        The column of groups. With several, the groups are their combinations.
    over : Box, Ellipsoid, Points, dict, "observed" or None, default None
        The domain: the covariate values at which the claim holds. None is everywhere, and
        ``"observed"`` is the range of the data. See `Fit.band`.
    control : level or tuple of levels, optional
        Compares every other group with this one only. With several columns, give a level of each.
    pairs : {"all", "successive"}, default "all"
        Whether to compare every pair of groups, or each group with the one before it, in the
        order that `Fit.compare` describes. ``"successive"`` cannot be combined with ``control``.
    level : float, default 0.95
        The confidence level, between 0 and 1.
    side : {"both", "lower", "upper"}, default "both"
        Whether to give both limits, only the lower one, or only the upper one. A single limit needs
        a single response, unless ``cov`` or ``cluster`` is given.
    shape : {"hyperbolic", "constant"}, default "hyperbolic"
        Whether the width follows the standard error, or is the same over the whole domain,
        which must then be bounded.
    method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
        How the critical value is found, as in `Fit.band`. ``"auto"`` is exact where it can be, and
        simulates elsewhere. ``"bootstrap"`` needs ``by`` in the formula.
    tol : float, default 0.001
        A simulation stops when the critical value's standard error is at most this.
    seed : int, default 0
        The seed of the random numbers. The same seed gives the same result.
    threads : int, optional
        The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
    weights : str or array_like, optional
        Weights for weighted least squares, in inverse proportion to each row's variance: a column's
        name, a rule such as ``"1/x^2"``, or a number for each row.
    functions : dict, optional
        Further functions and constants that the formula may use, by name. Each function must act
        row by row.
    slope : str, optional
        Compares the groups' slopes in this numeric covariate, in place of their means.
    average : str or list of str, optional
        Covariates to average over. A factor's levels count equally, and a numeric covariate is
        held at its mean.
    simultaneous : bool, default True
        If False, the limits hold for each pair and point taken alone. The p-values are still
        adjusted.
    draws : int, default 10000
        The number of resamples for ``method="bootstrap"`` and ``method="wild"``.
    cov : {"HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3"}, optional
        A sandwich covariance, as in `fit`. With ``"HC3"``, the groups' variances may differ.
    cluster : str or array_like, optional
        The column that tells which rows belong together, such as those of one subject, or a label
        for each row.
    family : str, optional
        The distribution of the response, as in `fit`. All but the normal family need ``by`` in the
        formula, and give differences on the scale of the link.
    trials : str, int or array_like, optional
        For a binomial fit, the number of trials: a column's name, one number, or one for each row.
    link : {"logit", "probit", "cloglog", "cauchit", "log", "sqrt", "identity"}, optional
        The link function of a binomial or Poisson fit, as in `fit`.

    Returns
    -------
    Comparison
        The bands, with an adjusted p-value for each pair.

    Warns
    -----
    ConftubeWarning
        If groups with their own coefficients plainly differ in error variance, or if the domain
        reaches outside the data of one of them.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "diet": ["a"] * 5 + ["b"] * 5,
    ...     "week": [1, 2, 3, 4, 5] * 2,
    ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
    ... }
    >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
    >>> comparison.where().round(2)
        pair response    lo   hi direction
    0  b - a     gain  1.31  5.0    higher
    """
    options = CriticalOptions.read(level, None, method, tol, seed, threads, draws)
    group_columns = _column_names(by)
    reserved = [*group_columns, *reserved_columns(weights, cluster, trials)]
    if isinstance(formula, str):
        sample = _sample_of_tables(
            formula, table, group_columns, pairs, weights, functions, reserved
        )
    else:
        sample = _sample_of_fits(formula, table, weights)

    if sample.labels is None:  # The groups are in the formula, so one model serves them all.
        assert isinstance(formula, str)
        model = fit(
            formula,
            sample.frame,
            weights=weights,
            functions=functions,
            cov=cov,
            cluster=cluster,
            family=family,
            trials=trials,
            link=link,
        )
        return model.compare(
            group_columns,
            _stated_domain(over, inner(model)),
            control=control,
            pairs=pairs,
            slope=slope,
            average=average,
            level=level,
            side=side,
            shape=shape,
            method=method,
            tol=tol,
            seed=seed,
            threads=threads,
            simultaneous=simultaneous,
            draws=draws,
        )

    if family not in (None, *NORMAL_FAMILIES) or trials is not None or link is not None:
        raise InputError(
            f"With {argument('family')}, put the groups in the formula, as in 'y ~ g * x', and "
            f"name them with {argument('by')}."
        )
    clusters = read_clusters(sample.frame, cluster)
    labels = sample.labels.remove_unused_categories()
    incomplete = labels.codes < 0  # pandas gives a missing label the code -1.
    if clusters is not None:
        incomplete |= clusters.gaps
    data = make_data(
        sample.formula, sample.frame, sample.weights, incomplete, functions, takes_weights=True
    )
    if data.positions is not None:
        labels = labels[data.positions]
    groups = choose_groups(":".join(group_columns) or "group", labels, pairs, control)

    data.reserved = tuple(reserved)
    if cov is not None or clusters is not None or method == "wild":
        require_room(data, len(groups.levels))
    fits = separate.fit_apart(data, groups)
    joined = for_method(with_sandwich(fits, cov, clusters), method)
    claim = Claim(side=side, shape=shape, simultaneous=simultaneous)
    domain = _stated_domain(over, joined)
    difference = between_models(groups, fits.predictors)
    bands = make_family(joined, domain, claim, slope=slope, average=average, difference=difference)
    if joined.sandwich is None:  # A sandwich covariance does not pool the groups' errors.
        separate.warn_of_unequal_covariances(fits)
    separate.warn_of_extrapolation(fits, bands.domain)
    return Comparison(bands, groups, options)


def _column_names(by: Names | None) -> list[str]:
    if by is None:
        return []
    if isinstance(by, list | tuple):
        return [str(name) for name in by]
    return [str(by)]


def _sample_of_tables(
    formula: str,
    table: Any,
    group_columns: list[str],
    pairs: str,
    weights: str | ArrayLike | None,
    functions: Mapping[str, Any] | None,
    reserved: list[str],
) -> _Sample:
    """From one table with columns of groups, or if none is named, from a table for each group."""
    if not group_columns:
        frame, labels = separate.stacked(table)
        parsed = parse(formula, list(frame.columns), functions, reserved)
        return _Sample(parsed, frame, weights, labels)

    frame = as_frame(table)
    parsed = parse(formula, list(frame.columns), functions, reserved)
    in_formula = [name for name in group_columns if name in parsed.variables]
    if not in_formula:
        labels = labels_of({name: column_of(frame, name) for name in group_columns}, pairs)
        return _Sample(parsed, frame, weights, labels)
    if len(in_formula) < len(group_columns):
        raise InputError(
            f"{listed(in_formula)} is in the formula, but not all of {listed(group_columns)}. Put "
            "in all, or none."
        )
    return _Sample(parsed, frame, weights, labels=None)


def _sample_of_fits(fits: Any, table: object, weights: object) -> _Sample:
    """The fits' own rows, to be fitted again so that splines and factors are coded alike."""
    if table is not None or weights is not None:
        raise InputError("Give either a formula and a table, or fits alone.")
    data_by_group = separate.data_of_fits(fits)
    frame, labels = separate.stacked({name: data.table() for name, data in data_by_group.items()})
    group_data = list(data_by_group.values())
    shared_formula = group_data[0].design.formula
    return _Sample(shared_formula, frame, separate.stacked_weights(group_data), labels)


def _stated_domain(over: DomainLike | Deferred, model: Model) -> DomainLike:
    return over.read(model.data.design) if isinstance(over, Deferred) else over
