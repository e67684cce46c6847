"""Where a command's results go: text, JSON, a table and a picture."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import Json
from conftube._errors import InputError
from conftube._sentences.advice import spoken
from conftube._support.files import require_writable, write_whole
from conftube._support.text import as_text

if TYPE_CHECKING:
    from conftube._report.answer import Answer

Report = Annotated[str | None, Option(metavar="FILE", help="Write a page with the answer: .html.")]


@dataclass
class Output:
    out: Annotated[str | None, Option(metavar="FILE", help="Write the table: .csv or .tsv.")] = None
    plot: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw it: .png, .svg or .pdf; for a band, also .html."),
    ] = None
    report: Report = None
    json: Json = False

    def check(self, *inputs: str | None, page: bool = False) -> None:
        """Before any work: nothing is to be written over an input, or in a form that we lack."""
        sources = [each.removeprefix("points=") for each in inputs if each]
        if self.report is not None:
            require_writable(self.report, *sources)
        if len(named := [each for each in (self.out, self.plot, self.report) if each]) > len(
            set(named)
        ):
            raise InputError("--out, --plot and --report must name different files.")
        if self.out is not None:
            from conftube._tables.write import separator_for

            require_writable(self.out, *sources)
            separator_for(self.out)
        if self.plot is not None:
            from conftube._plots.style import picture_format

            require_writable(self.plot, *sources)
            picture_format(self.plot, ("png", "svg", "pdf", *["html"] * page))

    def deliver(
        self, answer: "Answer", content: Callable[[], Any], table: Callable[[], Any]
    ) -> None:
        """Files first, so that a reader who closes the pipe early still gets them."""
        from conftube._report.answer import figure_of
        from conftube._tables.write import to_json, write_table

        said = {"answer": answer.sentences, "cautions": answer.cautions}
        printed = to_json(content() | said) if self.json else spoken(as_text(answer.blocks()))
        if not self.json and answer.sentences and printed.count("\n") > 8:
            printed += "\n\n" + as_text(answer.sentences[:1])  # the top may have scrolled away
        if self.plot is not None:
            from conftube._plots.interactive import as_html
            from conftube._plots.style import save

            assert answer.picture is not None
            if self.plot.lower().endswith(".html"):
                write_whole(
                    self.plot, as_html(figure_of(answer.picture(), None, True), True).encode()
                )
            else:
                save(figure_of(answer.picture()), self.plot)
        if self.out is not None:
            write_table(table(), self.out)
        if self.report is not None:
            write_report(answer, self.report)
        print(printed)


def write_report(answer: "Answer", path: str) -> None:
    from conftube._report.page import write_page

    answer.command = shlex.join(["conftube", *sys.argv[1:]])
    write_page(answer, path)


def fit_json(fit: "ct.Fit") -> dict[str, Any]:
    return {"nobs": fit.nobs, "df": fit.df, "dropped": len(fit.dropped), "coef": fit.coef.to_dict()}


def critical_json(critical: Any) -> dict[str, Any]:
    return {
        name: getattr(critical, name)
        for name in ("value", "stderr", "method", "route", "draws", "level")
    }
