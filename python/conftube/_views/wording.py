"""What a band's sentences need to know, gathered as plain values for `_sentences`."""

from dataclasses import replace
from typing import Any

from conftube._bands.groups import Groups
from conftube._bands.limits import Intervals, Limits
from conftube._checks.cautions import cautions_of
from conftube._claims.critical import excess_of
from conftube._domains.domain import Domain
from conftube._domains.ranges import inner_range_text
from conftube._errors import InputError
from conftube._search.crossings import Line
from conftube._sentences import claims, methods, subjects
from conftube._sentences.claims import Assurance
from conftube._support.text import listed

MOST_LINES = 12


def assurance(limits: Limits) -> Assurance:
    estimate, critical = limits.family.estimate, limits.critical
    approximate = bool(estimate.method) or critical.method == "bootstrap"
    return Assurance(
        critical.level,
        approximate,
        excess_of(critical),
        limits.family.claim.simultaneous,
        estimate.selected,
    )


def noun(limits: Limits) -> str:
    return "tube" if limits.family.estimate.is_tube else "band"


def cautions(limits: Limits, groups: Groups | None = None) -> list[str]:
    family, by = limits.family, None if groups is None else (groups.name, groups.of_rows)
    return cautions_of(family.estimate, family.claim.is_about_cases, noun(limits), by)


def quantity_name(limits: Limits, names: str) -> str:
    """Short, as for an axis."""
    family = limits.family
    link = family.estimate.link
    names = names if family.has_offsets or link is None else subjects.on_link(names, link.name)
    return names if family.quantity.along is None else subjects.slope(names, family.quantity.along)


def subject(limits: Limits, j: int | None = None, scale: str | None = None) -> str:
    family, estimate = limits.family, limits.family.estimate
    names = listed(limits.names(scale)[slice(None) if j is None else slice(j, j + 1)], quote="")
    if family.has_offsets:
        per = listed(family.domain.held, quote="") or "exposure" * (
            estimate.per_unit and estimate.family != "binomial"
        )
        original = limits.names(scale) != estimate.responses
        centre = subjects.centre(names, estimate.family, estimate.is_robust, original, per)
    else:
        centre = quantity_name(limits, names)
    on_link = estimate.link is not None and family.has_offsets and bool(family.averaged)
    over = (
        [*family.averaged[:-1], family.averaged[-1] + " on the link's scale"]
        if on_link
        else family.averaged
    )
    return family.claim.subject(subjects.averaged(centre, over), names)


def domain_text(domain: Domain) -> str:
    """Many ranges go in a table, not in the sentence."""
    count = len(domain.variables)
    if count > 4 and not domain.everywhere and domain.points is None:
        return f"over the stated domain of {count} covariates"
    return domain.text()


def guarantee(limits: Limits, scale: str | None = None) -> str:
    claim, domain = limits.family.claim, limits.family.domain
    batches = ""
    if claim.future is not None and (
        domain.points.count > 1 if domain.points else domain.variables
    ):
        batches = "each" if domain.points is not None else "one"
    own = limits.scales(scale)[0]
    side = (
        claim.side
        if own is None or own.rising
        else {"lower": "upper", "upper": "lower"}.get(claim.side, "both")
    )
    return claims.guarantee(
        assurance(limits),
        subject(limits, None, scale),
        side,
        noun(limits),
        domain_text(domain),
        batches,
    )


def ranges_text(line: Line, intervals: Intervals) -> str:
    ends = line.domain.ranges[line.variable.name]
    return claims.ranges(
        [inner_range_text(line.variable, *each, ends) for each in intervals], line.partial
    )


def lines_of(domain: Domain) -> list[tuple[str, Domain]]:
    """A line for each combination of levels, with its name. None if there would be too many."""
    if domain.points is not None or domain.ball is not None or len(domain.moving) > 1:
        return []
    try:
        combinations = domain.combinations()
    except InputError:
        return []
    if len(combinations) > MOST_LINES:
        return []
    open_names = [name for name, codes in domain.levels.items() if len(codes) > 1]
    return [
        (
            ", ".join(
                f"{name} = {(domain.design.variables[name].levels or ())[codes[name]]}"
                for name in open_names
            ),
            replace(
                domain, levels={name: [code] for name, code in codes.items()}, everywhere=False
            ),
        )
        for codes in combinations
    ]


def places(
    limits: Limits, domain: Domain, margin: Any, j: int = 0, curve: int = 0
) -> list[str] | None:
    """Where the margin is positive, in words: "" for a lone point. None if words cannot say."""
    lines = lines_of(domain)
    if not lines:
        return None
    found = []
    for title, own in lines:
        if own.moving:
            line = limits.line(own, j, curve, True)
            if intervals := line.positive(margin):
                found.append(ranges_text(line, intervals) + f" at {title}" * bool(title))
        elif margin(own.values(1, {n: c[0] for n, c in own.levels.items()}, {}), 1)[0] > 0:
            found.append(title or own.text().removeprefix("for ") * bool(own.variables))
    return found


def limit_sentence(
    limits: Limits, j: int, above: Any, below: Any, scale: str | None, at: Any = None
) -> str:
    domain = limits.family.line_domain(at)
    found = places(limits, domain, limits.clearance(j, above, below, 0, limits.scales(scale)[j]), j)
    if found is None:
        limits.line(domain, j)  # which says what is left open
    covariate = listed(domain.moving, quote="") or "point"
    found = [each or "every point of the domain" for each in found or []]
    return claims.within_limits(
        assurance(limits),
        subject(limits, j, scale),
        claims.limit_text(above, below),
        found,
        covariate,
    )


def sign_sentence(limits: Limits, p: float) -> str:
    """Where a slope is positive, and where negative."""
    family, findings = limits.family, []
    for j in range(len(family.estimate.responses)):
        for sign, ends, side in (
            ("positive", (0, None), "upper"),
            ("negative", (None, 0), "lower"),
        ):
            if family.claim.side != side:
                found = places(limits, family.domain, limits.clearance(j, *ends), j)
                if found:
                    findings.append(
                        (
                            subject(limits, j),
                            sign,
                            " and ".join(f"for {each}" for each in found if each),
                        )
                    )
    sure = assurance(limits)
    if not findings and p < 1 - sure.level:
        findings.append(
            (
                subject(limits),
                "not zero" + " (taken together)" * family.estimate.is_tube,
                "in part of the domain",
            )
        )
    return claims.signs(sure, findings, subject(limits))


def method_text(limits: Limits) -> str:
    family, critical = limits.family, limits.critical
    claim = family.claim
    return methods.band(
        f"{claim.noun} {noun(limits)}",
        claim.side,
        claim.shape,
        assurance(limits),
        family.domain.text(),
        str(critical),
    )
