"""conftube compare."""

import functools
from typing import Annotated, Any

from typer import Argument, Option

from conftube._cli.options import (
    At,
    Formula,
    Input,
    Level,
    Method,
    Over,
    Seed,
    Shape,
    Side,
    Threads,
    Tol,
    grouped,
)
from conftube._cli.output import Output, critical_json
from conftube._cli.places import read_at, read_over
from conftube._errors import InputError
from conftube._support.text import as_text


@grouped
def compare(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="One file with --by, or a file for each group.")
    ],
    formula: Formula,
    *,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that names the groups.")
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
    at: At = None,
    method: Method = "auto",
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    output: Output,
    source: Input,
) -> None:
    """Where the regression functions of groups differ.

    \b
    Example:
      conftube compare examples/growth.csv "length ~ day + I(day^2)" --by diet --over observed
    """
    from conftube._bands.critical import CriticalOptions
    from conftube._bands.family import Claim
    from conftube._compare.comparison import Comparison
    from conftube._compare.groups import choose_pairs, named, read_groups
    from conftube._search.crossings import can_search

    if (by is None) == (len(files) == 1):
        raise InputError(
            "Give one file and the column of groups with --by, or a file for each group."
        )
    output.check(*files, *(at or []), *(over or []))
    tables = (
        source.read(files[0])
        if by
        else {name: source.read(path) for name, path in named(files).items()}
    )
    groups = read_groups(formula, tables, by, source.weights, None)
    result = Comparison(
        groups,
        choose_pairs(groups, pairs, control),
        read_over(over, source, groups.together.design),
        Claim.read(len(groups.root), side, shape),
        CriticalOptions.read(level, None, method, tol, seed, threads),
    )
    points, equivalence = read_at(at, source), None if margin is None else result.equivalent(margin)
    table = functools.cache(lambda: result.at(points))

    def text() -> str:
        *first, conclusion = result._blocks()
        extra = [
            *([table()] if at else []),
            *([] if equivalence is None else equivalence._blocks()),
        ]
        return as_text([*first, *extra, conclusion])

    def where() -> Any:
        try:
            return result.where() if can_search(result._domain) else None
        except InputError:  # they never end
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
            "conclusion": result._conclusion(),
        }

    output.deliver(text, content, table, result.plot)
