"""The commands. Each imports the library only when it runs, so that --help is quick."""

from typing import Annotated, Any

import typer

import conftube
from conftube._cli import band, compare, laboratory, predict, repeated, report, studies, test, tools

_MANNERS: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "add_completion": False,
    "pretty_exceptions_enable": False,
}

app = typer.Typer(**_MANNERS)
study = typer.Typer(**_MANNERS, help=studies.__doc__)
for command in (
    band.band,
    band.slope,
    compare.compare,
    band.tolerance,
    laboratory.calibrate,
    laboratory.shelf_life,
    test.test,
    repeated.repeated,
    predict.predict,
    report.report,
    tools.critical,
    tools.validate,
    tools.config,
):
    app.command()(command)
for command in (studies.levels, studies.coverage, studies.power):
    study.command()(command)
app.add_typer(study, name="study")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"conftube {conftube.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Simultaneous confidence bands and tubes for linear regression.

    \b
    Example:
      conftube band examples/mtcars.csv "mpg + qsec ~ wt" --plot tube.png
    """
