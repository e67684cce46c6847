"""What the bands of a comparison show: where the groups differ, in numbers and in words.

Each pair of groups is one curve of the family, so a pair's number is also its curve's.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._bands.units import log_base
from conftube._model.variables import Values
from conftube._sentences import claims
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._views import wording

# A pair's band can exclude zero only if its statistic passes the critical value, so other pairs
# need not be searched. But the statistic is itself the result of a search, which may fall slightly
# short of the supremum. So a pair is skipped only below this share of the critical value.
_SHARE_WORTH_SEARCHING = 0.99


@dataclass
class PossibleDifference:
    """One way in which a pair of groups may be shown to differ."""

    pair: int
    response: int | None  # None for all responses jointly
    direction: str  # "higher" or "lower" in the pair's second group, or jointly "different"
    margin: Callable[[Values, int], Array]  # positive at the points where the band shows it


@dataclass
class Differences:
    """The bands for the differences between groups, and the statistics that go with them."""

    limits: Limits
    groups: Groups
    observed: list[float]  # for each pair, the largest standardised difference over the domain

    def possible_differences(self) -> Iterator[PossibleDifference]:
        """Each response and direction, for every pair whose band may exclude zero somewhere."""
        limits = self.limits
        model = limits.family.model
        side = limits.family.claim.side
        threshold = _SHARE_WORTH_SEARCHING * limits.critical.value
        pairs = [pair for pair, statistic in enumerate(self.observed) if statistic >= threshold]
        for pair in pairs:
            if model.covariance.is_tube:
                yield PossibleDifference(pair, None, "different", limits.outside(pair))
            for j in range(len(model.responses)):
                if side != "upper":
                    margin = limits.clearance(j, above=0, below=None, curve=pair)
                    yield PossibleDifference(pair, j, "higher", margin)
                if side != "lower":
                    margin = limits.clearance(j, above=None, below=0, curve=pair)
                    yield PossibleDifference(pair, j, "lower", margin)

    def guarantee(self) -> str:
        """The sentence that says what the bands cover."""
        limits = self.limits
        sentence = claims.guarantee(
            wording.assurance(limits),
            f"every true difference in {self.quantity_text()}",
            limits.family.claim.side,
            wording.noun(limits),
            wording.domain_text(limits.family.domain),
        )
        # Each difference has a band of its own: it lies inside "its band", not "this band".
        return sentence.replace(" this ", " its ", 1) + wording.note_on_averages(limits)

    def conclusion(self) -> str:
        """The sentence that says which pairs differ, and where."""
        limits = self.limits
        family = limits.family
        assurance = wording.assurance(limits)
        has_covariates = bool(family.domain.variables)
        differing_pairs = [
            pair
            for pair, statistic in enumerate(self.observed)
            if statistic > limits.critical.value
        ]
        if not differing_pairs:
            quantity = self.quantity_text()
            return claims.no_difference(
                assurance, family.claim.side, quantity, self._pairs_text(), has_covariates
            )

        clauses, located_pairs = self._located_clauses()
        # Of the other pairs it can be said only that they differ somewhere.
        quantities = [wording.quantity_name(limits, name) for name in limits.names]
        is_tube = family.model.covariance.is_tube
        for pair in differing_pairs:
            if pair not in located_pairs:
                first, second = self._group_names(pair)
                clauses.append(claims.differs(first, second, quantities, is_tube, has_covariates))
        return claims.differences(assurance, clauses)

    def _located_clauses(self) -> tuple[list[str], set[int]]:
        """Clauses that say where one response is higher or lower, and the pairs that have one."""
        limits = self.limits
        clauses = []
        located_pairs = set()
        for difference in self.possible_differences():
            if difference.response is None:
                continue
            places = wording.places(
                limits,
                limits.family.domain,
                difference.margin,
                difference.response,
                difference.pair,
            )
            if places is None or not places.phrases:
                continue
            where = " and ".join(f"for {place}" for place in places.phrases if place)
            quantity = self.quantity_text(difference.response)
            first, second = self._group_names(difference.pair)
            clauses.append(claims.higher(quantity, difference.direction, first, second, where))
            located_pairs.add(difference.pair)
        return clauses, located_pairs

    def quantity_text(self, response: int | None = None) -> str:
        """What is compared, such as "mean yield": of one response, or by default of all."""
        names = self.limits.names
        if response is not None:
            names = [names[response]]
        quantity = wording.quantity_name(self.limits, listed(names, quote=""))
        return wording.averaged(self.limits, quantity)

    def margin(self, response: int, stated: float, smallest: float) -> claims.Margin:
        """One response's margin of equivalence, with the scale that it is on."""
        base = None if self.limits.family.quantity.along else log_base(self.limits.family, response)
        return claims.Margin(self.quantity_text(response), stated, smallest, base)

    def _group_names(self, pair: int) -> tuple[str, str]:
        """The subtracted group and the other, as in ("diet a", "diet b")."""
        groups = self.groups
        first, second = groups.pairs[pair]
        return f"{groups.name} {groups.levels[first]}", f"{groups.name} {groups.levels[second]}"

    def _pairs_text(self) -> str:
        """Which groups were compared, to follow the word "between"."""
        groups = self.groups
        if len(groups.pairs) == math.comb(len(groups.levels), 2):
            return "the groups"
        subtracted_groups = {first for first, _ in groups.pairs}
        if len(subtracted_groups) == 1:
            (control,) = subtracted_groups
            return f"{groups.levels[control]} and any other group"
        return "successive groups"
