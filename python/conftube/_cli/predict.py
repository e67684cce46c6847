"""conftube predict."""

from typing import Annotated, Any

from typer import Option

from conftube._cli.options import (
    At,
    Content,
    Errors,
    File,
    Formula,
    Future,
    Input,
    Level,
    Weight,
    grouped,
    number_or_text,
)
from conftube._cli.output import Output, fit_json
from conftube._cli.places import read_at
from conftube._support.text import inner, listed, percent


@grouped
def predict(
    file: File,
    formula: Formula,
    *,
    at: At = None,
    future: Future = None,
    weight: Weight = None,
    content: Content = None,
    level: Level = 0.95,
    region: Annotated[
        str | None,
        Option(help="normal or nonparametric: the bounds of each point's joint region instead."),
    ] = None,
    robust: Annotated[bool, Option("--robust", help="Set outlying rows aside.")] = False,
    errors: Errors,
    output: Output,
    source: Input,
) -> None:
    """Pointwise intervals and joint regions, for the mean or for new cases.

    \b
    Example:
      conftube predict examples/mtcars.csv "mpg + qsec ~ wt" --at wt=2.5,3 --future 1
    """
    import numpy as np

    from conftube._checks.cautions import cautions_of
    from conftube._estimates.coefficients import heading, method_text
    from conftube._model.points import new_points
    from conftube._report.answer import Answer, Section
    from conftube._sentences import claims, subjects
    from conftube._views.forests import points_picture

    output.check(file, *(at or []))
    fit = source.fit(file, formula, robust, errors)
    new, estimate, own = read_at(at, source), inner(fit), number_or_text(weight)
    kind = region or ("normal" if content is not None else None)
    future = 1 if kind == "nonparametric" or content is not None else future
    cautions = cautions_of(estimate, future is not None, "interval")
    if kind is None:
        table = fit.predict(new, future, level, weight=own)
    else:
        points = new_points(estimate.data.design, new)
        given = (
            points.source if points.source is not None and len(points.source) else points.table()
        )
        regions = [
            fit.region(given.iloc[[i]], future, level, kind, weight=own, content=content)
            for i in range(points.count)
        ]
        parts = np.array([each.to_frame()[["estimate", "lower", "upper"]] for each in regions])
        table, cautions = (
            points.limits_table(estimate.responses, *parts.transpose(2, 0, 1)),
            regions[0].cautions,
        )
    responses = listed(estimate.responses, quote="")
    weighed = (
        f"weight {weight}"
        if weight
        else "its own weight, or else 1" * (estimate.data.weights is not None)
    )
    what = (
        subjects.centre(responses, estimate.family, estimate.is_robust)
        if future is None
        else subjects.new_cases(responses, future, weighed)
    )
    what = what if content is None else subjects.share_of_cases(responses, content, weighed)
    sentence = claims.alone(percent(level), what.rstrip(","), kind, bool(estimate.method))

    def picture() -> Any:
        if len(table) == len(estimate.responses) and not estimate.method:
            return fit.region(
                new, future, level, kind or "normal", weight=own, content=content
            ).plot()
        return points_picture(table, sentence, cautions)

    sections = [Section("Predictions", [table]), Section("Model", [heading(estimate)])]
    output.deliver(
        Answer(
            fit.formula, [sentence], cautions, sections, "", picture, None, [method_text(estimate)]
        ),
        lambda: {**fit_json(fit), "level": level, "future": future, "predictions": table},
        lambda: table,
    )
