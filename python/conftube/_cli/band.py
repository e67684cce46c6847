"""The commands band, slope and tolerance, which each make one kind of band."""

from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.groups import ErrorModel, Input, Search, grouped
from conftube._cli.options import (
    Average,
    File,
    Formula,
    Future,
    Level,
    Over,
    Pointwise,
    Robust,
    Shape,
    Side,
    Weight,
)
from conftube._cli.output import Output
from conftube._cli.places import read_over
from conftube._cli.questions import Questions
from conftube._cli.values import names, number_or_text
from conftube._errors import InputError
from conftube._support.text import inner

# The option's own default is None, so that giving it together with --percentile can be refused.
_DEFAULT_CONTENT = 0.9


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
    critical: Annotated[
        float | None,
        Option(help="Use this positive critical value, and report the level that it gives."),
    ] = None,
    robust: Robust = False,
    questions: Questions,
    errors: ErrorModel,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Compute a band or tube that holds over a whole domain.

    One response gives a simultaneous confidence band for its mean, and several give a tube.

    \b
    Examples:
      conftube band examples/mtcars.csv "mpg + qsec ~ wt" --plot tube.png
      conftube band examples/mtcars.csv "mpg ~ wt" --over wt=2:4 --above 20
    """
    output.check(file, *(questions.at or []), *(over or []), interactive=True)
    fit = source.fit(file, formula, robust, errors)
    mean_band = fit.band(
        read_over(over, source, fit),
        level,
        side,
        future,
        shape,
        critical=critical,
        weight=number_or_text(weight),
        average=names(average),
        simultaneous=not pointwise,
        **search.keywords(robust),
    )
    questions.answer(fit, mean_band, output, source)


@grouped
def slope(
    file: File,
    formula: Formula,
    covariate: Annotated[
        str | None,
        Argument(
            metavar="[COVARIATE]",
            help="Take the slope in this numeric covariate. It may be left out if the formula has "
            "only one.",
        ),
    ] = None,
    *,
    of: Annotated[
        str | None,
        Option(
            "--of",
            "--slope",
            "--in",
            metavar="COVARIATE",
            help="Take the slope in this covariate, instead of naming it after the formula.",
        ),
    ] = None,
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    average: Average = None,
    pointwise: Pointwise = False,
    robust: Robust = False,
    questions: Questions,
    errors: ErrorModel,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Find where a curve rises or falls.

    This computes a band for the slope in one covariate. With an interaction, it tells for which
    values of a moderator that covariate matters.

    \b
    Example:
      conftube slope examples/mtcars.csv "mpg ~ hp * wt" hp --over observed
    """
    output.check(file, *(questions.at or []), *(over or []), interactive=True)
    if covariate and of and covariate != of:
        raise InputError(f"A slope is in one covariate, but both {covariate} and {of} were named.")
    fit = source.fit(file, formula, robust, errors)
    slope_band = fit.slope(
        covariate or of or _only_numeric_covariate(fit),
        read_over(over, source, fit),
        level,
        side,
        shape=shape,
        average=names(average),
        simultaneous=not pointwise,
        **search.keywords(robust),
    )
    questions.answer(fit, slope_band, output, source)


def _only_numeric_covariate(fit: "ct.Fit") -> str:
    variables = inner(fit).data.design.variables
    numeric = [name for name, variable in variables.items() if variable.levels is None]
    if len(numeric) != 1:
        raise InputError(
            "Name the covariate after the formula. Its numbers are: "
            f"{', '.join(numeric) or 'none'}."
        )
    return numeric[0]


@grouped
def tolerance(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    content: Annotated[
        float | None,
        Option(help="Cover this proportion of all cases, between 0 and 1; the default is 0.9."),
    ] = None,
    percentile: Annotated[
        float | None,
        Option(
            help="Compute a band for this percentile curve instead, given as a proportion between "
            "0 and 1, such as 0.975."
        ),
    ] = None,
    level: Level = 0.95,
    side: Side = "both",
    weight: Weight = None,
    pointwise: Pointwise = False,
    questions: Questions,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Compute a tolerance band, or a band for a percentile curve.

    A tolerance band covers a stated proportion of all cases at every point of the domain.

    \b
    Example:
      conftube tolerance examples/mtcars.csv "mpg ~ wt" --over wt=2:5 --content 0.9
    """
    if content is not None and percentile is not None:
        raise InputError("Give either --content or --percentile.")
    output.check(file, *(questions.at or []), *(over or []), interactive=True)
    fit = source.fit(file, formula)
    domain = read_over(over, source, fit)
    keywords: dict[str, Any] = {
        "level": level,
        "side": side,
        "weight": number_or_text(weight),
        "simultaneous": not pointwise,
        **search.keywords(),
    }
    if percentile is None:
        proportion = _DEFAULT_CONTENT if content is None else content
        cases_band = fit.tolerance(domain, proportion, **keywords)
    else:
        cases_band = fit.percentile(percentile, domain, **keywords)
    questions.answer(fit, cases_band, output, source)
