"""The command predict, which gives limits that hold at each point alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.groups import ErrorModel, Input, grouped
from conftube._cli.options import At, Choice, File, Formula, Future, Level, Weight
from conftube._cli.output import Output, fit_json
from conftube._cli.places import read_at
from conftube._cli.values import number_or_text
from conftube._support.text import inner, listed, percent

if TYPE_CHECKING:
    import pandas as pd


@grouped
def predict(
    file: File,
    formula: Formula,
    *,
    at: At = None,
    future: Future = None,
    weight: Weight = None,
    content: Annotated[
        float | None,
        Option(
            help="Give tolerance regions, which cover this proportion of all cases, between 0 "
            "and 1."
        ),
    ] = None,
    level: Level = 0.95,
    region: Annotated[
        Choice | None,
        Option(
            help="Give the bounds of each point's joint region for all the responses, instead of "
            "separate intervals: normal, or nonparametric, which is for one new case."
        ),
    ] = None,
    robust: Annotated[
        bool, Option("--robust", help="Set outlying rows aside when fitting.")
    ] = False,
    errors: ErrorModel,
    output: Output,
    source: Input,
) -> None:
    """Predict the mean or new cases at given points.

    The intervals and joint regions hold at each point alone. Use the command band for limits that
    hold at all points at once.

    \b
    Example:
      conftube predict examples/mtcars.csv "mpg + qsec ~ wt" --at wt=2.5,3 --future 1
    """
    output.check(file, *(at or []))
    fit = source.fit(file, formula, robust, errors)
    if not region:
        region = None if content is None else "normal"
    if region == "nonparametric" or content is not None:
        future = 1  # Both are about single cases.
    _Prediction(fit, read_at(at, source), future, weight, content, level, region).deliver(output)


@dataclass
class _Prediction:
    """What is to be predicted. The fields are the command's options, once they have been read."""

    fit: "ct.Fit"
    points: Any  # None stands for the fitted rows
    future: int | None  # None stands for the mean
    weight: str | None  # as it was typed
    content: float | None
    level: float
    region: Choice | None  # None asks for a separate interval for each response

    def deliver(self, output: Output) -> None:
        from conftube._estimates.coefficients import heading, method_text
        from conftube._report.answer import Answer, Section

        model = inner(self.fit)
        table, cautions = self._intervals() if self.region is None else self._region_bounds()
        sentence = self._sentence()
        answer = Answer(
            title=self.fit.formula,
            sentences=[sentence],
            cautions=cautions,
            sections=[Section("Predictions", [table]), Section("Model", [heading(model)])],
            picture=lambda: self._picture(table, sentence, cautions),
            methods=[method_text(model)],
        )
        fields = {"level": self.level, "future": self.future, "predictions": table}
        output.deliver(answer, lambda: fit_json(self.fit) | fields, lambda: table)

    def _intervals(self) -> tuple["pd.DataFrame", list[str]]:
        """The table of separate intervals, and the cautions about them."""
        from conftube._checks.call import PREDICTION
        from conftube._checks.cautions import cautions_of

        call = PREDICTION if self.future is None else PREDICTION.about_cases()
        cautions = cautions_of(inner(self.fit), call)
        weight = number_or_text(self.weight)
        return self.fit.predict(self.points, self.future, self.level, weight=weight), cautions

    def _region_bounds(self) -> tuple["pd.DataFrame", list[str]]:
        """The table of each region's bounds on each response, and the cautions about them."""
        import numpy as np

        from conftube._model.points import new_points

        model = inner(self.fit)
        points = new_points(model.data.design, self.points)
        # The user's own table comes first, since it may have a column of weights too.
        has_source = points.source is not None and len(points.source) > 0
        rows: Any = points.source if has_source else points.table()
        regions = [self._region_at(rows.iloc[[i]]) for i in range(points.count)]

        # This is points by responses by the three columns.
        bounds = np.array([region.to_frame()[["estimate", "lower", "upper"]] for region in regions])
        centre, lower, upper = bounds.transpose(2, 0, 1)
        return points.limits_table(model.responses, centre, lower, upper), regions[0].cautions

    def _region_at(self, point: Any) -> "ct.Region":
        return self.fit.region(
            point,
            self.future,
            self.level,
            self.region or "normal",
            weight=number_or_text(self.weight),
            content=self.content,
        )

    def _sentence(self) -> str:
        from conftube._estimates.model import Ability
        from conftube._sentences import claims, subjects

        model = inner(self.fit)
        responses = listed(model.responses, quote="")
        if self.content is not None:
            subject = subjects.share_of_cases(responses, self.content, self._weight_text())
        elif self.future is not None:
            subject = subjects.new_cases(responses, self.future, self._weight_text())
        else:
            subject = model.meaning.centre(responses)
        approximate = not model.can(Ability.SINGLE_CASES)
        return claims.prediction_heading(
            percent(self.level), subject.rstrip(","), self.region, approximate
        )

    def _weight_text(self) -> str:
        if self.weight:
            return f"weight {self.weight}"
        if inner(self.fit).data.weights is not None:
            return "its own weight, or else 1"
        return ""

    def _picture(self, table: "pd.DataFrame", sentence: str, cautions: list[str]) -> Any:
        """The joint region, for one point of a least squares fit, and otherwise a forest."""
        from conftube._estimates.model import Ability
        from conftube._views.forests import points_picture

        model = inner(self.fit)
        is_one_point = len(table) == len(model.responses)
        if is_one_point and model.can(Ability.SINGLE_CASES):
            return self._region_at(self.points).plot()
        return points_picture(table, sentence, cautions)
