"""Bands for the differences between groups, as their user sees them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.constant import find_constant, statistics
from conftube._bands.family import Family
from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._claims.critical import CriticalOptions, pointwise_critical
from conftube._errors import InputError
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._sentences import claims, subjects
from conftube._support import checks
from conftube._support.text import Result, counted, inner, listed
from conftube._views import tables, wording
from conftube._views.differences import differences_picture
from conftube._views.explorer import explorer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINTLY = "(jointly)"


@dataclass(frozen=True, repr=False, eq=False)
class Equivalence(Result):
    """True if every band stays within the margin; ``smallest_margin`` is the least that serves."""

    equivalent: bool
    smallest_margin: float
    table: pd.DataFrame
    _tost: bool = False
    _limits: Limits | None = None

    def __bool__(self) -> bool:
        return self.equivalent

    @property
    def cautions(self) -> list[str]:
        return [] if self._limits is None else wording.cautions(self._limits)

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def _blocks(self) -> list[Any]:
        verdict = claims.equivalence(self.equivalent, self.smallest_margin, self._tost)
        return [verdict, *(f"Caution: {each}" for each in self.cautions), self.table]


@dataclass
class Differences:
    limits: Limits
    groups: Groups
    observed: list[float]

    def margins(self) -> Iterator[tuple[int, int | None, str, Callable[..., Any]]]:
        """For each pair that may differ: a response, or None for all jointly; which way; by how
        much."""
        limits, family = self.limits, self.limits.family
        for i in np.flatnonzero(np.array(self.observed) >= 0.99 * limits.critical.value).tolist():
            if family.estimate.is_tube:
                yield i, None, "different", limits.outside(i)
            for j in range(len(family.estimate.responses)):
                if family.claim.side != "upper":
                    yield i, j, "higher", limits.clearance(j, 0, None, i)
                if family.claim.side != "lower":
                    yield i, j, "lower", limits.clearance(j, None, 0, i)

    def what(self, j: int | None = None) -> str:
        family = self.limits.family
        names = listed(
            family.estimate.responses[slice(None) if j is None else slice(j, j + 1)], quote=""
        )
        return subjects.averaged(wording.quantity_name(self.limits, names), family.averaged)

    def conclusion(self) -> str:
        limits, groups, family = self.limits, self.groups, self.limits.family
        sure, somewhere = wording.assurance(limits), bool(family.domain.variables)
        differing = [i for i, t in enumerate(self.observed) if t > limits.critical.value]
        if not differing:
            every = len(groups.pairs) == math.comb(len(groups.levels), 2)
            base = {a for a, _ in groups.pairs}
            pairs = (
                "the groups"
                if every
                else f"{groups.levels[min(base)]} and any other group"
                if len(base) == 1
                else "successive groups"
            )
            return claims.no_difference(
                sure, family.claim.side, self.what().rstrip(","), pairs, somewhere
            )
        clauses, named = [], set()
        members = [
            [f"{groups.name} {groups.levels[each]}" for each in pair] for pair in groups.pairs
        ]
        for i, j, direction, margin in self.margins():
            if j is not None and (found := wording.places(limits, family.domain, margin, j, i)):
                where = " and ".join(f"for {each}" for each in found if each)
                clauses.append(
                    claims.higher(self.what(j), direction, members[i][0], members[i][1], where)
                )
                named.add(i)
        what = [wording.quantity_name(limits, name) for name in family.estimate.responses]
        clauses += [
            claims.differs(members[i][0], members[i][1], what, family.estimate.is_tube, somewhere)
            for i in differing
            if i not in named
        ]
        return claims.differences(sure, clauses)

    def guarantee(self) -> str:
        limits, domain = self.limits, self.limits.family.domain
        subject = f"every true difference in {self.what()}"
        return claims.guarantee(
            wording.assurance(limits),
            subject,
            limits.family.claim.side,
            wording.noun(limits),
            wording.domain_text(domain),
        ).replace(" this ", " its ", 1)


class Comparison(Claimed[Differences]):
    """``p`` has the adjusted p-value "overall" and of each pair, labelled as in "b - a".

    ``p_stderr`` has their standard errors: zero if exact, and NaN if a p is only an upper bound.
    """

    def __init__(self, family: Family, groups: Groups, options: CriticalOptions) -> None:
        observed = statistics(family)
        self.critical, tails = find_constant(family, options, observed)
        self._inner = Differences(Limits(family, self.critical), groups, observed)
        self.pairs, self.df, self.level = groups.pair_names, family.estimate.df, self.critical.level
        tails.insert(0, min(tails))
        self.p = pd.Series([p for p, _ in tails], ["overall", *self.pairs], name="p")
        self.p_stderr = pd.Series([error for _, error in tails], self.p.index, name="p_stderr")

    @property
    def cautions(self) -> list[str]:
        """Doubts about the model that are clear, and large enough to move the level."""
        return wording.cautions(self._inner.limits, self._inner.groups)

    def at(self, new: Any = None) -> pd.DataFrame:
        """As ``Band.at``, for each pair."""
        limits = self._inner.limits
        points = limits.points(new)
        count = len(self.pairs)
        batches = np.array_split(np.arange(count), min(count, 1 + count * points.count // 5000))
        found = pd.concat(
            [limits.table_at(points.tiled(len(own)), own.repeat(points.count)) for own in batches],
            ignore_index=True,
        )
        found.insert(0, "pair", [pair for pair in self.pairs for _ in range(len(found) // count)])
        return found

    def where(self, *, at: dict[str, Any] | None = None) -> pd.DataFrame:
        """The intervals of one covariate in which each pair differs, and which way.

        With several responses, rows for "(jointly)" say where the tube's section misses zero, which
        it can do although no one response's band does. ``at`` is as in ``Band.where``.
        """
        limits, rows = self._inner.limits, []
        domain = limits.family.line_domain(at)
        lines = {(0, 0): limits.line(domain)}
        for i, j, direction, margin in self._inner.margins():
            key = (i, 0 if limits.family.estimate.is_tube else j or 0)
            line = lines[key] = lines.get(key) or limits.line(domain, key[1], i)
            response = JOINTLY if j is None else limits.family.estimate.responses[j]
            rows += [
                (self.pairs[i], response, *map(line.variable.show, ends), direction)
                for ends in line.positive(margin)
            ]
        return pd.DataFrame(rows, columns=["pair", "response", "lo", "hi", "direction"])

    def equivalent(self, margin: Any, method: str = "band") -> Equivalence:
        """Does every difference stay within plus or minus the margin? Each response may have its
        own.

        "band" asks that of the bands, which is conservative. "tost" makes two one-sided tests at
        every point (Liu, Bretz, Hayter and Wynn 2009), and keeps its size without adjustment.
        """
        family, critical = self._inner.limits.family, self.critical
        estimate, responses = family.estimate, family.estimate.responses
        tost = bool(checks.choice(method, "method", ("band", "tost")))
        if isinstance(margin, Mapping | pd.Series):
            if set(margin.keys()) != set(responses):
                raise InputError(f"Give a margin for each of {listed(responses)}.")
            margin = [margin[name] for name in responses]
        margins = [checks.positive(each, "margin") for each in np.ravel(margin).tolist()]
        if len(margins) not in (1, len(responses)):
            raise InputError(f"Give one margin, or one for each of {listed(responses)}.")
        if tost:
            estimate.solution.require_least_squares("A t test")
            critical = pointwise_critical(
                CriticalOptions(self.level, None, "auto", 1e-3, 0, 0), 1, estimate.df, "lower"
            )
            family = replace(family, claim=replace(family.claim, side="both", shape="hyperbolic"))
        elif family.claim.side != "both":
            raise InputError("Equivalence needs both limits of the band: use side='both'.")
        errors, rows = np.hstack(estimate.errors(estimate.coefficients)), []
        for i, pair in enumerate(self.pairs):
            for j, response in enumerate(responses):
                reach = family.reach(
                    errors[:, j],
                    critical.value * estimate.spreads[j],
                    i,
                    0 if estimate.is_tube else j,
                )
                rows.append((pair, response, margins[j % len(margins)], reach))
        table = pd.DataFrame(rows, columns=["pair", "response", "margin", "smallest_margin"])
        table["equivalent"] = table["smallest_margin"] <= table["margin"]
        return Equivalence(
            bool(table["equivalent"].all()),
            float(table["smallest_margin"].max()),
            table,
            tost,
            self._inner.limits,
        )

    def plot(self, ax: Any = None, *, along: str | None = None) -> "Figure":
        """Each difference with its band, marked where that excludes zero, below the groups'
        curves."""
        own = self._inner
        return figure_of(differences_picture(own.limits, own.groups, own.guarantee(), along), ax)

    def to_frame(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {"pair": self.pairs, "statistic": self._inner.observed, "p": self.p.to_numpy()[1:]}
        )
        return (
            table.assign(p_stderr=self.p_stderr.to_numpy()[1:])
            if self.p_stderr.any(skipna=False)
            else table
        )

    def _answer(self) -> Answer:
        return comparison_answer(self)


def comparison_answer(
    comparison: Comparison, along: str | None = None, table: Any = None
) -> Answer:
    own = inner(comparison)
    limits, groups, domain = own.limits, own.groups, own.limits.family.domain
    if table is None and not domain.moving and domain.grid().count * len(groups.pairs) <= 400:
        table = comparison.at()
    sizes = listed(
        (
            f"{name} ({n:,})"
            for name, n in zip(groups.levels, np.bincount(groups.of_rows), strict=True)
        ),
        quote="",
    )
    pooled = (
        f"; {counted(round(comparison.df), 'pooled error degree')} of freedom"
        if not limits.family.estimate.method
        else ""
    )
    blocks = [
        *([] if table is None else [table]),
        comparison.to_frame(),
        f"Groups by {groups.name} (rows): {sizes}{pooled}\n{comparison.critical}",
    ]
    return Answer(
        f"{domain.design.formula.title}, by {groups.name}",
        [own.conclusion()],
        comparison.cautions,
        [
            *tables.domain_section(limits),
            Section("Differences", blocks),
            tables.model_section(limits, False),
        ],
        own.guarantee(),
        lambda: differences_picture(limits, groups, own.guarantee(), along),
        lambda: explorer(limits, groups.pair_names),
        tables.method_sentences(limits),
    )
