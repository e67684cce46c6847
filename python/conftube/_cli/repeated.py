"""The command repeated, for repeated measures."""

import os
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.groups import Input, grouped
from conftube._cli.options import File, Formula, NumberChoice
from conftube._cli.output import Output
from conftube._cli.values import names
from conftube._errors import InputError, warn_of_unused

if TYPE_CHECKING:
    import pandas as pd


@grouped
def repeated(
    file: File,
    formula: Formula,
    *,
    subject: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Take each row's subject from this column. A long table needs it.",
        ),
    ] = None,
    within: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Name a within-subject factor, and repeat the option for several. For a wide "
            "table, give instead a file with a row for each response and a column for each factor.",
        ),
    ] = None,
    type: Annotated[
        NumberChoice, Option(help="Choose the type of the between-subject tests: 2 or 3.")
    ] = 2,
    compare: Annotated[
        list[str] | None,
        Option(
            metavar="FACTOR",
            help="Add simultaneous intervals for the differences between this factor's levels. "
            "Repeat the option for several factors.",
        ),
    ] = None,
    trends: Annotated[
        list[str] | None,
        Option(
            metavar="FACTOR",
            help="Add simultaneous intervals for the polynomial trends of this within-subject "
            "factor. Repeat the option for several factors.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="FACTOR[=LEVEL]",
            help="Give --compare and --trends at each level of this factor, or at some, as in "
            "month=2 or month=2,4. Repeat the option for several factors.",
        ),
    ] = None,
    along: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Put this within-subject factor on the picture's horizontal axis.",
        ),
    ] = None,
    output: Output,
    source: Input,
) -> None:
    """Analyse repeated measures by MANOVA and ANOVA.

    This gives the multivariate tests, and the univariate ones with corrections for sphericity.

    \b
    Example:
      conftube repeated examples/obrienkaiser_long.csv "score ~ 1" --subject id --within phase,hour
    """
    from conftube._report.answer import Section, answer_of

    output.check(file, *(within or []))
    if source.weights is not None:
        raise InputError("Repeated measures take no --weights.")
    if at and not (compare or trends):
        raise InputError("--at says where to take --compare or --trends. Give one of those too.")
    if along is not None and output.plot is None and output.report is None:
        warn_of_unused("--along is for the picture. Give --plot or --report too.")
    table = source.read(file)
    analysis = ct.repeated(formula, table, subject, _read_within(within, table, source), type)

    answer = answer_of(analysis)
    answer.picture = lambda: analysis.plot(along=along)
    places = _read_at(at or [], table)
    differences = {factor: analysis.compare(factor, places) for factor in names(compare) or []}
    trend_tables = {factor: analysis.trends(factor, places) for factor in names(trends) or []}
    for factor, intervals in (*differences.items(), *trend_tables.items()):
        blocks = [f"Simultaneous 95% intervals for {factor}", intervals]
        if intervals["p"].isna().any():
            blocks.append("A row has no limits and no test where the subjects do not vary.")
        answer.sections.append(Section(f"Intervals for {factor}", blocks))

    def content() -> dict[str, Any]:
        return {
            "nobs": analysis.fit.nobs,
            "dropped": [str(dropped_subject) for dropped_subject in analysis.dropped],
            "type": type,
            "compare": differences,
            "trends": trend_tables,
            "tests": analysis.to_frame(),
            "univariate": analysis.univariate.reset_index(),
        }

    output.deliver(answer, content, analysis.to_frame)


def _read_at(stated: list[str], table: "pd.DataFrame") -> dict[str, list[str] | None]:
    """The wanted levels of each factor, or None for all, from texts such as "a,b" and "a=1,2"."""
    whole_factors = []
    levels: dict[str, list[str]] = {}
    for text in stated:
        if text in table:
            whole_factors.append(text)
        elif "=" in text:
            factor, _, listed_levels = text.partition("=")
            levels.setdefault(factor.strip(), []).extend(names([listed_levels]) or [])
        else:
            whole_factors += names([text]) or []
    for factor in whole_factors:
        if factor in levels:
            raise InputError(f"--at gives both all the levels of '{factor}' and only some.")
    return {**dict.fromkeys(whole_factors), **levels}


def _read_within(stated: list[str] | None, table: "pd.DataFrame", source: Input) -> Any:
    """The factors' names, or the table in a file. A column wins over a file of the same name."""
    if stated and len(stated) == 1 and stated[0] not in table and os.path.isfile(stated[0]):
        return source.read_other(stated[0])
    return names(stated)
