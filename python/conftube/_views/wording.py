"""Gathers what a band's sentences need to know, as plain values for `_sentences` to word."""

from dataclasses import dataclass, field, replace

from conftube._bands.limits import Intervals, Limits, Margin
from conftube._claims.critical import excess_of
from conftube._domains.domain import Domain
from conftube._domains.ranges import inner_range_text
from conftube._errors import InputError
from conftube._estimates.model import Ability
from conftube._search.crossings import Line, not_a_line
from conftube._sentences import claims, methods, subjects
from conftube._sentences.claims import Assurance
from conftube._support.text import listed
from conftube._views.slices import open_factors

# A sentence stays readable with at most so many combinations of levels, and so many ranges.
_MOST_LINES = 12
_MOST_RANGES = 4


def assurance(limits: Limits) -> Assurance:
    """How sure the claim is. It is exact only for least squares with its usual covariance."""
    model = limits.family.model
    critical = limits.critical
    return Assurance(
        level=critical.level,
        approximate=not model.can(Ability.EXACT) or critical.method == "bootstrap",
        excess=excess_of(critical),
        simultaneous=limits.family.claim.simultaneous,
        selected=model.selected,
    )


def noun(limits: Limits) -> str:
    return "tube" if limits.family.model.covariance.is_tube else "band"


def quantity_name(limits: Limits, names: str) -> str:
    """A short name for the quantity of the responses `names`, as for an axis."""
    family = limits.family
    if not family.quantity.is_mean:  # A slope or a difference stays on the link's scale.
        names = family.model.meaning.on_model_scale(names)
    if family.quantity.along is None:
        return names
    return subjects.slope(names, family.quantity.along)


def subject(limits: Limits, j: int | None = None) -> str:
    """What the claim is about, for response j or else for all the responses."""
    family = limits.family
    names = listed(limits.names if j is None else [limits.names[j]], quote="")
    if family.quantity.is_mean:
        quantity = _mean_name(limits, names, j)
    else:
        quantity = quantity_name(limits, names)
    return limits.stated_claim.subject(averaged(limits, quantity), names)


def _mean_name(limits: Limits, names: str, j: int | None) -> str:
    family = limits.family
    units = limits.units if j is None else [limits.units[j]]
    undone = next(filter(None, (response.transform for response in units)), None)
    exposure = listed(family.domain.held, quote="")
    return family.model.meaning.centre(names, undone, exposure)


def averaged(limits: Limits, quantity: str) -> str:
    """Adds to a quantity's name how it is averaged, if it is."""
    averaging = limits.family.averaging
    variables = limits.family.domain.design.variables
    factors = []
    for name, codes in averaging.levels.items():
        levels = variables[name].levels or ()
        chosen = [] if len(codes) == len(levels) else [levels[code] for code in codes]
        factors.append(subjects.averaged_factor(name, chosen, is_nested=name in averaging.cells))
    return subjects.averaged(quantity, factors, list(averaging.numbers), _scale_undone(limits))


def _scale_undone(limits: Limits) -> str:
    """Names the model's scale, if the limits are read on another."""
    if limits.units[0].link is not None:
        return "" if limits.units[0].link.name == "identity" else "the link's scale"
    if any(units.transform for units in limits.units):
        return f"the scale of {listed(limits.family.model.responses, quote='')}"
    return ""


def note_on_averages(limits: Limits) -> str:
    """Says, after a space, that a value at the mean is not an average, where the two differ."""
    averaging = limits.family.averaging
    if averaging.numbers and (averaging.is_curved or _scale_undone(limits)):
        return f" {claims.not_an_average(list(averaging.numbers))}"
    return ""


def domain_text(domain: Domain) -> str:
    """The domain in words. Many ranges are only counted, and `tables` lists them."""
    count = len(domain.variables)
    if count > _MOST_RANGES and not domain.everywhere and domain.points is None:
        return f"over the stated domain of {count} covariates"
    return domain.text()


def guarantee(limits: Limits) -> str:
    """The sentence that says what the band guarantees."""
    sentence = claims.guarantee(
        assurance(limits),
        subject(limits),
        _side_text(limits),
        noun(limits),
        domain_text(limits.family.domain),
        _batches(limits),
    )
    return sentence + note_on_averages(limits)


def _side_text(limits: Limits) -> str:
    """If one response falls and another does not, each only lies "inside" its limits."""
    sides = {limits.side(j) for j in range(len(limits.units))}
    return sides.pop() if len(sides) == 1 else "both"


def _batches(limits: Limits) -> str:
    """Whether new cases are taken at "each" point, or "one" set of them at any point.

    It is empty if there are no new cases, or only one point at which to take them.
    """
    domain = limits.family.domain
    if limits.family.claim.future is None:
        return ""
    has_several_points = domain.points.count > 1 if domain.points else bool(domain.variables)
    if not has_several_points:
        return ""
    return "one" if domain.points is None else "each"


