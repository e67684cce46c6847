"""conftube band, slope and tolerance."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.options import (
    Along,
    At,
    Average,
    Errors,
    File,
    Formula,
    Future,
    Input,
    Level,
    Over,
    Pointwise,
    Robust,
    Scale,
    Search,
    Shape,
    Side,
    Weight,
    grouped,
    names,
    number_or_text,
)
from conftube._cli.output import Output, critical_json, fit_json
from conftube._cli.places import read_at, read_limits, read_over
from conftube._errors import InputError
from conftube._support.text import inner


@dataclass
class Reading:
    """How a band is read, once it is made."""

    at: At = None
    above: Annotated[float | None, Option(help="Say where the band is above this limit.")] = None
    below: Annotated[float | None, Option(help="Say where the band is below this limit.")] = None
    response: Annotated[
        list[str] | None, Option(help="One that the limit is for. May be repeated.")
    ] = None
    meets: Annotated[
        list[str] | None,
        Option(
            metavar="LIMITS",
            help="Say where all limits hold, as in conv=80: or act=55:60. May be repeated.",
        ),
    ] = None
    scale: Scale = None
    along: Along = None

    def deliver(self, fit: "ct.Fit", made: "ct.Band", output: Output, source: Input) -> None:
        from conftube._results.band import band_answer
        from conftube._results.specification import specification_answer
        from conftube._views import tables
        from conftube._views.band import Mark

        limits, points = inner(made), read_at(self.at, source)
        limited = self.above is not None or self.below is not None
        if self.meets and limited:
            raise InputError("Give either --meets, or --above and --below.")
        if self.response and not limited:
            raise InputError("--response goes with --above or --below.")
        responses: list[Any] = [*(self.response or [])] or [None] * limited
        marks = [Mark(limits.response_number(name), self.above, self.below) for name in responses]
        table = functools.cache(lambda: made.at(points, scale=self.scale))
        region = made.meets(read_limits(self.meets), scale=self.scale) if self.meets else None
        shown = table() if self.at else None
        answer = (
            band_answer(made, self.along, self.scale, marks, shown)
            if region is None
            else specification_answer(region, self.along, shown)
        )
        answer.sections[-1] = tables.model_section(limits, True)

        def content() -> dict[str, Any]:
            found = {**fit_json(fit), "critical": critical_json(made.critical), "band": table()}
            if hasattr(made, "p"):
                found |= {"p": made.p, "p_stderr": made.p_stderr}
            if region is not None:
                found["meets"] = region.to_frame()
            elif len(marks) == 1 and limits.family.line_domain().is_line:
                found["where"] = made.where(responses[0], self.above, self.below, scale=self.scale)
            elif marks:
                wanted = [limits.family.estimate.responses[each.response] for each in marks]
                found["where"] = {
                    name: made.meets({name: (self.above, self.below)}, scale=self.scale).to_frame()
                    for name in wanted
                }
            elif (
                hasattr(made, "p")
                and limits.family.line_domain().is_line
                and not limits.family.estimate.is_tube
            ):
                ways = {"above": ("upper", (0, None)), "below": ("lower", (None, 0))}
                found["where"] = {
                    way: made.where(limits.names()[0], *ends)
                    for way, (side, ends) in ways.items()
                    if made.side != side
                }
            return found

        output.deliver(
            answer.respelt(limits.family.domain.design.formula.spelling()),
            content,
            table if region is None else region.to_frame,
        )


@grouped
def band(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    future: Future = None,
    weight: Weight = None,
    shape: Shape = "hyperbolic",
    average: Average = None,
    pointwise: Pointwise = False,
    critical: Annotated[float | None, Option(help="Use this constant, and tell its level.")] = None,
    robust: Robust = False,
    reading: Reading,
    errors: Errors,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """A band or tube that holds over a whole domain at once.

    \b
    Examples:
      conftube band examples/mtcars.csv "mpg + qsec ~ wt" --plot tube.png
      conftube band examples/mtcars.csv "mpg ~ wt" --over wt=2:4 --above 20
    """
    output.check(file, *(reading.at or []), *(over or []), page=True)
    fit = source.fit(file, formula, robust, errors)
    made = fit.band(
        read_over(over, source, fit),
        level,
        side,
        future,
        shape,
        critical=critical,
        weight=number_or_text(weight),
        average=names(average),
        simultaneous=not pointwise,
        **search.options(robust),
    )
    reading.deliver(fit, made, output, source)


@grouped
def slope(
    file: File,
    formula: Formula,
    covariate: Annotated[
        str | None,
        Argument(metavar="[COVARIATE]", help="In which to take the slope, if there are several."),
    ] = None,
    *,
    of: Annotated[
        str | None,
        Option("--of", "--slope", "--in", metavar="COVARIATE", help="The same, as an option."),
    ] = None,
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    average: Average = None,
    pointwise: Pointwise = False,
    robust: Robust = False,
    reading: Reading,
    errors: Errors,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Where a curve rises or falls, or for which values of a moderator a covariate matters.

    \b
    Example:
      conftube slope examples/mtcars.csv "mpg ~ hp * wt" hp --over observed
    """
    output.check(file, *(reading.at or []), *(over or []), page=True)
    fit = source.fit(file, formula, robust, errors)
    numbers = [name for name, v in inner(fit).data.design.variables.items() if v.levels is None]
    if not (covariate or of) and len(numbers) != 1:
        raise InputError(
            "Name the covariate after the formula. Its numbers are: "
            f"{', '.join(numbers) or 'none'}."
        )
    made = fit.slope(
        covariate or of or numbers[0],
        read_over(over, source, fit),
        level,
        side,
        shape=shape,
        average=names(average),
        simultaneous=not pointwise,
        **search.options(robust),
    )
    reading.deliver(fit, made, output, source)


@grouped
def tolerance(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    content: Annotated[
        float | None, Option(help="The share of all cases to hold; by default 0.9.")
    ] = None,
    percentile: Annotated[
        float | None, Option(help="A band for this percentile curve instead, such as 0.975.")
    ] = None,
    level: Level = 0.95,
    side: Side = "both",
    weight: Weight = None,
    pointwise: Pointwise = False,
    reading: Reading,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """A band that holds a share of all cases, or a percentile curve.

    \b
    Example:
      conftube tolerance examples/mtcars.csv "mpg ~ wt" --over wt=2:5 --content 0.9
    """
    if content is not None and percentile is not None:
        raise InputError("Give either --content or --percentile.")
    output.check(file, *(reading.at or []), *(over or []), page=True)
    fit = source.fit(file, formula)
    domain = read_over(over, source, fit)
    options = {
        "level": level,
        "side": side,
        "weight": number_or_text(weight),
        "simultaneous": not pointwise,
        **search.options(),
    }
    made = (
        fit.tolerance(domain, 0.9 if content is None else content, **options)
        if percentile is None
        else fit.percentile(percentile, domain, **options)
    )
    reading.deliver(fit, made, output, source)
