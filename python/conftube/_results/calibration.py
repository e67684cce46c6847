"""From readings to the covariate."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.choices import make_family
from conftube._bands.constant import find_constant
from conftube._bands.inverse import Sets, invert
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, pointwise_critical
from conftube._claims.shares import Tolerance
from conftube._domains.domain import Domain
from conftube._errors import InputError, warn
from conftube._estimates.estimate import Estimate
from conftube._model.columns import read_column
from conftube._model.points import names_in
from conftube._plots.picture import Picture, Stretch
from conftube._report.answer import Answer, Section
from conftube._report.table import ClaimTable
from conftube._search.crossings import Line
from conftube._sentences import laboratory
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import counted, figure, listed
from conftube._tables.read import as_frame
from conftube._views import slices, tables, wording
from conftube._views.band import View

_MOST_SPOKEN = 5


def calibrate(
    estimate: Estimate,
    y: Any,
    over: Any,
    future: Any,
    content: Any,
    at: Any,
    weight: Any,
    scale: str | None,
    options: CriticalOptions,
) -> "Calibration":
    if len(estimate.whiteners) > 1:
        estimate.classical("A calibration from several responses")
    if content is None:
        claim = Claim(future=future, simultaneous=False)
    elif future != 1:
        raise InputError("With content=, each unknown has one reading. Leave future= out.")
    else:
        claim = Tolerance(share=checks.level(content, "content", 0.9), rank=estimate.solution.rank)
    family = make_family(estimate, over, claim, weight=weight)
    domain = family.line_domain(at)
    if not domain.is_line:
        loose = domain.moving + [name for name, codes in domain.levels.items() if len(codes) > 1]
        raise InputError(
            f"A calibration finds one numeric covariate, but {listed(loose) or 'none'} are open "
            f"here. Pin the others with at={{name: value}}."
        )
    family = replace(family, domain=domain)
    limits = Limits(family, find_constant(family, options)[0])
    line = limits.line(domain)
    given, readings = _read(limits, y, scale)
    sets = invert(limits, line, readings)
    found = Unknowns(limits, line, given, readings, sets, content)
    found.warn()
    return Calibration.of(found.table, found.answer, limits.critical)


def _read(limits: Limits, y: Any, scale: str | None) -> tuple[pd.DataFrame, Array]:
    """As given, and on the model's scale. A table may hold the columns inside the responses."""
    responses, names = limits.family.estimate.responses, names_in(y)
    index = y.index if isinstance(y, pd.Series | pd.DataFrame) else None
    if not set(responses) <= set(names) and names:
        with contextlib.suppress(InputError):
            scale = "original" if set(limits.names("original")) <= set(names) else scale
    shown = limits.names(scale)
    if set(shown) <= set(names) and not (isinstance(y, pd.Series) and y.name in shown):
        table = as_frame(y)
        y, index = np.column_stack([read_column(table, name)[0] for name in shown]), table.index
    elif names and not isinstance(y, pd.Series) and len(names) != len(shown):
        raise InputError(
            f"The readings need a column for {listed(shown)}; they have {listed(names)}."
        )
    given = checks.matrix(as_frame(y) if isinstance(y, dict) else y, "y", columns=len(shown))
    if not len(given):
        raise InputError("There are no readings.")
    readings = given.copy()
    for j, own in enumerate(limits.scales(scale)):
        if own is not None:
            with np.errstate(all="ignore"):
                readings[:, j] = own.forward(given[:, j])
            if (
                bad := ~np.isfinite(readings[:, j])
                | (given[:, j] < own.low)
                | (given[:, j] > own.high)
            ).any():
                raise InputError(
                    f"A reading of {given[bad.argmax(), j]:g} is not possible for '{responses[j]}'."
                )
    labels = [name + "_" * (name in ("estimate", "lower", "upper", "note")) for name in shown]
    return pd.DataFrame(
        given, index if index is not None and len(index) == len(given) else None, labels
    ), readings


