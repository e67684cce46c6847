"""Bands for differences: the engine of a single band, with the directions of every pair."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.band import Band, ranges_text
from conftube._bands.critical import CriticalOptions, find_critical
from conftube._bands.family import Claim, Family
from conftube._compare.groups import Groups, warn_of_extrapolation, warn_of_unequal_covariances
from conftube._domains.domain import read_domain
from conftube._errors import InputError
from conftube._quantities.quantity import GroupDifference
from conftube._search.crossings import Line, can_search
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, counted, figure, listed, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINTLY = "(jointly)"


@dataclass(frozen=True, repr=False, eq=False)
class Equivalence(Result):
    """True if every band stays within the margin; ``smallest_margin`` is the least that serves."""

    equivalent: bool
    smallest_margin: float
    table: pd.DataFrame

    def __bool__(self) -> bool:
        return self.equivalent

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def _blocks(self) -> list[Any]:
        verdict = (
            "Every difference stays" if self.equivalent else "Not every difference is shown to stay"
        )
        return [
            f"{verdict} within the margin; the smallest that would do is "
            f"{figure(self.smallest_margin)}.",
            self.table,
        ]


class Comparison(Result):
    """``p`` has the adjusted p-value "overall" and of each pair, labelled as in "b - a".

    ``p_stderr`` has their standard errors: zero if exact, and NaN if a p is only an upper bound.
    """

    def __init__(
        self,
        groups: Groups,
        pairs: list[tuple[int, int]],
        over: Any,
        form: Claim,
        request: CriticalOptions,
    ) -> None:
        self._groups, self._domain = groups, read_domain(groups.together.data, over)
        self._members = {
            f"{groups.names[b]} - {groups.names[a]}": (groups.names[a], groups.names[b])
            for a, b in pairs
        }
        self.pairs, self.df, self.level = list(self._members), groups.df, request.level
        targets = [self._difference(a, b, form) for a, b in pairs]
        warn_of_unequal_covariances(groups)
        warn_of_extrapolation(groups, self._domain)

        count, k = len(groups.solutions), len(groups.together.coefficients)
        whitener = np.zeros((count, k, count, groups.together.rank))
        for i, solution in enumerate(groups.solutions):
            whitener[i, :, i] = solution.whitener
        self._family = family = replace(
            targets[0],
            whitener=whitener.reshape(count * k, -1),
            quantity=GroupDifference(self._domain.design, count, pairs),
        )
        self._effects = np.vstack([solution.effects for solution in groups.solutions])
        observed = [family.supremum(self._effects, i) for i in range(len(pairs))]
        self.critical, tails = find_critical(
            family.directions(), len(groups.root), groups.df, request, observed, family.excess
        )
        tails.insert(0, min(tails))
        self.p = pd.Series([p for p, _ in tails], ["overall", *self.pairs], name="p")
        self.p_stderr = pd.Series([error for _, error in tails], self.p.index, name="p_stderr")
        self._observed = observed
        self._bands = {
            pair: Band(target, self.critical)
            for pair, target in zip(self.pairs, targets, strict=True)
        }

    def _difference(self, a: int, b: int, form: Claim) -> Family:
        groups = self._groups
        first, second = groups.solutions[a], groups.solutions[b]
        whitener = np.zeros((len(first.whitener), len(groups.solutions), first.rank))
        whitener[:, a], whitener[:, b] = -first.whitener, second.whitener
        coefficients = second.coefficients - first.coefficients
        return Family(
            groups.together,
            self._domain,
            form,
            coefficients,
            whitener.reshape(len(whitener), -1),
            groups.root,
            groups.df,
        )

    def at(self, new: Any = None) -> pd.DataFrame:
        """As ``Band.at``, for each pair."""
        tables = {pair: band.at(new) for pair, band in self._bands.items()}
        return pd.concat(tables, names=["pair"]).reset_index("pair").reset_index(drop=True)

    def where(self, *, at: dict[str, Any] | None = None) -> pd.DataFrame:
        """The intervals of one covariate in which each pair differs, and which way.

        With several responses, rows for "(jointly)" say where the tube's section misses zero, which
        it can do although no one response's band does. ``at`` is as in ``Band.where``.
        """
        rows = [
            (pair, response, line.variable.show(low), line.variable.show(high), direction)
            for pair, line, response, direction, intervals in self._differences(at)
            for low, high in intervals
        ]
        return pd.DataFrame(rows, columns=["pair", "response", "lo", "hi", "direction"])

    def _differences(
        self, at: Any, lenient: bool = False
    ) -> list[tuple[str, Line, str, str, list[tuple[float, float]]]]:
        found = []
        line = self._bands[self.pairs[0]]._target.line(at, lenient)
        for (pair, band), statistic in zip(self._bands.items(), self._observed, strict=True):
            if statistic < 0.99 * self.critical.value:
                continue
            target = band._target
            responses = target.solution.responses

            def outside(rows: Array, target: Family = target) -> Array:
                distances = np.linalg.norm(target.standardized(rows @ target.coefficients), axis=1)
                return distances - self.critical.value * target.lengths(rows)

            if len(responses) > 1:
                found.append((pair, line, JOINTLY, "different", line.positive(outside)))
            for j, response in enumerate(responses):
                if band.side != "upper":
                    found.append(
                        (pair, line, response, "higher", line.positive(band._clearance(j, 0, None)))
                    )
                if band.side != "lower":
                    found.append(
                        (pair, line, response, "lower", line.positive(band._clearance(j, None, 0)))
                    )
        return found

    def equivalent(self, margin: Any) -> Equivalence:
        """Does every band stay within plus or minus the margin? Each response may have its own."""
        responses = self._groups.together.responses
        if isinstance(margin, Mapping | pd.Series):
            if set(margin.keys()) != set(responses):
                raise InputError(f"Give a margin for each of {listed(responses)}.")
            margin = [margin[name] for name in responses]
        margins = [checks.positive(each, "margin") for each in np.ravel(margin).tolist()]
        if len(margins) not in (1, len(responses)):
            raise InputError(f"Give one margin, or one for each of {listed(responses)}.")
        rows = []
        for i, (pair, band) in enumerate(self._bands.items()):
            if band.side != "both":
                raise InputError("Equivalence needs both limits of the band: use side='both'.")
            for j, response in enumerate(responses):
                slope = self.critical.value * self._family.spreads[j]
                reach = self._family.reach(self._effects[:, j], slope, i)
                rows.append((pair, response, margins[j % len(margins)], reach))
        table = pd.DataFrame(rows, columns=["pair", "response", "margin", "smallest_margin"])
        table["equivalent"] = table["smallest_margin"] <= table["margin"]
        return Equivalence(
            bool(table["equivalent"].all()), float(table["smallest_margin"].max()), table
        )

    def plot(self, ax: Any = None, *, along: str | None = None) -> "Figure":
        """Each difference with its band, marked where that excludes zero."""
        from conftube._plots.differences import plot_differences

        return plot_differences(self._bands, ax, along)

    def to_frame(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {"pair": self.pairs, "statistic": self._observed, "p": self.p.to_numpy()[1:]}
        )
        simulated = self.critical.method != "exact"
        return table.assign(p_stderr=self.p_stderr.to_numpy()[1:]) if simulated else table

    def _conclusion(self) -> str:
        responses = listed(self._groups.together.responses, quote="")
        confidence = self._bands[self.pairs[0]]._confidence()
        differing = [
            pair
            for pair, t in zip(self.pairs, self._observed, strict=True)
            if t > self.critical.value
        ]
        if not differing:
            side = self._bands[self.pairs[0]].side
            kind = {"both": "", "lower": "positive ", "upper": "negative "}[side]
            return (
                f"At {percent(self.level)} confidence, the data show no {kind}difference in "
                f"{responses} between the groups, anywhere in the domain."
            )
        claims, named = [], set()
        for pair, line, response, direction, intervals in (
            self._differences(None, True) if can_search(self._domain) else []
        ):
            if intervals and response != JOINTLY:
                ranges = ranges_text(line, intervals)
                first, second = (
                    f"{self._groups.variable.name} {name}" for name in self._members[pair]
                )
                claims.append(f"{response} is {direction} in {second} than in {first} for {ranges}")
                named.add(pair)
        for pair in differing:
            if pair not in named:
                first, second = self._members[pair]
                claims.append(
                    f"{self._groups.variable.name} {second} differs from {first} in {responses} "
                    "somewhere in the domain"
                )
        return f"{confidence}, {'; '.join(claims)}.{self.critical._caveat()}"

    def _blocks(self) -> list[Any]:
        groups, data = self._groups, self._groups.together.data
        sizes = listed(
            (
                f"{name} ({s.nobs:,})"
                for name, s in zip(groups.names, groups.solutions, strict=True)
            ),
            quote="",
        )
        heading = [
            f"{data.design.formula}, by {groups.variable.name}",
            f"Groups (rows): {sizes}; {counted(self.df, 'pooled error degree')} of freedom",
            *(
                [f"{counted(len(data.dropped), 'row')} dropped for missing values."]
                if len(data.dropped)
                else []
            ),
            f"Bands {self._domain.text()}",
            self.critical._text(),
        ]
        return ["\n".join(heading), self.to_frame(), self._conclusion()]
