"""Sends a command's results where they are wanted: text or JSON, a table, a picture and a page."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import Json, Report
from conftube._errors import InputError
from conftube._support.files import require_writable, write_whole
from conftube._support.text import as_text

if TYPE_CHECKING:
    from conftube._report.answer import Answer

# With more line breaks than this, the answer at the top may scroll away, so it is repeated below.
_MOST_BREAKS_WITHOUT_REPEAT = 8


@dataclass
class Output:
    """The options that say where the results go."""

    out: Annotated[
        str | None,
        Option(metavar="FILE", help="Write the table of results to this .csv, .tsv or .txt file."),
    ] = None
    plot: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Save the picture to this .png, .svg or .pdf file. The commands band, slope and "
            "tolerance also take .html, for an interactive picture.",
        ),
    ] = None
    report: Report = None
    json: Json = False

    def check(self, *inputs: str | None, interactive: bool = False) -> None:
        """Refuses, before any work, to write over an input or in a format that does not exist.

        `inputs` are all the texts that may name a file that is read. `interactive` says whether the
        command's picture can be saved as .html.
        """
        paths = input_paths(*inputs)
        if self.report is not None:
            require_writable(self.report, *paths)
        outputs = [path for path in (self.out, self.plot, self.report) if path]
        if len(set(outputs)) < len(outputs):
            raise InputError("--out, --plot and --report must name different files.")
        if self.out is not None:
            from conftube._tables.write import separator_for

            require_writable(self.out, *paths)
            separator_for(self.out)
        if self.plot is not None:
            from conftube._plots.style import PICTURE_FORMATS, picture_format

            require_writable(self.plot, *paths)
            picture_format(
                self.plot, (*PICTURE_FORMATS, "html") if interactive else PICTURE_FORMATS
            )

    def deliver(
        self, answer: "Answer", content: Callable[[], Any], table: Callable[[], Any]
    ) -> None:
        """Writes the files and prints the answer.

        `content` gives the dict for --json, and `table` the table for --out. Each is called only if
        it is needed. The files come first, so that they are written even if the pipe closes early.
        """
        from conftube._tables.write import to_json, write_table

        if self.json:
            printed = to_json(content() | {"answer": answer.sentences, "cautions": answer.cautions})
        else:
            printed = _answer_text(answer)
        if self.plot is not None:
            _write_picture(answer, self.plot)
        if self.out is not None:
            write_table(table(), self.out)
        if self.report is not None:
            write_report(answer, self.report)
        print(printed)


def input_paths(*inputs: str | None) -> list[str]:
    """The paths that these arguments may name, such as FILE in "--over points=FILE"."""
    return [text.removeprefix("points=") for text in inputs if text]


def _answer_text(answer: "Answer") -> str:
    text = as_text(answer.blocks())
    if answer.sentences and text.count("\n") > _MOST_BREAKS_WITHOUT_REPEAT:
        text += "\n\n" + as_text(answer.sentences[:1])
    return text


def _write_picture(answer: "Answer", path: str) -> None:
    from conftube._plots.interactive import as_html
    from conftube._plots.style import save
    from conftube._report.answer import figure_of

    assert answer.picture is not None
    if path.lower().endswith(".html"):
        figure = figure_of(answer.picture(), interactive=True)
        write_whole(path, as_html(figure, whole_page=True).encode())
    else:
        save(figure_of(answer.picture()), path)


def write_report(answer: "Answer", path: str) -> None:
    """Writes the answer as a page, which also records the command that made it."""
    from conftube._report.page import write_page

    answer.command = shlex.join(["conftube", *sys.argv[1:]])
    write_page(answer, path)


def fit_json(fit: "ct.Fit") -> dict[str, Any]:
    return {"nobs": fit.nobs, "df": fit.df, "dropped": len(fit.dropped), "coef": fit.coef.to_dict()}


def critical_json(critical: "ct.Critical") -> dict[str, Any]:
    keys = ("value", "stderr", "method", "route", "draws", "level")
    return {key: getattr(critical, key) for key in keys}
