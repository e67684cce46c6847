"""The commands, built with typer.

A command is a function. Its parameters are its arguments and options, and its docstring is its
help, in which a line that holds only \\b keeps the next paragraph from being rewrapped. The
manual's reference of the commands is made from that help. Each command imports the library only
when it runs, so that --help is quick.
"""

from typing import Annotated, Any

import typer

import conftube
from conftube._cli import band, compare, laboratory, predict, repeated, report, studies, test, tools

# Help and errors are plain text, and `__main__` handles the exceptions.
_SETTINGS: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "add_completion": False,
    "pretty_exceptions_enable": False,
}

# In the order in which the help lists them.
_COMMANDS = (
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
)
_STUDY_COMMANDS = (studies.levels, studies.coverage, studies.power)

app = typer.Typer(**_SETTINGS)
for command in _COMMANDS:
    app.command()(command)

study = typer.Typer(**_SETTINGS, help=studies.HELP)
for command in _STUDY_COMMANDS:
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
            "--version", help="Print the version and exit.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Compute simultaneous confidence bands and tubes for linear regression.

    \b
    Example:
      conftube band examples/mtcars.csv "mpg + qsec ~ wt" --plot tube.png
    """
