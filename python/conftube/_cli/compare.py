"""conftube compare."""

import functools
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.options import (
    Along,
    At,
    Average,
    Errors,
    Formula,
    Input,
    Level,
    Over,
    Pointwise,
    Search,
    Shape,
    Side,
    grouped,
    names,
)
from conftube._cli.output import Output, critical_json
from conftube._cli.places import read_at, read_over
from conftube._errors import InputError
from conftube._support.text import blocks_of


@grouped
def compare(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="One file with --by, or a file for each group.")
    ],
    formula: Formula,
    *,
    by: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="The column that names the groups. Repeated, their cells."),
    ] = None,
    control: Annotated[
        str | None, Option(metavar="LEVEL", help="Compare each group with this one.")
    ] = None,
    pairs: Annotated[str, Option(help="all or successive.")] = "all",
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    margin: Annotated[
        float | None, Option(help="Say whether every difference stays within this.")
    ] = None,
    tost: Annotated[bool, Option("--tost", help="Judge --margin by two one-sided tests.")] = False,
    slope: Annotated[
        str | None, Option(metavar="COVARIATE", help="Compare the slopes in this.")
    ] = None,
    average: Average = None,
    pointwise: Pointwise = False,
    at: At = None,
    along: Along = None,
    errors: Errors,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Where the regression functions of groups differ.

    With --by in the formula, the groups are compared within that one model.

    \b
    Example:
      conftube compare examples/growth.csv "length ~ day + I(day^2)" --by diet --over observed
    """
    from conftube._fitting.compare import Deferred
    from conftube._fitting.separate import named
    from conftube._report.answer import Section
    from conftube._results.comparison import comparison_answer

    if (not by) == (len(files) == 1):
        raise InputError(
            "Give one file and the column of groups with --by, or a file for each group."
        )
    if tost and margin is None:
        raise InputError("--tost needs a --margin.")
    output.check(*files, *(at or []), *(over or []))
    tables = (
        source.read(files[0])
        if by
        else {name: source.read(path) for name, path in named(files).items()}
    )
    result = ct.compare(
        formula,
        tables,
        by if by and set(by) <= set(tables) else names(by),
        Deferred(lambda design: read_over(over, source, design)),
        control=control,
        pairs=pairs,
        level=level,
        side=side,
        shape=shape,
        slope=slope,
        average=names(average),
        simultaneous=not pointwise,
        weights=source.weights,
        **search.options(),
        **vars(errors),
    )
    points = read_at(at, source)
    table = functools.cache(lambda: result.at(points))
    answer = comparison_answer(result, along, table() if at else None)
    equivalence = None if margin is None else result.equivalent(margin, "tost" if tost else "band")
    conclusion = answer.sentences[0]
    if equivalence is not None:
        answer.sentences.insert(0, blocks_of(equivalence)[0])
        answer.sections.insert(0, Section("Equivalence", [equivalence.table]))

    def where() -> Any:
        try:
            return result.where()
        except InputError:  # the domain is not a line, or they never end
            return None

    def content() -> dict[str, Any]:
        return {
            "df": result.df,
            "critical": critical_json(result.critical),
            "p": result.p.to_dict(),
            "p_stderr": result.p_stderr.to_dict(),
            "where": where(),
            "equivalence": None if equivalence is None else equivalence.table,
            "band": table(),
            "conclusion": conclusion,
        }

    output.deliver(answer, content, table)
