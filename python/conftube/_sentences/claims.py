"""What a band or a comparison guarantees, and what it shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from conftube._support.text import figure, listed, percent

_PLACES = {"both": "inside", "lower": "above", "upper": "below"}


@dataclass(frozen=True)
class Assurance:
    """How sure a claim is."""

    level: float
    approximate: bool = False
    excess: str = ""  # why the constant is larger than it need be
    simultaneous: bool = True
    selected: bool = False

    @property
    def opening(self) -> str:
        about = "about " if self.approximate else "at least " if self.excess else ""
        alone = "" if self.simultaneous else " at any one point (pointwise)"
        return f"With {about}{percent(self.level)} confidence{alone}"

    @property
    def caveats(self) -> str:
        return (f" The constant is conservative: {self.excess}." if self.excess else "") + (
            " The terms were selected, so this holds only if the chosen model is right."
            * self.selected
        )


def guarantee(
    sure: Assurance, subject: str, side: str, noun: str, domain: str, batches: str = ""
) -> str:
    """`batches` is "each" if each point has new cases of its own, and "one" if all share them."""
    ending = ", all at once." if sure.simultaneous else ". It does not hold at all points at once."
    cases = {
        "each": " Each point has new cases of its own.",
        "one": (
            " That is one draw of new cases, wherever in the domain it falls, not one at each "
            "point."
        ),
    }.get(batches, "") * sure.simultaneous
    return (
        f"{sure.opening}, {subject} lies {_PLACES[side]} this {noun} "
        f"{domain}{ending}{cases}{sure.caveats}"
    )


def listed_guarantee(sure: Assurance, kind: str) -> str:
    ending = "all at once" if sure.simultaneous else "each taken alone"
    return f"{sure.opening}, every {kind} lies within its limits, {ending}.{sure.caveats}"


def limit_text(above: float | None, below: float | None) -> str:
    pairs = (("above", above), ("below", below))
    return " and ".join(f"{word} {figure(limit)}" for word, limit in pairs if limit is not None)


def ranges(words: Sequence[str], partial: bool = False) -> str:
    more = f", and in {len(words) - 12:,} more ranges" * (len(words) > 12)
    return " and for ".join(words[:12]) + more + " (looking only within the data's range)" * partial


def within_limits(
    sure: Assurance, subject: str, limits: str, places: Sequence[str], covariate: str
) -> str:
    if not places:
        return (
            f"{sure.opening}, {subject} cannot be said to be {limits} for any {covariate} in the "
            "domain."
        )
    return f"{sure.opening}, {subject} is {limits} for {'; and for '.join(places)}."


def signs(sure: Assurance, findings: Sequence[tuple[str, str, str]], subject: str) -> str:
    """Each finding is a subject, "positive" or "negative", and where."""
    if not findings:
        return (
            f"At {percent(sure.level)} confidence, the data do not show that {subject} differs "
            "from zero anywhere in the domain."
        )
    clauses = [
        f"{'it' if i and what == findings[i - 1][0] else what} is {sign}{' ' * bool(where)}{where}"
        for i, (what, sign, where) in enumerate(findings)
    ]
    return f"{sure.opening}, {_joined(clauses)}."


def _joined(clauses: Sequence[str], most: int = 12) -> str:
    more = f"; and {len(clauses) - most:,} more such findings" * (len(clauses) > most)
    return "; ".join(clauses[:most]) + more


def no_difference(sure: Assurance, side: str, what: str, pairs: str, somewhere: bool) -> str:
    kind = {"both": "", "lower": "positive ", "upper": "negative "}[side]
    place = ", anywhere in the domain" * somewhere
    return (
        f"At {percent(sure.level)} confidence, the data show no {kind}difference in {what} "
        f"between {pairs}{place}."
    )


def higher(what: str, direction: str, first: str, second: str, where: str) -> str:
    return f"{what} is {direction} in {second} than in {first}{' ' * bool(where)}{where}"


def differs(
    first: str, second: str, responses: Sequence[str], jointly: bool, somewhere: bool
) -> str:
    what = (
        listed(responses, quote="") + " taken together"
        if jointly
        else listed(responses, "or", quote="")
    )
    return f"{second} differs from {first} in {what}{' somewhere in the domain' * somewhere}"


def differences(sure: Assurance, clauses: Sequence[str]) -> str:
    return f"{sure.opening}, {_joined(clauses)}.{sure.caveats}"


def equivalence(equivalent: bool, smallest: float, tost: bool) -> str:
    verdict = "Every difference stays" if equivalent else "Not every difference is shown to stay"
    how = ", by two one-sided tests" * tost
    return f"{verdict} within the margin{how}; the smallest that would do is {figure(smallest)}."


def chance(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def effects(chances: dict[str, float], alpha: float, how: str = "") -> str:
    """Of terms that were each tested alone."""
    shown = [f"{term} ({chance(p)})" for term, p in chances.items() if p < alpha]
    others = [f"{term} ({chance(p)})" for term, p in chances.items() if not p < alpha]
    equations = any("=" in term.split("(")[0] for term in chances)
    found, missed = (
        ("evidence against", "no evidence against")
        if equations
        else ("an effect of", "no clear effect of")
    )
    parts = [f"{found} {listed(shown, quote='')}"] * bool(shown)
    parts += [f"{missed} {listed(others, 'or', quote='')}"] * bool(others)
    return (
        f"At the {percent(alpha)} level for each test{how}, the data show "
        f"{'; they show '.join(parts)}."
    )


def alone(level: str, subject: str, region: str | None, approximate: bool) -> str:
    """Of predictions."""
    if region is not None:
        return f"Bounds of the {region} {level} joint region for {subject}, at each point alone."
    return (
        f"{'About ' * approximate}{level} intervals for {subject}. Each holds alone, not together "
        "with the others."
    )
