"""Where the regression functions of groups differ (Liu, Jamshidian and Zhang 2004)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._bands.choices import make_family
from conftube._bands.constant import for_method
from conftube._bands.groups import between_models, cells_of, choose_groups
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError
from conftube._estimates.sandwich import read_clusters, with_sandwich
from conftube._fitting import separate
from conftube._fitting.entry import fit
from conftube._model.columns import column_of
from conftube._model.data import make_data
from conftube._model.design import Design
from conftube._model.formula import parse
from conftube._results.comparison import Comparison
from conftube._support.text import inner, listed
from conftube._tables.read import as_frame


class Deferred:
    """A domain that can be read only once the design is known, as one from a command line."""

    def __init__(self, read: Callable[[Design], Any]) -> None:
        self.read = read


def compare(
    formula: Any,
    table: Any = None,
    by: Any = None,
    over: Any = None,
    *,
    control: Any = None,
    pairs: str = "all",
    level: float = 0.95,
    side: str = "both",
    shape: str = "hyperbolic",
    method: str = "auto",
    tol: float = 1e-3,
    seed: int = 0,
    threads: int | None = None,
    weights: Any = None,
    functions: Mapping[str, Any] | None = None,
    slope: str | None = None,
    average: Any = None,
    simultaneous: bool = True,
    draws: int = 10_000,
    cov: str | None = None,
    cluster: Any = None,
    family: str | None = None,
    trials: Any = None,
    link: str | None = None,
) -> Comparison:
    """Simultaneous bands or tubes for the differences between groups.

    The groups are the levels of the column ``by``, or the cells of several; or ``table`` is a dict
    or list of tables or paths; or ``formula`` is a dict or list of fits. Each group gets its own
    coefficients, unless ``by`` is in the formula: then this is ``Fit.compare``. A difference is the
    later group minus the earlier, or minus the control. The other options are those of ``fit``,
    ``Fit.compare`` and ``Fit.band``.
    """
    options = CriticalOptions.read(level, None, method, tol, seed, threads, draws)
    names = (
        []
        if by is None
        else [str(each) for each in by]
        if isinstance(by, list | tuple)
        else [str(by)]
    )
    apart = [*names, *(name for name in (weights, cluster, trials) if isinstance(name, str))]
    if not isinstance(formula, str):
        if table is not None or weights is not None:
            raise InputError("Give either a formula and a table, or fits alone.")
        parsed, frame, labels, weights = separate.from_fits(formula)
    else:
        frame, labels = (as_frame(table), None) if names else separate.stacked(table)
        parsed = parse(formula, list(frame.columns), functions, apart)
        if inside := [name for name in names if name in parsed.variables]:
            if len(inside) < len(names):
                raise InputError(
                    f"{listed(inside)} is in the formula, but not all of {listed(names)}. Put in "
                    "all, or none."
                )
            whole = fit(
                formula,
                frame,
                weights=weights,
                functions=functions,
                cov=cov,
                cluster=cluster,
                family=family,
                trials=trials,
                link=link,
            )
            over = over.read(inner(whole).data.design) if isinstance(over, Deferred) else over
            return whole.compare(
                names,
                over,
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
        labels = cells_of([column_of(frame, name) for name in names]) if labels is None else labels
    if family not in (None, "normal", "gaussian") or trials is not None or link is not None:
        raise InputError(
            "With family=, put the groups in the formula, as in 'y ~ g * x', and name them with "
            "by=."
        )
    clusters, labels = read_clusters(frame, cluster), labels.remove_unused_categories()
    data = make_data(
        parsed,
        frame,
        weights,
        (labels.codes < 0) | (np.False_ if clusters is None else clusters.gaps),
        functions,
    )
    groups = choose_groups(
        ":".join(names) or "group",
        labels if data.positions is None else labels[data.positions],
        pairs,
        control,
    )
    estimate = with_sandwich(
        replace(separate.fit_apart(data, groups), by=tuple(apart)), cov, clusters
    )
    estimate = for_method(estimate, method)
    over = over.read(data.design) if isinstance(over, Deferred) else over
    claim = Claim(side=side, shape=shape, simultaneous=simultaneous)
    made = make_family(
        estimate, over, claim, slope=slope, average=average, difference=between_models(groups)
    )
    if not estimate.method:
        separate.warn_of_unequal_covariances(estimate)
    separate.warn_of_extrapolation(estimate, made.domain)
    return Comparison(made, groups, options)
