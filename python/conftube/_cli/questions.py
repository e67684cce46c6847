"""The options that ask questions of a band once it is made, and the answers to them."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.groups import Input
from conftube._cli.options import Along, At, Scale
from conftube._cli.output import Output, critical_json, fit_json
from conftube._cli.places import read_at
from conftube._cli.values import read_specification
from conftube._errors import InputError
from conftube._support.text import inner


@dataclass
class Questions:
    """What to read from a band: its limits at points, and where it meets a specification."""

    at: At = None
    above: Annotated[
        float | None, Option(help="Say where the whole band lies above this number.")
    ] = None
    below: Annotated[
        float | None, Option(help="Say where the whole band lies below this number.")
    ] = None
    response: Annotated[
        list[str] | None,
        Option(
            help="Apply --above and --below to this response, if the formula has several. Repeat "
            "the option for more than one."
        ),
    ] = None
    meets: Annotated[
        list[str] | None,
        Option(
            metavar="LIMITS",
            help="Say where all these limits are met at once. Write RESPONSE=LOW:HIGH with one or "
            "both ends, as in conv=80: or act=55:60, and repeat the option for each response.",
        ),
    ] = None
    scale: Scale = None
    along: Along = None

    def answer(self, fit: "ct.Fit", band: "ct.Band", output: Output, source: Input) -> None:
        """Answers the questions, and delivers the answer."""
        from conftube._results.band import band_answer
        from conftube._results.specification import specification_answer
        from conftube._views import tables
        from conftube._views.view import read_mark

        limits = inner(band).on(self.scale)
        points = read_at(self.at, source)
        responses = self._limited_responses()
        marks = [read_mark(limits, name, self.above, self.below) for name in responses]
        region = None
        if self.meets:
            region = band.meets(read_specification(self.meets), scale=self.scale)

        # Without --at, the table is on a grid. It is then not printed, and may not be needed.
        table = functools.cache(lambda: band.at(points, scale=self.scale))
        printed_table = table() if self.at else None
        if region is None:
            answer = band_answer(band, self.along, self.scale, marks, printed_table)
        else:
            answer = specification_answer(region, self.along, printed_table)
        # The last section is the model. A command has no other way to show its whole summary.
        answer.sections[-1] = tables.model_section(limits, whole=True)

        def content() -> dict[str, Any]:
            fields = {**fit_json(fit), "critical": critical_json(band.critical), "band": table()}
            if hasattr(band, "p"):  # Only the band of a slope has a p-value.
                fields |= {"p": band.p, "p_stderr": band.p_stderr}
            if region is not None:
                fields["meets"] = region.to_frame()
            elif responses:
                fields["where"] = self._where_within_limits(band, responses)
            elif (
                hasattr(band, "p") and _is_line(band) and not limits.family.model.covariance.is_tube
            ):
                fields["where"] = _where_not_zero(band)
            return fields

        spelling = limits.family.domain.design.formula.spelling()
        written_table = table if region is None else region.to_frame
        output.deliver(answer.respelt(spelling), content, written_table)

    def _limited_responses(self) -> list[Any]:
        """The responses to which --above and --below apply. None stands for the only one."""
        has_limit = self.above is not None or self.below is not None
        if self.meets and has_limit:
            raise InputError("Give either --meets, or --above and --below.")
        if self.response and not has_limit:
            raise InputError("--response goes with --above or --below.")
        if self.response:
            return list(self.response)
        return [None] if has_limit else []

    def _where_within_limits(self, band: "ct.Band", responses: list[Any]) -> Any:
        """Intervals, for one response along a line. Otherwise, a table for each response."""
        if len(responses) == 1 and _is_line(band):
            return band.where(responses[0], self.above, self.below, scale=self.scale)
        limits = inner(band).on(self.scale)
        tables = {}
        for response in responses:
            name = limits.family.model.responses[limits.response_number(response)]
            region = band.meets({name: (self.above, self.below)}, scale=self.scale)
            tables[name] = region.to_frame()
        return tables


def _is_line(band: "ct.Band") -> bool:
    family = inner(band).family
    is_box = family.domain.points is None and family.domain.ball is None
    return is_box and family.line_domain().is_line


def _where_not_zero(band: "ct.Band") -> dict[str, Any] | None:
    """Where a slope is above zero and where below, as far as the limits that it has can tell."""
    response = inner(band).names[0]
    intervals = {}
    try:
        if band.side != "upper":
            intervals["above"] = band.where(response, above=0)
        if band.side != "lower":
            intervals["below"] = band.where(response, below=0)
    except InputError:  # There is no end to the intervals.
        return None
    return intervals
