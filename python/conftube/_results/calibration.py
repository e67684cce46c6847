"""Calibration: from readings of the response to the covariate, as the user gets it.

The fit is the calibration curve, and its rows are the standards. An unknown is a sample whose
response was read and whose covariate is sought. Its confidence set is the values of the covariate
at which a band holds the reading. For each unknown taken alone, that band is the pointwise
prediction band; for a share of all unknowns, it is the tolerance band.

This module reads the arguments and makes that band. `_bands/inverse.py` finds the sets, and
`unknowns.py` describes them.
"""

import contextlib
from dataclasses import replace
from types import MethodType
from typing import Any, cast

import numpy as np
import pandas as pd

from conftube._bands.choices import make_family
from conftube._bands.critical_value import find_critical_value
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._claims.shares import Tolerance
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._model.columns import read_column
from conftube._model.points import names_in
from conftube._report.answer import Answer
from conftube._report.table import ClaimTable, with_claim
from conftube._results.unknowns import SET_COLUMNS, Unknowns
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument, either
from conftube._support.text import listed
from conftube._tables.read import as_frame


class Calibration(ClaimTable):
    """Estimates and confidence sets for the covariate behind each reading, as a DataFrame.

    `Fit.calibrate` makes it. It has a row for each reading and interval, with the readings and the
    columns ``estimate``, ``lower``, ``upper`` and ``note``. The note is empty for an ordinary
    interval, and otherwise has some of these:

    - ``"empty"``: no value of the covariate agrees with the reading.
    - ``"one of several pieces"``: the reading's set has further intervals, in further rows.
    - ``"unbounded"``: an end of the interval is infinite.
    - ``"cut off by the domain"``: the interval stops where the domain does.
    - ``"beyond the standards"``: the estimate is an extrapolation.
    - ``"flat curve"``: the data do not show that the response changes with the covariate.

    Attributes
    ----------
    critical : Critical
        The critical value of the band that was inverted.

    Examples
    --------
    >>> import conftube as ct
    >>> standards = {"conc": [0, 1, 2, 3, 4, 5], "signal": [0.1, 1.9, 4.2, 5.8, 8.1, 10.2]}
    >>> fit = ct.fit("signal ~ conc", standards)
    >>> calibration = fit.calibrate([3.0, 7.5])
    >>> calibration[["estimate", "lower", "upper"]].round(2)
       estimate  lower  upper
    0      1.49   1.21   1.75
    1      3.71   3.44   3.99
    >>> round(calibration.decision_limit, 2), round(calibration.detection_limit, 2)
    (0.23, 0.46)
    """

    @property
    def decision_limit(self) -> float:
        """The smallest estimate that tells a sample from a blank (Currie 1968; ISO 11843-2).

        The estimate for a blank, whose covariate is zero, exceeds this limit with probability
        ``1 - level``. The limit is NaN where it is not defined, as for a flat curve, several
        responses, or an estimate other than least squares with its usual covariance.
        """
        return self._unknowns().detection_limits().decision

    @property
    def detection_limit(self) -> float:
        """The limit of detection (LOD): the smallest true value that is reliably told from a blank.

        The estimate for a sample at this value exceeds the decision limit with a probability of
        about ``level``. On a rising curve, it is the first value at which the lower one-sided
        prediction limit for a reading passes the upper one for a blank (Hubaux and Vos 1970). The
        noncentral t distribution is not used. It is infinite if no value passes, and NaN if there
        is no decision limit.
        """
        return self._unknowns().detection_limits().detection

    def _footnotes(self, answer: Answer) -> list[str]:
        """The sentences on the limits of detection, which follow the table in its section."""
        return answer.sections[0].blocks[1:]

    def _unknowns(self) -> Unknowns:
        # A ClaimTable keeps, and pickles, only the function that makes its answer. Here that is the
        # bound method `Unknowns.answer`, which leads back to its object.
        return cast(Unknowns, cast(MethodType, self._maker).__self__)


