"""conftube predict."""

from typing import Annotated

from typer import Option

from conftube._cli.options import (
    At,
    File,
    Formula,
    Future,
    Input,
    Level,
    grouped,
)
from conftube._cli.output import Output, fit_heading, fit_json
from conftube._cli.places import read_at
from conftube._support.text import as_text


@grouped
def predict(
    file: File,
    formula: Formula,
    *,
    at: At = None,
    future: Future = None,
    level: Level = 0.95,
    region: Annotated[
        str | None,
        Option(help="normal or nonparametric: the bounds of each point's joint region instead."),
    ] = None,
    robust: Annotated[bool, Option("--robust", help="Set outlying rows aside.")] = False,
    output: Output,
    source: Input,
) -> None:
    """Pointwise intervals and joint regions, for the mean or for new cases.

    \b
    Example:
      conftube predict examples/mtcars.csv "mpg + qsec ~ wt" --at wt=2.5,3 --future 1
    """
    import numpy as np

    from conftube._inference.regions import subject
    from conftube._model.points import new_points
    from conftube._support.text import percent

    output.check(file, *(at or []))
    fit = source.fit(file, formula, robust)
    new, solution = read_at(at, source), fit._solution
    if region is None:
        table = fit.predict(new, future, level)
        heading = (
            f"{percent(level)} intervals for {subject(solution.responses, future)}. Each holds "
            "alone, not together with the others."
        )
    else:
        points = new_points(solution.design, new)
        regions = [
            fit.region(row, future, level, region)
            for _, row in points.table().astype(object).iterrows()
        ]
        parts = np.array([each.to_frame()[["estimate", "lower", "upper"]] for each in regions])
        table = points.limits_table(solution.responses, *parts.transpose(2, 0, 1))
        what = subject(solution.responses, 1 if region == "nonparametric" else future)
        heading = (
            f"Bounds of the {region} {percent(level)} joint region for {what}, at each point alone."
        )
    output.deliver(
        lambda: as_text([fit_heading(fit), heading, table]),
        lambda: {**fit_json(fit), "level": level, "future": future, "predictions": table},
        lambda: table,
        lambda: fit.region(new, future, level, region or "normal").plot(),
    )
