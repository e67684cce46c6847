"""The command compare, which finds where the curves of groups differ."""

import functools
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.groups import ErrorModel, Input, Search, grouped
from conftube._cli.options import (
    Along,
    At,
    Average,
    Choice,
    Formula,
    Level,
    Over,
    Pointwise,
    Shape,
    Side,
)
from conftube._cli.output import Output, critical_json
from conftube._cli.places import read_at, read_over
from conftube._cli.values import names
from conftube._errors import InputError
from conftube._support.text import blocks_of


@grouped
def compare(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="Read the data from one file, together with --by, or from a file for each group.",
        ),
    ],
    formula: Formula,
    *,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Take the groups from this column. With several columns, each combination of "
            "their values is a group.",
        ),
    ] = None,
    control: Annotated[
        str | None, Option(metavar="LEVEL", help="Compare each other group with this one only.")
    ] = None,
    pairs: Annotated[
        Choice,
        Option(
            help="Choose which pairs of groups to compare: all, or successive for each group with "
            "the next."
        ),
    ] = "all",
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    margin: Annotated[
        float | None,
        Option(
            help="Test for equivalence: say whether every difference stays within plus or minus "
            "this positive number."
        ),
    ] = None,
    tost: Annotated[
        bool, Option("--tost", help="Judge --margin by two one-sided tests, not by the bands.")
    ] = False,
    slope: Annotated[
        str | None,
        Option(
            metavar="COVARIATE",
            help="Compare the groups' slopes in this covariate, not their means.",
        ),
    ] = None,
    average: Average = None,
    pointwise: Pointwise = False,
    at: At = None,
    along: Along = None,
    errors: ErrorModel,
    search: Search,
    output: Output,
    source: Input,
) -> None:
    """Find where the regression curves of groups differ.

    Each group is fitted separately, unless the formula contains the column of --by. Then the groups
    are compared within that one model.

    \b
    Example:
      conftube compare examples/growth.csv "length ~ day + I(day^2)" --by diet --over observed
    """
    one_file = len(files) == 1
    if (one_file and not by) or (by and not one_file):
        raise InputError(
            "Give one file and the column of groups with --by, or a file for each group."
        )
    if tost and margin is None:
        raise InputError("--tost needs a --margin.")
    output.check(*files, *(at or []), *(over or []))

    data, group_columns = _read_groups(files, by, source)
    comparison = ct.compare(
        formula,
        data,
        group_columns,
        _deferred_domain(over, source),
        control=control,
        pairs=pairs,
        level=level,
        side=side,
        shape=shape,
        slope=slope,
        average=names(average),
        simultaneous=not pointwise,
        weights=source.weights,
        **search.keywords(),
        **errors.keywords(),
    )
    _deliver(comparison, read_at(at, source), along, margin, tost, output)


def _read_groups(files: list[str], by: list[str] | None, source: Input) -> tuple[Any, Any]:
    """One table with the columns that name its groups, or a table for each group and None."""
    from conftube._fitting.separate import named

    if not by:
        return {name: source.read(path) for name, path in named(files).items()}, None
    table = source.read(files[0])
    if set(by) <= set(table.columns):  # A column's own name may have a comma in it.
        return table, by
    return table, names(by)


def _deferred_domain(over: list[str] | None, source: Input) -> Any:
    """--over can be read only against the design, which does not exist until `compare` makes it."""
    from conftube._fitting.compare import Deferred

    return Deferred(lambda design: read_over(over, source, design))


def _deliver(
    comparison: "ct.Comparison",
    points: Any,
    along: str | None,
    margin: float | None,
    tost: bool,
    output: Output,
) -> None:
    from conftube._report.answer import Section
    from conftube._results.comparison import comparison_answer

    # Without points, the table is on a grid. It is then not printed, and may not be needed.
    table = functools.cache(lambda: comparison.at(points))
    answer = comparison_answer(comparison, along, None if points is None else table())
    conclusion = answer.sentences[0]
    equivalence = None
    if margin is not None:
        equivalence = comparison.equivalent(margin, "tost" if tost else "band")
        answer.sentences.insert(0, blocks_of(equivalence)[0])
        answer.sections.insert(0, Section("Equivalence", [equivalence.table]))

    def content() -> dict[str, Any]:
        return {
            "df": comparison.df,
            "critical": critical_json(comparison.critical),
            "p": comparison.p.to_dict(),
            "p_stderr": comparison.p_stderr.to_dict(),
            "where": _intervals_if_any(comparison),
            "equivalence": None if equivalence is None else equivalence.table,
            "band": table(),
            "conclusion": conclusion,
        }

    output.deliver(answer, content, table)


def _intervals_if_any(comparison: "ct.Comparison") -> Any:
    try:
        return comparison.where()
    except InputError:  # The domain is not a line, or there is no end to the intervals.
        return None