@dataclass
class Unknowns:
    limits: Limits
    line: Line
    given: pd.DataFrame
    readings: Array
    sets: Sets
    content: float | None

    def __post_init__(self) -> None:
        sets, variable = self.sets, self.line.variable
        pieces, (start, end) = (
            np.bincount(sets.owners, minlength=len(self.given)),
            self.line.domain.ranges[variable.name],
        )
        seen = self.limits.on_model_scale(
            self.line.values(x := np.linspace(variable.low, variable.high, 201)), len(x)
        )
        self.is_flat = (
            bool((np.nanmax(seen[1], axis=0) <= np.nanmin(seen[2], axis=0)).all())
            and self._has_no_trend()
        )
        self.beyond = (sets.estimate < variable.low) | (sets.estimate > variable.high)
        self.within = (
            np.bincount(
                sets.owners,
                (sets.estimate >= variable.low) & (sets.estimate <= variable.high),
                len(pieces),
            )
            > 0
        )
        unbounded = np.isinf(sets.lower) | np.isinf(sets.upper)
        flags = {
            "one of several pieces": pieces[sets.owners] > 1,
            "unbounded": unbounded,
            "cut off by the domain": ~unbounded & ((sets.lower == start) | (sets.upper == end)),
            "beyond the standards": self.beyond,
            "flat curve": np.full(len(unbounded), self.is_flat),
        }
        notes = np.array(
            ["; ".join(name for i, name in enumerate(flags) if code >> i & 1) for code in range(32)]
            + ["empty"],
            dtype=object,
        )
        codes = sum(flag.astype(int) << i for i, flag in enumerate(flags.values()))
        empty = np.flatnonzero(pieces == 0)
        order = np.argsort(owners := np.append(sets.owners, empty), kind="stable")
        columns = {
            name: variable.decode(
                np.append(getattr(sets, name), np.full(len(empty), np.nan))[order]
            )
            for name in ("estimate", "lower", "upper")
        }
        self.table = self.given.iloc[owners[order]].assign(
            **columns, note=notes[np.append(codes, np.full(len(empty), -1))[order]]
        )

    def _has_no_trend(self) -> bool:
        """No two places among the standards differ by more than the fit's own error allows."""
        family, variable = self.limits.family, self.line.variable
        rows = family.quantity.rows(
            self.line.values(np.linspace(variable.low, variable.high, 9)), 9
        )
        steps, estimate = (rows[:, None] - rows).reshape(81, -1), family.estimate
        steps = steps[np.isfinite(steps).all(axis=1)]
        t = pointwise_critical(
            CriticalOptions(self.limits.critical.level, None, "auto", 1e-3, 0, 0),
            1,
            estimate.df,
            "both",
        ).value
        return bool(
            (
                np.abs(steps @ estimate.coefficients)
                <= t * estimate.lengths(steps) * estimate.spreads
            ).all()
        )

    def warn(self) -> None:
        variable = self.line.variable
        if self.is_flat:
            warn(
                "The calibration curve is flat: the data do not show that it changes with "
                f"{variable.name}, so a reading says little of it."
            )
        elif outside := len(set(self.sets.owners[self.beyond & ~self.within[self.sets.owners]])):
            warn(
                f"{counted(outside, 'reading')} {'lies' if outside == 1 else 'lie'} beyond the "
                f"standards, which have {variable.name} from {variable.text(variable.low)} to "
                f"{variable.text(variable.high)}. That is extrapolation."
            )

    def detection(self) -> tuple[float, float]:
        """Currie's (1968) decision and detection limits, as in ISO 11843-2; NaN if there are
        none."""
        family, name = self.limits.family, self.line.variable.name
        estimate, level = family.estimate, self.limits.critical.level
        if (
            estimate.method
            or estimate.is_tube
            or self.is_flat
            or self.line.variable.is_date
            or level <= 0.5
        ):
            return math.nan, math.nan
        claim = Claim(
            future=family.claim.future or 1, simultaneous=False, weight=family.claim.weight
        )
        domain: Domain = replace(family.domain, ranges=family.domain.ranges | {name: (0, math.inf)})
        one_sided = pointwise_critical(
            CriticalOptions(level, None, "auto", 1e-3, 0, 0), 1, estimate.df, "lower"
        )
        limits = Limits(replace(family, claim=claim, domain=domain), one_sided)
        centre, lower, upper = (
            each[:, 0]
            for each in limits.on_model_scale(
                self.line.values(np.array([0, self.line.variable.mean])), 2
            )
        )
        blank = upper[0] if centre[1] > centre[0] else lower[0]
        if not math.isfinite(blank) or self.line.variable.high <= 0:
            return math.nan, math.nan
        found = invert(limits, limits.line(domain, lenient=True), np.array([[blank]]))
        return (
            (float(found.estimate[0]), float(found.upper[0]))
            if len(found.owners)
            else (math.nan, math.nan)
        )

    def _spoken(self, i: int) -> str:
        rows, variable = self.sets.owners == i, self.line.variable
        ranges = [
            laboratory.span(*(variable.text(x) if math.isfinite(x) else "" for x in ends))
            for ends in zip(self.sets.lower[rows], self.sets.upper[rows], strict=True)
        ]
        estimates = [variable.text(x) for x in self.sets.estimate[rows] if not math.isnan(x)]
        note = (
            "the curve is flat"
            if self.is_flat
            else "beyond the standards" * bool(estimates and not self.within[i])
        )
        reading = listed(map(figure, self.given.iloc[i]), quote="")
        return laboratory.unknown(
            wording.assurance(self.limits),
            reading,
            variable.name,
            estimates,
            " and ".join(ranges),
            note,
        )

    def picture(self, caption: str) -> Picture:
        limits, variable, shown = self.limits, self.line.variable, self.sets.owners < 12
        ends = np.concatenate(
            [[variable.low, variable.high], self.sets.lower[shown], self.sets.upper[shown]]
        )
        ends = ends[np.abs(ends - variable.mean) < 2 * variable.spread].clip(
            *self.line.domain.ranges[variable.name]
        )
        domain = replace(
            self.line.domain,
            ranges=self.line.domain.ranges | {variable.name: (ends.min(), ends.max())},
        )
        view = View(Limits(replace(limits.family, domain=domain), limits.critical))
        panels = view.panels(variable.name)[0][:12]
        for j, panel in enumerate(panels):
            scale = slices.response_axes(limits, None)[0][j]
            heights = self.readings[:12, j] if scale is None else scale.back(self.readings[:12, j])
            panel.levels = [(float(y), "reading") for y in heights]
            for i in np.flatnonzero(shown):
                panel.stretches.append(
                    Stretch(
                        self.sets.lower[i],
                        self.sets.upper[i],
                        heights[self.sets.owners[i]],
                        f"set for {variable.name}",
                    )
                )
                if len(self.given) <= _MOST_SPOKEN and not math.isnan(x := self.sets.estimate[i]):
                    panel.crossings.append((x, variable.text(x, 3)))
        return Picture(
            f"Calibration: {domain.design.formula.title}",
            caption,
            list(panels),
            None,
            wording.cautions(limits),
        )

    def answer(self) -> Answer:
        limits, name = self.limits, self.line.variable.name
        sure = replace(wording.assurance(limits), simultaneous=True)
        guarantee = laboratory.calibration(sure, name, self.content, limits.family.claim.future)
        spoken = (
            [self._spoken(i) for i in range(len(self.given))]
            if len(self.given) <= _MOST_SPOKEN
            else []
        )
        decision, detection = self.detection()
        blanks = (
            []
            if math.isnan(decision)
            else [laboratory.detection(name, decision, detection, sure.level)]
        )
        return Answer(
            f"Calibration: {limits.family.domain.design.formula.title}",
            [*spoken, guarantee],
            wording.cautions(limits),
            [Section("Unknowns", [self.table, *blanks]), tables.model_section(limits, False)],
            "",
            lambda: self.picture(guarantee),
            None,
            tables.method_sentences(limits),
        )


class Calibration(ClaimTable):
    """A row for each reading and interval. ``note`` says if a set is empty, unbounded or in
    pieces."""

    @property
    def decision_limit(self) -> float:
        """The least estimate that tells a sample from a blank, at a one-sided risk of 1 - level."""
        return self._maker.__self__.detection()[0]  # type: ignore[attr-defined]

    @property
    def detection_limit(self) -> float:
        """The least true value that passes the decision limit with a chance of ``level``."""
        return self._maker.__self__.detection()[1]  # type: ignore[attr-defined]
