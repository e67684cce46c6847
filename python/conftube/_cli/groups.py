"""Groups of options that several commands share, and the decorator that hands them over whole."""

import dataclasses
import functools
import inspect
import sys
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import Choice, Seed, Threads, Tol
from conftube._errors import InputError
from conftube._support.interface import argument
from conftube._support.text import listed, printable

if TYPE_CHECKING:
    import pandas as pd


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass as a parameter, with an option for each of its fields.

    typer reads a function's signature. So the wrapper's signature lists the command's plain
    parameters and then every group's fields, and the wrapper packs those into their groups again.
    """
    parameters = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
        else:
            parameters.append(parameter)
    for group in groups.values():
        parameters.extend(inspect.signature(group).parameters.values())

    # typer keeps only the last of a repeated option, so these are read as lists and then checked.
    single_columns = [parameter.name for parameter in parameters if _names_one_column(parameter)]
    parameters = [
        _as_repeatable(parameter) if parameter.name in single_columns else parameter
        for parameter in parameters
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        for name in single_columns:
            arguments[name] = _only_column(name, arguments[name])
        packed = {}
        for name, group in groups.items():
            fields = {field.name: arguments.pop(field.name) for field in dataclasses.fields(group)}
            packed[name] = group(**fields)
        command(**arguments, **packed)

    # Only keyword parameters may come in any order, with and without defaults.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _names_one_column(parameter: inspect.Parameter) -> bool:
    kind, *details = typing.get_args(parameter.annotation) or (None,)
    metavars = [getattr(detail, "metavar", None) for detail in details]
    return kind == str | None and any(metavar in ("COLUMN", "COVARIATE") for metavar in metavars)


def _as_repeatable(parameter: inspect.Parameter) -> inspect.Parameter:
    _, option = typing.get_args(parameter.annotation)
    return parameter.replace(annotation=Annotated[list[str] | None, option])


def _only_column(name: str, columns: list[str] | None) -> str | None:
    """Two columns most likely mean that the user wants both, so neither may win in silence."""
    distinct = list(dict.fromkeys(columns or []))
    if len(distinct) > 1:
        raise InputError(
            f"{argument(name)} takes one column, but was given {listed(distinct)}. Choose one, or "
            "make a column that combines them."
        )
    return distinct[0] if distinct else None


@dataclass
class Search:
    """How a band's critical value is found."""

    method: Annotated[
        Choice,
        Option(
            help="Choose how the critical value is found: exact, simulate, bootstrap (resampled "
            "residuals), wild (the wild bootstrap), or auto, which is exact where it can be. "
            "The two bootstraps are only for simultaneous confidence bands."
        ),
    ] = "auto"
    tol: Tol = 1e-3
    seed: Seed = 0
    threads: Threads = None

    def keywords(self, robust: bool = False) -> dict[str, Any]:
        """The options as the library takes them. For a robust fit, "auto" is the bootstrap."""
        keywords = dataclasses.asdict(self)
        if robust and self.method == "auto":
            keywords["method"] = "bootstrap"
        return keywords


@dataclass
class ErrorModel:
    """How the responses vary about their mean, if not independently and normally."""

    cov: Annotated[
        Choice | None,
        Option(
            help="Use a sandwich covariance: HC0, HC1, HC2 or HC3 for unequal variances, or CR1, "
            "CR2 or CR3 together with --cluster."
        ),
    ] = None
    cluster: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Allow for correlation among rows that have the same value in this column. The "
            "covariance is then CR3 by default.",
        ),
    ] = None
    family: Annotated[
        Choice | None,
        Option(
            help="Fit a generalized linear model: binomial, poisson, or for overdispersed counts "
            "quasibinomial or quasipoisson. The default is normal."
        ),
    ] = None
    trials: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Take the number of trials from this column, when a binomial response counts "
            "successes.",
        ),
    ] = None
    link: Annotated[
        Choice | None,
        Option(
            help="Use this link: logit (the default), probit, cloglog, cauchit or log for "
            "binomial; log (the default), sqrt or identity for poisson."
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass
class Input:
    """How the data are read, and how their rows are weighted."""

    weights: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Fit by weighted least squares, with weights from this column or from a rule such "
            "as 1/x^2. The commands shelf-life and repeated take no weights.",
        ),
    ] = None
    sheet: Annotated[
        str | None,
        Option(help="Read this sheet of a spreadsheet, given by name or by number counted from 1."),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            help="Read the text in this encoding, such as utf-8 or cp1252, instead of guessing."
        ),
    ] = None
    sep: Annotated[
        str | None,
        Option(
            help="Split cells at this separator: one character, tab, comma, semicolon, space, or "
            "aligned for columns of fixed width. By default it is guessed."
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(help='Read numbers with this decimal mark, "." or ",", instead of guessing.'),
    ] = None
    header: Annotated[
        int | None,
        Option(
            help="Take the columns' names from this row, counted from 1; give 0 if there is no "
            "header. By default it is guessed."
        ),
    ] = None
    footer: Annotated[
        int | None,
        Option(
            help="Leave out this many rows at the end, not counting blank ones. By default, notes "
            "and totals are recognised and left out."
        ),
    ] = None
    dayfirst: Annotated[
        bool | None,
        Option(
            "--dayfirst/--monthfirst",
            help="Say whether the day or the month comes first in dates such as 01/02/2024.",
            show_default=False,
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        Option(help="Treat this value, such as -999, as missing. Repeat the option for several."),
    ] = None
    text: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Keep this column as labels, even if it looks like numbers or dates. Repeat the "
            "option for several.",
        ),
    ] = None
    fill_down: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Fill each empty cell of this column with the value above it. Repeat the option "
            "for several.",
        ),
    ] = None

    def read(self, path: str) -> "pd.DataFrame":
        """Reads a file of data, under all the options."""
        return self._read(
            path,
            sheet=self.sheet,
            encoding=self.encoding,
            sep=self.sep,
            header=self.header,
            footer=self.footer,
            text=self.text,
            fill_down=self.fill_down,
        )

    def read_other(self, path: str) -> "pd.DataFrame":
        """Reads a further file, such as one of points, whose layout need not be the data's."""
        return self._read(path)

    def _read(self, path: str, **layout: Any) -> "pd.DataFrame":
        from conftube._tables.options import Reading
        from conftube._tables.read import read

        # The ways of writing numbers, dates and missing values hold for all of a user's files.
        reading = Reading(
            decimal=self.decimal, dayfirst=self.dayfirst, missing=self.missing, **layout
        )
        table = read(path, reading)
        guessed = table.attrs["guessed"]
        if guessed:
            print(printable(f"Reading {path}, guessed: {guessed}."), file=sys.stderr)
        return table

    def fit(
        self, path: str, formula: str, robust: bool = False, errors: ErrorModel | None = None
    ) -> "ct.Fit":
        """Reads the data and fits the formula to them."""
        return ct.fit(
            formula,
            self.read(path),
            weights=self.weights,
            method="robust" if robust else "least-squares",
            **(errors or ErrorModel()).keywords(),
        )
