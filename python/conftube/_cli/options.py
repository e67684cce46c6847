"""Options that several commands share, and the groups that they come in."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._errors import InputError
from conftube._support.text import printable

File = Annotated[str, Argument(metavar="FILE", help="The data, or - for standard input.")]
Formula = Annotated[str, Argument(metavar="FORMULA", help='Such as "y1 + y2 ~ x + C(g)".')]
Over = Annotated[
    list[str] | None,
    Option(
        metavar="DOMAIN",
        help=(
            "wt=2:4, wt=2:, am=1, cyl=4,6, observed, ellipsoid=1.9 or points=FILE. May be repeated."
        ),
    ),
]
Level = Annotated[float, Option(help="The confidence.")]
Side = Annotated[str, Option(help="both, lower or upper.")]
Future = Annotated[int | None, Option(metavar="M", help="For the mean of M new cases.")]
Shape = Annotated[str, Option(help="hyperbolic or constant.")]
Method = Annotated[str, Option(help="auto, exact or simulate.")]
BandMethod = Annotated[str, Option(help="auto, exact, simulate, bootstrap or wild.")]
Tol = Annotated[float, Option(help="The standard error wanted of a simulated constant.")]
Seed = Annotated[int, Option(help="Of the random draws.")]
Threads = Annotated[int | None, Option(help="By default, all.")]
At = Annotated[
    list[str] | None,
    Option(metavar="POINTS", help="A file of points, or wt=2,3,4. May be repeated."),
]
Robust = Annotated[
    bool, Option("--robust", help="Set outlying rows aside, and infer by the bootstrap.")
]
Json = Annotated[bool, Option("--json", help="Print strict JSON.")]
Average = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Average over this covariate. May be repeated.")
]
Pointwise = Annotated[bool, Option("--pointwise", help="Limits that hold at each point alone.")]
Weight = Annotated[
    str | None,
    Option(help="Of a new case: a number, a column of the points, or a rule such as 1/x^2."),
]
Scale = Annotated[str | None, Option(help="original undoes a transform such as log(y).")]
Along = Annotated[str | None, Option(metavar="COLUMN", help="The picture's horizontal axis.")]
Content = Annotated[float | None, Option(help="The share of all cases to hold.")]


@dataclass
class Search:
    method: BandMethod = "auto"
    tol: Tol = 1e-3
    seed: Seed = 0
    threads: Threads = None

    def options(self, robust: bool = False) -> dict[str, Any]:
        """A robust fit has only the bootstrap, and what is printed says so."""
        return vars(self) | ({"method": "bootstrap"} if robust and self.method == "auto" else {})


@dataclass
class Errors:
    cov: Annotated[
        str | None, Option(help="HC0 to HC3 for unequal variances; CR1 to CR3 with --cluster.")
    ] = None
    cluster: Annotated[
        str | None, Option(metavar="COLUMN", help="Rows that share it may move together.")
    ] = None
    family: Annotated[str | None, Option(help="binomial or poisson.")] = None
    trials: Annotated[
        str | None, Option(metavar="COLUMN", help="For successes out of so many.")
    ] = None
    link: Annotated[str | None, Option(help="Such as probit or cloglog.")] = None


@dataclass
class Input:
    weights: Annotated[
        str | None,
        Option(metavar="COLUMN", help="For weighted least squares; or a rule such as 1/x^2."),
    ] = None
    sheet: Annotated[str | None, Option(help="A sheet's name, or its number from 1.")] = None
    encoding: Annotated[str | None, Option(help="Such as cp1252.")] = None
    sep: Annotated[str | None, Option(help="A character, or tab, space or aligned.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    header: Annotated[int | None, Option(help="The header's row, from 1; 0 if there is none.")] = (
        None
    )
    footer: Annotated[int | None, Option(help="The number of rows of notes at the end.")] = None
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="In dates such as 01/02/2024.", show_default=False),
    ] = None
    missing: Annotated[
        list[str] | None, Option(help="A further cell that means missing. May be repeated.")
    ] = None
    text: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Keep this column as labels.")
    ] = None
    fill_down: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="An empty cell in it repeats the one above."),
    ] = None

    def read(self, path: str, same_layout: bool = True) -> Any:
        from conftube._tables.options import Reading
        from conftube._tables.read import read

        layout = (self.sheet, self.encoding, self.sep, self.decimal, self.header, self.footer)
        reading = (
            Reading(*layout, text=self.text or (), fill_down=self.fill_down or ())
            if same_layout
            else Reading(decimal=self.decimal)
        )
        reading.dayfirst, reading.missing = self.dayfirst, self.missing or []
        table = read(path, reading)
        if guessed := table.attrs["guessed"]:
            print(printable(f"Reading {path}, guessed: {guessed}."), file=sys.stderr)
        return table

    def fit(
        self, path: str, formula: str, robust: bool = False, errors: Errors | None = None
    ) -> "ct.Fit":
        return ct.fit(
            formula,
            self.read(path),
            weights=self.weights,
            method="robust" if robust else "least-squares",
            **vars(errors or Errors()),
        )


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of each dataclass parameter as options, and hands it back whole."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        whole = {
            name: group(**{field: given.pop(field) for field in fields[name]})
            for name, group in groups.items()
        }
        command(**given, **whole)

    spread = [p for p in parameters if p.name not in groups] + [
        p for own in fields.values() for p in own.values()
    ]
    flat.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in spread])  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in spread}
    return flat


def numbers(text: str, name: str) -> list[Any]:
    """From "1,2,3"."""
    try:
        return [int(each) if each.strip().isdecimal() else float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{name} takes numbers with commas between them; got '{text}'.") from None


def names(stated: list[str] | None) -> list[str] | None:
    """From a repeated flag, or from "a,b"."""
    return [each.strip() for text in stated for each in text.split(",")] if stated else None


def number_or_text(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
