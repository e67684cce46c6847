"""conftube repeated."""

import os
from typing import Annotated

from typer import Option

import conftube as ct
from conftube._cli.options import Along, File, Formula, Input, grouped, names
from conftube._cli.output import Output
from conftube._errors import InputError


@grouped
def repeated(
    file: File,
    formula: Formula,
    *,
    subject: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that names the subjects.")
    ] = None,
    within: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help=(
                "A within factor; may be repeated. For a wide table, a file that describes its "
                "columns."
            ),
        ),
    ] = None,
    type: Annotated[int, Option(help="2 or 3.")] = 2,
    compare: Annotated[
        list[str] | None,
        Option(
            metavar="FACTOR", help="Add intervals for the pairs of its levels. May be repeated."
        ),
    ] = None,
    trends: Annotated[
        list[str] | None,
        Option(metavar="FACTOR", help="Add the polynomial trends of this within factor."),
    ] = None,
    along: Along = None,
    output: Output,
    source: Input,
) -> None:
    """Repeated measures: multivariate tests, and univariate ones with their corrections.

    \b
    Example:
      conftube repeated examples/obrienkaiser_long.csv "score ~ 1" --subject id --within phase,hour
    """
    from conftube._report.answer import Section, answer_of

    output.check(file, *(within or []))
    if source.weights is not None:
        raise InputError("Repeated measures take no --weights.")
    table = source.read(file)
    is_file = within and len(within) == 1 and within[0] not in table and os.path.isfile(within[0])
    found = ct.repeated(
        formula,
        table,
        subject,
        source.read(within[0], False) if within and is_file else names(within),
        type,
    )
    answer = answer_of(found)
    pairs = {name: found.compare(name) for name in names(compare) or []}
    shapes = {name: found.trends(name) for name in names(trends) or []}
    for name, each in (*pairs.items(), *shapes.items()):
        answer.sections.append(
            Section(f"Intervals for {name}", [f"Simultaneous 95% intervals for {name}", each])
        )
    answer.picture = lambda: found.plot(along=along)
    content = {
        "nobs": found.fit.nobs,
        "dropped": [str(each) for each in found.dropped],
        "type": type,
        "compare": pairs,
        "trends": shapes,
    }
    output.deliver(
        answer,
        lambda: {
            **content,
            "tests": found.to_frame(),
            "univariate": found.univariate.reset_index(),
        },
        found.to_frame,
    )