def calibrate(
    model: Model,
    y: Any,
    over: Any,
    future: int | None,
    content: float | None,
    at: dict[str, Any] | None,
    weight: Any,
    scale: str | None,
    options: CriticalOptions,
) -> Calibration:
    """The work of `Fit.calibrate`."""
    if not model.covariance.is_shared:
        # A sandwich gives each response a band of its own, so there is no tube to invert.
        model.require(Ability.SINGLE_CASES, "A calibration from several responses")
    family = make_family(model, over, _claim(model, future, content), weight=weight)
    domain = family.line_domain(at)
    _require_line(domain)
    family = replace(family, domain=domain)
    critical, _ = find_critical_value(family, options)
    limits = Limits(family, critical)
    line = limits.line(domain)

    given_names = names_in(y)
    limits = limits.on(_scale_of_readings(limits, given_names, scale))
    given, readings = _read_readings(limits, y, given_names)
    unknowns = Unknowns(limits, line, given, readings, content)
    unknowns.warn_if_doubtful()
    return with_claim(Calibration, unknowns.table, unknowns.answer, critical)


def _claim(model: Model, future: int | None, content: float | None) -> Claim:
    if content is None:
        if future == 1 and model.meaning.is_probability:
            future = None  # A single case gives 0 or 1, so the reading can only be a probability.
        if future is not None and not model.can(Ability.SINGLE_CASES):
            refusal = model.refusal(Ability.SINGLE_CASES, "A claim about new cases")
            known_mean = either("future=None", "--future 0")
            raise InputError(f"{refusal} If the reading is a known mean, give {known_mean}.")
        return Claim(future=future, simultaneous=False)
    if future != 1:
        raise InputError(
            f"With {argument('content')}, each unknown has one reading. Leave {argument('future')} "
            "out."
        )
    return Tolerance(share=checks.level(content, "content", 0.9), rank=model.factorisation.rank)


def _require_line(domain: Domain) -> None:
    if domain.is_line:
        return
    open_factors = [name for name, codes in domain.levels.items() if len(codes) > 1]
    open_names = listed(domain.moving + open_factors) or "none"
    raise InputError(
        f"A calibration finds one numeric covariate, but {open_names} are open here. Pin the "
        f"others with {either('at={name: value}', '--at NAME=VALUE')}."
    )


def _read_readings(limits: Limits, y: Any, given_names: list[Any]) -> tuple[pd.DataFrame, Array]:
    """The readings as a table of what was given, and as a matrix on the model's scale."""
    given, row_labels = _as_matrix(y, given_names, limits.names)
    readings = np.empty(given.shape)
    for j, units in enumerate(limits.units):
        readings[:, j] = units.readings_to_model(given[:, j])
        limits.warn_of_other_scale(j, given[:, j], "reading")
    # A response must not share its name with a column that the result adds.
    labels = [f"{name}_" if name in SET_COLUMNS else name for name in limits.names]
    return pd.DataFrame(given, row_labels, labels), readings


def _scale_of_readings(limits: Limits, given_names: list[Any], scale: str | None) -> str | None:
    """Names decide the scale, if the readings have them: log(y) is not y."""
    limits.on(scale)  # This checks the argument.
    if not given_names:
        return scale
    if set(limits.names) <= set(given_names):
        return scale or "formula"
    with contextlib.suppress(InputError):  # A response may have no original scale.
        if set(limits.on("original").names) <= set(given_names):
            return "original"
    return scale


def _as_matrix(
    y: Any, given_names: list[Any], response_names: list[str]
) -> tuple[Array, pd.Index | None]:
    """A row for each unknown and a column for each response, and the rows' labels if there are any.

    Columns are found by name if all the responses are named, and else are taken in order.
    """
    is_series = isinstance(y, pd.Series)
    row_labels = y.index if isinstance(y, pd.Series | pd.DataFrame) else None
    # A Series is one response's column if it bears that name. Otherwise it may be one row.
    is_named_column = is_series and y.name in response_names
    if set(response_names) <= set(given_names) and not is_named_column:
        table = as_frame(y)
        y = np.column_stack([read_column(table, name)[0] for name in response_names])
        row_labels = table.index
    elif given_names and not is_series and len(given_names) != len(response_names):
        raise InputError(
            f"The readings need a column for {listed(response_names)}; they have "
            f"{listed(given_names)}."
        )
    elif isinstance(y, dict):
        y = as_frame(y)

    given = checks.matrix(y, "y", columns=len(response_names))
    if len(given) == 0:
        raise InputError("There are no readings.")
    if row_labels is not None and len(row_labels) != len(given):
        row_labels = None  # They labelled the responses of one row.
    return given, row_labels
