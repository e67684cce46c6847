"""Where a command's results go: text, JSON, a table and a picture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import Json
from conftube._support.files import require_writable, write_whole
from conftube._support.text import printable


@dataclass
class Output:
    out: Annotated[str | None, Option(metavar="FILE", help="Write the table: .csv or .tsv.")] = None
    plot: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw it: .png, .svg or .pdf; for a band, also .html."),
    ] = None
    json: Json = False

    def check(self, *inputs: str | None, page: bool = False) -> None:
        """Before any work: nothing is to be written over an input, or in a form that we lack."""
        sources = [each.removeprefix("points=") for each in inputs if each]
        if self.out is not None:
            from conftube._tables.write import separator_for

            require_writable(self.out, *sources)
            separator_for(self.out)
        if self.plot is not None:
            from conftube._plots.style import picture_format

            require_writable(self.plot, *sources)
            picture_format(self.plot, ("png", "svg", "pdf", *["html"] * page))

    def deliver(
        self,
        text: Callable[[], str],
        content: Callable[[], Any],
        table: Callable[[], Any],
        draw: Callable[..., Any],
    ) -> None:
        """Files first, so that a reader who closes the pipe early still gets them."""
        from conftube._tables.write import to_json, write_table

        printed = to_json(content()) if self.json else printable(text())
        if self.plot is not None and self.plot.lower().endswith(".html"):
            from conftube._plots.interactive import as_html

            write_whole(self.plot, as_html(draw(interactive=True), True).encode())
        elif self.plot is not None:
            from conftube._plots.style import save

            save(draw(), self.plot)
        if self.out is not None:
            write_table(table(), self.out)
        print(printed)


def fit_json(fit: "ct.Fit") -> dict[str, Any]:
    return {"nobs": fit.nobs, "df": fit.df, "dropped": len(fit.dropped), "coef": fit.coef.to_dict()}


def fit_heading(fit: "ct.Fit") -> str:
    return fit._blocks()[0]


def critical_json(critical: Any) -> dict[str, Any]:
    return {
        name: getattr(critical, name)
        for name in ("value", "stderr", "method", "route", "draws", "level")
    }