def ranges_text(line: Line, intervals: Intervals) -> str:
    """Intervals of a line's covariate, in words."""
    ends = line.domain.ranges[line.variable.name]
    texts = [inner_range_text(line.variable, low, high, ends) for low, high in intervals]
    return claims.ranges(texts, line.partial)


def lines_of(domain: Domain) -> list[tuple[str, Domain]]:
    """The domain as a line or a point for each combination of levels, each with its name.

    The list is empty if the domain does not consist of such lines, or there would be too many.
    """
    if domain.points is not None or domain.ball is not None or len(domain.moving) > 1:
        return []
    try:
        combinations = domain.combinations()
    except InputError:  # There are too many even to list.
        return []
    if len(combinations) > _MOST_LINES:
        return []

    lines = []
    for codes in combinations:
        levels = {name: [code] for name, code in codes.items()}
        line = replace(domain, levels=levels, everywhere=False)
        lines.append((_levels_text(domain, codes), line))
    return lines


def _levels_text(domain: Domain, codes: dict[str, int]) -> str:
    """Such as "sex = F, site = B", for the factors that have several levels in the domain."""
    settings = []
    for name in open_factors(domain):
        levels = domain.design.variables[name].levels
        assert levels is not None
        settings.append(f"{name} = {levels[codes[name]]}")
    return ", ".join(settings)


@dataclass
class Places:
    """Where a condition holds, in words."""

    # One for each line or point on which it holds. It is empty if the domain has no covariates.
    phrases: list[str] = field(default_factory=list)
    is_partial: bool = False  # whether some line was searched only within the data's range


def places(
    limits: Limits, domain: Domain, margin: Margin, j: int = 0, curve: int = 0
) -> Places | None:
    """Where the margin is positive. None means that words cannot say."""
    lines = lines_of(domain)
    if not lines:
        return None
    found = Places()
    for levels_text, line_domain in lines:
        if line_domain.moving:
            line = limits.line(line_domain, j, curve, lenient=True)
            found.is_partial |= line.partial
            intervals = line.writable(line.positive(margin))
            if intervals:
                ranges = ranges_text(line, intervals)
                found.phrases.append(f"{ranges} at {levels_text}" if levels_text else ranges)
        elif _is_positive_at(margin, line_domain):
            found.phrases.append(levels_text or _point_text(line_domain))
    return found


def _is_positive_at(margin: Margin, point: Domain) -> bool:
    codes = {name: only_code for name, (only_code,) in point.levels.items()}
    return bool(margin(point.values(1, codes, {}), 1)[0] > 0)


def _point_text(point: Domain) -> str:
    return point.text().removeprefix("for ") if point.variables else ""


def limit_sentence(limits: Limits, j: int, above: float | None, below: float | None) -> str:
    """Says where response j's band is within the limits."""
    domain = limits.family.line_domain()
    found = places(limits, domain, limits.clearance(j, above, below), j)
    if found is None:
        raise not_a_line(domain)
    return claims.within_limits(
        assurance(limits),
        subject(limits, j),
        claims.limit_text(above, below),
        [phrase or "every point of the domain" for phrase in found.phrases],
        listed(domain.moving, quote="") or "point",
        found.is_partial,
    )


def sign_sentence(limits: Limits, excludes_zero: bool) -> str:
    """Says where a slope is positive and where negative, given whether its band shows either."""
    model = limits.family.model
    findings = []
    for j in range(len(model.responses)):
        findings += _signs_of_response(limits, j)

    side = limits.family.claim.side
    if not findings and excludes_zero:
        # Words cannot say where, or for which response.
        verdict = claims.SIGN_SHOWN[side]
        if model.covariance.is_tube:
            verdict += " (taken together)"
        findings.append((subject(limits), verdict, "in part of the domain"))
    return claims.signs(assurance(limits), findings, subject(limits), side)


def _signs_of_response(limits: Limits, j: int) -> list[tuple[str, str, str]]:
    """The subject, the sign and the places, for each sign that response j's band shows."""
    family = limits.family
    margins = {}
    if family.claim.side != "upper":
        margins["positive"] = limits.clearance(j, above=0, below=None)
    if family.claim.side != "lower":
        margins["negative"] = limits.clearance(j, above=None, below=0)

    findings = []
    for sign, margin in margins.items():
        found = places(limits, family.domain, margin, j)
        if found and found.phrases:
            where = " and ".join(f"for {phrase}" for phrase in found.phrases if phrase)
            findings.append((subject(limits, j), sign, where))
    return findings


def critical_text(limits: Limits) -> str:
    """The critical value, and then the degrees of freedom if they differ between points."""
    if limits.family.model.has_one_df:
        return str(limits.critical)
    return f"{limits.critical}\n{methods.varying_df(*limits.family.df_range)}"


def method_text(limits: Limits) -> str:
    """How the band was found, in a sentence for a paper."""
    claim = limits.family.claim
    return methods.band(
        f"{claim.noun} {noun(limits)}",
        _side_text(limits),
        claim.shape,
        assurance(limits),
        limits.family.domain.text(),
        str(limits.critical),
    )
